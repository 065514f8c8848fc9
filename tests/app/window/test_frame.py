"""The frame of a workspace: the side panel and its rail, the views' layout, and the status bar."""

import shutil
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint, QRect, QRectF, Qt, QTimer
from PySide6.QtWidgets import QScrollArea

from support.window import Studio
from tofstudio.devices.kit.events import Level, Notice
from tofstudio.widgets.tools.device import StatusFigures
from tofstudio.widgets.view_area import ViewArea
from tofstudio.widgets.views.base import ViewKind
from tofstudio.widgets.views.placement import Orientation, placement_of

CAMERA = "sim://argos3d-p310"
LAPTOP = (1366, 700)  # what a desktop leaves of 1366 × 768
LAPTOP_AT_125 = (1093, 560)


def opened(studio, address=CAMERA, size=LAPTOP):
    studio.window.showNormal()
    studio.window.resize(*size)
    workspace = studio.open(address)
    studio.settle(workspace)
    return workspace


def painted(view):
    """The picture itself, without the canvas around it."""
    height, width = view.shown.shape
    return view.view_box.mapViewToScene(QRectF(0, 0, width, height)).boundingRect()


def rail_buttons(workspace):
    rail = workspace.side_panel.rail
    return {each.text(): rail.widgetForAction(each) for each in rail.actions() if each.isVisible()}


def open_tools(workspace):
    return [key for key, dock in workspace.docks.items() if dock.isVisible()]


@pytest.mark.parametrize("model", ["argos3d-p310", "tim-up-19k-s3-eth", "vm-051", "m2df-isa"])
def test_with_any_tool_open_on_a_laptop_the_main_picture_is_large_and_nothing_is_cut_off(studio, model):
    workspace = opened(studio, f"sim://{model}")
    main = next(iter(workspace.views.values()))
    faults = []
    for name, button in rail_buttons(workspace).items():
        button.click()
        dock = next(each for each in workspace.docks.values() if each.windowTitle() == name)
        studio.until(dock.isVisible)
        studio.settle(workspace)
        width = main.width() if model == "m2df-isa" else painted(main).width()
        if width < 560 or dock.width() > 400 or studio.window.size().toTuple() != LAPTOP:
            faults.append(f"{name}: picture {width:.0f}, panel {dock.width()}, {studio.window.size()}")
        for area in dock.findChildren(QScrollArea):
            if area.isVisible() and area.widget().width() > area.viewport().width():
                faults.append(f"{name}: {area.widget().width()} px of content in {area.viewport().width()}")
        assert open_tools(workspace) == [dock.objectName()]
        for each in workspace.area.docks.values():
            assert workspace.area.rect().contains(each.geometry()) or workspace.area.tabifiedDockWidgets(each)
    assert not faults


def test_at_125_percent_on_a_laptop_the_picture_keeps_560_of_the_screens_pixels(studio, monkeypatch):
    monkeypatch.setattr(ViewArea, "devicePixelRatioF", lambda _: 1.25)
    workspace = opened(studio, size=LAPTOP_AT_125)
    workspace.show_dock("panels")
    studio.settle(workspace)
    assert painted(workspace.views["distance"]).width() * 1.25 >= 560


def test_a_square_thermal_picture_has_the_whole_height_under_its_title(studio):
    workspace = opened(studio, "sim://vm-050", (1366, 768))
    workspace.show_dock("measure")
    studio.settle(workspace)
    view = workspace.views["thermal"]
    assert workspace.area.docks["thermal"].titleBarWidget().isAncestorOf(view.units)
    assert view.units.isVisible() and painted(view).width() >= 560


def test_the_rail_shows_every_tool_with_its_own_icon_and_name_on_a_low_screen(studio):
    workspace = opened(studio, size=LAPTOP_AT_125)
    buttons, rail = rail_buttons(workspace), workspace.side_panel.rail
    assert len(buttons) == len(workspace.docks) and not open_tools(workspace)
    assert len({button.icon().cacheKey() for button in buttons.values()}) == len(buttons)
    for name, button in buttons.items():
        assert button.isVisible() and rail.rect().contains(button.geometry())
        assert button.accessibleName() == name and name in button.toolTip()
    assert "Registers (Ctrl+2)" in buttons["Registers"].toolTip()


def test_a_popped_out_tool_stays_open_and_takes_the_panel_when_it_returns(studio):
    workspace = opened(studio)
    workspace.show_dock("filters")
    studio.click(workspace.docks["filters"], "Undock or dock")
    workspace.show_dock("lens")
    assert open_tools(workspace) == ["filters", "lens"]
    studio.click(workspace.docks["filters"], "Undock or dock")
    assert open_tools(workspace) == ["filters"] and not workspace.docks["filters"].isFloating()
    rail_buttons(workspace)["Filters"].click()
    assert not open_tools(workspace)


def test_a_view_that_was_moved_outside_the_window_returns_to_its_place(studio):
    workspace = opened(studio)
    distance, cloud = workspace.area.docks["distance"], workspace.area.docks["cloud"]
    studio.click(cloud, "Undock or dock")
    cloud.dragged.emit()
    workspace.area.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, distance)
    studio.click(cloud, "Undock or dock")
    studio.until(lambda: distance.x() == 0 and painted(workspace.views["distance"]).width() >= 560)


def test_any_view_can_be_the_large_one_alone_or_beside_others_and_stays_so(qtbot):
    studio = Studio(qtbot)
    workspace = opened(studio)
    area = workspace.area
    studio.click(area.docks["amplitude"], "Make this the large view")
    studio.until(lambda: painted(workspace.views["amplitude"]).width() >= 560)
    for preset, shown in (
        ("One view", ["amplitude"]),
        ("All views", ["amplitude", "distance", "cloud"]),
        ("Two views", ["amplitude", "cloud"]),
    ):
        studio.menu("View", preset)
        assert area.shown == shown
        assert [each.text() for each in workspace.toolbar.actions() if each.isChecked()] == [preset]
    workspace.show_dock("watch")
    studio.window.close_unasked()
    studio.end()
    studio = Studio(qtbot)
    workspace = opened(studio)
    assert workspace.area.shown == ["amplitude", "cloud"]
    assert not open_tools(workspace)  # Watched values would be empty
    studio.end()


def test_a_turned_picture_gives_its_spare_room_to_the_other_views(studio):
    workspace = opened(studio)
    view = workspace.views["distance"]
    placement_of(workspace.session).set_orientation(Orientation(1, False))
    studio.settle(workspace)
    assert painted(view).width() < painted(view).height()
    assert painted(view).width() > 0.9 * view.canvas.width()
    assert painted(view).height() > 0.9 * view.canvas.height()


def test_the_status_bar_has_rate_loss_and_temperature_and_a_notice_moves_nothing(studio):
    workspace = opened(studio)
    figures = workspace.findChild(StatusFigures)
    studio.until(lambda: "frames/s" in figures.rate.text() and "°C" in figures.temperature.text())
    assert figures.loss.text() == f"{workspace.session.device.stats.lost} lost"

    def places():
        studio.settle(workspace)
        parts = (workspace.area, workspace.side_panel.rail, workspace.statusBar())
        return [QRect(each.mapTo(studio.window, QPoint()), each.size()) for each in parts]

    before = places()
    for number in range(3):
        workspace.notices.post(Notice(str(number), "A long notice. " * 40, Level.WARNING), [("Mend", print)])
    assert places() == before
    studio.qtbot.mouseClick(figures, Qt.MouseButton.LeftButton)
    assert open_tools(workspace) == ["device"]


def test_the_first_views_are_built_in_turns_of_their_own(studio, monkeypatch):
    build, turns = ViewKind.build, []

    def counted(kind, session):
        turns.append(kind.key)
        QTimer.singleShot(0, lambda: turns.append("turn"))
        return build(kind, session)

    monkeypatch.setattr(ViewKind, "build", counted)
    opened(studio)
    assert turns == ["distance", "turn", "amplitude", "turn", "cloud", "turn"]


def test_the_settings_of_0_2_0_keep_all_but_their_layout(private_home, qtbot):
    """0.2.0 wrote the file, with Registers and Watched values open, and the amplitude popped out."""
    shutil.copy(Path(__file__).parents[2] / "fixtures" / "settings-v1.ini", private_home / "settings.ini")
    studio = Studio(qtbot)
    assert studio.window.start_page.recent.item(0).text() == "192.168.0.10"
    workspace = opened(studio)
    assert workspace.area.shown == ["distance", "amplitude", "cloud"] and not open_tools(workspace)
    assert workspace.views["distance"].canvas.orientation == Orientation(1, True)
    assert workspace.show_dock("registers").favourites == {"Framerate"}
    studio.end()
