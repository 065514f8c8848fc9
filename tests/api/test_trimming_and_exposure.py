"""Trimming a recording, and the exposure that its frames really had."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from support.recordings import assert_same_frames, noisy_frame, played, write_recording
from tofstudio import devices, tasks
from tofstudio.frames import UsageError

FRAMES = [noisy_frame(index, period_ms=100) for index in range(10)]
FRAMES[6:] = [
    replace(frame, meta={"integration_time_us": 400, "modulation_hz": 30_000_000}) for frame in FRAMES[6:]
]


@pytest.fixture
def run(tmp_path):
    with devices.open(write_recording(tmp_path / "run.mcap", FRAMES, cloud=False)) as run:
        yield run


@pytest.mark.parametrize(
    ("limits", "kept"),
    [
        ({"start": 7}, slice(7, None)),
        ({"start": 2, "frames": 3}, slice(2, 5)),
        ({"start_s": 0.3, "seconds": 0.4}, slice(3, 7)),
        ({"start_s": 0.85}, slice(9, None)),
    ],
    ids=str,
)
def test_a_recording_is_trimmed_by_frame_or_time(run, tmp_path, limits, kept):
    tasks.record(run, tmp_path / "part.mcap", **limits)
    assert_same_frames(played(tmp_path / "part.mcap"), FRAMES[kept])


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ({"start": 10}, "after the end .* 10 frames in 0:00.90"),
        ({"start_s": 1}, "after the end"),
        ({"start": -1}, "from 0"),
        ({"start": 1.5}, "from 0"),
        ({"start_s": float("nan")}, "seconds from 0"),
        ({"start": 1, "start_s": 1}, "both"),
    ],
    ids=str,
)
def test_a_wrong_start_names_the_cause_and_makes_no_file(run, tmp_path, start, cause):
    with pytest.raises(UsageError, match=cause):
        tasks.record(run, tmp_path / "part.mcap", **start)
    assert not (tmp_path / "part.mcap").exists()


def test_the_registers_show_each_frames_own_exposure(run):
    found = [(run.registers["IntegrationTime"], run.registers["ModulationFrequency"]) for _ in run.frames()]
    assert found == [(1500, 2000)] * 6 + [(400, 3000)] * 4


def test_a_change_that_no_register_write_made_is_marked_once_also_in_a_part(run, tmp_path):
    tasks.record(run, tmp_path / "part.mcap", start=4)
    with devices.open(tmp_path / "part.mcap") as part:
        (mark,) = part.playback.marks
    assert (mark.frame, mark.text) == (2, "Integration time 1500 → 400 µs, Modulation 20 → 30 MHz")


def test_sequences_that_take_turns_are_no_change(tmp_path):
    second = {"sequence": 1, "integration_time_us": 200}
    frames = [replace(frame, meta=second) if frame.counter % 2 else frame for frame in FRAMES[:6]]
    with devices.open(write_recording(tmp_path / "a.mcap", frames, model="tim-up-19k-s3-eth")) as run:
        run.playback.seek(1)
        found = [(run.registers["IntegrationTime"], run.registers["IntTimeSeq1"]) for _ in run.frames()]
        assert found == [(1500, 200)] * 5 and not run.playback.marks


def test_pictures_without_a_clock_or_a_lens_are_converted_at_their_pace(tmp_path):
    (tmp_path / "pictures").mkdir()
    for index in range(4):
        Image.fromarray(np.full((6, 8), 1000 + index, np.uint16)).save(tmp_path / f"pictures/{index}.png")
    with devices.open(tmp_path / "pictures") as pictures:
        assert tasks.record(pictures, tmp_path / "a.mcap", start=1, clouds=True).lens_fit == ""
        with devices.open(tmp_path / "a.mcap") as run:
            assert_same_frames(run.playback, list(pictures.playback)[1:])
            assert run.playback.time_at(2) == pytest.approx(pictures.playback.time_at(2))
