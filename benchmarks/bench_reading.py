"""Reading, converting and opening files."""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import inputs
import numpy as np
import polars
import tifffile
from result import Result
from timing import in_turns, ratio_row

from tofstudio import devices, tasks

MOST_MB = 200
# Two timings of the same work differ by this much.
AS_FAST = 1.1
# A child's peak would include its parent's memory, so a small process starts the command.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def peak_mb(program: str, *arguments: object) -> float:
    command = [sys.executable, "-S", "-c", _PEAK, Path(sys.executable).with_name(program), *arguments]
    return int(subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout) * 1024 / 1e6


def memory_row(what: str, megabytes: float) -> Result:
    return Result(what, f"under {MOST_MB} MB", f"{megabytes:.0f} MB", megabytes < MOST_MB)


def converting(folder: Path, shape: tuple[int, int], count: int, rounds: int) -> list[Result]:
    bag = inputs.write_bag(folder / "depth.bag", shape, count)
    ours, theirs, peaks = folder / "ours.mcap", folder / "theirs", []

    def convert() -> None:
        ours.unlink(missing_ok=True)
        peaks.append(peak_mb("tofstudio", "record", bag, ours))

    def peer() -> None:
        shutil.rmtree(theirs, ignore_errors=True)
        peak_mb("rosbags-convert", "--src", bag, "--dst", theirs)

    seconds = in_turns(convert, peer, rounds, time.perf_counter)
    with devices.open(ours) as one, devices.open(theirs) as other:
        assert len(one.playback) == len(other.playback) == count
        assert np.array_equal(one.playback[-1]["z"], other.playback[-1]["z"])
    what = f"Converting a bag of {count} frames, {inputs.size_text(shape)}"
    rows = [ratio_row(f"{what}: wall time against rosbags-convert", seconds, 1.5)]
    if shape == inputs.LARGE:
        rows.append(memory_row(f"{what}: memory", max(peaks)))
        rows.append(memory_row("`info` on that bag: memory", peak_mb("tofstudio", "info", bag)))
    return rows


def playing(folder: Path, shape: tuple[int, int], count: int) -> Result:
    paths = (
        inputs.write_recording(folder / f"{clouds}.mcap", shape, count, clouds=clouds)
        for clouds in (True, False)
    )
    with devices.open(next(paths)) as one, devices.open(next(paths)) as other:
        assert np.array_equal(one.playback[-1]["z"], other.playback[-1]["z"])
        seconds = in_turns(lambda: sum(1 for _ in one.playback), lambda: sum(1 for _ in other.playback))
    what = f"Playing {count} frames with clouds, {inputs.size_text(shape)}: CPU against none"
    return ratio_row(what, seconds, AS_FAST)


def tiff_pages(folder: Path, count: int) -> Result:
    images = list(inputs.depth_images(inputs.SMALL, 10))
    with tifffile.TiffWriter(folder / "stack.tif") as writer:
        for index in range(count):
            writer.write(images[index % 10], metadata=None)
    with devices.open(folder / "stack.tif") as stack:
        pages = stack.playback
        assert np.array_equal(pages[-1]["z"], images[(count - 1) % 10])
        seconds = in_turns(
            lambda: [pages[-index] for index in range(1, 51)],
            lambda: [pages[index] for index in range(1, 51)],
            9,
        )
    return ratio_row(f"The last 50 of {count:,} TIFF pages: CPU against the first 50", seconds, AS_FAST)


def picture_folder(folder: Path, count: int) -> Result:
    data = cv2.imencode(".png", next(inputs.depth_images(inputs.SMALL, 1)))[1].tobytes()
    for index in range(count):
        (folder / f"depth{index}.png").write_bytes(data)
    seconds = in_turns(
        lambda: devices.open(folder).close(),
        lambda: cv2.imread(str(sorted(folder.iterdir())[0]), cv2.IMREAD_UNCHANGED),
        3,
    )
    return ratio_row(
        f"Opening and checking {count:,} PNGs: CPU against listing them and reading one", seconds, None
    )


def table(folder: Path, count: int) -> Result:
    path = folder / "frames.csv"
    tasks.export(inputs.frames(inputs.SMALL, count), path, frames=count)
    seconds = in_turns(lambda: devices.open(path).close(), lambda: polars.read_csv(path), 3)
    return ratio_row(f"Opening a CSV of {count} small frames: CPU against polars reading it", seconds, None)


def timeline(folder: Path, count: int) -> Result:
    with devices.open(inputs.write_recording(folder / "run.mcap", inputs.SMALL, count)) as run:
        seconds = in_turns(
            lambda: tasks.read_series(run, "lost frames"), lambda: sum(1 for _ in run.playback), 3
        )
    return ratio_row(
        f"A timeline's curve over {count:,} small frames: CPU against playing them", seconds, None
    )


def run(quick: bool) -> list[Result]:
    def folder() -> Path:
        return Path(tempfile.mkdtemp(dir=root))

    rows = []
    with tempfile.TemporaryDirectory() as root:
        for shape in inputs.SHAPES:
            rows += converting(folder(), shape, 100, 1 if quick else 5)
        rows += [playing(folder(), shape, 200 if shape == inputs.SMALL else 10) for shape in inputs.SHAPES]
        rows.append(tiff_pages(folder(), 2000))
        rows.append(picture_folder(folder(), 5000))
        rows.append(table(folder(), 30))
        rows.append(timeline(folder(), 1000))
    return rows
