"""A night of 48 parts against one part, and the memory of recording in parts."""

from __future__ import annotations

import gc
import logging
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from result import Result

from tofstudio import devices
from tofstudio.frames.formats.mcap.marks import MarkKind, TimelineMark
from tofstudio.tasks.recording.output import PartsOutput

PARTS = 48
PART_S = 600
EVENTS_IN_A_PART = 5
ROUNDS = 15


def run(quick: bool) -> Iterator[Result]:
    logging.disable(logging.WARNING)  # each opening of a single part says that it is one
    frames_in_a_part = 60 if quick else 200
    with tempfile.TemporaryDirectory() as scratch:
        night = Path(scratch, "night")
        early, late = _record(night, frames_in_a_part)
        yield Result(
            f"memory of recording, after {PARTS} parts against after 8",
            "≤ 1.1×",
            f"{late / early:.2f}× ({late / 1e3:.0f} against {early / 1e3:.0f} kB)",
            late <= 1.1 * early,
        )
        paths = (night, night / "part-000024.mcap")
        rounds = [[_visit_ms(path) for path in paths] for _ in range(ROUNDS)]
        times_ms = [statistics.median(each) for each in zip(*rounds, strict=True)]
        peaks_mb = [_visit_peak_mb(path) for path in paths]
    for what, unit, (whole, one) in (("time", "ms", times_ms), ("memory", "MB", peaks_mb)):
        yield Result(
            f"{what} to open {PARTS} parts, list their events and seek, against one part",
            "≤ 2×",
            f"{whole / one:.2f}× ({whole:.1f} against {one:.1f} {unit})",
            whole <= 2 * one,
        )


def _record(folder: Path, frames_in_a_part: int) -> tuple[int, int]:
    """Returns the bytes in use at the end of the eighth part, and of the last."""
    used = []
    with devices.open("sim://argos3d-p310") as camera:
        frame = next(camera.frames())
    output = PartsOutput(camera, folder, PART_S, None)
    tracemalloc.start()
    with output.claimed():
        output.begin(frame)
        for index in range(PARTS * frames_in_a_part):
            at_s = index * PART_S / frames_in_a_part
            # The frames' own times are those of 25 a second, so that chunks are as large as in a real night.
            later = replace(frame, counter=index, host_time_ns=frame.host_time_ns + index * 40_000_000)
            output.add(later, cloud=False, at_s=at_s)
            if index % (frames_in_a_part // EVENTS_IN_A_PART) == 0:
                output.add(TimelineMark(MarkKind.LOSS, "Frames lost on the way: 1"), cloud=False, at_s=at_s)
            if (index + 1) % frames_in_a_part == 0:
                output.writer.flush()
                gc.collect()
                used.append(tracemalloc.get_traced_memory()[0])
        output.finish()
        output.close()
    tracemalloc.stop()
    return used[7], used[-1]


def _visit_ms(path: Path) -> float:
    began = time.process_time()
    with devices.open(path) as recording:
        playback = recording.playback
        assert playback is not None
        assert len(list(playback.marks)) >= EVENTS_IN_A_PART
        for share in (0.5, 0.9, 0.25):
            playback.seek(int(share * len(playback)))
            next(recording.frames())
    return 1000 * (time.process_time() - began)


def _visit_peak_mb(path: Path) -> float:
    gc.collect()
    tracemalloc.start()
    _visit_ms(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
