"""Ten checks on a frame of 352 × 287 against its period, and their memory over a long run."""

from __future__ import annotations

import statistics
import time
import tracemalloc
from dataclasses import replace
from itertools import cycle, islice

import numpy as np
from result import Result

from tofstudio import devices
from tofstudio.frames import Check, Frame, Limit, Pose, Setup
from tofstudio.frames.checks.checker import MOST_CHANGES, Checker

ADDRESS = "sim://argos3d-p33x?scene=ceiling"
PERIOD_S = 1 / 40
CHECKS = [
    Check(
        "door",
        "zone",
        {"x_mm": (-500, 500), "y_mm": (0, 1000), "z_mm": (200, 2200)},
        {"objects": Limit(max=0)},
    ),
    Check("parcel", "box", {"x_mm": (-900, -100), "y_mm": (-800, -100), "z_mm": (0, 1000)}),
    Check("bin", "level", {"x_mm": (200, 800), "y_mm": (-800, -200), "z_mm": (0, 600)}),
    Check("middle", "region", {"corner": (140, 110), "opposite": (210, 170)}, {"mean": Limit(min=500)}),
    Check("bright", "region", {"corner": (100, 60), "opposite": (160, 110), "channel": "amplitude"}),
    Check("row", "line", {"start": (20, 143), "end": (330, 143)}),
    Check("column", "line", {"start": (176, 20), "end": (176, 260), "channel": "z"}),
    Check("centre", "spot", {"at": (176, 143)}),
    Check("aside", "spot", {"at": (130, 180), "channel": "height"}),
    Check("span", "distance", {"start": (150, 143), "end": (200, 143)}),
]
IN_THE_ROOM = [
    replace(check, name=f"{check.name}-{n}") for n, check in enumerate(islice(cycle(CHECKS[:3]), 10))
]


def speed(what: str, checks: list[Check], quick: bool) -> Result:
    with devices.open(ADDRESS) as camera:
        frames = list(islice(camera.frames(), 0, 80, 4))
    assert frames[0].shape == (287, 352)
    checker, costs_s = Checker(Setup(checks, pose=Pose(2500, 90, 0))), []
    for frame in islice(cycle(frames), 100 if quick else 1000):
        began_s = time.process_time()
        result = checker.add(frame)
        costs_s.append(time.process_time() - began_s)
    parcel = result[checks[1].name]
    assert parcel.length_mm, parcel.reason
    cost_s = statistics.median(costs_s)
    measured = f"{cost_s / PERIOD_S:.0%} ({cost_s * 1000:.1f} ms of CPU, the median)"
    return Result(
        f"{what} on 352 × 287, of the period at 40 frames/s", "≤ 20 %", measured, cost_s <= PERIOD_S / 5
    )


def memory(quick: bool) -> Result:
    """A check that changes its state in every frame, after the list of changes has filled."""
    count = 20_000 if quick else 288_000
    checker = Checker(Setup([Check("a", "spot", {"at": (0, 0)}, {"value": Limit(max=1)})]))
    frames = [
        Frame({"distance": np.full((1, 1), value)}, np.zeros((1, 1), np.uint8), 0, 0, 0) for value in (1, 2)
    ]
    tracemalloc.start()
    used = []
    for part in (range(2 * MOST_CHANGES), range(2 * MOST_CHANGES, 2 * MOST_CHANGES + count)):
        for index in part:
            checker.add(replace(frames[index % 2], counter=index, timestamp_us=index * 25_000))
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    grown_kb = (used[1] - used[0]) / 1000
    what = f"A check's memory over {count * PERIOD_S / 60:.0f} min of frames, each with a change of state"
    return Result(what, "level (< 100 kB)", f"{grown_kb:+.0f} kB", grown_kb < 100)


def run(quick: bool) -> list[Result]:
    return [
        speed("Ten checks", CHECKS, quick),
        speed("Four zones, three boxes and three levels", IN_THE_ROOM, quick),
        memory(quick),
    ]
