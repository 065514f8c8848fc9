"""Saving, freezing, the layout and the keys, each through the mouse and the keyboard."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtGui import QColor, QHoverEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QCheckBox,
    QComboBox,
    QDockWidget,
    QFileDialog,
    QMenu,
    QMessageBox,
    QPushButton,
    QTabBar,
    QToolButton,
)

from support.bench_device import BenchDevice, depth_frame
from support.window import Studio, pixels
from tofstudio.devices import device as device_module
from tofstudio.devices.addresses import demos
from tofstudio.devices.kit import Action
from tofstudio.widgets.parts.fields import NumberBox
from tofstudio.widgets.parts.settings import remember
from tofstudio.widgets.parts.themes import icon, theme
from tofstudio.widgets.session import recent_frames
from tofstudio.widgets.tools.export import ExportDialog
from tofstudio.widgets.tools.freeze import FreezeBar
from tofstudio.widgets.tools.recording import RecordingBar
from tofstudio.widgets.view_area import ViewChoice

Key, CTRL, LEFT = Qt.Key, Qt.KeyboardModifier.ControlModifier, Qt.MouseButton.LeftButton


def flat(distance_mm, counter=0, **meta):
    return depth_frame(np.full((6, 8), distance_mm), counter=counter, **meta)


def coloured(frame):
    return replace(frame, channels={**frame.channels, "colour": np.zeros((4, 4, 3), np.uint8)})


def send(studio, device, *frames):
    """Returns once the window has had them all."""
    seen = []
    stop = device.workspace.session.device.subscribe(seen.append)
    for frame in frames:
        device.frames.put(frame)
    studio.until(lambda: len(seen) == len(frames))
    stop()
    studio.settle(device.workspace)


@pytest.fixture
def benches(monkeypatch):
    """Each address opens a camera with one frame, which counts how often it is saved."""
    opened = []

    def open_driver(address, progress):
        opened.append(device := BenchDevice(address=address))
        device.saves = []
        device.actions["save"] = Action(
            "Save to camera…", "", lambda: device.saves.append(1) or "Saved.", "Sure?"
        )
        device.frames.put(flat(1000))
        return device

    monkeypatch.setattr(device_module, "open_driver", open_driver)
    # The notice that no more frames arrive must not come up during the test.
    monkeypatch.setattr("tofstudio.widgets.session.session.STALE_AFTER_S", float("inf"))
    return opened


def change_a_setting(studio, address):
    workspace = studio.open(address)
    studio.edit(workspace.show_dock("panels"), "IntegrationTime", "0.4 ms")
    studio.until(lambda: workspace.unsaved)
    return workspace


def test_an_unsaved_setting_shows_until_the_button_saves_it(studio, benches):
    workspace = change_a_setting(studio, "bench://1")
    assert studio.window.tabs.tabText(2).startswith("● ")
    assert "Save to camera…" in [each.text() for each in studio.entries("Device")]
    studio.click(workspace.toolbar, "Save to camera")
    studio.click(studio.dialog(QMessageBox), "Save to camera")
    studio.until(lambda: not workspace.unsaved)
    assert benches[0].saves == [1] and "●" not in studio.window.tabs.tabText(2)
    studio.key(Key.Key_W, CTRL)
    assert not studio.window.device_tabs


def test_closing_asks_for_each_camera_and_cancel_keeps_all_open(studio, benches):
    change_a_setting(studio, "bench://1"), change_a_setting(studio, "bench://2")
    studio.qtbot.mouseClick(studio.window.tabs.tabBar().tabButton(3, QTabBar.ButtonPosition.RightSide), LEFT)
    assert "2 has unsaved settings: IntegrationTime" in studio.dialog(QMessageBox).text()
    studio.click(studio.dialog(QMessageBox), "Cancel")
    studio.key(Key.Key_Q, CTRL)
    studio.click(studio.dialog(QMessageBox), "Close without saving")
    assert len(studio.window.device_tabs) == 2
    studio.click(studio.dialog(QMessageBox), "Save to camera")
    studio.until(lambda: studio.window.isHidden() and all(each.closed for each in benches))
    assert [each.saves for each in benches] == [[], [1]]


def test_a_save_that_fails_keeps_the_tab_and_a_signal_is_never_asked(studio, benches):
    workspace = change_a_setting(studio, "bench://1")
    benches[0].actions["save"] = Action("Save", "", lambda: benches[0].registers.read("0xFFF0"))
    studio.key(Key.Key_W, CTRL)
    studio.click(studio.dialog(QMessageBox), "Save to camera")
    studio.until(lambda: "No register" in workspace.notices.text())
    assert workspace.unsaved and studio.window.device_tabs
    studio.key(Key.Key_Q, CTRL)
    studio.dialog(QMessageBox)
    studio.window.close_unasked()
    assert studio.window.isHidden() and not studio.window.device_tabs


@pytest.mark.parametrize("restarts", [True, False])
def test_only_a_restart_loses_values_and_they_are_offered_again(studio, benches, restarts):
    workspace, device = change_a_setting(studio, "bench://1"), benches[0]
    address = device.registers.map.find("IntegrationTime").address
    device.set_link(False, "Gone.")
    if restarts:
        device.bus.words[address] = 1500
    device.set_link(True)
    if restarts:
        studio.until(lambda: "IntegrationTime = 400 µs" in workspace.notices.text())
        studio.click(workspace.notices, "Write them again")
        studio.until(lambda: "Wrote 1 setting" in workspace.notices.text())
    for _ in range(3):
        studio.settle(workspace)
    assert device.bus.words[address] == 400 and workspace.unsaved and "lost" not in workspace.notices.notices


def test_space_freezes_views_and_export_and_steps_back_while_a_recording_goes_on(studio, bench, tmp_path):
    device = bench(flat(1000))
    workspace, bar = device.workspace, device.workspace.findChild(RecordingBar)
    bar.start(tmp_path / "a.mcap")
    recorder = studio.until(lambda: bar.recorder)
    send(studio, device, *(flat(1000 + n, n) for n in (1, 2, 3)))

    def shown():
        return {view.frame.counter for view in workspace.views.values()}

    studio.key(Key.Key_Space)
    send(studio, device, flat(1004, 4), flat(1005, 5))
    studio.until(lambda: recorder.status.frames == 5)
    assert shown() == {3} and workspace.findChild(FreezeBar).isVisible()
    for key, counter in ((Key.Key_Period, 3), (Key.Key_Comma, 2), (Key.Key_Comma, 1)):
        studio.key(key)
        assert shown() == {counter}
    studio.key(Key.Key_E, CTRL)
    dialog = studio.dialog(ExportDialog)
    dialog.format.setCurrentIndex(dialog.format.findData(".npz"))
    studio.click(dialog, "Export…")
    studio.choose_file(tmp_path / "a.npz")
    studio.until(lambda: "a.npz" in workspace.notices.text())
    assert (np.load(tmp_path / "a.npz")["distance"] == 1001).all()
    workspace.session.set_filter(lambda: lambda frame: replace(frame, counter=frame.counter + 100))
    studio.key(Key.Key_Comma)
    assert shown() == {100}
    workspace.session.set_filter(None)
    studio.key(Key.Key_Space)
    assert shown() == {5} and workspace.findChild(FreezeBar).isHidden()


def test_space_ticks_a_box_that_tab_has_reached_but_not_one_that_was_clicked(studio, bench):
    workspace = bench(flat(1000)).workspace
    first, second = QCheckBox("First"), QCheckBox("Second")
    for box in (first, second):
        workspace.add_bar(box)
    studio.click(workspace, "First")
    first.setFocus()
    ticked = first.isChecked()
    studio.key(Key.Key_Space)
    assert workspace.session.frozen and first.isChecked() == ticked
    studio.key(Key.Key_Tab)
    studio.key(Key.Key_Space)
    assert workspace.session.frozen and second.isChecked()


def test_space_freezes_after_a_number_was_entered_but_not_while_it_is_typed(studio):
    workspace = studio.open("sim://argos3d-p310")
    setting = workspace.show_dock("panels").findChild(QAbstractSpinBox, "IntegrationTime")
    number = NumberBox("Nearest", 0, 5000, "mm")
    workspace.add_bar(number)
    for field, typed, shown in ((setting, "1 ms", "1000 µs"), (number, "70", "70 mm")):
        field.setFocus()
        field.selectAll()
        QTest.keyClicks(field, typed)
        studio.key(Key.Key_Return)
        studio.until(lambda: field.text() == shown)  # noqa: B023
        assert not workspace.session.frozen
        studio.key(Key.Key_Space)
        assert workspace.session.frozen and field.text() == shown
        studio.key(Key.Key_Space)


def test_the_last_seconds_are_bounded_in_time_and_in_memory(monkeypatch):
    def kept(period_s):
        stills, frames = (
            recent_frames.RecentFrames(),
            [replace(flat(1), host_time_ns=int(n * period_s * 1e9)) for n in range(99)],
        )
        for frame in frames:
            stills.add(last := recent_frames.ShownFrame(frame, frame, None))
        return len(stills.before(last)) + 1

    assert kept(0.5) == 11
    monkeypatch.setattr(recent_frames, "KEPT_BYTES", 20 * 48 * 5)
    assert kept(0.001) == 20


def test_the_user_chooses_among_the_lenses_of_one_stream(studio, bench):
    device = bench(flat(1000, lens_index=0))
    chooser, shown = device.workspace.findChild(QComboBox, "lens_index"), []
    assert not chooser.isVisible()
    device.workspace.session.frame_ready.connect(lambda frame: shown.append(frame["distance"][0, 0]))
    send(studio, device, flat(1001, lens_index=0), flat(2001, lens_index=1))
    studio.until(chooser.isVisible)
    studio.qtbot.keyClick(chooser, Key.Key_Down)
    send(studio, device, flat(2002, lens_index=1), flat(1002, lens_index=0))
    assert shown == [1001, 2001, 2002] and chooser.currentText() == "Lens 1"
    send(studio, device, *(flat(1003, lens_index=0) for _ in range(70)))
    assert shown[-1] == 1003 and not chooser.isVisible()


def test_views_stay_while_colour_is_missing_and_an_old_picture_says_so(studio, bench):
    device = bench(coloured(flat(1000, format=2)))
    views = dict(device.workspace.views)
    for frame in (flat(1001, 1, format=2), coloured(flat(1002, 2, format=2)), flat(1003, 3, format=2)):
        send(studio, device, frame)
        assert device.workspace.views == views and not views["colour"].footer.warning
    assert views["distance"].frame.counter == 3
    studio.key(Key.Key_Space)
    assert "Old picture" in views["colour"].footer.warning
    studio.key(Key.Key_Space)
    send(studio, device, flat(1004, 4, format=0))
    assert "colour" not in device.workspace.views


def test_formats_that_take_turns_settle_on_the_views_of_both_until_one_ends():
    choice, plain, rich = ViewChoice(), flat(1, format=0), coloured(flat(1, format=2))
    assert [choice.follow(frame) for frame in [rich, plain] * 4] == [True] * 3 + [False] * 5
    assert sum(choice.follow(plain) for _ in range(40)) == 1
    assert "colour" not in [kind.key for kind in choice.kinds]


def test_a_pop_out_view_has_a_frame_and_names_its_camera(studio, bench):
    dock = bench(flat(1000)).workspace.area.docks["amplitude"]
    studio.click(dock, "Undock or dock")
    assert dock.caption.text() == dock.windowTitle() == f"Amplitude – {studio.window.device_tabs[0].title}"
    picture = pixels(dock)
    for edge in (picture[0], picture[-1], picture[:, 0], picture[:, -1]):
        assert (edge == QColor(theme().accent).getRgb()[:3]).all()
    studio.click(dock, "Undock or dock")
    assert dock.caption.text() == "Amplitude"


def test_a_narrow_view_pops_out_wide_enough_to_name_its_camera(studio, bench):
    workspace = bench(flat(1000)).workspace
    workspace.set_title("The camera above the second conveyor")
    workspace.area.enlarge("cloud")
    studio.window.resize(1000, 600)
    dock = workspace.area.docks["distance"]
    studio.until(lambda: dock.width() < 400)
    studio.click(dock, "Undock or dock")
    studio.until(lambda: dock.caption.shown_text() == "Distance – The camera above the second conveyor")


def test_space_in_a_pop_out_freezes_its_own_camera(studio, bench):
    behind = bench(flat(1000)).workspace
    dock = behind.area.docks["amplitude"]
    studio.click(dock, "Undock or dock")
    front = bench(flat(2000)).workspace
    studio.until(lambda: dock.activateWindow() or QApplication.activeWindow() is dock)
    behind.views["amplitude"].canvas.setFocus()
    QTest.keyClick(dock.windowHandle(), Key.Key_Space)
    assert behind.session.frozen and not front.session.frozen and dock.caption.text().endswith("frozen")


def layout_of(studio, workspace):
    studio.settle(workspace)
    docks = [dock for dock in workspace.findChildren(QDockWidget) if dock.isVisible()]
    return studio.window.size(), {dock.objectName(): dock.geometry() for dock in docks}


def test_five_restarts_leave_the_layout_as_it_was(qtbot, benches):
    layouts = []
    for start in range(6):
        studio = Studio(qtbot)
        workspace = studio.open("bench://1")
        if start == 0:
            studio.key(Key.Key_4, CTRL)
            studio.settle(workspace)
            grip = workspace.docks["filters"].geometry().topLeft() + QPoint(-1, 200)
            qtbot.mousePress(workspace, LEFT, pos=grip)
            qtbot.mouseMove(workspace, grip - QPoint(40, 0))
            studio.until(lambda: workspace.docks["filters"].width() == 430)  # noqa: B023
            qtbot.mouseRelease(workspace, LEFT, pos=grip - QPoint(40, 0))
            studio.settle(workspace)
            area, before = workspace.area, workspace.area.docks["distance"].width()
            grip = QPoint(before, 100)
            QApplication.sendEvent(
                area, QHoverEvent(QEvent.Type.HoverMove, grip, area.mapToGlobal(grip), grip)
            )
            qtbot.mousePress(area, LEFT, pos=grip)
            qtbot.mouseMove(area, grip - QPoint(150, 0))
            studio.until(lambda: area.docks["distance"].width() == before - 150)  # noqa: B023
            qtbot.mouseRelease(area, LEFT, pos=grip - QPoint(150, 0))
        layouts.append(layout_of(studio, workspace))
        studio.key(Key.Key_Q, CTRL)
        studio.end()
    assert len(layouts[0][1]) == 4 and all(each == layouts[0] for each in layouts)


def test_a_layout_for_a_screen_that_is_gone_falls_back_to_the_default(qtbot, benches):
    studio = Studio(qtbot)
    workspace = studio.open("bench://1")
    default = layout_of(studio, workspace)
    workspace.area.docks["amplitude"].setFloating(True)
    workspace.show_dock("filters")
    studio.window.resize(900, 700)
    studio.window.close()
    for key in ("window/geometry", "side-panel/argos3d-p310", "pictures/distance-amplitude-cloud"):
        remember(f"screens/{key}", ["HDMI-2 3840x2160"])
    studio.end()
    studio = Studio(qtbot)
    assert layout_of(studio, studio.open("bench://1")) == default
    studio.end()


def test_on_a_small_screen_a_tool_leaves_the_picture_room_and_the_toolbar_fits(studio, bench):
    studio.window.resize(1093, 570)  # 1366 × 768 at 125 %
    workspace = bench(flat(1000)).workspace
    studio.key(Key.Key_4, CTRL)
    studio.settle(workspace)
    assert workspace.views["distance"].canvas.width() > 450 and studio.window.width() == 1093
    studio.key(Key.Key_4, CTRL)
    added = [
        workspace.add_action("Tools", f"Another tool {n}", icon_name="?", toolbar=True) for n in range(6)
    ]
    workspace.tidy_toolbar()
    studio.settle(workspace)
    assert all(workspace.toolbar.widgetForAction(each).isVisible() for each in added)
    assert not icon("?").isNull()


def test_all_devices_can_share_one_colour_scale(studio, bench):
    bench(flat(1000)), bench(flat(3000))
    overview = studio.window.overview
    studio.window.tabs.setCurrentWidget(overview)
    near, far = (tile.view for tile in overview.tiles.values())
    studio.qtbot.mouseClick(overview.share, LEFT, pos=QPoint(6, overview.share.height() // 2))
    assert near.scale.levels == far.scale.levels == (995, 3005)
    near.scale.set_levels(500, 4000)
    studio.until(lambda: far.scale.levels == (500, 4000))
    studio.qtbot.mouseDClick(far.bar, LEFT)
    studio.until(lambda: near.scale.levels == far.scale.levels == (995, 3005))
    studio.qtbot.mouseClick(overview.share, LEFT, pos=QPoint(6, overview.share.height() // 2))
    assert near.scale.levels == (995, 1005)


def test_many_devices_do_not_push_the_window_off_a_low_screen(studio, bench):
    for _ in range(7):
        bench(flat(1000))
    overview = studio.window.overview
    studio.window.tabs.setCurrentWidget(overview)
    studio.until(lambda: all(tile.view for tile in overview.tiles.values()))
    overview.layout().activate()
    assert overview.minimumSizeHint().height() < 480


def test_the_start_page_offers_each_simulator_and_a_wall_with_evaluate_open(studio):
    page = studio.window.start_page
    listed = [each.text().split("\t")[0] for menu in page.findChildren(QMenu) for each in menu.actions()]
    assert all(page.findChild(QPushButton, name) or demo.title in listed for name, demo in demos().items())
    studio.qtbot.mouseClick(page.findChild(QPushButton, "wall"), LEFT)
    panel = studio.until(lambda: studio.window.workspace).docks["evaluate"]
    studio.until(lambda: panel.isVisible() and studio.window.workspace.session.frame)
    assert studio.window.device_tabs[0].address.endswith("scene=wall")


def test_a_folder_opens_and_the_dialogs_buttons_show_in_the_dark(studio, benches, tmp_path):
    studio.click(studio.window.start_page, "Open a folder…")
    up = studio.dialog(QFileDialog).findChild(QToolButton, "toParentButton")
    assert pixels(up).max() > 120
    studio.choose_file(tmp_path)
    assert studio.until(lambda: benches)[0].address == str(tmp_path)


def test_ctrl_n_selects_the_old_address_and_a_token_is_never_shown(studio, benches):
    page = studio.window.start_page
    studio.type(page.address, "remote://127.0.0.1:5?token=secret")
    studio.until(lambda: studio.window.workspace)
    assert (
        "secret"
        not in studio.window.windowTitle() + studio.window.tabs.tabToolTip(2) + page.recent.item(0).text()
    )
    studio.key(Key.Key_N, CTRL)
    studio.key(Key.Key_X)
    assert page.address.text() == "x"


@pytest.mark.parametrize("key", [Key.Key_Down, Key.Key_Return])
def test_down_and_enter_reach_the_match_of_a_search(studio, bench, key):
    workspace = bench().workspace
    studio.key(Key.Key_F, CTRL)
    browser = workspace.docks["registers"].content()
    assert browser.search.hasFocus()
    studio.qtbot.keyClicks(browser.search, "framerate")
    studio.key(key)
    assert browser.tree.entry.name == "Framerate" and browser.tree.hasFocus()
    studio.until(lambda: workspace.session.registers.value("Framerate"))
    for each in (Key.Key_Return, Key.Key_1, Key.Key_2, Key.Key_Return):
        studio.key(each)
    studio.until(lambda: workspace.session.device.registers.read("Framerate") == 12)


def test_a_question_names_its_act(studio):
    workspace = studio.open("sim://m2df-isa", frames=False)
    studio.key(Key.Key_L, CTRL)
    studio.click(studio.dialog(QMessageBox), "Turn the laser on")
    studio.until(lambda: "Laser is on" in [each.text() for each in workspace.menu_actions["Device"]])
    workspace = studio.open("sim://argos3d-p310", frames=False)
    studio.edit(workspace.show_dock("panels"), "IntegrationTime", "2 ms")
    box = studio.dialog(QMessageBox)
    assert "320: 40 frames/s × 2 ms" in box.text()
    studio.click(box, "Set Integration time to 2000 µs")
    studio.until(lambda: workspace.unsaved)
