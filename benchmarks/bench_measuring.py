"""Measuring: the plane fit and quality against Open3D, the studies against 0.2.0, and whole jobs against scripts."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import inputs
import numpy as np
import plain_measuring
from released import against_release
from result import Result
from timing import in_turns, ratio_row

from tofstudio import tasks
from tofstudio.frames import Region
from tofstudio.frames.geometry import thinned_points_mm
from tofstudio.frames.measure.quality import REGION_FRACTION, USUAL_FRAMES
from tofstudio.frames.measure.target_plane import fit_target_plane

STUDIES = ("warm-up", "linearity", "precision", "compare")
# The figures that both sides give, and by how much they may differ. Ours leave out the outermost hundredth.
QUALITY_WITHIN = {
    "fill_rate": 1e-6,
    "temporal_noise_mm": 0.15,
    "plane_rms_mm": 0.1,
    "distance_mm": 0.1,
    "tilt_deg": 0.05,
}
# Our zone leaves out pixels that have no neighbour, so its extremes may differ by a little of the 2 mm of noise.
CHECKS_WITHIN = {"objects": 0, "nearest_mm": 4, "top_mm": 4, "mean": 0.01, "median": 0.01, "spot": 0.01}

QUALITY_JOB = """
import json, sys
from tofstudio import tasks
print(json.dumps(tasks.measure_quality(sys.argv[1], frames=int(sys.argv[2])).figures))
"""
CHECKS_JOB = """
import json, sys
from tofstudio import tasks
from tofstudio.frames import Check, Pose, Setup
places = json.loads(sys.argv[2])
checks = [Check(kind, kind, places[kind]) for kind in ("zone", "region", "spot")]
rows = []
for result in tasks.check(sys.argv[1], Setup(checks, pose=Pose(places["height_mm"], 90, 0))):
    zone, region = result["zone"], result["region"]
    rows.append({"objects": zone.objects, "nearest_mm": zone.nearest_mm, "top_mm": zone.top_mm,
                 "mean": region.mean, "median": region.median, "spot": result["spot"].value})
print(json.dumps(rows))
"""


def require_alike(ours: dict, theirs: dict, within: dict[str, float]) -> None:
    for key, most in within.items():
        if (ours[key], theirs[key]) != (None, None) and not abs(ours[key] - theirs[key]) <= most:
            raise RuntimeError(f"Our {key} is {ours[key]}, and the peer's is {theirs[key]}.")


def by_cpu(shape: tuple[int, int], quick: bool) -> Iterator[Result]:
    frames = list(inputs.frames(shape, USUAL_FRAMES, flat=True))
    window, camera = Region.centred(shape, REGION_FRACTION).window, inputs.intrinsics(shape)

    def our_plane() -> dict:
        plane = fit_target_plane(thinned_points_mm(frames[0], window), frames[0].reason[window] == 0)
        return plane.figures(None)

    def their_plane() -> dict:
        return plain_measuring.plane_figures(frames[0]["z"], window, camera)

    def our_quality() -> dict:
        return tasks.measure_quality(frames, frames=len(frames)).figures

    def their_quality() -> dict:
        return plain_measuring.quality((frame["z"], camera) for frame in frames)

    require_alike(our_plane(), their_plane(), {key: QUALITY_WITHIN[key] for key in their_plane()})
    require_alike(our_quality(), their_quality(), QUALITY_WITHIN)
    size = inputs.size_text(shape)
    yield ratio_row(f"Plane fit, {size}, CPU against Open3D", in_turns(our_plane, their_plane, 9), 0.5)
    seconds = in_turns(our_quality, their_quality, 1 if quick else 5)
    yield ratio_row(f"Quality of {len(frames)} frames, {size}, CPU against Open3D and NumPy", seconds, 0.5)


def prepare_study(name: str, shape: tuple[int, int], count: int) -> Callable[[], object]:
    from dataclasses import replace

    import inputs
    import numpy as np

    from tofstudio import tasks

    amplitude = np.broadcast_to(np.linspace(300, 3000, shape[1]), shape).astype(np.uint16)
    frames = [
        replace(frame, channels={"z": frame["z"], "amplitude": amplitude})
        for frame in inputs.frames(shape, 2 * count if name == "compare" else count, flat=True)
    ]
    studies = {
        "warm-up": lambda: tasks.measure_warmup(frames),
        "linearity": lambda: tasks.measure_linearity({2000: frames}),
        "precision": lambda: tasks.measure_precision(frames),
        "compare": lambda: tasks.compare(frames[:count], frames[count:]),
    }
    key = {"warm-up": "drift_mm", "linearity": "offset_mm", "precision": "noise_mm", "compare": "distance_mm"}
    return lambda: {"figure": studies[name]().figures[key[name]]}


def study(name: str, shape: tuple[int, int], quick: bool) -> Result:
    found = against_release(prepare_study, name, shape, USUAL_FRAMES, rounds=1 if quick else 5)
    require_alike(*found.results, {"figure": 0.02})
    what = f"Study: {name} of {USUAL_FRAMES} frames, {inputs.size_text(shape)}, CPU against 0.2.0"
    return ratio_row(what, found.seconds, 0.333)


def places_in(shape: tuple[int, int]) -> dict:
    """For a camera that looks down on the room's wall, so that the boxes stand on it."""
    height, width = shape
    return {
        "height_mm": 2100,
        "zone": {"x_mm": (-800, 800), "y_mm": (-500, 500), "z_mm": (300, 1000)},
        "region": {"corner": (width // 2, height // 2), "opposite": (width * 3 // 4, height * 3 // 4)},
        "spot": {"at": (width // 2, height // 3)},
    }


def job(what: str, ours: list[str], theirs: list[str], within: dict[str, float], quick: bool) -> Result:
    printed = {}

    def process(side: str, line: list[str]) -> Callable[[], None]:
        def work() -> None:
            output = subprocess.run([sys.executable, "-P", *line], check=True, stdout=subprocess.PIPE).stdout
            printed[side] = np.atleast_1d(json.loads(output))

        return work

    sides = process("ours", ["-c", *ours]), process("theirs", [plain_measuring.__file__, *theirs])
    seconds = in_turns(*sides, 1 if quick else 5, time.perf_counter)
    for one, other in zip(printed["ours"], printed["theirs"], strict=True):
        require_alike(one, other, within)
    return ratio_row(f"{what}, wall time against a script", seconds, 0.5)


def whole_jobs(shape: tuple[int, int], quick: bool) -> Iterator[Result]:
    count = 60 if quick else 300
    frames = f"a bag of {count} frames, {inputs.size_text(shape)}"
    with tempfile.TemporaryDirectory() as folder:
        wall = str(inputs.write_bag(Path(folder, "wall.bag"), shape, count, flat=True))
        yield job(
            f"Quality over {frames}",
            [QUALITY_JOB, wall, str(count)],
            ["quality", wall],
            QUALITY_WITHIN,
            quick,
        )
        room = [str(inputs.write_bag(Path(folder, "room.bag"), shape, count)), json.dumps(places_in(shape))]
        yield job(f"Checks over {frames}", [CHECKS_JOB, *room], ["checks", *room], CHECKS_WITHIN, quick)


def run(quick: bool) -> list[Result]:
    """A quick run takes only the large size."""
    rows = []
    for shape in [inputs.LARGE] if quick else [inputs.LARGE, inputs.UNTUNED]:
        rows += by_cpu(shape, quick)
        rows += [study(name, shape, quick) for name in STUDIES]
    for shape in [inputs.LARGE] if quick else inputs.SHAPES:
        rows += whole_jobs(shape, quick)
    return rows
