"""A recording as a device."""

import hashlib

import pytest

from support.recordings import FIXTURES, noisy_frame, played, write_recording
from tofstudio import devices
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.kit import playback


@pytest.fixture
def player(tmp_path):
    frames = [noisy_frame(index) for index in (0, 1, 2, 4, 4000)]
    with open_driver(str(write_recording(tmp_path / "a.mcap", frames))) as player:
        player.playback.paced = True
        yield player


@pytest.fixture
def clock(player, monkeypatch):
    """A clock that moves only while the player waits."""

    class Clock:
        now_s = 100.0

        def monotonic(self):
            return self.now_s

        def wait(self, seconds):
            self.now_s += seconds + 1e-9

    clock = Clock()
    monkeypatch.setattr(playback, "time", clock)
    monkeypatch.setattr(player.playback._changed, "wait", clock.wait)
    return clock


@pytest.mark.parametrize("speed", [1, 4, 0.5])
def test_it_keeps_the_recorded_pace_and_shortens_a_long_gap(player, clock, speed):
    player.playback.speed = speed
    times = [player.read(60) and clock.now_s for _ in range(5)]
    assert [(each - times[1]) * speed for each in times[2:]] == pytest.approx([0.025, 0.075, 2.075], abs=1e-4)
    assert player.playback.position_s == 100


def test_it_pauses_at_the_end_and_plays_again_from_the_start(player, clock):
    player.playback.seek(-1)
    assert player.read(60).counter == 4000
    assert player.read(60) is None and not player.playback.playing
    player.playback.play(True)
    assert player.read(60).counter == 0


def test_it_loops(player, clock):
    player.playback.loop = True
    assert [player.read(60).counter for _ in range(7)] == [0, 1, 2, 4, 4000, 0, 1]


def test_steps_add_up_and_pause(player, clock):
    player.read(60)
    for frames in (1, 1, 1, -1):
        player.playback.step(frames)
    assert player.read(60).counter == 2 and player.read(60) is None


def test_a_recording_of_an_unknown_model_plays_without_its_registers(tmp_path, caplog):
    assert len(played(write_recording(tmp_path / "a.mcap", [noisy_frame(0)], model="../next"))) == 1
    assert "registers cannot be shown" in caplog.text


def test_the_recording_of_format_1_still_opens():
    """Never write this file again: it stands for those that users have."""
    with devices.open(FIXTURES / "recording-v1.mcap") as recording:
        assert (recording.info.model, recording.info.simulated) == ("argos3d-p310", True)
        found, digest = [], hashlib.sha256()
        for frame in recording.frames():
            found.append((tuple(frame.channels), recording.registers["ImageDataFormat"]))
            for array in (*frame.channels.values(), frame.reason):
                digest.update(array.tobytes())
    assert found == [(("distance", "amplitude"), 0)] * 2 + [(("x", "y", "z"), 24)] * 2
    assert digest.hexdigest()[:16] == "a7ad43581bb60ea4"
