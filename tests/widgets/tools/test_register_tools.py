"""The tree, its editors, undo, watching, profiles and the log."""

import csv
import threading

import pytest
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QFocusEvent, QKeyEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QLineEdit

from tofstudio.devices.kit.events import Exchange
from tofstudio.frames.errors import ConnectionLost
from tofstudio.widgets.parts.settings import remembered_names
from tofstudio.widgets.tools.profiles import Preview
from tofstudio.widgets.tools.registers.tree import RAW, VALUE, RegisterTree

TOOLS = ["panels", "registers", "profiles", "log"]


@pytest.fixture
def device(desk):
    device = desk.bench(tools=TOOLS)
    device.browser = device.workspace.show_dock("registers")
    desk.settle(device.workspace)
    return device


def choose(device, name):
    device.browser.tree.setCurrentItem(device.browser.tree.rows[name])


def edit(desk, device, name, value):
    choose(device, name)
    desk.edit(device.browser, name, value)
    desk.settle(device.workspace)


def listed(device):
    def shown(item):
        return item is None or (not item.isHidden() and shown(item.parent()))

    return {name for name, row in device.browser.tree.rows.items() if shown(row)}


def test_the_tree_has_a_row_for_everything_in_the_map(device):
    assert listed(device) == {entry.name for entry in device.registers.map}
    row = device.browser.tree.rows["ModulationFrequency"]
    assert (row.text(VALUE), row.text(RAW)) == ("20 MHz", "0x07D0")


@pytest.mark.parametrize(
    ("name", "value", "writes"),
    [
        ("IntegrationTime", "0,8 ms", [(0x0005, 800)]),
        ("Mode1.Aec", True, [(0x0019, 0x0808)]),
        ("ModulationFrequency", "10 MHz", [(0x0009, 1000)]),
    ],
)
def test_each_kind_of_editor_writes(desk, device, name, value, writes):
    edit(desk, device, name, value)
    assert device.bus.writes == writes


def test_a_hazardous_write_asks_first(desk, device):
    for yes in (False, True):
        edit(desk, device, "IpAddress", "10.1.2.3")
        assert device.bus.writes == [] and "IpAddress" in desk.answer(yes)
        desk.settle(device.workspace)
        assert desk.control(device.browser, "IpAddress").text() == ("10.1.2.3" if yes else "192.168.0.10")


def test_a_value_out_of_range_gets_the_range_and_is_not_written(desk, device):
    edit(desk, device, "IntegrationTime", "99 ms")
    assert "1 µs to 25000 µs" in device.workspace.notices.text() and device.bus.writes == []
    assert desk.control(device.browser, "IntegrationTime").text() == "1500 µs"


def test_all_editors_of_a_value_show_what_the_device_took(desk, device):
    device.bus.ceilings[0x000A] = 30
    edit(desk, device, "Framerate", "35")
    assert "the device took 30 Hz" in device.workspace.notices.text()
    for tool in ("registers", "panels"):
        assert desk.control(device.workspace.show_dock(tool), "Framerate").text() == "30 Hz"


def test_scrolling_past_a_value_does_not_change_it(desk, device):
    keys = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False)
    for name in ("Framerate", "ImageDataFormat"):
        editor = desk.control(device.workspace.show_dock("panels"), name)
        editor.clearFocus()
        wheel = QWheelEvent(QPointF(5, 5), QPointF(5, 5), QPoint(), QPoint(0, -120), *keys)
        QApplication.sendEvent(editor, wheel)
        assert not wheel.isAccepted()
    desk.settle(device.workspace)
    assert device.bus.writes == []


def test_undo_and_redo_walk_through_the_writes(desk, device):
    edit(desk, device, "IntegrationTime", "800")
    edit(desk, device, "Framerate", "10")
    for entry, expected in (
        ("Undo Framerate", (800, 40)),
        ("Undo Integ", (1500, 40)),
        ("Redo Integ", (800, 40)),
    ):
        desk.menu("Edit", entry)
        desk.settle(device.workspace)
        assert (device.bus.words[0x0005], device.bus.words[0x000A]) == expected


def test_undo_during_a_slow_write_takes_back_that_write(desk, device):
    edit(desk, device, "IntegrationTime", "800")
    answer = threading.Event()
    device.workspace.session.submit(lambda: answer.wait(30))
    device.workspace.session.registers.write("Framerate", 10)
    desk.menu("Edit", "Undo")
    answer.set()
    desk.until(lambda: len(device.bus.writes) == 3)
    assert device.bus.writes[1:] == [(0x000A, 10), (0x000A, 40)]


def test_undo_restores_a_value_that_the_device_held_outside_the_limits(desk, device):
    device.bus.words[0x0050] = 0
    edit(desk, device, "SegmentCount", "8")
    desk.menu("Edit", "Undo SegmentCount")
    desk.settle(device.workspace)
    assert device.bus.writes == [(0x0050, 8), (0x0050, 0)]


@pytest.mark.parametrize(
    ("name", "write"), [("Framerate", (0x000A, 10)), ("ModulationFrequency", (0x0009, 1000))]
)
def test_turning_to_another_window_does_not_write_half_a_number(desk, device, name, write):
    choose(device, name)
    editor = desk.control(device.browser, name)
    editor.findChild(QLineEdit).selectAll()
    desk.qtbot.keyClicks(editor, "10")
    for reason, writes in (
        (Qt.FocusReason.ActiveWindowFocusReason, []),
        (Qt.FocusReason.TabFocusReason, [write]),
    ):
        QApplication.sendEvent(editor, QFocusEvent(QEvent.Type.FocusOut, reason))
        desk.settle(device.workspace)
        assert device.bus.writes == writes


@pytest.mark.parametrize("name", ["Framerate", "ModulationFrequency"])
def test_an_editor_with_nothing_typed_leaves_ctrl_z_to_the_window(desk, device, name):
    edit(desk, device, name, "10")
    offer = QKeyEvent(QEvent.Type.ShortcutOverride, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    offer.ignore()
    desk.control(device.browser, name).event(offer)
    assert not offer.isAccepted()


def test_a_write_that_gets_no_answer_is_named(desk, device, monkeypatch):
    def unanswered(address, word, once=False):
        raise ConnectionLost("No answer.")

    monkeypatch.setattr(device.bus, "write", unanswered)
    edit(desk, device, "Framerate", "10")
    assert "Writing Framerate failed. No answer." in device.workspace.notices.text()


def test_tab_and_copied_commands_follow_a_device_to_its_new_address(studio, bench):
    device = bench()
    device.address = "bench://2"
    device.set_link(False, "It is moving.")
    device.set_link(True)
    studio.until(lambda: "· 2" in studio.window.windowTitle())
    assert device.workspace.session.registers.address == remembered_names("recent")[0] == "bench://2"


def test_a_file_name_with_a_decimal_point_gets_its_suffix_and_replaces_nothing_unasked(
    desk, device, tmp_path
):
    (path := tmp_path / "wall 1.5m.toml").write_text("old")
    desk.menu("File", "Save profile")
    desk.choose_file(tmp_path / "wall 1.5m")
    assert "already exists" in desk.answer(True)
    desk.until(lambda: "IntegrationTime" in path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("search", ["integrationtime", "0x5", "exposure time overexposes"])
def test_search_finds_by_name_address_and_description(device, search):
    device.browser.search.setText(search)
    assert "IntegrationTime" in listed(device) and "Framerate" not in listed(device)


def test_only_what_differs_from_the_factory_setting_can_be_listed(desk, device):
    device.bus.words[0x000A] = 7
    device.browser.only_changed.trigger()
    desk.until(lambda: listed(device) == {"Framerate"})


def test_favourites_are_remembered_for_the_model(desk, device):
    choose(device, "Framerate")
    device.browser.favourite.trigger()
    other = desk.bench(tools=TOOLS)
    other.browser = other.workspace.show_dock("registers")
    other.browser.only_favourites.trigger()
    assert listed(other) == {"Framerate"}


def test_a_register_that_clears_on_read_is_read_only_on_request(desk, device):
    entry = next(each for each in device.registers.map.registers if not each.pollable)
    choose(device, entry.name)
    device.browser.read_all.trigger()
    polls, model = device.bus.reads.count(0x0005), device.workspace.session.registers
    model.bind(device.browser, ["IntegrationTime"], lambda: None)  # its reads count the polls
    desk.until(lambda: model.poll_soon() or device.bus.reads.count(0x0005) > polls + 2)
    assert entry.address not in device.bus.reads and not device.browser.watch.isEnabled()
    desk.press(device.browser, "Read and clear")
    desk.settle(device.workspace)
    assert device.bus.reads.count(entry.address) == 1


def test_raw_access_reaches_an_address_that_the_manual_lacks(desk, device):
    raw = device.browser.raw
    device.bus.words[0x7001] = 0xBEEF
    desk.type(raw.address, "0x7001")
    desk.until(lambda: raw.value.text() == "0xBEEF")
    raw.value.setText("0x12")
    desk.press(raw, "Write")
    assert "not in the manual" in desk.answer()
    desk.until(lambda: device.bus.words[0x7001] == 0x12)


def test_a_watched_value_is_plotted_in_its_unit(desk, device):
    choose(device, "MaxLedTemp")
    device.browser.watch.trigger()
    trace = device.workspace.docks["watch"].content().traces["MaxLedTemp"]
    desk.until(lambda: trace.values)
    device.bus.words[trace.entry.address] = 5550
    desk.until(lambda: (trace.values[0], trace.values[-1]) == (70, 55.5))


def test_a_profile_is_saved_previewed_and_applied_as_one_step(desk, device, tmp_path):
    desk.menu("File", "Save profile")
    desk.choose_file(tmp_path / "a.toml")
    desk.settle(device.workspace)
    device.bus.words |= {0x0005: 100, 0x000A: 5, 0x0244: 99}
    desk.menu("File", "Load profile")
    desk.choose_file(tmp_path / "a.toml")
    preview = desk.dialog(Preview)
    rows = [[preview.table.topLevelItem(row).text(column) for column in range(5)] for row in range(3)]
    assert rows[0] == ["IntegrationTime", "1500 µs", "100 µs", "1500 µs", "written"]
    assert (rows[2][0], rows[2][4], device.bus.writes) == ("IpAddress", "left alone", [])
    desk.press(preview, "Apply")
    desk.until(lambda: "Wrote 2 settings" in device.workspace.notices.text())
    assert device.bus.writes == [(0x0005, 1500), (0x000A, 40)]
    desk.menu("Edit", "Undo 2 settings")
    desk.until(lambda: (device.bus.words[0x0005], device.bus.words[0x000A]) == (100, 5))


def test_a_profile_that_fails_halfway_is_put_back(desk, device, tmp_path):
    path = tmp_path / "a.toml"
    path.write_text(
        'format="tofstudio-profile"\nversion=1\nmodel="argos3d-p310"\n[settings]\nIntegrationTime=9\nFramerate=5'
    )
    device.bus.refused.add(0x000A)
    device.workspace.dropped[".toml"](path)
    desk.press(desk.dialog(Preview), "Apply")
    desk.until(lambda: "was put back" in device.workspace.notices.text())
    assert device.bus.words[0x0005] == 1500


def test_the_log_filters_shows_bytes_and_saves_text_as_text(desk, device, tmp_path):
    device.log.add(Exchange("Read Status", "0x0040", b"\xa1\xec", b"", 0.001))
    device.log.add(Exchange("Write Framerate", "=cmd|calc", b"\xa1\xec\x03\x04", b"\xff", 0.0025, ok=False))
    log = device.workspace.show_dock("log").widget(0)
    desk.until(lambda: len(log.table.rows) == 2)
    log.filter.setText("WRITE frame")
    log.view.selectRow(0)
    assert "a1ec 0304" in log.bytes.toPlainText()
    desk.press(log, "Save")
    desk.choose_file(tmp_path / "log.csv")
    desk.until((tmp_path / "log.csv").exists)
    (row,) = csv.DictReader((tmp_path / "log.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["reply"], row["duration_ms"], row["request_hex"]) == ("'=cmd|calc", "2.5", "a1 ec 03 04")


def test_the_log_follows_new_rows_through_a_resize_until_it_is_scrolled_back(desk, device):
    log = device.workspace.show_dock("log").widget(0)
    bar = log.view.verticalScrollBar()

    def add_rows():
        before = bar.maximum()
        for _ in range(80):
            device.log.add(Exchange("Read Status", "0x0040", b"", b"", 0.001))
        desk.until(lambda: bar.maximum() > before + 20)

    add_rows()
    log.view.setFixedHeight(70)
    add_rows()
    assert bar.value() == bar.maximum()
    bar.setValue(3)
    add_rows()
    assert bar.value() == 3


def test_changes_are_copied_as_a_command_and_as_python_that_run(desk, cli):
    workspace = desk.open("sim://argos3d-p310", frames=False, tools=TOOLS)
    desk.edit(workspace.show_dock("panels"), "IntegrationTime", "0.8 ms")
    tabs = workspace.show_dock("log")
    tabs.setCurrentIndex(1)
    desk.press(tabs, "Copy as command")
    assert "IntegrationTime = 800 µs" in cli(*QApplication.clipboard().text().split()[1:]).stdout
    desk.press(tabs, "Copy as Python")
    names = {}
    exec(QApplication.clipboard().text() + "    taken = camera.registers[5]", names)
    assert names["taken"] == 800
    desk.until(
        lambda: any("IntegrationTime" in each.summary for each in workspace.session.device.log.since()[0])
    )


def test_saving_and_loading_a_profile_are_copied_as_python_that_runs(desk, tmp_path, capsys):
    workspace, path = (
        desk.open("sim://argos3d-p310", frames=False, tools=["profiles"]),
        tmp_path / "it's.toml",
    )
    desk.menu("File", "Save profile")
    desk.choose_file(path)
    desk.press(workspace.notices, "Copy as Python")
    path.write_text("")
    exec(QApplication.clipboard().text(), {})
    path.write_text(path.read_text("utf-8").replace("Framerate = 40", "Framerate = 7"), "utf-8")
    workspace.dropped[".toml"](path)
    desk.press(desk.dialog(Preview), "Copy as Python")
    exec(QApplication.clipboard().text(), {})
    assert "Wrote 1 setting." in capsys.readouterr().out


def test_the_value_column_widens_for_a_long_value(desk):
    tree = RegisterTree(desk.open("sim://argos3d-p310", tools=[]).session.registers)
    desk.qtbot.addWidget(tree)
    tree.resize(800, 500)
    tree.show()
    desk.until(lambda: tree.rows["ImageDataFormat"].text(VALUE) == "Distance + amplitude")
    wide = tree.columnWidth(VALUE)
    assert wide > tree.fontMetrics().horizontalAdvance("Distance + amplitude")
    tree.topLevelItem(0).setExpanded(False)
    assert tree.columnWidth(VALUE) < wide
