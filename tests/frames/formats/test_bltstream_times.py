"""The times in a .bltstream, whose clock wraps after 71 minutes."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from support.recordings import noisy_frame
from tofstudio.frames.formats.bltstream.reader import BltstreamReader
from tofstudio.frames.formats.bltstream.timeline import Clocks, Timeline
from tofstudio.frames.formats.export.formats import write_frames
from tofstudio.frames.formats.export.writers import ExportJob

SECOND = 10**6


def clocks_of(steps_us, start_us=123):
    times = np.concatenate([[0], np.cumsum(steps_us)]).tolist()
    return times, [Clocks(n % 2**16, (start_us + time) % 2**32) for n, time in enumerate(times)]


def times_of(clocks):
    timeline = Timeline(len(clocks), clocks.__getitem__)
    return [timeline.time_us(index) for index in reversed(range(len(clocks)))][::-1]


def test_a_file_of_twelve_hours_has_the_right_times(tmp_path):
    frame = noisy_frame(0, (2, 2))
    frames = [replace(frame, counter=n, timestamp_us=n * 60 * SECOND % 2**32) for n in range(721)]
    write_frames(frames, ExportJob(tmp_path / "a.bltstream", len(frames)))
    with closing(BltstreamReader(tmp_path / "a.bltstream")) as reader:
        assert reader.time_at(720) == 12 * 3600
        assert [reader.time_at(n) for n in range(721)] == [n * 60 for n in range(721)]


@pytest.mark.parametrize(
    "steps_us",
    [
        [5 * SECOND] * 8640,
        [3600 * SECOND] * 40,
        [2**32 // 64] * 1023,
        [25_000] * 1000 + [120 * SECOND] * 90 + [25_000] * 1000,
        [25_000] * 500 + [3000 * SECOND] + [25_000] * 500,
        [2000, 2000, 600 * SECOND] * 300,
        np.random.default_rng(1).integers(1, 900 * SECOND, 500),
    ],
    ids=["slow", "hourly", "a wrap between anchors", "slow in the middle", "pause", "bursts", "triggered"],
)
def test_any_pace_is_followed(steps_us):
    times, clocks = clocks_of(steps_us)
    assert times_of(clocks) == times


@pytest.mark.parametrize("start_us", [0, 3000 * SECOND])
def test_a_restart_costs_only_the_time_between_its_two_frames(start_us):
    times, clocks = clocks_of([SECOND] * 700, start_us)
    assert times_of(clocks + clocks_of([SECOND] * 700)[1]) == times + [times[-1] + 40_000 + t for t in times]


def test_a_damaged_frame_shifts_no_other():
    times, clocks = clocks_of([60 * SECOND] * 100)
    clocks[48], times[48] = None, times[47]
    assert times_of(clocks) == times


def test_few_frames_of_a_steady_stream_are_read():
    read = []
    timeline = Timeline(400_000, lambda n: read.append(n) or Clocks(n % 2**16, n * 25_000 % 2**32))
    assert timeline.time_us(399_999) == 399_999 * 25_000 and len(read) < 250
