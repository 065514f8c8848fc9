import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt

from support.bench_device import depth_frame
from support.window import pixels
from tofstudio.frames import Frame
from tofstudio.widgets.views.cloud_renderer import NoOpenGL, renderer


def block_before_wall():
    """The block is at the top left, and first in memory: without a depth test, the wall would cover it."""
    rows, columns = np.mgrid[:120, :160]
    x, y, z = (columns - 80) * 20, (rows - 60) * 20, np.full((120, 160), 3000)
    x[:20, :40], y[:20, :40], z[:20, :40] = columns[:20, :40] * 8 - 700, rows[:20, :40] * 8 - 500, 2000
    channels = {"x": x, "y": y, "z": z, "amplitude": np.where(z == 2000, 4000, 100)}
    return Frame(
        {k: v.astype(np.int16) for k, v in channels.items()}, np.zeros((120, 160), np.uint8), 0, 0, 0
    )


def centres(view):
    """Where the purple (low) and yellow (high) points are on the screen, as (row, column)."""
    picture = pixels(view.canvas)
    found = [np.argwhere(abs(picture - colour).sum(-1) < 12) for colour in ((68, 1, 84), (253, 231, 37))]
    assert min(map(len, found)) > 150
    return [each.mean(axis=0) for each in found]


@pytest.fixture
def cloud(desk):
    if isinstance(renderer(), NoOpenGL):
        pytest.skip(f"needs OpenGL: {renderer()}")
    return desk.bench(block_before_wall()).workspace.views["cloud"]


def look(cloud, viewpoint):
    next(each for each in cloud.viewpoints.actions() if each.text() == viewpoint).trigger()


def test_from_the_sensor_near_hides_far_and_top_left_stays_top_left(cloud):
    look(cloud, "From the sensor")
    block, wall = centres(cloud)
    assert block[0] < wall[0] - 20 and block[1] < wall[1] - 20


def test_from_the_top_near_is_below_far(cloud):
    look(cloud, "Top")
    block, wall = centres(cloud)
    assert block[0] > wall[0] + 20 and block[1] < wall[1]


def test_amplitude_can_give_the_colours(cloud):
    look(cloud, "From the sensor")
    block, _ = centres(cloud)
    cloud.colourings["amplitude"].trigger()
    np.testing.assert_allclose(centres(cloud)[1], block, atol=2)


def test_the_mouse_orbits_and_pans(qtbot, cloud):
    def drag(button):
        qtbot.mousePress(cloud.canvas, button, pos=QPoint(100, 100))
        qtbot.mouseMove(cloud.canvas, QPoint(140, 100))
        qtbot.mouseRelease(cloud.canvas, button, pos=QPoint(140, 100))

    azimuth, centre = cloud.canvas.orbit.azimuth_deg, cloud.canvas.orbit.centre.copy()
    before = cloud.canvas.project(centre)
    drag(Qt.MouseButton.RightButton)
    assert (cloud.canvas.project(centre) - before).toPoint() == QPoint(40, 0)
    drag(Qt.MouseButton.LeftButton)
    assert cloud.canvas.orbit.azimuth_deg > azimuth


def test_a_cloud_survives_undocking_and_a_second_cloud(desk, cloud):
    look(cloud, "From the sensor")
    cloud.session.parent().area.docks["cloud"].setFloating(True)
    second = desk.bench(block_before_wall()).workspace.views["cloud"]
    assert centres(second)[0][0] > 0
    block, wall = centres(cloud)
    assert block[1] < wall[1]


def test_computed_points_say_so(desk, cloud):
    assert "Computed" not in cloud.footer.note
    computed = desk.bench(depth_frame(np.full((120, 160), 2000), hfov_deg=60, vfov_deg=45)).workspace.views[
        "cloud"
    ]
    assert "From a pinhole (60° × 45°)" in computed.footer.note
    assert "Preview" in computed.footer.caution and not cloud.footer.caution


def test_without_opengl_the_cloud_says_why_and_the_images_work(desk, monkeypatch):
    monkeypatch.setattr("tofstudio.widgets.views.cloud_canvas.renderer", renderer.__wrapped__)
    monkeypatch.setenv("TOFSTUDIO_NO_OPENGL", "1")
    views = desk.bench(block_before_wall()).workspace.views
    assert "needs OpenGL 2.1, but TOFSTUDIO_NO_OPENGL is set" in desk.until(
        lambda: views["cloud"].canvas.failure
    )
    assert (pixels(views["amplitude"].canvas) == 255).all(axis=-1).sum() > 500


@pytest.mark.parametrize("zoom", [0, 6, 14])
def test_points_drawn_by_numpy_match_those_of_opengl(cloud, monkeypatch, zoom):
    cloud.canvas.orbit.zoom(zoom)
    pictures = []
    for in_software in (False, True):
        monkeypatch.setattr(renderer(), "in_software", in_software)
        pictures.append(pixels(cloud.canvas).copy())
    assert (pictures[0] != pictures[0][0, 0]).any(-1).mean() > 0.1
    assert (pictures[0] != pictures[1]).any(-1).mean() < 0.01


def test_the_first_paint_leaves_starting_opengl_to_a_later_turn(desk, cloud, monkeypatch):
    before = pixels(cloud.canvas).copy()
    monkeypatch.setattr("tofstudio.widgets.views.cloud_canvas.is_started", lambda: False)
    assert (pixels(cloud.canvas) == before[0, 0]).all()
    desk.until(lambda: (pixels(cloud.canvas) != before[0, 0]).any())
