"""A unit or a speed that nobody stated is asked for, through Python, the command and the window."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from plyfile import PlyData

from tofstudio import devices, frames, tasks
from tofstudio.widgets.tools.depth_file import DepthFileBar

WALL = "sim://argos3d-p310?scene=wall"
MILLIMETRES = "ImgProcConfig.Millimetres"


def first(address):
    with devices.open(address) as device:
        return device.playback[0]


@pytest.fixture
def picture(tmp_path):
    """A wall at 1.5 m, in the 1/5000 m of the TUM data sets, with a lens beside it."""
    Image.fromarray(np.full((24, 32), 7500, np.uint16)).save(tmp_path / "wall.png")
    frames.write_lens(frames.Lens.pinhole((24, 32), 60, approximate=False), tmp_path / "lens.yaml")
    return tmp_path / "wall.png"


def test_python_asks_for_a_pictures_unit_before_each_length(picture, tmp_path):
    frame = replace(first(picture), lens=frames.Lens.pinhole((24, 32), 60, approximate=False))
    assert (frame["z"][0, 0], frame.unit("z"), frames.can_make_points(frame)) == (7500, "counts", False)
    for length in (
        lambda: frames.points_mm(frame),
        lambda: frames.distance_mm(frame),
        lambda: list(frames.Filters(max_range_mm=2000).apply([frame])),
        lambda: tasks.export(frame, tmp_path / "a.ply"),
        lambda: tasks.export(frame, tmp_path / "b.png", filters=frames.Filters(max_range_mm=2000)),
    ):
        with pytest.raises(devices.UsageError, match=r"\?unit=mm"):
            length()
    quality = tasks.measure_quality([frame, frame])
    assert (quality.fill_rate, quality.distance_mm, quality.temporal_noise_mm) == (1, None, None)
    assert next(frames.Filters(median_size=3).apply([frame])).unit("z") == "counts"


def test_the_command_asks_for_a_pictures_unit(cli, picture, tmp_path):
    rest = tmp_path / "a.ply", "--lens-file", tmp_path / "lens.yaml"
    assert "?unit=mm" in cli("export", picture, *rest, status=2).stderr
    cli("export", f"{picture}?unit=1/5000m", *rest)
    assert PlyData.read(tmp_path / "a.ply", mmap=False)["vertex"]["z"] == pytest.approx(1.5)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".npz", ".csv", ".mcap"])
def test_counts_stay_counts_in_our_files_and_take_their_unit_later(cli, picture, tmp_path, suffix):
    copy = tmp_path / f"copy{suffix}"
    cli("record" if suffix == ".mcap" else "export", picture, copy)
    stored, scaled = first(copy), first(f"{copy}?unit=0.2mm")
    assert (stored["z"][0, 0], stored.unit("z")) == (7500, "counts")
    assert (scaled["z"][0, 0], scaled.unit("z")) == (1500, "mm")


@pytest.mark.parametrize("write", [tasks.export, tasks.record])
def test_a_file_that_knows_its_unit_takes_no_other(picture, tmp_path, write):
    copy = tmp_path / ("a.mcap" if write is tasks.record else "a.npz")
    write(f"{picture}?unit=0.2mm", copy)
    with pytest.raises(devices.UsageError, match="says its own unit"):
        first(f"{copy}?unit=mm")


def test_counts_with_fractions_are_never_rounded_into_a_png(tmp_path):
    Image.fromarray(np.full((4, 4), 1.5, np.float32)).save(tmp_path / "metres.tif")
    with pytest.raises(devices.UsageError, match="16-bit PNG"):
        tasks.export(tmp_path / "metres.tif", tmp_path / "a.png")


def test_millimetres_that_an_old_export_only_assumed_open_as_counts(picture, tmp_path):
    old = replace(first(picture), units={}, meta={"unit_assumed": True, "lens_unknown": True})
    tasks.export(old, tmp_path / "old.npz")
    assert first(tmp_path / "old.npz").unit("z") == "counts"
    assert first(f"{tmp_path}/old.npz?unit=0.2mm")["z"][0, 0] == 1500


def test_one_click_gives_the_unit_and_keeps_the_loaded_lens(studio, picture, tmp_path):
    workspace = studio.open(picture)
    tasks.load_lens(workspace.session.device, tmp_path / "lens.yaml", keep=False)
    studio.until(lambda: "Choose the file's unit" in workspace.views["cloud"].canvas.message)
    probe = workspace.views["distance"].probe_text(3, 3)
    assert "7500" in probe and "counts" in probe and " mm" not in probe
    opened = []
    studio.window.opened.connect(opened.append)
    studio.press(workspace.findChild(DepthFileBar), "0.2 mm")
    studio.until(lambda: opened and opened[0].session.frame is not None)
    studio.until(lambda: frames.can_make_points(opened[0].session.frame))
    assert frames.points_mm(opened[0].session.frame)[..., 2] == pytest.approx(1500)


def test_amplitude_stays_visible_where_depth_is_invalid(desk, tmp_path):
    depth, amplitude = np.full((4, 4), 900, np.uint16), np.arange(16, dtype=np.uint16).reshape(4, 4) * 100
    depth[2:] = 0
    np.savez(tmp_path / "a.npz", z=depth, amplitude=amplitude)
    view = desk.open(tmp_path / "a.npz").views["amplitude"]
    desk.until(lambda: view.shown is not None)
    greys = view.canvas._picture._colours[2] & 0xFF
    assert (np.diff(greys.astype(int)) > 0).all()


def test_unscaled_distances_are_counts_until_the_camera_scales_them(cli, desk, tmp_path):
    with devices.open(WALL) as camera:
        camera.registers[MILLIMETRES] = 0
        frame = next(camera.frames())
        assert frame.unit("distance") == "counts"
        with pytest.raises(devices.UsageError, match=MILLIMETRES):
            frames.points_mm(frame)
        tasks.record(camera, tmp_path / "a.mcap", frames=2)
        camera.registers[MILLIMETRES] = 1
        frame = next(each for each in camera.frames() if each.unit("distance") == "mm")
        assert np.median(frames.points_mm(frame)[frame["valid"], 2]) == pytest.approx(1500, abs=10)
    assert MILLIMETRES in cli("export", tmp_path / "a.mcap", tmp_path / "a.ply", status=2).stderr
    cli("export", tmp_path / "a.mcap", tmp_path / "a.csv")
    assert first(tmp_path / "a.csv").unit("distance") == "counts"
    workspace = desk.open(tmp_path / "a.mcap")
    desk.until(lambda: "counts" in workspace.views["distance"].scale.unit)


def test_a_stack_needs_its_speed(cli, desk, tmp_path):
    scan, cloud = tmp_path / "scan.mcap", tmp_path / "a.ply"
    cli("record", "sim://m2df-isa?laser=on&speed=200", scan, "--frames", 21)
    with pytest.raises(devices.UsageError, match="speed_mm_s or mm_per_count"):
        tasks.export(scan, cloud, stack=True)
    assert "--speed or --mm-per-count" in cli("export", scan, cloud, "--stack", status=2).stderr
    workspace = desk.open(scan)
    view = workspace.views["height-map"]
    desk.until(lambda: len(view.model.stack) == 21 and "Along time, 0.2 s" in view.footer.note)
    assert view.probe_text(0, 100).startswith("time -0.20 s")
    next(each for each in view.model.menu.actions() if each.text().startswith("Save")).trigger()
    desk.until(lambda: "Set the speed" in workspace.notices.text())
    view.model.speed.setValue(200)
    desk.until(lambda: view.probe_text(0, 100).startswith("travel -40.0 mm"))
