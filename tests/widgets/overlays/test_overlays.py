"""The weights and segments, drawn on the picture and edited there with the mouse."""

import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from support.simulated_tof import P310
from support.tof_panels import OpenPanel
from support.window import pixels
from tofstudio.widgets.views.placement import Orientation, placement_of

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton


def distance_view(panel):
    key, view = next((key, view) for key, view in panel.workspace.views.items() if view.channel == "distance")
    return view, panel.studio.until(lambda: panel.widget.overlays.get(key))


def brightness(desk, view, column, row):
    at = desk.position(view, column, row)
    return pixels(view.canvas.viewport())[at.y() - 2 : at.y() + 3, at.x() - 2 : at.x() + 3].mean()


def drag(desk, view, start, end):
    viewport, (one, other) = view.canvas.viewport(), (desk.position(view, *pixel) for pixel in (start, end))
    desk.qtbot.mousePress(viewport, LEFT, pos=one)
    for share in (0.3, 0.6, 1):
        desk.qtbot.wait(20)  # pyqtgraph drops moves that follow each other closely
        desk.qtbot.mouseMove(viewport, one + (other - one) * share)
    desk.qtbot.mouseRelease(viewport, LEFT, pos=other)


@pytest.mark.parametrize("orientation", [Orientation(), Orientation(1, mirrored=True)])
def test_clicks_and_the_wheel_change_one_weight_and_can_be_undone(desk, orientation):
    panel = OpenPanel(desk, P310, "Automatic exposure")
    placement_of(panel.workspace.session).set_orientation(orientation)
    view, overlay = distance_view(panel)
    desk.until(lambda: overlay.weight(1) == 4)
    viewport, second_area = view.canvas.viewport(), desk.position(view, 40, 5)
    dim = brightness(desk, view, 36, 3)
    desk.qtbot.mouseClick(viewport, LEFT, pos=second_area)
    panel.holds("AecAvgWeight0", 0x4544)
    desk.qtbot.mouseClick(viewport, RIGHT, pos=desk.position(view, 5, 30))
    panel.holds("AecAvgWeight1", 0x43CC)
    zoom = view.view_box.viewRect()
    places = QPointF(second_area), QPointF(viewport.mapToGlobal(second_area))
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    QApplication.sendEvent(
        viewport,
        QWheelEvent(*places, QPoint(), QPoint(0, 120 * 20), *keys, Qt.ScrollPhase.NoScrollPhase, False),
    )
    panel.holds("AecAvgWeight0", 0x4F44)
    assert view.view_box.viewRect() == zoom
    assert brightness(desk, view, 36, 3) > 1.4 * dim
    desk.settle(panel.workspace)
    panel.session.registers.undo()
    desk.until(lambda: overlay.weight(1) == 5)


def test_weight_that_the_camera_never_got_is_not_shown(desk):
    panel = OpenPanel(desk, P310, "Automatic exposure")
    view, overlay = distance_view(panel)
    desk.until(lambda: overlay.weight(0) == 4)
    panel.simulator.cut_power()
    desk.click_pixel(view, 5, 5)
    assert overlay.weight(0) == 5
    desk.until(lambda: overlay.weight(0) == 4)


def test_dragging_moves_the_segments_edges_but_not_past_each_other(desk):
    panel = OpenPanel(desk, P310, "Segments")
    view, overlay = distance_view(panel)
    desk.until(lambda: overlay.row("bottom") == 119)
    zoom, lit = view.view_box.viewRect(), brightness(desk, view, 22, 20)
    drag(desk, view, (80, 0), (80, 40))
    desk.until(lambda: panel.simulator.registers["TopRow"] == pytest.approx(40.5, abs=1))
    assert brightness(desk, view, 22, 20) < 0.7 * lit
    drag(desk, view, (80, 119), (80, 10))
    panel.holds("BottomRow", panel.simulator.registers["TopRow"])
    assert view.view_box.viewRect() == zoom


def test_segments_show_what_the_camera_measures(desk):
    panel = OpenPanel(desk, P310, "Segments")
    view, overlay = distance_view(panel)
    assert overlay.caption() == "“Measure segments” is off"
    panel.edit("SegmentCount", 5)
    panel.edit("Mode1.MinMax", True)
    desk.until(
        lambda: overlay.caption().startswith("Nearest: 14") and overlay.caption().endswith("segment 2")
    )
    desk.qtbot.mouseMove(view.canvas.viewport(), desk.position(view, 10, 60))
    desk.until(lambda: overlay.caption().startswith("Segment 0: 17"))


@pytest.mark.parametrize("name", ["Automatic exposure", "Segments"])
def test_overlay_leaves_with_its_panel(desk, name):
    panel = OpenPanel(desk, P310, name)
    view, overlay = distance_view(panel)
    assert overlay.scene() is view.canvas.scene()
    panel.widget.groups[name].heading.click()
    assert overlay.scene() is None and not panel.widget.overlays
    panel.frame()


@pytest.mark.parametrize("name", ["Automatic exposure", "Segments"])
def test_overlay_follows_the_views_when_the_format_changes(desk, name):
    panel = OpenPanel(desk, P310, name)
    for image_format, channel, pictures in (("Test pattern", "test0", 4), ("Distance", "distance", 1)):
        desk.edit(panel.workspace, "ImageDataFormat", image_format)
        panel.frame(lambda frame, channel=channel: channel in frame)
        overlays = panel.widget.overlays.values()
        assert sum(overlay.scene().views()[0].isVisible() for overlay in overlays) == pictures
