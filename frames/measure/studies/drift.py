"""Warm-up: a log of distance and temperatures that never grows, and the figures that it gives."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...advice import Message, advised, cause_of, remedies_of
from ...frame import Array, Frame, frames_text
from ...lengths import require_mm
from ..figure import Figure
from ..findings import (
    FigureOf,
    Findings,
    Graph,
    Origin,
    distinct,
    duration_text,
    now,
    number_rows,
    scene_picture,
    series,
)
from ..intervals import memory_factor, robust_deviation, student_t
from ..movement import PASSED, DistanceTracker
from ..regions import Region
from ..sameness import CLOCK_WRAP_S, clock_began_anew, exposure_change, exposure_text, same_format
from ..stillness import AMPLITUDE_CHANGED, FEW_PIXELS, KEEP_STILL, MOVED, filter_doubts
from ..sums import depth_mm
from .samples import RunSamples
from .scene import Viewpoint
from .settling import FEWEST_BLOCKS, DriftBlocks, SettlingCurve

USUAL_TOLERANCE_MM = 2.0
MOST_BLOCKS = 512
_LATE_START_S = 5
_HEADER_TEMPERATURES = {"led_temp_c": "Illumination", "main_temp_c": "ToF sensor", "base_temp_c": "Baseboard"}
_LABELS = {"warmup_s": ("Warm-up time", "s"), "drift_mm": ("Drift", "mm"), "mm_per_k": ("Per kelvin", "mm/K")}
_DOUBTS = {"moved": "the scene moved", "exposure": "the exposure changed", "clock": "the clock began anew"}

METHOD = (
    "The region's mean distance and the temperatures are averaged in blocks of time. A smooth curve, a sum of "
    "decaying exponentials, is fitted to the distances. The final distance is the mean of the last tenth of the "
    "run, and the drift is that minus the curve's start. The warm-up time is the last moment at which the distance "
    "lies outside the tolerance around the final one. A run whose trend would move it on by over half the tolerance "
    "has none. The drift per kelvin is the slope of distance against the named temperature."
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Warmup(Findings):
    """How a camera's distance drifted. A figure is None where the run cannot give it.

    :ivar warmup_s: The time after which the distance stays within the tolerance.
    :ivar drift_mm: The final distance minus the first.
    :ivar mm_per_k: The drift for each kelvin of the temperature that it follows best.
    """

    warmup_s = FigureOf()
    drift_mm = FigureOf()
    mm_per_k = FigureOf()


class WarmupLog:
    """Sums frames in blocks of time. When the blocks run out, each two become one."""

    def __init__(self, first: Frame, region: Region | float, origin: Origin, tolerance_mm: float) -> None:
        self.view = Viewpoint(first, region, origin)
        require_mm(first)
        self.frames, self.elapsed_s = 0, 0.0
        self._tolerance_mm, self._began, self._block_s = tolerance_mm, now(), 1 / 64
        self._start_s = 0.0
        """When the first frame with a distance came."""
        self._sums: dict[str, Array] = {}
        self._tracker, self._last = DistanceTracker(), first
        self._samples = RunSamples(self.view.region)
        self._notes: dict[str, str] = {}
        self._scene = scene_picture(depth_mm(first))

    def add(self, frame: Frame, temperatures_c: Mapping[str, float] | None = None) -> None:
        """Without `temperatures_c`, those of the frame's header are logged."""
        self.elapsed_s += self._step_s(self._last, frame)
        if exposure_change(self.view.first, frame):
            before, after = self.view.origin.exposure, exposure_text(frame)
            self._note("exposure", f"The exposure changed from {before} to {after}", "The figures mix both.")
        self._last = frame
        fits = same_format(self.view.first, frame)
        distance = self._tracker.follow(depth_mm(frame, self.view.region)) if fits else math.nan
        if self._tracker.disturbed:
            self._note("moved", PASSED, advised(None, KEEP_STILL))
        if math.isnan(distance):
            cause = "The region had too few valid pixels" if fits else "The format changed"
            self._note(cause, cause, "Such frames are left out.")
            return
        if not self.frames:
            self._start_s = self.elapsed_s
        self.frames += 1
        self._samples.add(frame, self.elapsed_s, distance)
        while self.elapsed_s >= self._block_s * MOST_BLOCKS:
            self._block_s *= 2
            for sums in self._sums.values():
                sums[:] = np.pad(sums[:, ::2] + sums[:, 1::2], ((0, 0), (0, MOST_BLOCKS // 2)))
        if temperatures_c is None:
            found = ((key, value) for key, value in frame.meta.items() if key.endswith("temp_c"))
            temperatures_c = {
                _HEADER_TEMPERATURES.get(k, k[:-2].replace("_", " ")): float(v) for k, v in found
            }
        for name, value in {"time_s": self.elapsed_s, "distance_mm": distance, **temperatures_c}.items():
            if name not in self._sums:
                self._sums[name] = np.zeros((3, MOST_BLOCKS))
            if math.isfinite(value):
                self._sums[name][:, int(self.elapsed_s / self._block_s)] += (1, value, value % 1 != 0)

    def _step_s(self, last: Frame, frame: Frame) -> float:
        """By the camera's clock, which no network delays, and by the computer's where that one fails."""
        own, host = (
            (frame.timestamp_us - last.timestamp_us) / 1e6,
            (frame.host_time_ns - last.host_time_ns) / 1e9,
        )
        if clock_began_anew(last, frame):
            self._note("clock", "The camera's clock began anew", "It may have restarted, and cooled.")
            return max(host, 0)
        if own < 0:
            own += CLOCK_WRAP_S
        step = own or max(host, 0)
        if step > 10 and step > self.elapsed_s / 10 and self.frames > FEWEST_BLOCKS * 2:
            self._note("gap", f"No frame came for {duration_text(step)}", "The log has a gap.")
        return step

    def _note(self, key: str, what: str, sequel: str) -> None:
        self._notes.setdefault(key, Message(f"{what} at {duration_text(self.elapsed_s)}.", sequel))

    def _verdict(self, warmup: Figure, drift: Figure, shown: Callable[[Figure], str]) -> str:
        if warmup.value is None:
            return f"No warm-up time: {warmup.remark}. The drift so far is {shown(drift)}."
        stays, drifts = (
            f"The distance stays within {self._tolerance_mm:g} mm",
            f"It drifts by {shown(drift)}.",
        )
        if warmup.value:
            return f"{stays} after {shown(warmup)}. {drifts}"
        return f"{stays} from the start. {drifts} The camera may have been warm already."

    def _why_no_figures(self, *, jumped: bool) -> str:
        if not self.frames:
            return "the region has too few valid pixels"
        if self.frames > 1 and not self.elapsed_s:
            return "the frames tell no time"
        return "the target moved at once" if jumped else "the run is too short"

    def result(self, *remarks: str) -> Warmup:
        counts = self._sums["distance_mm"][0] if "distance_mm" in self._sums else np.zeros(0)
        used = counts > 0
        with np.errstate(invalid="ignore"):
            means = {name: (sums[1] / sums[0])[used] for name, sums in self._sums.items()}
        time, distance = means.pop("time_s", np.zeros(0)), means.pop("distance_mm", np.zeros(0))
        for name in list(means)[::-1]:  # a camera may offer one thermometer under two names
            if (
                sum(np.allclose(means[name], other, atol=0.05, equal_nan=True) for other in means.values())
                > 1
                and name[-1].isdigit()
            ):
                del means[name]
        notes = [*remarks, *self._notes.values(), *self.view.notes()]
        blocks = DriftBlocks(time, distance, counts[used])
        kept, jump = blocks.kept, blocks.jump_mm
        sampled = self._samples.doubts()
        moved = bool(jump or blocks.visits_s or self._tracker.disturbed)
        # The other doubts concern noise and planes, which a warm-up does not give. A movement is named once.
        weighing = [each for each in (MOVED, AMPLITUDE_CHANGED, FEW_PIXELS) if each in sampled]
        if moved and MOVED in weighing:
            weighing.remove(MOVED)
        notes += [sampled[each] for each in weighing]
        if blocks.visits_s:
            moments = ", ".join(map(duration_text, blocks.visits_s[:5]))
            if len(blocks.visits_s) > 5:
                moments += " and later"
            notes.append(
                f"The distance left its course and came back at {moments}, as if something had passed. "
                "The figures leave that out."
            )
        if jump:
            notes.insert(
                0,
                f"The distance jumped by {jump:+.0f} mm at {duration_text(blocks.jump_s)}, as if the target "
                "or the camera had moved. The figures use only the time before that.",
            )
        scale, unit = (60, "min") if self.elapsed_s >= 180 else (1, "s")
        drawn = [series("Measured", "line", time / scale, distance)]
        if kept.sum() < FEWEST_BLOCKS:
            why = self._why_no_figures(jumped=bool(jump))
            estimates = [_estimate(key, remark=why) for key in _LABELS]
            verdict = advised(
                f"No figures: {why}.", "Log a still target from a cold start, for about an hour."
            )
            headline = ""
        else:
            curve = SettlingCurve(self._start_s, time[kept], distance[kept], counts[used][kept])
            settled_s, spread_s, remark = curve.warmup(self._tolerance_mm)
            warmup = _estimate("warmup_s", settled_s, spread_s, cause_of(remark))
            advice = [*remedies_of(remark).values()]
            if jump and warmup.value is None:
                warmup = _estimate("warmup_s", remark="the target moved before the distance had settled")
                advice = []
            whole = {name for name in means if not self._sums[name][2].any()}
            slopes = _slopes(distance[kept], {name: each[kept] for name, each in means.items()}, whole)
            drift = _estimate("drift_mm", -curve.away[0], curve.spread[0])
            doubts = [text for key, text in _DOUBTS.items() if key in self._notes] + weighing
            if self._start_s > _LATE_START_S:
                doubts.append(f"the first {duration_text(self._start_s)} gave no distance")
            if blocks.jumped_unseen:
                doubts.append("the distance changed during a gap in the log")
            warmup, drift, *slopes = (each.doubted(*doubts) for each in (warmup, drift, *slopes))
            estimates = [warmup, drift, *slopes]
            verdict = Message(self._verdict(warmup, drift, lambda figure: figure.text), *advice)
            headline = self._verdict(warmup, drift, lambda figure: figure.number)
            if sum(each.value is not None for each in slopes) > 1:
                notes.append(
                    advised(
                        "The temperatures rise together, so each slope holds the whole drift.",
                        "Do not add them.",
                    )
                )
            for name, side in (("Tolerance", 1), ("", -1)):
                level = curve.final + side * self._tolerance_mm
                drawn.append(series(name, "guide", [0, time[kept][-1] / scale], [level, level]))
        heat = tuple(series(name, "line", time / scale, values) for name, values in means.items())
        graphs = [
            Graph("Distance", f"Time ({unit})", "Distance (mm)", tuple(drawn)),
            Graph("Temperatures", f"Time ({unit})", "Temperature (°C)", heat),
        ]
        measured = f"{frames_text(self.frames)} in {duration_text(self.elapsed_s)}, region {self.view.region}"
        own = ("Measured", measured), ("Tolerance", f"{self._tolerance_mm:g} mm")
        return Warmup(
            kind="warmup",
            title="Warm-up",
            verdict=verdict,
            headline=headline,
            estimates=tuple(estimates),
            notes=distinct(notes),
            doubts=distinct([MOVED if moved else "", *sampled, *filter_doubts(self.view.origin.smoothing)]),
            camera=self.view.origin.name,
            conditions=(*self.view.origin.conditions(), *own),
            method=METHOD,
            graphs=tuple(graph for graph in graphs if graph.series),
            columns=("time_s", "distance_mm", *(f"{_key(n)}_c" for n in means)),
            rows=number_rows([time, distance, *means.values()]),
            scene=self._scene,
            target_mm=float(np.median(distance)) if distance.size else None,
            began=self._began,
        )


def _key(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def _estimate(key: str, value: float | None = None, spread: float | None = None, remark: str = "") -> Figure:
    label, unit = _LABELS[key]
    value, spread = (None if each is None else float(each) for each in (value, spread))
    return Figure(key, label, value, spread, unit, remark, floor=0 if key == "warmup_s" else None)


def _slopes(distance: Array, temperatures: Mapping[str, Array], in_whole_degrees: set[str]) -> list[Figure]:
    """mm_per_k, and then the slope against each other temperature."""
    fits, remarks = {}, {}
    for name in sorted(temperatures, key=lambda name: name != "Illumination"):
        known = np.isfinite(temperatures[name])
        x, y = temperatures[name][known], distance[known]
        if x.size < FEWEST_BLOCKS or np.ptp(x) < (2 if name in in_whole_degrees else 0.5):
            continue
        x, y = x - x.mean(), y - y.mean()
        # A thermometer's noise would flatten a plain fit. Neighbouring blocks share the trend, but not the noise.
        guide = np.convolve(np.pad(x, 1, "reflect"), [0.5, 0, 0.5], "valid")
        guide -= guide.mean()
        if guide @ x < x @ x / 2:
            continue
        slope = float(guide @ y / (guide @ x))
        residuals = y - slope * x
        variance = float(residuals @ residuals) / (x.size - 2)
        error = math.sqrt(variance * memory_factor(residuals) * (guide @ guide)) / float(guide @ x)
        # Once the camera is warm, the error of rounding to whole degrees stays, and does not average out.
        rounding = abs(slope) * 0.6 / float(np.ptp(x)) if name in in_whole_degrees else 0
        fits[name] = slope, math.hypot(student_t(x.size - 2) * error, rounding), variance
        if variance > max(float(y.var()) / 4, 2 * robust_deviation(np.diff(y)) ** 2, 0.01):
            remarks[name] = "the distance does not follow this temperature"
    if not fits:
        why = "no temperature changed enough" if temperatures else "the source tells no temperature"
        return [_estimate("mm_per_k", remark=why)]
    least = min(variance for _, _, variance in fits.values())
    chosen = next(name for name, fit in fits.items() if fit[2] <= 3 * least)
    return [
        Figure(
            "mm_per_k" if name == chosen else f"mm_per_k_{_key(name)}",
            f"Per kelvin, {name}",
            *fits[name][:2],
            "mm/K",
            remarks.get(name, ""),
        )
        for name in sorted(fits, key=lambda name: name != chosen)
    ]
