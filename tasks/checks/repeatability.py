"""How well a set-up's checks repeat their figures on a still scene, as findings for a study."""

from __future__ import annotations

import math
from contextlib import closing

import numpy as np

from ...devices.device import Device
from ...frames.checks.checker import Checker
from ...frames.checks.history import History
from ...frames.checks.setup import Setup
from ...frames.errors import UsageError
from ...frames.frame import Frame
from ...frames.geometry import has_depth
from ...frames.measure.figure import Figure
from ...frames.measure.findings import Cell, Findings, Origin, distinct, scene_picture
from ...frames.measure.intervals import memory_factor
from ...frames.measure.quality import USUAL_FRAMES
from ...frames.measure.studies.scene import ENOUGH_FRAMES
from ...frames.measure.sums import depth_mm
from ...frames.progress import Progress
from ..origin import origin_of
from ..requirements import MEASUREMENTS, REPEATABILITY, repeatability_figure
from ..sources import FilePath, Source, opened_source
from .run import checker_for, run_checker

METHOD = (
    "Each check measures the same still scene in every frame. A figure's repeatability is the standard deviation of "
    "its values, and its ± is the wider side of the χ² interval. It tells nothing of an error that all frames share."
)
_FEW, _GAPS, _DRIFTS = "few frames", "often missing", "not steady"
_NOTES = {
    _FEW: f"Figures marked “{_FEW}” have under {ENOUGH_FRAMES} values.",
    _GAPS: f"Figures marked “{_GAPS}” had no value in over a tenth of the frames.",
    _DRIFTS: f"Figures marked “{_DRIFTS}” follow their earlier values, as with movement or averaging over time.",
}
# So each value is half explained by the one before.
_MOST_MEMORY = 3


def measure_repeatability(
    source: Source, setup: Setup | FilePath, *, frames: int = USUAL_FRAMES, progress: Progress | None = None
) -> Findings:
    """Run a set-up's checks on a still scene, and find how much each figure scatters.

    :param source: An open device, an address, a path, or frames.
    :param setup: A set-up, or the path of its file.
    :param frames: How many frames to measure.
    :param progress: Watches and cancels the work.
    :return: Each figure's standard deviation, to add to a `Study`.
    :raises UsageError: If the set-up has no checks, or no figure had two values.
    :raises FileError: If the set-up or the source is a file that cannot be read.
    :raises DeviceError: If the device cannot be opened.
    :raises Cancelled: If it was cancelled.
    """
    checker, last = checker_for(setup), None
    with opened_source(source, progress or Progress()) as opened:
        origin = origin_of(opened if isinstance(opened, Device) else None)
        with closing(run_checker(opened, checker, frames=frames, progress=progress)) as results:
            for result in results:
                last = last if result.frame is None else result.frame
    return repeatability_of(checker, origin, last)


def repeatability_of(checker: Checker, origin: Origin | None = None, frame: Frame | None = None) -> Findings:
    """The findings of a checker that has run. `frame` gives the picture. Raises UsageError if it has no figures."""
    origin, estimates = origin or Origin(), []
    table = [("Check", "Figure", "Mean", "Repeatability", "Values", "Remark")]
    rows: list[tuple[Cell, ...]] = []
    for check in checker.setup.checks:
        history = checker.history(check.name)
        for key, blank in check.figures.items():
            found = history.statistics(key)
            if found.deviation is None:
                continue
            scatter = _scatter(check.name, blank, history)
            estimates.append(scatter)
            mean = Figure(key, blank.label, found.mean, None, blank.unit, decimals=blank.decimals)
            count = f"{found.valid} of {found.samples}"
            table.append((check.name, blank.label, mean.number, scatter.number, count, scatter.qualifier))
            rows.append(
                (check.name, key, found.valid, found.mean, found.deviation, found.lowest, found.highest)
            )
    if not estimates:
        raise UsageError("No figure had two values, so there is no repeatability. Check more frames.")
    doubts = distinct(doubt for each in estimates for doubt in each.doubts)
    notes = [*(_NOTES[doubt] for doubt in doubts), *origin.filter_notes()]
    if checker.setup.filters.active:
        notes.append(f"Filtered: {checker.setup.filters.describe()}.")
    pictured = frame is not None and len(frame.shape) == 2 and has_depth(frame)
    return Findings(
        kind=REPEATABILITY,
        title=MEASUREMENTS[REPEATABILITY],
        verdict=_verdict(estimates),
        estimates=tuple(estimates),
        notes=tuple(notes),
        doubts=doubts,
        camera=origin.name,
        conditions=origin.conditions(),
        method=METHOD,
        table=tuple(table),
        columns=("check", "figure", "values", "mean", "deviation", "lowest", "highest"),
        rows=tuple(rows),
        scene=scene_picture(depth_mm(frame)) if frame is not None and pictured else None,
    )


def _scatter(check: str, blank: Figure, history: History) -> Figure:
    found, values = history.statistics(blank.key), history.series(blank.key)[1]
    values = values[np.isfinite(values)]
    memory = memory_factor(values - values.mean()) if values.size else 1
    holds = {
        _FEW: found.valid < ENOUGH_FRAMES,
        _GAPS: found.valid < 0.9 * found.samples,
        _DRIFTS: memory > _MOST_MEMORY,
    }
    doubts = tuple(doubt for doubt, held in holds.items() if held)
    deviation, uncertainty = found.deviation or 0.0, None
    if not doubts:
        ninth = 2 / (9 * (found.valid / memory - 1))
        lowest_share = (1 - ninth - 1.96 * math.sqrt(ninth)) ** 3  # of χ² / freedom, by Wilson and Hilferty
        uncertainty = deviation * (1 / math.sqrt(lowest_share) - 1)
    key = repeatability_figure(check, blank.key).key
    label = f"{blank.label.lower()} of {check}"
    return Figure(key, label, deviation, uncertainty, blank.unit, doubts=doubts, floor=0)


def _verdict(estimates: list[Figure]) -> str:
    unit = next((each.unit for each in estimates if each.unit in ("mm", "°C")), estimates[0].unit)
    widest = max((each for each in estimates if each.unit == unit), key=lambda each: each.value or 0)
    return f"From frame to frame, the {widest.label} scatters most, by {widest.text}."
