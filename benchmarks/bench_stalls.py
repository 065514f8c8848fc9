"""How long the GUI thread stands still when something opens for the first time. Each round is a new process."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDialog
from result import Result

from support.camera_process import camera_process
from support.display import use_private_display
from support.stage import SIZE, close, run_for, run_until, start_application
from tofstudio.app.window.application import PRELOAD_AFTER_MS, preload_tools
from tofstudio.app.window.main_window import MainWindow
from tofstudio.widgets.workspace import Workspace

LIMIT_MS = 100
ROUNDS = 3
FIRST_DEVICE, RECORDING, REPORT = "the first device", "a large recording", "a study, and saving its report"
DIALOGS = ("Export", "Save a picture", "Network settings", "Update firmware")


class Stalls:
    """The longest wait between two ticks of a quick timer."""

    def __init__(self, tick_ms: int = 5) -> None:
        self.longest_ms, self._ticked_s = 0.0, time.perf_counter()
        self.timer = QTimer(interval=tick_ms, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self._tick)
        self.timer.start()

    def during(self, begin: Callable[[], object], done: Callable[[], object] = lambda: True) -> float:
        self.longest_ms, self._ticked_s = 0.0, time.perf_counter()
        begin()
        run_until(done)
        run_for(0.4)
        return self.longest_ms

    def _tick(self) -> None:
        now_s = time.perf_counter()
        self.longest_ms, self._ticked_s = max(self.longest_ms, (now_s - self._ticked_s) * 1000), now_s


def _open(window: MainWindow, stalls: Stalls, address: str) -> float:
    def drawn() -> bool:
        views = window.workspace.views if window.workspace else {}
        return "cloud" in views and views["cloud"].canvas.drawn

    return stalls.during(partial(window.open_address, address), drawn)


def _report(workspace: Workspace, stalls: Stalls, path: Path) -> float:
    from tofstudio.tasks import Study

    panel, saved = workspace.show_dock("evaluate"), []
    page = panel.show_page("Report")
    panel.show_page("Verdict")
    run_for(0.2)

    def begin() -> None:
        panel.show_page("Report")
        page.run(lambda _: Study(path), page.held.replace)

    def save() -> None:
        page.entries.setCurrentItem(page.entries.topLevelItem(0))
        page.run(
            lambda _: page.held.study.save_report(path.with_suffix(".html"), overwrite=True), saved.append
        )

    return max(stalls.during(begin, page.entries.topLevelItemCount), stalls.during(save, lambda: saved))


def one_round(address: str, recording: str, study: str) -> dict[str, float]:
    start_application()
    window = MainWindow()
    window.resize(*SIZE)
    window.show()
    preload_tools(window)
    run_for(0.2)
    stalls = Stalls()
    found = {FIRST_DEVICE: _open(window, stalls, address)}
    found["importing them"] = stalls.during(lambda: run_for(PRELOAD_AFTER_MS / 1000 + 0.5))
    workspace = window.workspace
    entries = {entry.text(): entry for menu in workspace.menu_actions.values() for entry in menu}
    for key, dock in workspace.docks.items():
        if dock.isHidden():
            found[key] = stalls.during(entries[dock.windowTitle()].trigger, dock.isVisible)
            dock.close()
            run_for(0.1)
    for entry in entries.values():
        if entry.text().startswith(DIALOGS):
            found[entry.text().rstrip("…")] = stalls.during(entry.trigger)
            for dialog in workspace.findChildren(QDialog):
                dialog.close()
            run_for(0.1)
    found[REPORT] = _report(workspace, stalls, Path(study))
    found[RECORDING] = _open(window, stalls, recording)
    close(window)
    return found


def prepare_files(folder: Path, frames: int) -> tuple[Path, Path]:
    from bench_recording import scene_of, write_recording

    from tofstudio import devices, tasks
    from tofstudio.tasks.studies.file import STUDY_SUFFIX

    recording, study = folder / "large.mcap", tasks.Study(folder / f"camera{STUDY_SUFFIX}")
    write_recording(scene_of("argos3d-p33x"), recording, frames)
    with devices.open("sim://argos3d-p310?scene=wall") as camera:
        quality = tasks.measure_quality(camera, frames=20)
        for _ in range(10):
            study.add(quality, camera)
    return recording, study.path


def run(quick: bool) -> list[Result]:
    use_private_display()
    with tempfile.TemporaryDirectory() as folder:
        files = prepare_files(Path(folder), 200 if quick else 2400)
        size_mb = files[0].stat().st_size / 1e6
        with camera_process() as address:
            command = [sys.executable, __file__, address, *files]
            rounds = [json.loads(subprocess.check_output(command)) for _ in range(1 if quick else ROUNDS)]
    tools = {step: statistics.median(each[step] for each in rounds) for step in rounds[0]}
    rows = [(step, tools.pop(step), "") for step in (FIRST_DEVICE, REPORT)]
    rows.append((f"{RECORDING} ({size_mb:.0f} MB of 352×287)", tools.pop(RECORDING), ""))
    slowest = sorted(tools, key=tools.__getitem__, reverse=True)[:4]
    detail = "; the slowest: " + ", ".join(f"{step} {tools[step]:.0f}" for step in slowest)
    rows.append((f"each of {len(tools)} tools", tools[slowest[0]], detail))
    return [
        Result(
            f"longest stall on opening {what}", f"under {LIMIT_MS} ms", f"{ms:.0f} ms{more}", ms < LIMIT_MS
        )
        for what, ms, more in rows
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:  # no round finds the layout of the one before
        os.environ["TOFSTUDIO_HOME"] = home
        print(json.dumps(one_round(*sys.argv[1:])))
