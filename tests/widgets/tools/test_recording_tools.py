"""Recording, the timeline and exports in the real window."""

import errno
import threading

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QLabel, QProgressDialog

from support.recordings import assert_same_frames, noisy_frame, plain_frame, played, write_recording
from support.window import pixels
from tofstudio.frames._errors import ConnectionLost
from tofstudio.frames._filters import FilterChain, FilterSettings
from tofstudio.frames.formats.mcap.messages import Mark, MarkKind, Words
from tofstudio.frames.formats.mcap.writer import RecordingWriter
from tofstudio.widgets.parts.labels import ElidedLabel
from tofstudio.widgets.tools.export import work as export_work
from tofstudio.widgets.tools.export.dialog import ExportDialog
from tofstudio.widgets.tools.export.picture import PictureDialog
from tofstudio.widgets.tools.playback import PlaybackBar
from tofstudio.widgets.tools.recording import RecordingBar

FRAMES = [noisy_frame(index) for index in range(60)]


def send(studio, device, *frames):
    for frame in frames:
        device.frames.put(frame)
    studio.until(lambda: device.workspace.session.raw_frame is frames[-1])


def notice(studio, workspace, text):
    studio.until(lambda: text in workspace.notices.text())


def full_disk(writer):
    raise OSError(errno.ENOSPC, "No space left on device")


def near_only(workspace):
    workspace.session.set_filter(lambda: FilterChain(FilterSettings(max_range_mm=2000)))


@pytest.fixture
def recording(studio, bench, tmp_path):
    """A bench device that is being recorded to its `path`."""
    device = bench(FRAMES[0])
    device.path, device.bar = tmp_path / "Lauf ä.mcap", device.workspace.findChild(RecordingBar)
    studio.menu("File", "Record…")
    studio.choose_file(device.path)
    studio.until(device.bar.isVisible)
    return device


@pytest.fixture
def playback(studio, tmp_path):
    """The workspace of a recording, paused at its first frame."""
    items = [Words({5: 1500}), *FRAMES[:30], Words({5: 800}), Mark(MarkKind.GAP, "<b>gone"), *FRAMES[30:]]
    workspace = studio.open(write_recording(tmp_path / "a.mcap", items))
    workspace.session.device.step(-99)
    shows(studio, workspace, 0)
    return workspace


def shows(studio, workspace, index):
    bar = workspace.findChild(PlaybackBar)
    studio.until(lambda: workspace.session.frame.counter == index == bar.timeline.value())


def test_a_long_file_name_loses_its_middle_and_does_not_widen_the_bar(studio, bench, tmp_path):
    bar = bench(FRAMES[0]).workspace.findChild(RecordingBar)
    bar.start(tmp_path / f"Start{'W' * 200}.mcap")
    studio.until(bar.isVisible)
    name = bar.findChildren(ElidedLabel)[-1]
    studio.until(lambda: name.shown_text().startswith("Start") and name.shown_text().endswith(".mcap"))
    assert "…" in name.shown_text() and bar.minimumSizeHint().width() < 500


def test_a_recording_is_unfiltered_shows_its_size_and_can_be_played(studio, recording):
    near_only(recording.workspace)
    send(studio, recording, *FRAMES[1:4])
    texts = lambda: " ".join(each.text() for each in recording.bar.findChildren(QLabel))  # noqa: E731
    studio.until(lambda: "3 frames" in texts() and "kB" in texts() and "free" in texts())
    studio.press(recording.bar, "Stop")
    notice(studio, recording.workspace, "Saved Lauf ä.mcap")
    assert_same_frames(played(recording.path), FRAMES[1:4])
    assert not recording.bar.isVisible()
    studio.press(recording.workspace.notices, "Play")
    studio.until(lambda: studio.window.findChild(PlaybackBar))


def test_it_outlasts_a_lost_link_and_unexpected_exceptions_and_closing_finishes_it(studio, recording, caplog):
    recording.workspace.session.device.subscribe(lambda frame: 1 / 0)
    send(studio, recording, FRAMES[1], ConnectionLost("Gone."), KeyError("a bug"), FRAMES[2])
    assert len(studio.errors) == 3
    studio.errors.clear()
    studio.window.close_tab(studio.window.device_tabs[0])
    studio.until(lambda: recording.closed)
    assert_same_frames(played(recording.path), FRAMES[1:3])
    assert "cut off" not in caplog.text and b"The connection was lost" in recording.path.read_bytes()


def test_a_full_disk_is_shown_and_another_recording_can_start(studio, recording, monkeypatch):
    monkeypatch.setattr(RecordingWriter, "flush", full_disk)
    send(studio, recording, FRAMES[1])
    notice(studio, recording.workspace, "No space left")
    assert not recording.bar.isVisible()
    studio.menu("File", "Record…")


def test_the_last_seconds_are_those_before_the_request(studio, bench, tmp_path):
    device = bench(FRAMES[0])
    late = [noisy_frame(index) for index in (500, 501)]
    send(studio, device, *late)
    studio.menu("File", "Save the last 10 seconds")
    send(studio, device, noisy_frame(2000))
    studio.choose_file(tmp_path / "last.mcap")
    notice(studio, device.workspace, "Saved last.mcap")
    assert_same_frames(played(tmp_path / "last.mcap"), late)


def test_the_last_seconds_outlast_a_failed_save(studio, bench, tmp_path, monkeypatch):
    device = bench(FRAMES[0])
    late = [noisy_frame(index) for index in (500, 501)]
    send(studio, device, *late)
    studio.menu("File", "Save the last 10 seconds")
    with monkeypatch.context() as patch:
        patch.setattr(RecordingWriter, "finish", full_disk)
        studio.choose_file(tmp_path / "last.mcap")
        send(studio, device, noisy_frame(2000))
        assert "No space left" in studio.answer()
    studio.choose_file(tmp_path / "other.mcap")
    notice(studio, device.workspace, "Saved other.mcap")
    assert_same_frames(played(tmp_path / "other.mcap"), late)


def test_the_timeline_steps_seeks_and_brings_the_registers_along(studio, playback):
    bar, registers = playback.findChild(PlaybackBar), playback.session.registers
    studio.menu("Device", "Next frame")
    shows(studio, playback, 1)
    at = QPoint(bar.timeline.x_of(45), 12)
    studio.qtbot.mouseClick(bar.timeline, Qt.MouseButton.LeftButton, pos=at)
    shows(studio, playback, 45)
    studio.until(lambda: registers.value("IntegrationTime") == 800 and "46 of 60" in bar.clock.text())
    studio.menu("Device", "Previous gap")
    shows(studio, playback, 30)
    studio.menu("Device", "Previous frame")
    studio.until(lambda: registers.value("IntegrationTime") == 1500)
    assert registers.read_only and not playback.findChild(RecordingBar)


def test_the_timeline_shows_a_gap_where_it_is(playback):
    timeline = playback.findChild(PlaybackBar).timeline
    red, green, _ = pixels(timeline)[2].T
    assert np.flatnonzero(red > green + 100).mean() == pytest.approx(timeline.x_of(30), abs=1)
    assert [mark.text for mark in timeline.marks_near(timeline.x_of(30))] == ["<b>gone"]


def test_play_stops_at_the_end_unless_it_loops(studio, playback):
    bar, driver = playback.findChild(PlaybackBar), playback.session.device
    bar.speed.setCurrentText("10×")
    studio.until(lambda: bar.play.text() == "Play")
    studio.window.activateWindow()
    studio.until(studio.window.isActiveWindow)
    studio.qtbot.keyClick(bar, Qt.Key.Key_Space)
    shows(studio, playback, 59)
    studio.until(lambda: bar.play.text() == "Play")
    bar.loop.trigger()
    bar.play.trigger()
    studio.until(lambda: driver.stats().frames > 250)
    assert driver.speed == 10 and driver.playing


def export(studio, path, choose=lambda dialog: None):
    studio.menu("File", "Export")
    dialog = studio.dialog(ExportDialog)
    dialog.format.setCurrentIndex(dialog.format.findData(path.suffix))
    choose(dialog)
    studio.press(dialog, "Export")
    studio.choose_file(path)


def frames_from(first, last):
    def choose(dialog):
        dialog.several.click()
        dialog.last.setValue(last)
        dialog.first.setValue(first)

    return choose


def test_the_frame_on_display_is_exported_with_or_without_the_filters(studio, playback, tmp_path):
    near_only(playback)
    export(studio, tmp_path / "near.png")
    notice(studio, playback, "near.png")
    export(studio, tmp_path / "all.png", lambda dialog: dialog.filtered.click())
    notice(studio, playback, "all.png")
    valid = FRAMES[0]["distance"] * FRAMES[0]["valid"]
    assert np.array_equal(Image.open(tmp_path / "all.png"), valid)
    assert np.array_equal(Image.open(tmp_path / "near.png"), valid * (valid <= 2000))


def test_a_range_asks_before_it_replaces_numbered_files(studio, playback, tmp_path):
    (tmp_path / "c_0001.ply").write_text("mine")
    export(studio, tmp_path / "c.ply", frames_from(11, 13))
    assert "1 of the numbered files" in studio.answer(False)
    assert (tmp_path / "c_0001.ply").read_text() == "mine"
    export(studio, tmp_path / "c.ply", frames_from(11, 13))
    studio.answer()
    notice(studio, playback, "Exported 3 frames")
    assert len(list(tmp_path.glob("c_*.ply"))) == 3


def test_the_next_frames_of_a_live_device_are_exported(studio, tmp_path):
    workspace = studio.open("sim://vm-050")
    export(studio, tmp_path / "a.npz", frames_from(1, 3))
    notice(studio, workspace, "Exported 3 frames")
    with np.load(tmp_path / "a.npz") as arrays:
        assert len(arrays["temperature"]) == len(set(arrays["counter"])) == 3


def test_closing_a_live_device_ends_its_export_without_waiting_for_frames(studio, tmp_path, monkeypatch):
    monkeypatch.setattr(export_work, "_LONGEST_SILENCE_S", 3600)
    studio.open("sim://vm-050")
    export(studio, tmp_path / "a.csv", frames_from(1, 9000))
    studio.until(lambda: list(tmp_path.glob(".*.part")))
    studio.window.close_tab(studio.window.device_tabs[0])
    studio.until(lambda: not list(tmp_path.glob(".*.part")))
    assert not (tmp_path / "a.csv").exists()


def test_cancel_leaves_no_file(studio, playback, tmp_path, monkeypatch):
    go_on, frame_at = threading.Event(), playback.session.device.frame_at
    monkeypatch.setattr(
        playback.session.device, "frame_at", lambda n: (n < 5 or go_on.wait(60)) and frame_at(n)
    )
    export(studio, tmp_path / "a.csv", frames_from(1, 60))
    studio.until(lambda: list(tmp_path.glob(".*.part")))
    studio.press(studio.dialog(QProgressDialog), "Cancel")
    go_on.set()
    studio.until(lambda: [path.name for path in tmp_path.iterdir()] == ["a.mcap"])


def test_only_formats_that_fit_are_offered(studio, bench):
    bench(plain_frame(temperature=np.zeros((4, 4), np.float32)))
    studio.menu("File", "Export")
    formats = studio.dialog(ExportDialog).format
    assert [formats.itemData(index) for index in range(formats.count())] == [".npz", ".png", ".tiff", ".csv"]


def test_tab_goes_through_the_export_dialog_in_reading_order(studio, playback):
    studio.menu("File", "Export")
    dialog = studio.dialog(ExportDialog)
    dialog.format.setCurrentIndex(dialog.format.findData(".png"))
    dialog.several.setChecked(True)
    dialog.several.setFocus()
    for expected in (dialog.first, dialog.last, dialog.format, dialog.channel):
        dialog.focusNextChild()
        assert dialog.focusWidget() is expected
    dialog.reject()


@pytest.mark.parametrize("key", ["distance", "cloud"])
def test_a_picture_is_the_view_with_its_colour_bar(studio, playback, tmp_path, key):
    studio.menu("File", "Save a picture")
    dialog = studio.dialog(PictureDialog)
    dialog.view.setCurrentIndex(dialog.view.findData(key))
    studio.press(dialog, "Save")
    studio.choose_file(tmp_path / "view.png")
    notice(studio, playback, "view.png")
    picture, view = np.array(Image.open(tmp_path / "view.png").convert("RGB")), playback.views[key]
    for part in (view.bar, view.canvas):
        place = part.geometry()
        cut = picture[place.top() : place.bottom(), place.left() : place.right()]
        assert len(np.unique(cut.reshape(-1, 3), axis=0)) > 50
