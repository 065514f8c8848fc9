"""A thermal export holds no frame of unknown scale, and says what the temperature window clipped."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtWidgets import QMessageBox

from tofstudio import devices, tasks
from tofstudio.devices.thermal.codec import LATE
from tofstudio.devices.thermal.driver import ThermalDriver
from tofstudio.frames.frame import Frame, Reason
from tofstudio.tasks.exports import known_scale
from tofstudio.widgets.tools.export import ExportDialog


def picture(number, reason=Reason.VALID):
    doubt = LATE if reason == Reason.UNKNOWN_SCALE else ""
    channels = {"temperature": np.full((4, 4), 20 + number, np.float32), "raw": np.ones((4, 4), np.uint16)}
    reasons = np.full((4, 4), reason, np.uint8)
    return Frame(channels, reasons, number, number * 100_000, (number + 1) * 10**8, {"doubt": doubt})


def every_second_unknown(count):
    return [picture(n, Reason.VALID if n % 2 else Reason.UNKNOWN_SCALE) for n in range(count)]


def frames_in(path):
    with devices.open(path) as file:
        return list(file.playback)


def counters(result):
    return [frames_in(file)[0].counter for file in result.files]


@pytest.fixture
def busy_board(monkeypatch):
    """Reads every second frame too late for its scale."""
    read, turns = ThermalDriver.read, itertools.count()

    def late(driver, timeout_s):
        frame = read(driver, timeout_s)
        if frame is None or next(turns) % 2:
            return frame
        unknown = np.full(frame.shape, Reason.UNKNOWN_SCALE, np.uint8)
        return replace(frame, reason=unknown, meta={**frame.meta, "doubt": LATE})

    monkeypatch.setattr(ThermalDriver, "read", late)


def test_the_command_takes_further_live_frames(cli, busy_board, tmp_path):
    result = cli("export", "sim://vm-050", tmp_path / "a.tiff", "--frames", 3)
    assert "were left out" in result.stderr
    assert [frames_in(file)[0]["valid"].mean() > 0.9 for file in tmp_path.glob("*.tiff")] == [True] * 3


def test_a_test_pattern_ends_the_export_with_its_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(known_scale, "MOST_IN_A_ROW", 3)
    with devices.open("sim://vm-050") as module:
        [pattern] = [e for e in module.registers.map if e.is_field and "pattern" in e.name.lower()][:1]
        module.registers[pattern.name] = 1
        with pytest.raises(devices.DeviceError, match=r"3 frames in a row .* Test pattern"):
            tasks.export(module, tmp_path / "a.tiff")
        assert not list(tmp_path.iterdir())
        assert tasks.export(module, tmp_path / "a.png", channel="raw").frames == 1


@pytest.mark.parametrize("given", [list, iter])
def test_given_frames_of_unknown_scale_are_replaced(tmp_path, given):
    result = tasks.export(given(every_second_unknown(8)), tmp_path / "a.tiff", frames=3)
    assert counters(result) == [1, 3, 5]
    with pytest.raises(devices.DeviceError, match="read too late"):
        tasks.export(given(every_second_unknown(1)), tmp_path / "b.tiff")


def test_a_recording_gives_its_next_known_frames_and_an_archive_keeps_all(tmp_path):
    tasks.record(every_second_unknown(7), path := tmp_path / "run.mcap")
    assert counters(tasks.export(path, tmp_path / "a.tiff", start=2, frames=2)) == [3, 5]
    assert tasks.export(path, tmp_path / "a.npz").frames == 7
    with pytest.raises(devices.UsageError, match="no frame with a known temperature scale from frame 7"):
        tasks.export(path, tmp_path / "b.tiff", start=6)


def clipped_picture():
    frame = picture(5)
    temperature, reason = frame["temperature"].copy(), frame.reason.copy()
    temperature[0, :3], reason[0, :3] = 37.5, Reason.ABOVE_WINDOW
    temperature[3, 0], reason[3, 0] = 10, Reason.BELOW_WINDOW
    return replace(frame, channels={"temperature": temperature}, reason=reason)


def test_clipped_pixels_are_counted_and_give_bounds(cli, tmp_path):
    frame = clipped_picture()
    assert tasks.export([frame, frame], tmp_path / "a.npz").clipped == 8
    assert tasks.export(picture(1), tmp_path / "b.npz").warnings == ()
    tasks.record([frame], tmp_path / "run.mcap")
    said = cli("export", tmp_path / "run.mcap", tmp_path / "a.tiff").stderr
    assert "3 pixels lay above" in said and "highest temperature is at least 37.5 °C" in said
    assert "1 pixel lay below" in said and "lowest temperature is at most 10.0 °C" in said


@pytest.mark.parametrize(
    ("frames", "said"),
    [
        (every_second_unknown(1), "read too late"),
        (every_second_unknown(2), "were left out"),
        ([clipped_picture()], "at least 37.5 °C"),
    ],
)
def test_the_window_says_what_an_export_lacks(desk, tmp_path, frames, said):
    tasks.record(frames, tmp_path / "run.mcap")
    workspace = desk.open(str(tmp_path / "run.mcap"), tools=["export"])
    playback = workspace.session.device.playback
    playback.step(-len(frames))
    desk.until(lambda: workspace.session.frame.counter == frames[0].counter and playback.position == 0)
    desk.menu("File", "Export")
    dialog = desk.dialog(ExportDialog)
    dialog.format.setCurrentIndex(dialog.format.findData(".tiff"))
    desk.press(dialog, "Export")
    desk.choose_file(tmp_path / "a.tiff")
    if frames[-1].meta["doubt"]:
        assert said in desk.dialog(QMessageBox).text()
    else:
        desk.until(lambda: said in workspace.notices.text())
