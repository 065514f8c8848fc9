"""Warm-up: a log of distance and temperatures that never grows, and the figures that it gives."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._frame import Array, Frame, frames_text
from ..regions import Region
from .findings import (
    Estimate,
    FigureOf,
    Findings,
    Graph,
    Origin,
    distinct,
    duration_text,
    memory_factor,
    now,
    number_rows,
    series,
    student_t,
)
from .scene import Tracker, Viewpoint, depth_mm, exposure_text, robust_deviation

USUAL_TOLERANCE_MM = 2.0
MOST_BLOCKS = 512
FEWEST_BLOCKS = 10
# Cameras take tens of minutes to warm up, so a trend is followed at least this far ahead.
_LOOK_AHEAD_S = 1200
_SHORTEST_STEADY_S = 300
_CLOCK_WRAP_S = 2**32 / 1e6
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
    """How a camera's distance drifted. A figure is None where the run cannot give it."""

    warmup_s = FigureOf()
    drift_mm = FigureOf()
    mm_per_k = FigureOf()


class WarmupLog:
    """Sums frames in blocks of time. When the blocks run out, each two become one."""

    def __init__(self, first: Frame, region: Region | float, origin: Origin, tolerance_mm: float) -> None:
        self.view = Viewpoint(first, region, origin)
        self.frames, self.elapsed_s = 0, 0.0
        self._tolerance_mm, self._began, self._block_s = tolerance_mm, now(), 1 / 64
        self._sums: dict[str, Array] = {}
        self._tracker, self._last = Tracker(), first
        self._notes: dict[str, str] = {}

    def add(self, frame: Frame, temperatures_c: Mapping[str, float] | None = None) -> None:
        """Without `temperatures_c`, those of the frame's header are logged."""
        self.elapsed_s += self._step_s(self._last, frame)
        if (after := exposure_text(frame)) != (before := exposure_text(self._last)):
            self._note("exposure", f"The exposure changed from {before} to {after}", "The figures mix both.")
        self._last = frame
        fits = self.view.fits(frame)
        distance = self._tracker.follow(self.view.region.cut(depth_mm(frame))) if fits else math.nan
        if self._tracker.disturbed:
            self._note("moved", "Something moved through the region", "Keep the scene still.")
        if math.isnan(distance):
            cause = "The region had too few valid pixels" if fits else "The format changed"
            self._note(cause, cause, "Such frames are left out.")
            return
        self.frames += 1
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
        if own < 0 and not 0 <= own + _CLOCK_WRAP_S < max(host, 0) + 300:
            self._note("clock", "The camera's clock began anew", "It may have restarted, and cooled.")
            return max(host, 0)
        step = own + _CLOCK_WRAP_S * (own < 0) or max(host, 0)
        if step > 10 and step > self.elapsed_s / 10 and self.frames > FEWEST_BLOCKS * 2:
            self._note("gap", f"No frame came for {duration_text(step)}", "The log has a gap.")
        return step

    def _note(self, key: str, what: str, advice: str) -> None:
        self._notes.setdefault(key, f"{what} at {duration_text(self.elapsed_s)}. {advice}")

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
        end, jump = _first_jump(distance, counts[used], self._tolerance_mm)
        if jump:
            notes.insert(
                0,
                f"The distance jumped by {jump:+.0f} mm at {duration_text(time[end])}, as if the target "
                "or the camera had moved. The figures use only the time before that.",
            )
        scale, unit = (60, "min") if self.elapsed_s >= 180 else (1, "s")
        drawn = [series("Measured", "line", time / scale, distance)]
        if end < FEWEST_BLOCKS:
            why = "the target moved at once" if jump else "the run is too short"
            why = "the frames tell no time" if self.frames > 1 and not self.elapsed_s else why
            why = why if self.frames else "the region has too few valid pixels"
            estimates = [_estimate(key, remark=why) for key in _LABELS]
            verdict = f"No figures: {why}. Log a still target from a cold start, for about an hour."
        else:
            curve = _Curve(time[:end], distance[:end], counts[used][:end])
            warmup = curve.warmup(self._tolerance_mm)
            if jump and warmup.value is None:
                warmup = _estimate("warmup_s", remark="the target moved before the distance had settled")
            whole = {name for name in means if not self._sums[name][2].any()}
            slopes = _slopes(distance[:end], {name: each[:end] for name, each in means.items()}, whole)
            drift = _estimate("drift_mm", -curve.away[0], curve.spread[0])
            if doubts := [text for key, text in _DOUBTS.items() if key in self._notes]:
                warmup, drift, *slopes = (
                    replace(each, remark=each.remark or ", ".join(doubts))
                    for each in (warmup, drift, *slopes)
                )
            estimates = [warmup, drift, *slopes]
            if warmup.value is None:
                verdict = f"No warm-up time: {warmup.remark}. The drift so far is {drift.text}."
            elif warmup.value:
                verdict = f"The distance stays within {self._tolerance_mm:g} mm after {warmup.text}."
                verdict += f" It drifts by {drift.number}."
            else:
                verdict = f"The distance stays within {self._tolerance_mm:g} mm from the start."
                verdict += f" It drifts by {drift.text}. The camera may have been warm already."
            if sum(each.value is not None for each in slopes) > 1:
                notes.append(
                    "The temperatures rise together, so each slope holds the whole drift. Do not add them."
                )
            for name, side in (("Tolerance", 1), ("", -1)):
                level = curve.final + side * self._tolerance_mm
                drawn.append(series(name, "guide", [0, time[end - 1] / scale], [level, level]))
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
            estimates=tuple(estimates),
            notes=distinct(notes),
            camera=self.view.origin.name,
            conditions=(*self.view.origin.conditions(), *own),
            method=METHOD,
            graphs=tuple(graphs[: 1 + bool(heat)]),
            columns=("time_s", "distance_mm", *(f"{_key(n)}_c" for n in means)),
            rows=number_rows([time, distance, *means.values()]),
            began=self._began,
        )


def _key(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def _estimate(
    key: str, value: float | None = None, spread: float | None = None, remark: str = ""
) -> Estimate:
    label, unit = _LABELS[key]
    value, spread = (None if each is None else float(each) for each in (value, spread))
    return Estimate(key, label, value, spread, unit, remark)


def _first_jump(distance: Array, counts: Array, tolerance_mm: float) -> tuple[int, float]:
    """How many blocks come before the first sudden step, and its size, which is 0 if there is none."""
    if distance.size < FEWEST_BLOCKS:
        return distance.size, 0
    steps = np.diff(distance)
    usual = np.median(sliding_window_view(np.pad(steps, 3, "reflect"), 7), axis=1)
    shakiness = np.sqrt(1 / counts[1:] + 1 / counts[:-1])  # a block of few frames is noisier
    noise = robust_deviation(steps / shakiness) * shakiness
    limit = np.maximum(np.maximum(tolerance_mm, 7 * noise), 2 * np.abs(usual))
    sudden = np.flatnonzero(np.abs(steps - usual) > limit)
    return (
        (int(sudden[0]) + 1, float(steps[sudden[0] : sudden[0] + 2].sum()))
        if sudden.size
        else (distance.size, 0)
    )


class _Curve:
    """A smooth curve through the blocks. At `times` it is `away` from the final distance, give or take `spread`."""

    def __init__(self, time: Array, distance: Array, counts: Array) -> None:
        self._time, self._distance, self._counts, self._length = time, distance, counts, float(time[-1])
        shares = np.geomspace(1, max(3 / time.size, 0.01), min(8, time.size // 3))
        self._decays = shares * self._length
        roots = np.sqrt(counts)
        solver = np.linalg.pinv(self._terms(time) * roots[:, None]) * roots
        residuals = (distance - self._terms(time) @ (solver @ distance)) * roots
        freedom = time.size - shares.size - 1
        self._variance = float(residuals @ residuals) / freedom * memory_factor(residuals)
        self._t = student_t(freedom)
        self._steadiness = robust_deviation(np.diff(residuals)) / math.sqrt(2)
        last = self._mean_of(0.9, 1)
        self.final = float(last @ distance)
        self.times = np.linspace(0, self._length, 1000)
        terms, gram = self._terms(self.times), np.vstack([solver, last])
        terms = np.column_stack([terms, -np.ones(self.times.size)])
        self.away = terms @ (gram @ distance)
        root = np.linalg.qr((gram / roots).T)[1]
        self.spread = self._t * math.sqrt(self._variance) * np.linalg.norm(terms @ root.T, axis=1)

    def _terms(self, time: Array) -> Array:
        return np.column_stack([np.ones(time.size), np.exp(-time[:, None] / self._decays)])

    def _mean_of(self, start: float, end: float) -> Array:
        """The weights that average the blocks in this share of the run. They are 0 where it has none."""
        weights = self._counts * (self._time > start * self._length) * (self._time <= end * self._length)
        return weights / (weights.sum() or 1)

    def _still_to_come(self) -> float:
        """How far the trend of the last three quarters would move the distance on from the final one."""
        second, third, fourth = (self._mean_of(start, start + 0.25) for start in (0.25, 0.5, 0.75))
        if not (second.any() and third.any()):
            return math.inf
        earlier, later = (third - second) @ self._distance, (fourth - third) @ self._distance
        if abs(later) <= 3 * math.sqrt(self._variance * ((fourth - third) ** 2 / self._counts).sum()) + 1e-6:
            return 0.0
        ratio = min(abs(later / earlier), 0.999) if earlier else 0.999
        quarters = 4 * max(1, _LOOK_AHEAD_S / self._length)
        return float(
            fourth @ self._distance + later * ratio * (1 - ratio**quarters) / (1 - ratio) - self.final
        )

    def _last_outside(self, away: Array, tolerance_mm: float) -> float:
        excess = away - tolerance_mm
        if not (outside := np.flatnonzero(excess > 0)).size:
            return 0.0
        if (last := outside[-1]) == away.size - 1:
            return self._length
        return float(np.interp(0, -excess[last : last + 2], self.times[last : last + 2]))

    def warmup(self, tolerance_mm: float) -> Estimate:
        coming = self._still_to_come()
        moment = self._last_outside(np.abs(self.away), tolerance_mm)
        # The curve smooths brief excursions away, so blocks that are clearly outside count too.
        clearly = np.abs(self._distance - self.final) > tolerance_mm + 5 * self._steadiness / np.sqrt(
            self._counts
        )
        moment = max(moment, self._time[clearly].max(initial=0))
        if abs(coming) > tolerance_mm / 2 or moment > 0.8 * self._length:
            why = "the distance still drifts at the end of the run, so log for longer"
        elif self.spread[self.times >= moment].mean() > tolerance_mm / 2:
            why = "the distance is too unsteady for this tolerance, so choose a larger one or a brighter, still target"
        elif not moment and self._length < _SHORTEST_STEADY_S:
            why = f"{duration_text(self._length)} are too short to show a slow drift, so log for longer"
        else:
            early, late = (
                self._last_outside(np.abs(self.away) + s * self.spread, tolerance_mm) for s in (-1, 1)
            )
            settled = self._last_outside(np.abs(self.away - coming), tolerance_mm)
            spread = math.hypot(max(late, moment) - early, 2 * (settled - moment) * bool(coming)) / 2
            return _estimate("warmup_s", moment, spread)
        return _estimate("warmup_s", remark=why)


def _slopes(distance: Array, temperatures: Mapping[str, Array], in_whole_degrees: set[str]) -> list[Estimate]:
    """mm_per_k, and then the slope against each other temperature."""
    fits = {}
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
        rounding = abs(slope) * 0.6 / float(np.ptp(x)) * (name in in_whole_degrees)
        fits[name] = slope, math.hypot(student_t(x.size - 2) * error, rounding), variance
    if not fits:
        why = "no temperature changed enough" if temperatures else "the source tells no temperature"
        return [_estimate("mm_per_k", remark=why)]
    least = min(variance for _, _, variance in fits.values())
    chosen = next(name for name, fit in fits.items() if fit[2] <= 3 * least)
    return [
        Estimate(
            "mm_per_k" + f"_{_key(name)}" * (name != chosen), f"Per kelvin, {name}", *fits[name][:2], "mm/K"
        )
        for name in sorted(fits, key=lambda name: name != chosen)
    ]
