import json
import logging
import socket
import sys
import threading

import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QThread, QTimer, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QPushButton

from support.bench_device import depth_frame
from support.window import Studio, pixels
from tofstudio.app.window.help import catch_unexpected, log_path
from tofstudio.devices.kit.events import Level
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames.errors import ConnectionLost, DeviceError
from tofstudio.widgets.parts.jobs import finish_jobs
from tofstudio.widgets.parts.settings import remember, remembered
from tofstudio.widgets.session import worker
from tofstudio.widgets.tools.device import DevicePanel
from tofstudio.widgets.tools.recording import RecordingBar


@pytest.mark.parametrize("model", ["argos3d-p310", "tim-up-19k-s3-eth", "vm-050", "vm-051", "m2df-isa"])
def test_each_demo_opens_from_its_card_and_all_its_tools_fit_a_small_screen(studio, model):
    studio.window.start_page.findChild(QPushButton, model).click()
    workspace = studio.until(lambda: studio.window.workspace)
    studio.until(lambda: workspace.views and all(view.frame for view in workspace.views.values()))
    for key in workspace.docks:
        workspace.show_dock(key)
        studio.settle(workspace)
        needed = studio.window.minimumSizeHint()
        assert needed.width() <= 1366 and needed.height() <= 700, key
    shortcuts = [
        key.toString()
        for menu in studio.window.menus.by_name.values()
        for a in menu.actions()
        for key in a.shortcuts()
    ]
    assert len(shortcuts) == len(set(shortcuts)) > 8


@pytest.mark.parametrize("model", ["argos3d-p310", "tim-up-19k-s3-eth"])
def test_a_typed_address_shows_the_camera_and_its_controls_act(studio, model):
    with Simulator(model) as camera:
        studio.type(studio.window.start_page.address, camera.address)
        workspace = studio.until(lambda: studio.window.workspace)
        settings = workspace.show_dock("panels")
        studio.edit(settings, "IntegrationTime", "0.4 ms")
        studio.edit(settings, "ModulationFrequency", "15 MHz")
        panel = workspace.show_dock("device").findChild(DevicePanel)
        studio.frame(
            workspace, lambda f: (f.meta["integration_time_us"], f.meta["modulation_hz"]) == (400, 15e6)
        )
        studio.until(lambda: any("°C" in value.text() for value in panel.status.values.values()))
        assert panel.identity.values["Serial"].text() == str(camera.registers["SerialNumber"])
        assert studio.window.start_page.recent.item(0).text() == camera.address
        studio.window.close_unasked()


def test_no_button_or_setting_has_the_keyboard_when_a_device_opens(studio):
    studio.window.activateWindow()
    studio.open("sim://argos3d-p310")
    assert studio.window.focusWidget() is studio.window.device_tabs[0]


def test_an_address_that_does_not_open_names_the_cause_and_keeps_what_was_typed(studio):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        studio.type(studio.window.start_page.address, address)
        assert "refused" in studio.until(studio.window.start_page.notices.text)
    assert studio.window.start_page.address.text() == address and not studio.window.device_tabs


def test_the_window_works_and_closes_while_an_address_does_not_answer(studio, monkeypatch):
    answered = threading.Event()

    def hanging(address, progress):
        answered.wait(60)
        raise DeviceError("No answer.")

    monkeypatch.setattr("tofstudio.app.window.tabs.open", hanging)
    studio.press(studio.window.open_address("tcp://127.0.0.1:1"), "Cancel")
    assert not studio.window.device_tabs
    studio.window.open_address("tcp://127.0.0.1:2")
    assert studio.window.close()
    answered.set()
    finish_jobs()
    assert not studio.window.last_words  # the user gave up, so the failure no longer matters


def test_each_device_has_its_own_worker_thread_and_a_tile(studio, bench):
    devices, threads = [bench(depth_frame([[1000 * n]])) for n in (1, 2)], set()
    for device in devices:
        device.workspace.session.device.subscribe(lambda frame: threads.add(QThread.currentThread()))
        device.frames.put(device.workspace.session.frame)
    studio.until(lambda: len(threads) == 2)
    assert all(isinstance(thread, worker.DeviceWorker) for thread in threads)
    studio.window.tabs.setCurrentWidget(studio.window.overview)
    assert [tile.view.shown[0, 0] for tile in studio.window.overview.tiles.values()] == [1000, 2000]
    devices[1].frames.put(depth_frame([[3000]]))
    studio.until(lambda: studio.window.overview.tiles[devices[1].workspace.session].view.shown[0, 0] == 3000)
    studio.window.close_tab(studio.window.device_tabs[0])
    studio.until(lambda: devices[0].closed)
    assert not devices[1].closed


def test_a_busy_window_skips_frames_but_sinks_get_them_all(studio, bench):
    device, sunk, shown, done = bench(), [], [], threading.Event()
    device.workspace.session.device.subscribe(
        lambda frame: (sunk.append(frame.counter), frame.counter == 50 and done.set())
    )
    device.workspace.session.frame_ready.connect(lambda frame: shown.append(frame.counter))
    for counter in range(51):
        device.frames.put(depth_frame([[1]], counter=counter))
    assert done.wait(30)
    studio.until(lambda: 50 in shown)
    assert sunk == list(range(51)) and len(shown) <= 2


def test_reading_all_registers_of_a_slow_camera_loses_no_frame_and_holds_nothing_up(studio):
    workspace = studio.open("sim://tim-up-19k-s3-eth")
    session, counters, finished = workspace.session, [], []
    session.device.subscribe(lambda frame: counters.append(frame.counter))

    def answer_after_a_painted_frame(_):  # so the reading can only end if frames and the window go on
        painted.clear()
        waited.append(painted.wait(20))

    painted, waited = threading.Event(), []
    session.frame_ready.connect(lambda: painted.set())
    stop = session.device.registers.seen.connect(answer_after_a_painted_frame)
    session.registers.refresh(done=lambda: finished.append(stop()))
    studio.until(lambda: finished, 120_000)
    assert len(waited) > 20 and all(waited) and len(session.registers.words) > 200
    assert counters == list(range(counters[0], counters[-1] + 1)) and session.device.stats.lost == 0


def test_a_lost_connection_is_said_and_then_withdrawn(studio, bench):
    device = bench(depth_frame([[1]]))
    device.frames.put(ConnectionLost("The cable is out."))
    studio.until(lambda: "The cable is out. Reconnecting" in device.workspace.notices.text())
    studio.until(lambda: "cable" not in device.workspace.notices.text())


def test_a_pulled_cable_is_said_and_the_picture_comes_back(studio):
    workspace = studio.open("sim://argos3d-p310")
    simulator, notices = workspace.session.device._driver.simulator, workspace.notices
    simulator.pull_cable()
    assert studio.until(lambda: notices.notices.get("link")).level is Level.ERROR
    simulator.plug_cable()
    studio.frame(workspace)
    studio.until(lambda: "link" not in notices.notices and not workspace.session.stale)


@pytest.mark.qt_no_exception_capture
def test_an_unexpected_exception_is_logged_and_shown_and_the_recording_goes_on(studio, monkeypatch, tmp_path):
    logger = logging.getLogger("tofstudio")
    monkeypatch.setattr(logger, "handlers", list(logger.handlers))
    for module in (sys, threading):
        monkeypatch.setattr(module, "excepthook", module.excepthook)
    catch_unexpected(studio.window.notices, studio.window.save_diagnostics)
    workspace = studio.open("sim://argos3d-p310")
    bar = workspace.findChild(RecordingBar)
    bar.start(tmp_path / "a.mcap")
    recorder = studio.until(lambda: bar.recorder)
    QTimer.singleShot(0, lambda: {}["<b>fault</b>"])
    assert "KeyError: '<b>fault</b>'" in studio.until(studio.window.notices.text)
    frames = recorder.status.frames
    studio.until(lambda: recorder.status.frames > frames + 3)
    assert "Traceback" in log_path().read_text(encoding="utf-8") and studio.errors.pop()


def test_the_layout_and_theme_are_remembered(studio, qtbot):
    workspace = studio.open("sim://argos3d-p310")
    workspace.area.docks["amplitude"].close()
    workspace.show_dock("registers")
    themes = studio.window.menus.by_name["View"].actions()[-1].menu()
    next(each for each in themes.actions() if each.text() == "Light").trigger()
    assert pixels(workspace.views["distance"].canvas)[0, 0].min() > 240 and remembered("theme", "") == "light"
    studio.window.close()
    again = Studio(qtbot)
    workspace = again.open("sim://argos3d-p310")
    assert [key for key, view in workspace.views.items() if view.isVisible()] == ["distance", "cloud"]
    assert workspace.docks["registers"].isVisible()
    again.menu("View", "Reset layout")
    again.until(workspace.views["amplitude"].isVisible)
    again.end()


def test_settings_of_version_1_are_read_and_damaged_ones_are_passed_over(private_home, qtbot):
    recent = json.dumps(json.dumps(["tcp://127.0.0.1:5", 7]))
    text = f"[General]\nversion=1\nrecent={recent}\ntheme=\\x00{{\n[window]\ngeometry=42\n[views]\nx"
    (private_home / "settings.ini").write_text(text)
    remember("pictures/distance-amplitude-cloud", "not a layout")
    studio = Studio(qtbot)
    assert [studio.window.start_page.recent.item(0).text()] == ["tcp://127.0.0.1:5"]
    assert len(studio.open("sim://argos3d-p310").views) == 3
    studio.end()


def test_a_recent_address_never_turns_a_laser_on(studio):
    studio.open("sim://m2df-isa?LASER=on&head=2")
    assert studio.window.start_page.recent.item(0).text() == "sim://m2df-isa?head=2"


def test_a_dropped_recording_opens(studio, cli, tmp_path):
    cli("record", "sim://vm-050", tmp_path / "é 1.mcap", "--frames", 2)
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(tmp_path / "é 1.mcap")])
    keys = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    studio.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, dropped, *keys))
    studio.until(lambda: studio.window.workspace and "thermal" in studio.window.workspace.views)
    assert studio.window.windowTitle().startswith("é 1.mcap")


def test_diagnostics_hold_versions_opengl_interfaces_and_the_device(studio, tmp_path):
    studio.open("sim://argos3d-p310")
    studio.menu("Help", "Save diagnostics")
    studio.choose_file(tmp_path / "d.txt")
    text = (tmp_path / "d.txt").read_text(encoding="utf-8")
    assert all(part in text for part in ("numpy ", "OpenGL", "127.0.0.1/8", "Argos3D-P310", "→", "== Log"))
