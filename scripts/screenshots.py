"""Makes the pictures of docs/images from the real window on simulators. The options are for looking it over."""

# ruff: noqa: E402
from __future__ import annotations

import argparse
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

import numpy as np
from PIL import Image
from PySide6.QtWidgets import QDialog, QLineEdit, QPushButton, QWidget, QWizard

from support.stage import open_workspace, run_for, run_until, start_application
from tofstudio.app.cli.dispatch import main as command
from tofstudio.app.window.main_window import MainWindow
from tofstudio.devices.tof.protocol.control import Version
from tofstudio.devices.tof.simulator.board import firmware_file
from tofstudio.frames.checks.kinds import KINDS
from tofstudio.frames.checks.limits import Limit
from tofstudio.tasks import Study
from tofstudio.widgets.parts.themes import apply_theme
from tofstudio.widgets.session.worker import finish_workers
from tofstudio.widgets.tools.recording import RecordingBar
from tofstudio.widgets.workspace import Workspace

T = TypeVar("T", bound=QWidget)
CAMERA = "sim://argos3d-p310"
WALL = f"{CAMERA}?scene=wall"


class Scene:
    """A window of its own with nothing remembered. What `SCENES` returns for it is photographed."""

    def __init__(self, folder: Path, size: tuple[int, int]) -> None:
        os.environ["TOFSTUDIO_HOME"] = str(folder)
        os.chdir(folder)
        self.folder, self._size = folder, size
        self.window = MainWindow()
        self.window.resize(*size)
        self.window.show()

    def open(self, address: str = CAMERA) -> Workspace:
        workspace = open_workspace(self.window, address, size=self._size)
        run_for(0.5)
        return workspace

    def choose(self, menu: str, text: str) -> None:
        next(a for a in self.window.menus.by_name[menu].actions() if a.text().startswith(text)).trigger()

    def dialog(self, kind: type[T]) -> T:
        run_until(lambda: self.window.findChild(kind))
        return self.window.findChild(kind)


def start(scene: Scene) -> None:
    scene.window.resize(1000, 600)


def window(scene: Scene) -> None:
    scene.open()


def registers(scene: Scene) -> None:
    workspace = scene.open()
    browser = workspace.show_dock("registers")
    workspace.session.registers.write("IntegrationTime", 900)
    browser.tree.setCurrentItem(browser.tree.rows["IntegrationTime"])


def profile(scene: Scene) -> QWidget:
    path = scene.folder / "bench.toml"
    command(["profile", "save", CAMERA, str(path)])
    workspace = scene.open()
    for name, raw in {"IntegrationTime": 600, "Framerate": 25, "Mode1.MinMax": 1, "DistOffset2": 14}.items():
        workspace.session.device.registers.write(name, raw)
    workspace.dropped[".toml"](path)
    scene.dialog(QDialog).resize(700, 330)
    return scene.dialog(QDialog)


def exposure(scene: Scene) -> None:
    page = scene.open().show_dock("panels")
    page.groups["Everyday"].heading.click()
    page.open_group("Automatic exposure")
    run_for(3)


def measure(scene: Scene) -> None:
    panel = scene.open().show_dock("measure").widget()
    run_for(0.3)
    for kind in ("region", "distance", "line"):
        panel.add(KINDS[kind])
    panel.sketch.drawing = ""


def checks(scene: Scene) -> None:
    workspace = scene.open(f"{CAMERA}?scene=ceiling")
    workspace.area.docks["amplitude"].close()
    panel = workspace.show_dock("measure").widget()
    workspace.views["distance"].choices["height"].trigger()
    workspace.views["distance"].scale.set_levels(-100, 700)
    run_for(1)
    panel.select("parcel")
    sides = {"width_mm": Limit(380, 420), "height_mm": Limit(max=320)}
    panel.figures.limits_chosen.emit(panel.selected.limits | sides)
    canvas = workspace.views["cloud"].canvas
    canvas.orbit.elevation_deg, canvas.orbit.distance = 38.0, 5200.0
    canvas.orbit.centre = np.array([0.0, -750.0, 0.0])
    run_until(lambda: workspace.state == "fail", 60)
    run_until(lambda: workspace.state == "pass", 60)


def quality(scene: Scene) -> None:
    panel = scene.open(WALL).show_dock("evaluate").show_page("Live")
    run_until(lambda: getattr(panel, "quality", None))
    run_for(2)


def verdict(scene: Scene) -> None:
    page = scene.open().show_dock("evaluate").show_page("Verdict")
    page.held.replace(Study("wall.tofstudy"))
    page.held.study.require("noise <= 5 mm at 2 m")
    page.refresh()
    next(each for each in page.findChildren(QPushButton) if each.text() == "Measure").click()
    run_until(lambda: page.held.study.findings and page.job is None)


def report(scene: Scene) -> None:
    verdict(scene)
    page = scene.window.workspace.show_dock("evaluate").show_page("Report")
    page.heading.setText("Camera for the packing line")
    run_for(1)


def record(scene: Scene) -> None:
    scene.open().findChild(RecordingBar).start(Path("room.mcap"))
    run_for(2)


def sweep(scene: Scene) -> None:
    panel = scene.open(f"{CAMERA}?scene=wall:2500").show_dock("evaluate").show_page("Sweep")
    panel.start.click()
    run_until(lambda: panel.status.text().startswith("Done"), 120)


def recording(scene: Scene) -> None:
    workspace, path = scene.open(), scene.folder / "room.mcap"
    workspace.findChild(RecordingBar).start(path)
    run_for(3)
    workspace.session.registers.write("IntegrationTime", 1000)
    run_for(3)
    scene.window.close_tab(scene.window.device_tabs[0])
    run_for(1)
    scene.open(str(path))


def doctor(scene: Scene) -> QWidget:
    scene.open().session.registers.write("Mode0.VideoMode", 0)
    scene.choose("Device", "Connection doctor")
    run_for(5)
    scene.dialog(QDialog).resize(700, 240)
    return scene.dialog(QDialog)


def firmware(scene: Scene) -> QWidget:
    Path("firmware.ldr").write_bytes(firmware_file("argos3d-p310", Version(1, 2, 0), 400_000))
    scene.open()
    scene.choose("Device", "Update firmware")
    wizard = scene.dialog(QWizard)
    wizard.currentPage().findChild(QLineEdit).setText("firmware.ldr")
    run_until(wizard.currentPage().isComplete)
    wizard.next()
    run_until(wizard.currentPage().isComplete)
    return wizard


def thermal(scene: Scene) -> None:
    panel = scene.open("sim://vm-051").show_dock("measure").widget()
    run_for(0.3)
    panel.add(KINDS["region"])
    panel.place.edited.emit("Board", {**panel.selected.place, "corner": (8, 8), "opposite": (71, 55)})
    panel.figures.limits_chosen.emit({"highest": Limit(max=45, hysteresis=0.5)})
    panel.figures.table.setCurrentItem(panel.figures.table.topLevelItem(3))


def scanner(scene: Scene) -> None:
    session = scene.open("sim://m2df-isa?laser=on").session
    run_for(5)
    run_until(lambda: np.ptp(session.frame["z"][session.frame["valid"]]) > 8)  # an object is under the laser
    session.freeze(True)


SCENES: tuple[Callable[[Scene], QWidget | None], ...] = (
    *(start, window, registers, profile, exposure, measure, checks),
    *(quality, verdict, report, record, sweep, recording, doctor, firmware, thermal, scanner),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(each.__name__ for each in SCENES))
    parser.add_argument("--into", type=Path, default=ROOT / "docs" / "images")
    parser.add_argument("--theme", default="dark", choices=("dark", "light"))
    parser.add_argument("--size", type=int, nargs=2, default=(1366, 768))
    options = parser.parse_args()
    into = options.into.resolve()
    into.mkdir(parents=True, exist_ok=True)
    start_application()
    apply_theme(options.theme)
    for arrange in (each for each in SCENES if not options.names or each.__name__ in options.names):
        with tempfile.TemporaryDirectory() as folder:
            scene, path = Scene(Path(folder), tuple(options.size)), into / f"{arrange.__name__}.png"
            subject = arrange(scene) or scene.window
            run_for(2)
            subject.grab().save(str(path))
            scene.window.close_unasked()
            finish_workers(60)
            run_for(0.1)
            os.chdir(ROOT)
        with Image.open(path) as picture:
            # A palette makes the file less than half the size.
            picture.convert("RGB").quantize(
                method=Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE
            ).save(path, optimize=True)
        print(path)


if __name__ == "__main__":
    main()
