"""Finding a fault in a recording: the time of day, the list of events, the plot and the marked range."""

import csv
import math
import threading
from dataclasses import replace
from datetime import datetime

import pytest
from PySide6.QtCore import QPoint, QPointF, Qt

from support.hurry import hurried
from support.recordings import assert_same_frames, noisy_frame, played, write_recording
from support.waiting import wait_until
from tofstudio import devices, tasks
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.widgets.tools.export import ExportDialog
from tofstudio.widgets.tools.playback.bar import PlaybackBar
from tofstudio.widgets.tools.registers import watch

LEFT = Qt.MouseButton.LeftButton
MIDNIGHT_NS = round(datetime(2024, 3, 5).timestamp()) * 10**9
FRAMES = [
    replace(
        noisy_frame(n), host_time_ns=MIDNIGHT_NS + (n - 10) * 10**9, meta={"led_temp_c": 40 + 30 * (n == 13)}
    )
    for n in range(20)
]


def paused(desk, path):
    workspace = desk.open(path, tools=["playback", "export"])
    workspace.session.device.playback.step(-9999)
    desk.until(lambda: workspace.session.device.playback.position == 0)
    return workspace, workspace.findChild(PlaybackBar)


@pytest.fixture
def night(desk, tmp_path):
    both = [TimelineMark(MarkKind.BOOKMARK, "<b>one"), TimelineMark(MarkKind.GAP, "two")]
    items = [*FRAMES[:5], *both, *FRAMES[5:15], TimelineMark(MarkKind.BOOKMARK, "three"), *FRAMES[15:]]
    return paused(desk, write_recording(tmp_path / "night.mcap", items, cloud=False))


def test_an_overheated_camera_is_found_in_two_clicks_with_its_cause_and_time(desk, tmp_path):
    with (
        devices.open("sim://argos3d-p310") as camera,
        tasks.Recorder(camera, tmp_path / "a.mcap") as recorder,
    ):
        wait_until(lambda: recorder.status.frames)
        before = datetime.now()
        camera.do("overheat")
        wait_until(lambda: camera.registers.read("Status.LedOverTemperature"))
        with hurried():
            wait_until(lambda: not camera.registers.read("Status.LedOverTemperature"))
        count = recorder.status.frames
        wait_until(lambda: recorder.status.frames > count + 10)
    workspace, bar = paused(desk, tmp_path / "a.mcap")
    rows, view = bar.events.rows, bar.events.view
    (fault,) = desk.until(lambda: [each for each in rows.events if each.kind is MarkKind.FAULT])
    assert not view.isVisible()
    desk.qtbot.mouseClick(bar.events_button, LEFT)
    desk.until(view.isVisible)
    row = rows.events.index(fault)
    place = view.visualRect(rows.index(row, 1)).center()
    assert view.viewport().rect().contains(place)
    desk.qtbot.mouseClick(view.viewport(), LEFT, pos=place)
    desk.until(lambda: workspace.session.device.playback.position == fault.frame > 0)
    assert "too hot" in rows.index(row, 1).data()
    assert f"{fault.time:%H:%M:%S}" in rows.index(row, 0).data() and fault.time >= before.astimezone()


def test_next_event_visits_each_also_of_one_frame_and_the_time_has_its_date(desk, night):
    workspace, bar = night
    desk.until(lambda: bar.events.rows.events and bar.time_of_day.text() == "2024-03-04 23:59:50.0")
    for text, frame in (("<b>one", 5), ("two", 5), ("three", 15)):
        desk.menu("Device", "Next event")
        desk.until(lambda frame=frame: bar.timeline.value() == frame)
        assert text in workspace.notices.text()
    desk.until(lambda: bar.time_of_day.text() == "2024-03-05 00:00:05.0")
    bar.events.kinds.setCurrentText("Gaps and lost frames")
    desk.menu("Device", "Previous event")
    assert "two" in workspace.notices.text() and bar.events.count.text() == "1 of 3"


def test_a_click_on_a_spike_goes_to_its_frame_and_the_plot_saves_as_csv(desk, night, tmp_path):
    workspace, bar = night
    assert bar.height() < 70
    desk.menu("View", "Plot over time")
    desk.until(lambda: bar.plot.series and bar.plot.status.text() == "40 to 70 °C")
    assert bar.height() < 220 and math.isnan(bar.plot.series[0].values[5])
    chart = bar.plot.chart
    chart.grab()
    tip = chart.mapFromScene(
        chart.view_box.mapViewToScene(QPointF(workspace.session.device.playback.time_at(13), 70))
    )
    desk.qtbot.mouseClick(chart.viewport(), LEFT, pos=tip)
    desk.until(lambda: workspace.session.frame.counter == 13)
    bar.plot.save.trigger()
    desk.choose_file(tmp_path / "heat.csv")
    desk.until((tmp_path / "heat.csv").exists)
    row = list(csv.DictReader((tmp_path / "heat.csv").open(encoding="utf-8-sig")))[13]
    assert (row["time"][:19], row["frame"], row["Illumination (°C)"]) == ("2024-03-05T00:00:03", "14", "70")


def test_reading_a_plot_can_be_stopped(desk, night, monkeypatch):
    workspace, bar = night
    playback, go_on = workspace.session.device.playback, threading.Event()
    header_at = playback.header_at
    monkeypatch.setattr(playback, "header_at", lambda n: (n != 5 or go_on.wait(60)) and header_at(n))
    desk.menu("View", "Plot over time")
    desk.until(lambda: bar.plot.progress.value() == 25)
    job = bar.plot._job
    bar.plot.stop.trigger()
    go_on.set()
    assert job.cancelled and "Stopped" in bar.plot.status.text() and not bar.plot.progress.isVisible()


def test_a_marked_range_is_saved_as_a_recording_and_offered_as_an_animation(desk, night, tmp_path):
    workspace, bar = night
    shift, slider = Qt.KeyboardModifier.ShiftModifier, bar.timeline
    desk.qtbot.mouseClick(slider, LEFT, shift, QPoint(slider.x_of(3), 12))
    workspace.session.device.playback.seek(8)
    desk.until(lambda: workspace.session.frame.counter == 8)
    desk.menu("Edit", "End the range here")
    desk.menu("File", "Save the range as a recording")
    desk.choose_file(tmp_path / "part.mcap")
    desk.until(lambda: "Saved part.mcap with 6 frames" in workspace.notices.text())
    assert_same_frames(played(tmp_path / "part.mcap"), FRAMES[3:9])
    assert workspace.session.device.playback.position == 8
    desk.menu("File", "Save the range as an animation")
    dialog = desk.dialog(ExportDialog)
    assert (dialog.format.currentData(), dialog.first.value(), dialog.last.value()) == (".webp", 4, 9)
    dialog.reject()


def test_a_live_history_drops_its_oldest_samples_and_saves_as_csv(desk, tmp_path, monkeypatch):
    monkeypatch.setattr(watch, "KEPT_SAMPLES", 3)
    monkeypatch.setattr(watch, "_DROPPED_AT_ONCE", 1)
    workspace = desk.bench(FRAMES[0]).workspace
    session = workspace.session
    trace = watch.Trace(session.device.registers.map.find("MaxLedTemp"), lambda: None, session)
    workspace.add_bar(trace)
    for raw in (1, 7000, None, 5550):
        trace.add(raw)
    trace.save.trigger()
    desk.choose_file(tmp_path / "a.csv")
    desk.until((tmp_path / "a.csv").exists)
    rows = csv.reader((tmp_path / "a.csv").open(encoding="utf-8-sig"))
    assert [row[2] for row in rows] == ["MaxLedTemp (°C)", "70", "", "55.5"]
