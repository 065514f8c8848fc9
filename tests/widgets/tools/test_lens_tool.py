"""The Lens tool, and how the views and the measuring tools follow the lens."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from support.bench_device import depth_frame
from support.recordings import write_recording
from tofstudio.frames.formats.lens_files import read_lens, write_lens
from tofstudio.frames.lens import Lens
from tofstudio.widgets.views.cloud_geometry import frustum as frustum_of

SHAPE = (120, 160)
CAMERA = "sim://tim-up-19k-s3-eth?scene=wall&lens_table=refuse&learn=no"


@pytest.fixture
def lens():
    """60° wide, and without rays in its top left corner."""
    rays = Lens.pinhole(SHAPE, 60).rays.copy()
    rays[:10, :10] = np.nan
    return Lens(rays, "file")


@pytest.fixture
def lens_file(lens, tmp_path):
    write_lens(lens, tmp_path / "mine.bin")
    return tmp_path / "mine.bin"


@pytest.fixture
def workspace(desk):
    """It has shown one frame without a lens, and no other will come."""
    return desk.bench(depth_frame(np.full(SHAPE, 2000)), tools=["lens", "measure", "evaluate"]).workspace


def load(desk, workspace, path):
    panel = workspace.show_dock("lens").widget()
    before = panel.outcome.text()
    desk.press(panel, "Load file")
    desk.choose_file(path)
    desk.until(lambda: panel.outcome.text() != before)
    return panel


def run_copied(desk, panel, capsys):
    desk.press(panel, "Copy as Python")
    exec(QApplication.clipboard().text(), {})
    return capsys.readouterr().out


def test_approximate_cloud_leads_to_the_tool_and_a_file_cures_the_still_picture(
    desk, qtbot, workspace, lens_file
):
    cloud, distance = workspace.views["cloud"], workspace.views["distance"]
    assert "Tools → Lens" in cloud.footer.explanation and "--lens-file" not in cloud.footer.explanation
    assert distance.probe_text(159, 60) == "(159, 60)  2000 mm distance"
    qtbot.mouseClick(cloud.footer, Qt.MouseButton.LeftButton)
    assert workspace.docks["lens"].isVisible()
    panel = load(desk, workspace, lens_file)
    assert "mine.bin" in panel.source.text() and "100 have no ray" in panel.pixels.text()
    assert not cloud.footer.caution and not panel.learn.isEnabled()
    assert np.ptp(cloud.canvas.guides.frustum[:, 0]) < 1.2 * cloud.canvas.guides.frustum[:, 2].max()
    assert len(cloud.canvas.clouds[0].vertices) == 120 * 160 - 100
    assert distance.probe_text(159, 60).endswith("  x 995  y 6  z 1735")
    assert "no point" in distance.probe_text(0, 0)
    desk.press(panel, "Forget")
    desk.answer()
    desk.until(lambda: cloud.footer.caution)
    assert "is a guess" in panel.verdict.text() and not panel.forget.isEnabled()


def test_damaged_file_is_named_and_the_lens_stays(desk, workspace, lens_file, tmp_path):
    load(desk, workspace, lens_file)
    (tmp_path / "cut.bin").write_bytes(lens_file.read_bytes()[:5000])
    panel = load(desk, workspace, tmp_path / "cut.bin")
    assert "cut.bin" in panel.outcome.text() and panel.outcome.property("role") == "error"
    assert "mine.bin" in panel.source.text()


@pytest.mark.usefixtures("never_stale")
def test_ruler_and_quality_ask_until_a_lens_is_loaded(desk, workspace, lens_file):
    measure = workspace.show_dock("measure").widget()
    desk.press(measure, "Distance")
    assert measure.needs.need == "lens"
    quality = workspace.show_dock("evaluate").show_page("Live")
    desk.until(lambda: "Tools → Lens" in quality.notes.text())
    load(desk, workspace, lens_file)
    workspace.show_dock("evaluate").show_page("Live")
    desk.until(lambda: quality.quality and "Tools → Lens" not in quality.notes.text())
    workspace.show_dock("measure")
    desk.until(lambda: measure.selected and not measure.needs.isVisible())
    assert float(measure.list.currentItem().text(1).split()[0]) == pytest.approx(1080, abs=1)


def test_distances_from_z_leave_out_pixels_without_a_ray(desk, lens):
    frame = depth_frame(np.full(SHAPE, 2000))
    frame = type(frame)({"z": frame["distance"]}, frame.reason, 0, 0, 0, lens=lens)
    view = desk.bench(frame).workspace.views["distance"]
    view.choices["distance"].trigger()
    assert 2000 <= view.scale.levels[0] < view.scale.levels[1] < 2500
    assert "nan" not in view.probe_text(0, 0) and "no ray" in view.probe_text(0, 0)


def test_recording_takes_a_lens_file(desk, lens_file, tmp_path, capsys):
    write_recording(tmp_path / "old.mcap", [depth_frame(np.full(SHAPE, 2000))])
    workspace = desk.open(tmp_path / "old.mcap", tools=["lens"])
    panel = load(desk, workspace, lens_file)
    desk.until(lambda: not workspace.views["cloud"].footer.caution)
    assert "until this tab is closed" in panel.outcome.text()
    assert "a lens file (mine.bin)" in run_copied(desk, panel, capsys)


def test_learned_rays_can_be_saved_and_each_step_copied(desk, tmp_path, capsys):
    workspace = desk.open(CAMERA, tools=["lens"])
    panel = workspace.show_dock("lens").widget()
    desk.until(lambda: "typical" in panel.source.text())
    assert "a typical" in run_copied(desk, panel, capsys)
    desk.press(panel, "Learn")
    desk.until(lambda: "learned" in panel.source.text() and panel.save.isEnabled())
    desk.press(panel, "Save")
    desk.choose_file(tmp_path / "learned.yaml")
    desk.until(lambda: "Saved" in panel.outcome.text())
    assert np.abs(read_lens(tmp_path / "learned.yaml").rays - panel.lens.rays).max() < 1e-3
    assert "rays learned" in run_copied(desk, panel, capsys)
    desk.press(panel, "Forget")
    desk.answer()
    desk.until(lambda: "Forgot" in panel.outcome.text())
    assert run_copied(desk, panel, capsys) == "False\n", "the tool has left nothing to forget"


@pytest.mark.parametrize("closing", [False, True])
def test_cancelling_or_closing_while_learning_restores_the_format(desk, monkeypatch, closing):
    monkeypatch.setattr("tofstudio.devices.kit.lenses.LEARN_FRAMES", 10**6)
    workspace = desk.open(CAMERA, tools=["lens"])
    written = []
    workspace.session.device.registers.changed.connect(lambda change: written.append(change.after))
    panel = workspace.show_dock("lens").widget()
    desk.press(panel, "Learn")
    desk.frame(workspace, lambda frame: frame.meta["format"] == 72)
    if closing:
        workspace.session.close()
    else:
        desk.press(panel, "Cancel")
        desk.until(lambda: "cancelled" in panel.outcome.text() and panel.learn.isEnabled())
    desk.until(lambda: written[:2] == [72, 0])


def test_frustum_follows_the_rays_and_survives_missing_corners(lens):
    frustum = frustum_of(lens, 140.0)
    assert np.isfinite(frustum).all()
    assert frustum[:, 0].max() / frustum[:, 2].max() == pytest.approx(np.tan(np.radians(30)), rel=0.01)
