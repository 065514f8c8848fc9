"""Recording, the timeline and exports in a workspace."""

import errno
import threading
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication, QLabel, QProgressDialog

from support.recordings import (
    assert_same_frames,
    noisy_frame,
    plain_frame,
    played,
    ros_messages,
    write_recording,
)
from support.window import pixels
from tofstudio import devices, tasks
from tofstudio.devices import receiver
from tofstudio.frames.errors import ConnectionLost
from tofstudio.frames.filters import FilterChain, Filters
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.frames.formats.mcap.messages import Words
from tofstudio.frames.formats.mcap.writer import RecordingWriter
from tofstudio.widgets.parts.labels import ElidedLabel
from tofstudio.widgets.tools.export import ExportDialog
from tofstudio.widgets.tools.picture import PictureDialog
from tofstudio.widgets.tools.playback.bar import PlaybackBar
from tofstudio.widgets.tools.recording import RecordingBar

FRAMES = [noisy_frame(index) for index in range(60)]
TOOLS = ["recording", "playback", "export", "picture"]


def send(desk, device, *frames):
    for frame in frames:
        device.frames.put(frame)
    desk.until(lambda: device.workspace.session.raw_frame is frames[-1])


def notice(desk, workspace, text):
    desk.until(lambda: text in workspace.notices.text())


def full_disk(writer):
    raise OSError(errno.ENOSPC, "No space left on device")


def near_only(workspace):
    workspace.session.set_filter(lambda: FilterChain(Filters(max_range_mm=2000)))


@pytest.fixture
def bench(desk):
    return lambda frame: desk.bench(frame, tools=TOOLS)


@pytest.fixture
def recording(desk, bench, tmp_path):
    """A bench device that is being recorded to its `path`."""
    device = bench(FRAMES[0])
    device.path, device.bar = tmp_path / "Lauf ä.mcap", device.workspace.findChild(RecordingBar)
    desk.menu("File", "Record…")
    desk.choose_file(device.path)
    desk.until(device.bar.isVisible)
    return device


@pytest.fixture
def playback(desk, tmp_path):
    """The workspace of a recording, paused at its first frame."""
    bare = [replace(frame, meta={}) for frame in FRAMES]  # so that only the registers tell the exposure
    items = [Words({5: 1500}), *bare[:30], Words({5: 800}), TimelineMark(MarkKind.GAP, "<b>gone"), *bare[30:]]
    workspace = desk.open(write_recording(tmp_path / "a.mcap", items, cloud=False), tools=TOOLS)
    workspace.session.device.playback.step(-99)
    shows(desk, workspace, 0)
    return workspace


def shows(desk, workspace, index):
    bar = workspace.findChild(PlaybackBar)
    desk.until(lambda: workspace.session.frame.counter == index == bar.timeline.value())


def test_a_long_file_name_loses_its_middle_and_does_not_widen_the_bar(desk, bench, tmp_path):
    bar = bench(FRAMES[0]).workspace.findChild(RecordingBar)
    bar.start(tmp_path / f"Start{'W' * 200}.mcap")
    desk.until(bar.isVisible)
    name = bar.findChildren(ElidedLabel)[-1]
    desk.until(lambda: name.shown_text().startswith("Start") and name.shown_text().endswith(".mcap"))
    assert "…" in name.shown_text() and bar.minimumSizeHint().width() < 500


def test_a_recording_is_unfiltered_shows_its_size_and_can_be_played(desk, recording):
    near_only(recording.workspace)
    send(desk, recording, *FRAMES[1:4])
    texts = lambda: " ".join(each.text() for each in recording.bar.findChildren(QLabel))  # noqa: E731
    desk.until(lambda: "3 frames" in texts() and "kB" in texts() and "free" in texts())
    desk.press(recording.bar, "Stop")
    notice(desk, recording.workspace, "Saved Lauf ä.mcap")
    assert_same_frames(played(recording.path), FRAMES[1:4])
    assert not recording.bar.isVisible() and "/tofstudio/points" not in ros_messages(recording.path)
    with desk.qtbot.waitSignal(recording.workspace.open_requested) as asked:
        desk.press(recording.workspace.notices, "Play")
    assert asked.args == [str(recording.path)]


def test_it_outlasts_a_lost_link_and_unexpected_exceptions_and_closing_finishes_it(
    desk, recording, caplog, monkeypatch
):
    monkeypatch.setattr(receiver, "RETRY_S", 0.01)
    recording.workspace.session.device.subscribe(lambda frame: 1 / 0)
    send(desk, recording, FRAMES[1], ConnectionLost("Gone."), KeyError("a bug"), FRAMES[2])
    assert len(desk.errors) == 3
    desk.errors.clear()
    recording.workspace.session.close()
    desk.until(lambda: recording.closed)
    assert_same_frames(played(recording.path), FRAMES[1:3])
    assert "cut off" not in caplog.text and b"The connection was lost" in recording.path.read_bytes()


def test_a_full_disk_is_shown_and_another_recording_can_start(desk, recording, monkeypatch):
    monkeypatch.setattr(RecordingWriter, "flush", full_disk)
    send(desk, recording, FRAMES[1])
    notice(desk, recording.workspace, "No space left")
    assert not recording.bar.isVisible()
    desk.menu("File", "Record…")


def test_the_last_seconds_are_those_before_the_request(desk, bench, tmp_path):
    device = bench(FRAMES[0])
    late = [noisy_frame(index) for index in (500, 501)]
    send(desk, device, *late)
    desk.menu("File", "Save the last 10 seconds")
    send(desk, device, noisy_frame(2000))
    desk.choose_file(tmp_path / "last.mcap")
    notice(desk, device.workspace, "Saved last.mcap")
    assert_same_frames(played(tmp_path / "last.mcap"), late)


def test_the_last_seconds_outlast_a_failed_save(desk, bench, tmp_path, monkeypatch):
    device = bench(FRAMES[0])
    late = [noisy_frame(index) for index in (500, 501)]
    send(desk, device, *late)
    desk.menu("File", "Save the last 10 seconds")
    with monkeypatch.context() as patch:
        patch.setattr(RecordingWriter, "finish", full_disk)
        desk.choose_file(tmp_path / "last.mcap")
        send(desk, device, noisy_frame(2000))
        assert "No space left" in desk.answer()
    desk.choose_file(tmp_path / "other.mcap")
    notice(desk, device.workspace, "Saved other.mcap")
    assert_same_frames(played(tmp_path / "other.mcap"), late)


def test_the_timeline_steps_seeks_and_brings_the_registers_along(desk, playback):
    bar, registers = playback.findChild(PlaybackBar), playback.session.registers
    desk.menu("Device", "Next frame")
    shows(desk, playback, 1)
    at = QPoint(bar.timeline.x_of(45), 12)
    desk.qtbot.mouseClick(bar.timeline, Qt.MouseButton.LeftButton, pos=at)
    shows(desk, playback, 45)
    desk.until(lambda: registers.value("IntegrationTime") == 800 and "46 of 60" in bar.clock.text())
    desk.menu("Device", "Previous event")
    shows(desk, playback, 30)
    desk.menu("Device", "Previous frame")
    desk.until(lambda: registers.value("IntegrationTime") == 1500)
    assert registers.read_only and not playback.findChild(RecordingBar)


def test_the_timeline_shows_a_gap_where_it_is(playback):
    timeline = playback.findChild(PlaybackBar).timeline
    red, green, _ = pixels(timeline)[2].T
    assert np.flatnonzero(red > green + 100).mean() == pytest.approx(timeline.x_of(30), abs=1)
    assert [mark.text for mark in timeline.marks_near(timeline.x_of(30))] == ["<b>gone"]


def test_play_stops_at_the_end_unless_it_loops(desk, playback):
    bar, device = playback.findChild(PlaybackBar), playback.session.device
    bar.speed.setCurrentText("10×")
    desk.until(lambda: bar.play.text() == "Play")
    desk.window.activateWindow()
    desk.until(desk.window.isActiveWindow)
    desk.qtbot.keyClick(bar, Qt.Key.Key_Space)
    shows(desk, playback, 59)
    desk.until(lambda: bar.play.text() == "Play")
    bar.loop.trigger()
    bar.play.trigger()
    desk.until(lambda: device.stats.frames > 250)
    assert device.playback.speed == 10 and device.playback.playing


def export(desk, path, choose=lambda dialog: None):
    desk.menu("File", "Export")
    dialog = desk.dialog(ExportDialog)
    dialog.format.setCurrentIndex(dialog.format.findData(path.suffix))
    choose(dialog)
    desk.press(dialog, "Export")
    desk.choose_file(path)


def frames_from(first, last):
    def choose(dialog):
        dialog.several.click()
        dialog.last.setValue(last)
        dialog.first.setValue(first)

    return choose


def test_the_frame_on_display_is_exported_with_or_without_the_filters(desk, playback, tmp_path):
    def radial(dialog):
        dialog.channel.setCurrentText("distance")

    def unfiltered(dialog):
        radial(dialog)
        dialog.filtered.click()

    near_only(playback)
    export(desk, tmp_path / "near.png", radial)
    notice(desk, playback, "near.png")
    export(desk, tmp_path / "all.png", unfiltered)
    notice(desk, playback, "all.png")
    valid = FRAMES[0]["distance"] * FRAMES[0]["valid"]
    assert np.array_equal(Image.open(tmp_path / "all.png"), valid)
    assert np.array_equal(Image.open(tmp_path / "near.png"), valid * (valid <= 2000))


def test_a_range_asks_before_it_replaces_numbered_files(desk, playback, tmp_path):
    (tmp_path / "c_0001.ply").write_text("mine")
    tasks.approximate_lens(playback.session.device)
    export(desk, tmp_path / "c.ply", frames_from(11, 13))
    assert "1 of the numbered files" in desk.answer(False)
    assert (tmp_path / "c_0001.ply").read_text() == "mine"
    export(desk, tmp_path / "c.ply", frames_from(11, 13))
    desk.answer()
    notice(desk, playback, "Exported 3 frames")
    assert len(list(tmp_path.glob("c_*.ply"))) == 3


def test_the_next_frames_of_a_live_device_are_exported(desk, tmp_path):
    workspace = desk.open("sim://vm-050", tools=TOOLS)
    export(desk, tmp_path / "a.npz", frames_from(1, 3))
    notice(desk, workspace, "Exported 3 frames")
    with np.load(tmp_path / "a.npz") as arrays:
        assert len(arrays["temperature"]) == len(set(arrays["counter"])) == 3


def test_closing_a_live_device_ends_its_export_without_waiting_for_frames(desk, bench, tmp_path, monkeypatch):
    driver = bench(FRAMES[0])
    device = driver.workspace.session.device
    frames = device.frames
    monkeypatch.setattr(
        device, "frames", lambda progress: [frames(None, progress), driver.frames.put(FRAMES[1])][0]
    )
    export(desk, tmp_path / "a.csv", frames_from(1, 9000))
    desk.until(lambda: list(tmp_path.glob(".*.part/*")))
    driver.workspace.session.close()
    desk.until(lambda: not list(tmp_path.glob(".*.part*")))
    (kept,) = [path for path in tmp_path.iterdir() if path.name in ("a.csv", "a-taken-1.mcap")]
    with devices.open(kept) as taken:
        assert [frame.counter for frame in taken.playback] == [FRAMES[1].counter]


def test_cancel_leaves_no_file(desk, playback, tmp_path, monkeypatch):
    go_on, driver = threading.Event(), playback.session.device._driver
    frame_at = driver.frame_at
    monkeypatch.setattr(driver, "frame_at", lambda n: (n < 5 or go_on.wait(60)) and frame_at(n))
    export(desk, tmp_path / "a.csv", frames_from(1, 60))
    desk.until(lambda: list(tmp_path.glob(".*.part")))
    desk.press(desk.dialog(QProgressDialog), "Cancel")
    go_on.set()
    desk.until(lambda: [path.name for path in tmp_path.iterdir()] == ["a.mcap"])


def copied(desk, parent):
    desk.press(parent, "Copy as Python")
    return QApplication.clipboard().text()


def test_the_copied_export_writes_the_same_range_with_the_same_filters(desk, playback, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    near_only(playback)
    desk.menu("File", "Export")
    dialog = desk.dialog(ExportDialog)
    frames_from(11, 13)(dialog)
    exec(copied(desk, dialog), {})
    with np.load(tmp_path / "a-frames.npz") as arrays:
        assert arrays["counter"].tolist() == [10, 11, 12]
        assert arrays["distance"][arrays["valid"]].max() <= 2000


@pytest.mark.parametrize("entry", ["Record…", "Save the last"])
def test_the_copied_recording_script_makes_another_file(desk, tmp_path, monkeypatch, entry):
    monkeypatch.chdir(tmp_path)
    workspace = desk.open("sim://vm-050", tools=TOOLS)
    bar = workspace.findChild(RecordingBar)
    desk.menu("File", entry)
    desk.choose_file(tmp_path / "mine.mcap")
    if entry == "Record…":
        desk.until(lambda: bar.recorder and bar.recorder.status.frames)
        bar.stop()
    exec(copied(desk, workspace.notices).replace("time.sleep(10)", "next(device.frames())"), {})
    (made,) = tmp_path.glob("vm-050-*.mcap")
    assert "temperature" in played(made)[0]


def test_a_range_is_exported_as_a_clip(desk, playback, tmp_path):
    export(desk, tmp_path / "clip.webp", frames_from(11, 13))
    notice(desk, playback, "a clip of")
    with Image.open(tmp_path / "clip.webp") as clip:
        assert clip.n_frames > 1


def test_only_formats_that_fit_are_offered(desk, bench):
    bench(plain_frame(temperature=np.zeros((4, 4), np.float32)))
    desk.menu("File", "Export")
    formats = desk.dialog(ExportDialog).format
    assert [formats.itemData(index) for index in range(formats.count())] == [".npz", ".png", ".tiff", ".csv"]


def test_tab_goes_through_the_export_dialog_in_reading_order(desk, playback):
    desk.menu("File", "Export")
    dialog = desk.dialog(ExportDialog)
    dialog.format.setCurrentIndex(dialog.format.findData(".png"))
    dialog.several.setChecked(True)
    dialog.several.setFocus()
    for expected in (dialog.first, dialog.last, dialog.format, dialog.channel):
        dialog.focusNextChild()
        assert dialog.focusWidget() is expected
    dialog.reject()


@pytest.mark.parametrize("key", ["distance", "cloud"])
def test_a_picture_is_the_view_with_its_colour_bar(desk, playback, tmp_path, key):
    desk.menu("File", "Save a picture")
    dialog = desk.dialog(PictureDialog)
    dialog.view.setCurrentIndex(dialog.view.findData(key))
    desk.press(dialog, "Save")
    desk.choose_file(tmp_path / "view.png")
    notice(desk, playback, "view.png")
    picture, view = np.array(Image.open(tmp_path / "view.png").convert("RGB")), playback.views[key]
    for part in (view.bar, view.canvas):
        place = part.geometry()
        cut = picture[place.top() : place.bottom(), place.left() : place.right()]
        assert len(np.unique(cut.reshape(-1, 3), axis=0)) > 50


def test_the_timeline_finds_a_change_of_exposure_that_an_old_recording_does_not_list(
    desk, tmp_path, monkeypatch
):
    frames = [
        replace(frame, meta={"integration_time_us": 400 + 100 * (frame.counter == 4)}) for frame in FRAMES[:9]
    ]
    with monkeypatch.context() as old:
        old.setattr(RecordingWriter, "_add_mark", lambda *_: None)
        path = write_recording(tmp_path / "a.mcap", frames, cloud=False, version="1")
    timeline = desk.open(path, tools=TOOLS).findChild(PlaybackBar).timeline
    (mark,) = desk.until(lambda: timeline.marks_near(timeline.x_of(5)))
    assert (mark.frame, mark.text) == (5, "Integration time 500 → 400 µs")
