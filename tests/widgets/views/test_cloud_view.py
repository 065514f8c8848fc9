from dataclasses import replace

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


def unshade(view):
    if view.shading.isChecked():
        view.shading.trigger()


def centres(view):
    """Where the purple (low) and yellow (high) points are on the screen, as (row, column)."""
    unshade(view)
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


@pytest.mark.parametrize("zoom", [0, 5, 11])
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


def points_frame(x, y, z, shape=None):
    shape = shape or z.shape
    channels = {
        name: each.astype(np.float32).reshape(shape) for name, each in zip("xyz", (x, y, z), strict=True)
    }
    return Frame(channels, np.zeros(shape, np.uint8), 0, 0, 0)


def ball_on_wall():
    y, x = np.mgrid[-60:60, -80:80] * 20.0
    return x, y, 3000 - np.sqrt(np.maximum(700**2 - x * x - y * y, 0))


@pytest.mark.parametrize("in_software", [False, True])
@pytest.mark.parametrize("shuffled", [False, True])
def test_a_ball_reads_in_one_plain_colour(desk, cloud, monkeypatch, in_software, shuffled):
    monkeypatch.setattr(renderer(), "in_software", in_software)
    frame = points_frame(*ball_on_wall())
    if shuffled:
        order = np.random.default_rng(1).permutation(120 * 160)
        frame = points_frame(*(each.ravel()[order] for each in ball_on_wall()), shape=(1, 120 * 160))
    view = desk.bench(frame).workspace.views["cloud"]
    view.colourings["plain"].trigger()
    look(view, "From the sensor")

    def lit_and_shadowed():
        picture = pixels(view.canvas)
        places = [view.canvas.project(np.array([at, at, 2540])).toPoint() for at in (-370, 370)]
        return [np.median(picture[at.y() - 3 : at.y() + 3, at.x() - 3 : at.x() + 3, 1]) for at in places]

    lit, shadowed = lit_and_shadowed()
    assert lit > 1.5 * shadowed
    unshade(view)
    assert lit_and_shadowed() == [0xC2, 0xC2]


@pytest.mark.parametrize("size", [(600, 300), (300, 500)])
def test_the_cloud_fills_its_view_despite_strays(desk, cloud, size):
    x, y, z = ball_on_wall()
    strayed = z.copy()
    strayed.ravel()[::101] = 30_000
    canvas = desk.bench(points_frame(x, y, strayed)).workspace.views["cloud"].canvas
    canvas.setFixedSize(*size)
    corners = [canvas.project(np.array([x[at], y[at], z[at]])) for at in ((0, 0), (0, -1), (-1, 0), (-1, -1))]
    shares = np.array([(at.x(), at.y()) for at in corners]) / size
    assert shares.min() > 0 and shares.max() < 1 and np.ptp(shares, axis=0).max() > 0.88


def test_the_view_holds_still_for_a_passer_by_and_follows_a_new_scene(desk, cloud):
    x, y, z = ball_on_wall()
    cloud.offer(points_frame(x * 4, y * 4, z * 4))
    desk.until(lambda: cloud.canvas.orbit.centre[2] > 10_000)
    before, measured = cloud.canvas.orbit.matrix(400, 300), []
    cloud.scale.measured.connect(lambda: measured.append(True))
    cloud.offer(replace(points_frame(x * 4, y * 4, np.where(abs(x) < 300, 900, z * 4)), timestamp_us=500_000))
    desk.until(lambda: measured)
    assert (cloud.canvas.orbit.matrix(400, 300) == before).all()


def test_a_large_cloud_is_thinned_until_it_is_zoomed_and_a_click_finds_its_pixel(desk, qtbot, cloud):
    y, x = np.mgrid[:500, :701] * 4.0
    view = desk.bench(points_frame(x, y, np.full(x.shape, 3000))).workspace.views["cloud"]
    view.canvas.setFixedSize(400, 300)
    assert len(view.canvas.clouds[0].vertices) < 50_000
    view.canvas.clicked.emit(view.canvas.point_under(view.canvas.project(np.array([2400, 1200, 3000]))))
    assert view.footer.probe.startswith("x 2400  y 1200")
    qtbot.keyClicks(view.canvas, "+" * 12)
    assert len(view.canvas.clouds[0].vertices) == x.size


def test_marked_pixels_show_in_the_cloud(cloud):
    def pink():
        return (pixels(cloud.canvas) == (255, 0, 200)).all(-1).sum()

    unshade(cloud)
    marks = np.zeros((120, 160), np.uint32)
    marks[60:, 80:] = 0xFFFF00C8
    cloud.mark_pixels(marks)
    assert pink() > 1000
    cloud.mark_pixels(None)
    assert not pink()
