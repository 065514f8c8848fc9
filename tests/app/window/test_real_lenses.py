"""The main job on real calibrations: a perfect wall, played in the factory format, comes out flat."""

import io
from contextlib import redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pytest

from tofstudio import devices, frames
from tofstudio.app.cli.dispatch import main
from tofstudio.widgets.tools.export import ExportDialog


@dataclass(frozen=True)
class Wall:
    z_mm: int
    scene: Path
    lens: Path

    def address(self, source=None):
        """Only over TCP does a table fit into an answer, so the P310 is the camera that tells its own."""
        model, lens_table = (
            ("argos3d-p310", "answer") if source == "camera" else ("tim-up-19k-s3-eth", "refuse")
        )
        options = {"scene": self.scene, "lens": self.lens, "noise": "off", "lens_table": lens_table}
        if source in ("learned", "none"):
            options["learn"] = "no"
        return f"sim://{model}?{urlencode(options)}"

    def true_points(self):
        """From the scene's distances and the calibration's published numbers, without any of our code."""
        scene = np.load(self.scene)
        if self.lens.suffix == ".bin":
            rays = np.frombuffer(self.lens.read_bytes(), "<i2", 120 * 160 * 3, 50).reshape(120, 160, 3)
            return rays[scene["valid"][0]] / rays[scene["valid"][0]][:, 2:] * self.z_mm
        # The wall itself gives each ray's angle, and so the radial part of the distortion.
        rows, columns = np.nonzero(scene["valid"][0])
        seen = np.array([(columns - 78.5952) / 91.2036, (rows - 59.8474) / 91.1564])
        r2 = np.square(scene["distance"][0][rows, columns] / self.z_mm) - 1
        gain, p1, p2 = 1 - 0.0369591 * r2 - 0.0416253 * r2**2, 0.00449286, 0.00186559
        x, y = seen / gain
        for _ in range(5):
            x, y = (
                seen - [2 * p1 * x * y + p2 * (r2 + 2 * x * x), p1 * (r2 + 2 * y * y) + 2 * p2 * x * y]
            ) / gain
        return np.stack([x, y, np.ones_like(x)], axis=-1) * self.z_mm

    def check(self, points, record_property):
        truth = self.true_points()
        assert points.shape == truth.shape
        centred = points - points.mean(axis=0, dtype=float)
        figures = {
            "z_mm": np.abs(points[:, 2] - self.z_mm).max(),
            "width": np.abs(np.ptp(points[:, :2], axis=0) / np.ptp(truth[:, :2], axis=0) - 1).max(),
            "plane_rms_mm": np.sqrt(np.linalg.eigvalsh(np.cov(centred.T))[0]),
            "sideways_mm": np.abs(points - truth)[:, :2].max(),
        }
        record_property("figures", {name: round(float(value), 5) for name, value in figures.items()})
        assert figures["z_mm"] <= 2 and figures["width"] <= 0.003 and figures["plane_rms_mm"] < 1, figures
        assert figures["sideways_mm"] < 2, figures


@pytest.fixture(params=[(2000, "19k-S3_S30.bin"), (1500, "calib.yml")], ids=["table", "yaml"])
def wall(request, shared):
    z_mm, lens = request.param
    return Wall(z_mm, shared / f"data/lens/wall_{z_mm}.npz", shared / "data/lens" / lens)


def run(*arguments):
    """What a command says on stderr."""
    with redirect_stderr(io.StringIO()) as said:
        status = main([str(each) for each in arguments])
    assert status == 0, said.getvalue()
    return said.getvalue()


def ply_mm(path):
    header, body = path.read_bytes().split(b"end_header\n", 1)
    kinds = {"float": "<f4", "ushort": "<u2", "uchar": "u1"}
    lines = [line.split() for line in header.decode().splitlines() if line.startswith("property")]
    rows = np.frombuffer(body, [(name, kinds[kind]) for _, kind, name in lines])
    return np.stack([rows[axis] for axis in "xyz"], axis=-1) * 1000.0


@pytest.mark.parametrize("source", ["camera", "file", "learned", "default"])
def test_export_gives_a_flat_wall(wall, source, tmp_path, record_property):
    address = wall.address(source)
    if source == "learned":
        run("lens", address, "--learn")
    said = run("export", address, tmp_path / "wall.ply", *["--lens-file", wall.lens] * (source == "file"))
    assert "approximate" not in said
    wall.check(ply_mm(tmp_path / "wall.ply"), record_property)


def test_export_without_the_lens_is_bent_and_says_so(wall, tmp_path):
    said = run("export", wall.address("none"), tmp_path / "wall.ply", "--approximate-lens")
    assert "approximate" in said and "--lens-file" in said
    assert np.abs(ply_mm(tmp_path / "wall.ply")[:, 2] - wall.z_mm).max() > 2


def test_a_script_gets_a_flat_wall_with_no_option(wall, record_property):
    with devices.open(wall.address()) as camera:
        frame = next(camera.frames(30))
    wall.check(frames.points_mm(frame)[frame["valid"]], record_property)


def cloud_mm(workspace):
    return workspace.views["cloud"].canvas.clouds[0].vertices[:, :3].astype(float)


@pytest.mark.parametrize("source", ["camera", "file", "learned", "default"])
def test_window_shows_and_exports_a_flat_wall(studio, wall, source, tmp_path, record_property):
    workspace = studio.open(wall.address(source))
    panel = workspace.show_dock("lens").widget()
    if source == "file":
        studio.press(panel, "Load file")
        studio.choose_file(wall.lens)
    elif source == "learned":
        studio.press(panel, "Learn")

    def ready(frame):
        return (
            frame.meta["format"] == 0
            and frame.lens
            and frame.lens.source == source.replace("default", "learned")
        )

    studio.until(lambda: (cloud := workspace.views.get("cloud")) and cloud.frame and ready(cloud.frame))
    wall.check(cloud_mm(workspace), record_property)
    assert not workspace.views["cloud"].footer.caution

    studio.menu("File", "Export")
    dialog = studio.dialog(ExportDialog)
    dialog.format.setCurrentIndex(dialog.format.findData(".ply"))
    studio.press(dialog, "Export")
    studio.choose_file(tmp_path / "wall.ply")
    studio.until(lambda: "Exported" in workspace.notices.text())
    wall.check(ply_mm(tmp_path / "wall.ply"), record_property)


@pytest.mark.parametrize("source", ["camera", "file", "learned"])
def test_recording_gives_a_flat_wall_under_another_account(
    studio, wall, source, tmp_path, monkeypatch, record_property
):
    address = wall.address(source)
    if source == "learned":
        run("lens", address, "--learn")
    elif source == "file":
        run("lens", address, "--load", wall.lens)
    run("record", address, tmp_path / "wall.mcap", "--frames", 3)
    monkeypatch.setenv("TOFSTUDIO_HOME", str(tmp_path / "another user"))
    assert "approximate" not in run("export", tmp_path / "wall.mcap", tmp_path / "wall.ply")
    wall.check(ply_mm(tmp_path / "wall.ply"), record_property)
    workspace = studio.open(tmp_path / "wall.mcap")
    studio.until(lambda: workspace.views["cloud"].frame)
    wall.check(cloud_mm(workspace), record_property)
