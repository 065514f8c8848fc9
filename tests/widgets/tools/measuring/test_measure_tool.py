import csv
import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication

from support.planes import FOCAL_PX, LENS, Plane, frame_of
from support.room import room_frame
from support.scanner import RESOLUTION_MM
from support.window import pixels
from tofstudio import frames, tasks
from tofstudio.devices.thermal.simulator.module import SimulatedModule
from tofstudio.frames.checks.limits import Limit
from tofstudio.frames.checks.setup import Check, Setup
from tofstudio.frames.room_geometry import pixels_of
from tofstudio.tasks.checks import watch
from tofstudio.tasks.checks.file import read_setup, save_setup
from tofstudio.widgets.session.checks import checks_of
from tofstudio.widgets.tools.filters import FilterPanel
from tofstudio.widgets.tools.measure.records import _thinned

ROWS, COLUMNS = np.mgrid[:120, :160]
CEILING = "sim://argos3d-p310?scene=ceiling"
NEAR = Check("near", "spot", {"at": (0, 0)}, {"value": Limit(max=1002)})


def ramp(counter=0):
    """Each pixel's distance tells its place."""
    distance = (1000 + 10 * COLUMNS + ROWS + counter).astype(np.uint16)
    return frame_of(counter, meta=LENS, distance=distance, amplitude=np.full_like(distance, 7))


@pytest.fixture
def device(desk, never_stale):
    return desk.bench(ramp(), tools=["measure"])


@pytest.fixture
def panel(desk, device):
    return opened(desk, device.workspace)


def opened(desk, workspace):
    panel = workspace.show_dock("measure").widget()
    desk.qtbot.wait(50)
    return panel


def drag_on(desk, widget, begin, finish, keys=Qt.KeyboardModifier.NoModifier):
    desk.qtbot.mousePress(widget, Qt.MouseButton.LeftButton, keys, pos=begin)
    for place in ((begin + finish) / 2, finish):
        desk.qtbot.wait(30)  # pyqtgraph leaves out moves that come faster
        buttons = Qt.MouseButton.NoButton, Qt.MouseButton.LeftButton
        move = QMouseEvent(QEvent.Type.MouseMove, place, widget.mapToGlobal(place), *buttons, keys)
        QApplication.sendEvent(widget, move)
    desk.qtbot.mouseRelease(widget, Qt.MouseButton.LeftButton, pos=finish)


def drag(desk, view, start, end, keys=Qt.KeyboardModifier.NoModifier):
    drag_on(desk, view.canvas.viewport(), *(desk.position(view, *at) for at in (start, end)), keys)


def figure(panel, name):
    panel.pages.setCurrentWidget(panel.figures)
    return panel.figures.rows()[name]


def number(panel, name):
    return float(figure(panel, name).split()[0].rstrip("°"))


def place(desk, panel, *numbers):
    panel.pages.setCurrentWidget(panel.place)
    for box, value in zip(
        (box for pair in panel.place.boxes.values() for box in pair), numbers, strict=False
    ):
        desk.type(box, value)


def send(desk, device, frame):
    """Until the checks have seen it."""
    running, seen = checks_of(device.workspace.session), []
    disconnect = running.checked.connect(lambda result: seen.append(result.counter))
    device.frames.put(frame)
    desk.until(lambda: frame.counter in seen and device.workspace.session.raw_frame is frame)
    disconnect()
    running.refreshed.emit()


def test_typed_region_has_live_statistics_of_the_chosen_channel(desk, device, panel):
    desk.press(panel, "Region")
    place(desk, panel, 10, 20, 12, 24)
    assert [figure(panel, name) for name in ("Mean", "Valid pixels")] == ["1132.0 mm", "100.0 %"]
    send(desk, device, ramp(5))
    assert figure(panel, "Mean") == "1137.0 mm"
    panel.place.choices["channel"].setCurrentText("amplitude")
    assert number(panel, "Mean") == 7


def test_region_is_drawn_moved_and_resized_on_any_image_and_stays_inside(desk, device, panel):
    def corners():
        return sorted(panel.selected.place[key] for key in ("corner", "opposite"))

    views = device.workspace.views
    desk.press(panel, "Region")
    drag(desk, views["distance"], (40, 30), (79, 59))
    drag(desk, views["distance"], (60, 45), (80, 55))
    assert np.allclose(corners(), [(60, 40), (99, 69)], atol=1)
    drag(desk, views["amplitude"], (99, 40), (130, 10))
    assert np.allclose(corners(), [(60, 69), (130, 10)], atol=2)
    drag(desk, views["distance"], (120, 40), (5, 40))
    before, left = corners(), views["distance"].view_box.viewRect().left()
    assert before[0][0] == 0 and number(panel, "Lowest") == 1000 + min(row for _, row in before)
    drag(desk, views["distance"], (10, 40), (40, 40), Qt.KeyboardModifier.ShiftModifier)
    assert views["distance"].view_box.viewRect().left() == pytest.approx(left - 30, abs=2)
    assert corners() == before


def test_a_line_and_a_history_are_plotted_and_saved(desk, device, panel, tmp_path):
    def saved(name):
        desk.press(panel, "Save the history")
        desk.choose_file(tmp_path / name)
        desk.until(lambda: name in device.workspace.notices.text())
        return list(csv.reader((tmp_path / name).read_text("utf-8-sig").splitlines()))[1:]

    desk.press(panel, "Line")
    place(desk, panel, 3, 5, 6, 5)
    panel.pages.setCurrentWidget(panel.history)
    assert np.array(saved("Linie ä.csv"), float).tolist() == [[0, 1035], [1, 1045], [2, 1055], [3, 1065]]
    desk.press(panel, "Spot")
    desk.click_pixel(device.workspace.views["distance"], 20, 100)
    panel.pages.setCurrentWidget(panel.history)
    for counter in (1, 2, 3):
        send(desk, device, ramp(counter))
    assert panel.history.plot.curve.y.tolist() == [1301, 1302, 1303]
    assert "Mean 1302, standard deviation 1 mm\nFrom 1301 to 1303" in panel.history.statistics.text()
    assert [float(row[-1]) for row in saved("spot.csv")] == [1301, 1302, 1303]
    desk.press(panel, "Start the histories again")
    assert not panel.history.plot.curve.y.size


def test_distance_on_a_wall_is_shown_and_copied(desk, device, panel):
    desk.press(panel, "Spot")
    send(desk, device, Plane(2200).frame(1, channels="xyz"))
    desk.press(panel, "Distance")
    place(desk, panel, 30, 60, 85, 60)
    assert panel.list.currentItem().text(1) == f"{55 * 2200 / FOCAL_PX:.1f} mm"
    desk.press(panel, "Copy")
    assert "Distance 1\nLength\t1100.0 mm\nΔx, right\t1100.0 mm\n" in QApplication.clipboard().text()


def test_checks_are_painted_where_they_measure_and_only_while_the_tool_shows(desk, device, panel):
    view = device.workspace.views["distance"]
    desk.press(panel, "Line")
    place(desk, panel, 20, 100, 140, 100)

    def painted():
        at = desk.position(view, 110, 100)
        return np.ptp(pixels(view.canvas.viewport())[at.y() - 2 : at.y() + 3, at.x()], axis=0).max() > 60

    assert painted()
    device.workspace.docks["measure"].close()
    desk.qtbot.wait(50)
    assert not painted()


def test_checks_are_renamed_as_text_and_removed_and_outlast_another_format(desk, device, panel):
    for kind in ("Region", "Line", "Spot"):
        desk.press(panel, kind)
    panel.pages.setCurrentWidget(panel.place)
    desk.type(panel.place.name, "Line 1")
    assert "Two checks are named" in panel.place.problem.text()
    desk.type(panel.place.name, "<b>a&b")
    send(desk, device, frame_of(1, test0=np.zeros((4, 4), np.uint16)))
    assert panel.reason.text().startswith("<b>a&b – ") and panel.list.currentItem().text(2) == "unknown"
    panel.select("Line 1")
    desk.press(panel, "Remove")
    assert [check.name for check in panel.running.checks] == ["Region 1", "<b>a&b"]
    for _ in range(2):
        desk.press(panel, "Remove")
    assert panel.hint.isVisible() and panel.minimumSizeHint().width() <= 360


def test_limits_give_a_state_and_a_list_of_changes_and_a_stale_stream_is_unknown(
    desk, device, panel, tmp_path, monkeypatch
):
    desk.press(panel, "Spot")
    place(desk, panel, 0, 0)
    assert figure(panel, "Distance") == "1000.0 mm" and device.workspace.state is None
    desk.type(panel.figures.ends["max"], "1.005 m")
    desk.type(panel.figures.hysteresis, 3)
    assert panel.selected.limits == {"value": Limit(max=1005, hysteresis=3)}
    states = []
    for counter in (1, 6, 4, 2):
        send(desk, device, ramp(counter))
        states.append(panel.state.text())
    assert states == ["PASS", "FAIL", "FAIL", "PASS"]
    desk.type(panel.figures.ends["min"], 2000)
    assert "range is empty" in panel.figures.problem.text() and panel.selected.limits["value"].min is None
    monkeypatch.setattr(watch._Stream, "stale_s", 0.01)
    desk.until(lambda: panel.state.text() == "UNKNOWN" and "No frame" in panel.reason.text())
    panel.pages.setCurrentWidget(panel.changes)
    assert [panel.changes.table.topLevelItem(row).text(2) for row in range(3)] == ["unknown", "pass", "fail"]
    desk.press(panel.changes, "Save…")
    desk.choose_file(tmp_path / "changes.csv")
    desk.until(lambda: "Saved" in device.workspace.notices.text())
    assert "above 1005 mm" in (tmp_path / "changes.csv").read_text("utf-8-sig")


def test_the_window_gives_the_results_of_the_task_for_every_frame_off_its_own_thread(desk, device):
    running, seen, threads = checks_of(device.workspace.session), [], set()
    running.checked.connect(lambda result: (seen.append(result), threads.add(threading.current_thread())))
    running.set_checks([replace(NEAR, limits={"value": Limit(max=1010, hysteresis=2)})])
    device.workspace.session.use_filters(frames.Filters(average_frames=2))
    device.workspace.session.freeze()
    stream = [replace(ramp(offset), counter=n) for n, offset in enumerate([0, 30, 30, 9, 9, 0, 0] * 3)]
    for frame in stream:
        device.frames.put(frame)
    desk.until(lambda: seen and seen[-1].counter == stream[-1].counter)
    expected = [result.as_dict() for result in tasks.check(stream, running.setup)]
    assert [result.as_dict() for result in seen if result.frame] == expected
    assert {each["state"] for each in expected} >= {"pass", "fail"} and threading.main_thread() not in threads


def test_a_set_up_comes_back_with_its_camera_and_goes_through_a_file(desk, device, panel, tmp_path):
    setup = Setup([NEAR], frames.Filters(median_size=3), frames.Pose(2500, 90, 0))
    save_setup(setup, tmp_path / "in.toml")
    desk.press(panel, "Region")
    desk.press(panel, "Load a set-up")
    desk.choose_file(tmp_path / "in.toml")
    assert "replaces the present checks" in desk.answer()
    desk.until(lambda: panel.running.setup == setup)
    device.workspace.session.close()
    again = type(device)("argos3d-p310", device.address)
    again.frames.put(ramp())
    workspace = desk.open(again, tools=["measure"])
    assert checks_of(workspace.session).setup == setup and "Filtered" in workspace.notices.text()
    assert FilterPanel(workspace).switches["median_size"].isChecked()
    desk.press(opened(desk, workspace), "Save the set-up")
    desk.choose_file(tmp_path / "out.toml")
    assert read_setup(desk.until(lambda: next(tmp_path.glob("out.toml"), None))) == setup


@pytest.mark.usefixtures("never_stale")
def test_a_box_asks_for_the_floor_and_is_then_drawn_in_2d_and_3d(desk):
    device = desk.bench(frame := room_frame(1200, 30, 5), tools=["measure"])
    panel, views = opened(desk, device.workspace), device.workspace.views
    desk.press(panel, "Box")
    assert not panel.running.checks
    desk.press(panel, "Find the floor")
    desk.until(lambda: device.frames.put(frame) or (panel.selected and device.workspace.session.frame.pose))
    ends = pixels_of(device.workspace.session.frame, np.array([(-400, 1000, 0), (300, 1500, 0)]))
    drag(desk, views["distance"], *ends)
    assert np.allclose(
        [panel.selected.place[key] for key in ("x_mm", "y_mm")], [(-400, 300), (1000, 1500)], atol=40
    )
    canvas = views["cloud"].canvas
    canvas.look_from("From the sensor")

    def on_screen(x, y, z):
        return canvas.project(np.array([x, -z, y])).toPoint()

    desk.press(panel, "Zone")
    drag_on(desk, canvas, on_screen(-500, 900, 200), on_screen(200, 1400, 200))
    zone = panel.selected.place
    assert np.allclose([zone["x_mm"], zone["y_mm"]], [(-500, 200), (900, 1400)], atol=40)
    corner = zone["x_mm"][0], zone["y_mm"][0]
    place(desk, panel, *zone["x_mm"], *zone["y_mm"], 200, 800)
    drag_on(desk, canvas, on_screen(*corner, 800), on_screen(*corner, 600))
    assert panel.selected.place["z_mm"] == pytest.approx((200, 600), abs=30)


def test_a_point_of_the_room_is_drawn_on_the_pixel_that_sees_it():
    lens, pose = frames.Lens.typical(), frames.Pose(1800, 40, 7, 25, 100, -200)
    frame = replace(ramp(), lens=frames.Lens(lens.rays, "file"), pose=pose)
    found = pixels_of(frame, pose.apply(frames.points_mm(frame)).reshape(-1, 3))
    assert np.abs(found - np.dstack([COLUMNS, ROWS]).reshape(-1, 2)).max() < 0.05


def test_the_ceiling_card_sizes_its_parcel_and_the_state_shows_behind_another_tab(studio):
    window = studio.window
    workspace = studio.open(CEILING)
    running = checks_of(workspace.session)
    (parcel,) = [check for check in running.checks if check.kind == "box"]
    running.set_checks([parcel])
    studio.until(lambda: window.windowTitle().startswith("PASS – Argos"))
    assert running.results()[0].length_mm == pytest.approx(600, abs=25)
    window.show_start()
    running.set_checks([replace(parcel, limits={"height_mm": Limit(max=250)})])
    studio.until(lambda: window.windowTitle().startswith("FAIL: Argos"))
    assert window.tabs.tabText(window.tabs.indexOf(window.device_tabs[0])).endswith("FAIL")


def test_a_temperature_limit_is_typed_in_the_views_unit_and_rings_for_a_closed_tool(desk, monkeypatch):
    beeps = []
    monkeypatch.setattr(QApplication, "beep", lambda: beeps.append(1))
    workspace = desk.open("sim://vm-050", tools=["measure"])
    module = workspace.session.device.capability(SimulatedModule)
    module.scene = lambda *_: np.full((32, 32), 25.0)
    workspace.session.registers.write("EMISSIVITY", 1000)
    workspace.views["thermal"].units.setCurrentText("°F")
    panel = opened(desk, workspace)
    desk.press(panel, "Region")
    desk.until(
        lambda: figure(panel, "Mean").startswith(("76.", "77.")) and figure(panel, "Mean").endswith("°F")
    )
    desk.type(panel.figures.ends["max"], 86)
    assert panel.selected.limits == {"mean": Limit(max=30)}
    workspace.session.registers.write("EMISSIVITY", 900)
    desk.until(lambda: "Model: emissivity 0.9, reflected" in panel.caveat.text())
    workspace.docks["measure"].close()
    module.scene = lambda *_: np.full((32, 32), 40.0)
    desk.until(lambda: workspace.state == "fail" and beeps)


@pytest.mark.parametrize(
    ("part", "kind", "drags", "name", "expected"),
    [
        ("step", "Step", [(12, 17), (23, 28)], "Height of B above A", 5),
        ("cylinder", "Radius", [(11.5, 28.5)], "Radius", 10),
        ("wedge", "Flatness", [(12, 28)], "Slope", 30),
    ],
)
def test_a_profile_check_is_drawn_on_the_profile(desk, part, kind, drags, name, expected):
    workspace = desk.open(f"sim://m2df-isa?laser=on&part={part}", tools=["measure"])
    view, panel = workspace.views["profile"], opened(desk, workspace)
    desk.until(lambda: view.contour and len(view.contour.x))
    desk.press(panel, kind)
    for ends in drags:
        places = (view.plot.mapFromScene(view.view_box.mapViewToScene(QPointF(x, 80))) for x in ends)
        drag_on(desk, view.plot.viewport(), *places)
    assert number(panel, name) == pytest.approx(expected, abs=2 * RESOLUTION_MM)


def test_a_paused_recording_shows_the_state_of_the_frame_on_display(desk, tmp_path):
    tasks.record([ramp(counter) for counter in range(6)], tmp_path / "ramp.mcap")
    workspace = desk.open(tmp_path / "ramp.mcap", tools=["measure"])
    playback = workspace.session.device.playback
    checks_of(workspace.session).set_checks([NEAR])
    playback.play(False)
    for index, state in ((5, "fail"), (1, "pass")):
        playback.seek(index)
        desk.until(lambda state=state: workspace.state == state)


def test_a_long_history_is_thinned_without_losing_a_spike():
    values = np.zeros(24_000)
    values[[12_345, 23_999]] = 9, -4
    _, shown = _thinned(np.arange(24_000.0), values)
    assert len(shown) <= 800 and (shown.max(), shown.min()) == (9, -4)


def test_a_served_camera_is_checked_like_a_local_one(desk):
    with tasks.serve("sim://vm-050", port=0) as server:
        workspace = desk.open(server.address, tools=["measure"])
        place = {"at": (3, 3), "channel": "temperature"}
        checks_of(workspace.session).set_checks([Check("cold", "spot", place, {"value": Limit(max=-50)})])
        desk.until(lambda: checks_of(workspace.session).checker.counts("cold")["fail"])
        desk.until(lambda: workspace.state == "fail")
    desk.until(lambda: workspace.state == "unknown")


def test_a_cloud_without_rows_opens_in_3d_alone(desk):
    x, y, z = np.random.default_rng(1).uniform(-500, 500, (3, 1, 400)).astype(np.float32)
    workspace = desk.bench(frame_of(0, x=x, y=y, z=z), tools=["measure"]).workspace
    (cloud,) = workspace.views["cloud"].canvas.clouds
    assert list(workspace.views) == ["cloud"] and len(cloud.vertices) == 400 and cloud.lens is None
