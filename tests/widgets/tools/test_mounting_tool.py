from dataclasses import replace

import numpy as np
import pytest
from plyfile import PlyData
from PySide6.QtCore import QPoint, Qt

from support.bench_device import BenchDevice, depth_frame
from support.room import WALLS, room_frame
from support.window import pixels
from tofstudio import frames, tasks
from tofstudio.widgets.views.cloud_renderer import NoOpenGL, renderer

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def opengl(desk):
    if isinstance(renderer(), NoOpenGL):
        pytest.skip(f"needs OpenGL: {renderer()}")


def tool(desk, workspace, name):
    panel = workspace.show_dock(name).widget()
    sizes = []
    while len(sizes) < 5 or sizes[-5] != sizes[-1]:  # the docks take their places over several turns
        desk.qtbot.wait(10)
        sizes.append([view.canvas.size() for view in workspace.views.values()])
    return panel


def drag(desk, view, start, end):
    viewport, (begin, finish) = view.canvas.viewport(), (desk.position(view, *at) for at in (start, end))
    desk.qtbot.mousePress(viewport, LEFT, pos=begin)
    for place in ((begin + finish) / 2, finish):
        desk.qtbot.wait(20)  # pyqtgraph leaves out moves that come faster
        desk.qtbot.mouseMove(viewport, place)
    desk.qtbot.mouseRelease(viewport, LEFT, pos=finish)


def click_in_room(desk, cloud, x, y, height):
    desk.qtbot.mouseClick(cloud.canvas, LEFT, pos=cloud.canvas.project(np.array([x, -height, y])).toPoint())


def test_turned_and_mirrored_views_keep_their_pixels_and_marks(desk):
    amplitude = np.zeros((120, 160))
    amplitude[:20, :20] = 1000
    workspace = desk.bench(
        depth_frame(np.full((120, 160), 900), amplitude), tools=["measure", "mounting"]
    ).workspace
    panel, view = tool(desk, workspace, "mounting"), workspace.views["amplitude"]

    def bright_corner():
        picture = pixels(view.canvas)
        row, column = np.argwhere((picture == 255).all(axis=-1)).mean(axis=0)
        assert (picture == 0).all(axis=-1).sum() / (picture == 255).all(axis=-1).sum() == pytest.approx(
            47, abs=3
        )
        assert view.canvas.pixel_at(view.canvas.mapToScene(QPoint(int(column), int(row)))) < (12, 0)
        return bool(row > picture.shape[0] / 2), bool(column > picture.shape[1] / 2)

    desk.press(panel, "Turn right")
    assert bright_corner() == (False, True)
    desk.qtbot.mouseClick(panel.mirror, LEFT, pos=QPoint(8, panel.mirror.height() // 2))
    assert bright_corner() == (False, False)
    desk.press(panel, "Turn right")
    assert bright_corner() == (False, True)
    desk.press(panel, "Turn right")
    assert bright_corner() == (True, True)
    measure = tool(desk, workspace, "measure")
    desk.press(measure, "Region")
    drag(desk, view, (30, 40), (100, 90))
    assert np.allclose(measure.sketch.shapes[0].ends, [(30, 40), (100, 90)], atol=1)
    desk.press(measure, "Line")
    drag(desk, view, (140, 10), (120, 60))
    assert [check.kind for check in measure.running.checks] == ["region", "line"]
    assert np.allclose(measure.sketch.shapes[1].ends, [(140, 10), (120, 60)], atol=1)


@pytest.mark.usefixtures("never_stale")
def test_the_pose_is_found_or_typed_and_the_cloud_is_measured_in_the_room(desk, opengl):
    device = desk.bench(frame := room_frame(1200, 30, 5), tools=["measure", "mounting"])
    panel, cloud = tool(desk, device.workspace, "mounting"), device.workspace.views["cloud"]
    desk.qtbot.mouseClick(panel.finder, LEFT)
    desk.until(lambda: device.frames.put(frame) or panel.forget.isEnabled())
    assert [panel.boxes[name].value() for name in ("height_mm", "roll_deg")] == pytest.approx(
        [1200, 5], abs=0.5
    )
    assert cloud.scale.unit == "height mm" and cloud.scale.levels[0] == pytest.approx(0, abs=2)
    cloud.canvas.look_from("From the sensor")
    click_in_room(desk, cloud, 700, 1800, 720)
    assert "height 720 mm" in cloud.footer.probe
    click_in_room(desk, cloud, 700, 1000, 0)
    assert "Δheight -720" in cloud.footer.probe
    desk.qtbot.keyClick(cloud.canvas, Qt.Key.Key_Escape)
    assert not cloud.footer.probe
    desk.type(panel.boxes["x_mm"], 50)
    assert tasks.pose_of(device.workspace.session.device).x_mm == 50
    measure = tool(desk, device.workspace, "measure")
    click_in_room(desk, cloud, -500, 800, 0)
    click_in_room(desk, cloud, 500, 800, 0)
    assert float(measure.list.currentItem().text(1).split()[0]) == pytest.approx(1000, abs=40)


def test_posed_cameras_share_a_cloud_which_exports(desk, opengl, tmp_path):
    other = BenchDevice(address="bench://other")
    other.info = replace(other.info, serial="2")
    other.frames.put(room_frame(1800, 25, yaw=30, boxes=WALLS[:1]))
    workspace = desk.open(other, tools=["mounting"])
    workspace.views["cloud"].placement.set_pose(frames.Pose(1800, 25, 0, 30))
    workspace = desk.bench(room_frame(1200, 0, boxes=WALLS[:1]), tools=["mounting"]).workspace
    panel, cloud = tool(desk, workspace, "mounting"), workspace.views["cloud"]
    desk.type(panel.boxes["height_mm"], 1200)
    desk.press(panel, "Show all")
    assert "2 cameras" in cloud.footer.note
    desk.press(panel, "Export")
    desk.choose_file(tmp_path / "both.ply")
    desk.until(lambda: "of 2 cameras" in panel.outcome.text())
    points = PlyData.read(tmp_path / "both.ply")["vertex"]
    assert len(points) == sum(len(each.vertices) for each in cloud.canvas.clouds)
    assert np.minimum(abs(points["z"]), abs(points["y"] - 4)).max() < 0.002


def test_colour_has_a_view_and_tints_the_cloud_only_where_it_matches(desk, opengl):
    def coloured(height, width):
        frame, colour = room_frame(1200, 30), np.full((height, width, 3), (250, 10, 30), np.uint8)
        return replace(frame, channels={**frame.channels, "phase90": frame["amplitude"], "colour": colour})

    def red(view):
        return (pixels(view.canvas) == (250, 10, 30)).all(axis=-1).sum()

    device = desk.bench(coloured(120, 160))
    views = device.workspace.views
    views["cloud"].shading.trigger()
    views["cloud"].colourings["colour"].trigger()
    assert red(views["cloud"]) > 1000 and views["phase90"].windowTitle() == "Phase 90"
    device.frames.put(coloured(240, 320))
    desk.until(lambda: views["colour"].footer.note == "320 × 240")
    assert red(views["colour"]) > 1000 and not red(views["cloud"])
    device.frames.put(room_frame(1200, 30))
    desk.until(lambda: "earlier frame" in views["colour"].footer.note)


@pytest.mark.usefixtures("never_stale")
def test_depth_without_a_lens_shows_in_2d_and_3d_asks_for_one(desk):
    z = np.full((30, 40), 1500, np.uint16)
    frame = frames.Frame({"z": z}, np.zeros(z.shape, np.uint8), 0, 0, 0, {"lens_unknown": True})
    device = desk.bench(frame, tools=["measure"])
    views, panel = device.workspace.views, tool(desk, device.workspace, "measure")
    assert views["distance"].probe_text(3, 4) == "(3, 4)  1500 mm z"
    assert "Tools → Lens" in views["cloud"].canvas.message
    desk.press(panel, "Distance")
    assert panel.needs.need == "lens"
    assert next(frames.Filters(max_range_mm=1400).apply([frame])).reason.all()
    device.frames.put(replace(frame, lens=frames.Lens.pinhole(z.shape, 90, approximate=False)))
    desk.until(
        lambda: not views["cloud"].canvas.message and panel.figures.rows().get("Length") == "1500.0 mm"
    )


def test_the_hot_marker_points_up_and_its_caption_stays_in_a_turned_thermal_view(desk):
    workspace = desk.open("sim://vm-050", tools=["mounting"])
    view, panel = workspace.views["thermal"], workspace.show_dock("mounting")
    for _ in range(4):
        desk.press(panel, "Turn right")
        view.grab()
        for pixel in ((0, 0), (31, 0), (0, 31), (31, 31)):
            view.hot.show_at(pixel, "50.0 °C", (32, 32))
            assert view.view_box.sceneBoundingRect().contains(view.hot.caption.sceneBoundingRect())
        corners = {round(at.y()) for at in view.hot.mapToScene(view.hot.shape()).toFillPolygon()}
        apex = min(view.hot.mapToScene(view.hot.shape()).toFillPolygon(), key=lambda at: at.y())
        assert len(corners) == 2 and abs(apex.x() - view.hot.scenePos().x()) < 1
