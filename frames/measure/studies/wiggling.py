"""Linearity: the error at known distances, taken apart into an offset, a scale error and a wave."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...advice import Message, advised
from ...errors import UsageError
from ...frame import Array, frames_text
from ..figure import Figure
from ..findings import FigureOf, Findings, Graph, distinct, now, series
from ..intervals import student_t
from ..sameness import wrap_distance_mm
from .stations import ASIDE, WIDE, Station, conflict

FEWEST_DISTANCES = 3
FEWEST_FOR_WAVE = 6
# The share of the wave that must be left once a line has taken what it can. One whole period leaves 0.39.
_SEPARATION = 0.25
_MOST_SCALE_ERROR = 0.1
_MOST_SCATTER_MM = 10
HOLDS_WAVE = "may hold a part of the wave"

METHOD = (
    "At each known distance D, a smooth surface is fitted to the region's radial distances, and read where the "
    "optical axis meets it, or at the middle of a region given in pixels. The errors are fitted by weighted least "
    "squares with a + b·D + s·sin(4D/k) + c·cos(4D/k), where k = c₀/4πf for the modulation frequency f. The offset "
    "is a, the scale error b, and the wiggling √(s² + c²). The uncertainties come from the scatter of the "
    "residuals. An error that all known distances share, such as a tape's zero, goes into the offset unseen."
)


@dataclass(frozen=True, kw_only=True, repr=False)
class Linearity(Findings):
    """A camera's error over its range. A figure is None where the distances cannot give it.

    :ivar offset_mm: The error that all distances share. Positive is too far.
    :ivar scale_error: The error that grows with distance, as a fraction of it.
    :ivar wiggling_mm: The amplitude of the periodic error.
    """

    stations: tuple[Station, ...] = ()
    next_distance_mm: float | None = None
    """Where to set the target next, or None once there are enough distances."""

    offset_mm = FigureOf()
    scale_error = FigureOf()
    wiggling_mm = FigureOf()

    def as_json(self) -> dict[str, object]:
        return {**super().as_json(), "next_distance_mm": self.next_distance_mm}

    def with_station(self, new: Station) -> Linearity:
        """It takes the place of a faulty one at the same distance. Raises UsageError if it cannot join the others."""
        for old in self.stations:
            if why := conflict(old, new):
                raise UsageError(f"The measurement at {new.known_mm:g} mm was not added: {why}")
        faulty = [station for station, row in zip(self.stations, self.rows, strict=True) if row[-1]]
        kept = [old for old in self.stations if not (old in faulty and old.known_mm == new.known_mm)]
        return fit_linearity([*kept, new], self.began)

    def making_way_for(self, new: Station) -> Linearity:
        """Without a station of the same frames that `new` repeats, or whose mistyped distance it corrects."""
        for index, (old, row) in enumerate(zip(self.stations, self.rows, strict=True)):
            if old.fingerprint == new.fingerprint and (row[-1] or old.known_mm == new.known_mm):
                return self.without(index)
        return self

    @property
    def plausible(self) -> bool:
        """False if the scale error is so large that the known distances cannot be the target's."""
        return abs(self.scale_error or 0) <= _MOST_SCALE_ERROR

    def without(self, index: int) -> Linearity:
        """The same study without one of its `stations`."""
        return fit_linearity([s for s in self.stations if s is not self.stations[index]], self.began)


class _Fit:
    """A line through the errors, and a wave too if a period is given."""

    def __init__(self, stations: Sequence[Station], period_mm: float | None) -> None:
        self.period_mm = period_mm
        known, measured, noise = np.array(
            [(s.known_mm, s.measured_mm, s.standard_error_mm) for s in stations]
        ).T
        terms, errors = self.terms(known), measured - known
        self.freedom = known.size - terms.shape[1]
        # Besides its own noise, each distance has a share of what the model and the tape get wrong.
        plain = errors - terms @ np.linalg.lstsq(terms, errors, rcond=None)[0]
        self.scatter = math.sqrt(float(plain @ plain) / self.freedom)
        # A few frames tell their own noise badly, so it is taken from a power law through all the distances.
        power = np.column_stack([np.ones(known.size), np.log(known)])
        noise = np.exp(power @ np.linalg.lstsq(power, np.log(noise + 0.01), rcond=None)[0])
        shared = max(self.scatter**2 - float(np.mean(noise**2)), self.scatter**2 / 2)
        roots = 1 / np.sqrt(noise**2 + shared)
        solver = np.linalg.pinv(terms * roots[:, None])
        self.weights = solver @ (errors * roots)
        scaled = (errors - terms @ self.weights) * roots
        self.covariance = solver @ solver.T * float(scaled @ scaled) / self.freedom

    def terms(self, known: Array) -> Array:
        angle = 2 * np.pi * known / (self.period_mm or 1)
        every = [np.ones(known.size), known / 1000, np.sin(angle), np.cos(angle)]
        return np.column_stack(every if self.period_mm else every[:2])

    def at(self, known: Array) -> Array:
        return self.terms(known) @ self.weights

    def spread(self, gradient: Sequence[float] | Array) -> float:
        along = np.pad(gradient, (0, self.weights.size - len(gradient)))
        return student_t(self.freedom) * math.sqrt(max(along @ self.covariance @ along, 0))


def _why_no_wave(known: Array, period_mm: float | None) -> str:
    if period_mm is None:
        return "the modulation frequency is not known"
    if np.unique(known).size < FEWEST_FOR_WAVE:
        return f"it takes {FEWEST_FOR_WAVE} distances over {period_mm:.0f} mm or more"
    line, angle = np.column_stack([np.ones(known.size), known / 1000]), 2 * np.pi * known / period_mm
    wave = np.column_stack([np.sin(angle), np.cos(angle)])
    left = wave - line @ np.linalg.lstsq(line, wave, rcond=None)[0]
    if np.linalg.eigvalsh(left.T @ left)[0] / (known.size / 2) >= _SEPARATION:
        return ""
    if np.ptp(known) < period_mm:
        return f"they span {np.ptp(known):.0f} mm, and its period is {period_mm:.0f} mm"
    return f"they fall on too few places of its period of {period_mm:.0f} mm"


def _fitted(stations: Sequence[Station], period_mm: float | None) -> _Fit | None:
    known = np.array([station.known_mm for station in stations])
    if np.unique(known).size < FEWEST_DISTANCES:
        return None
    return _Fit(stations, None if _why_no_wave(known, period_mm) else period_mm)


def _stray(stations: Sequence[Station], period_mm: float | None) -> tuple[Station, float] | None:
    """The station that the others contradict beyond doubt, with its distance from their curve."""
    worst, found = 1.0, None
    for station in stations:
        fit = _fitted([other for other in stations if other is not station], period_mm)
        if fit is None or fit.freedom < 2:
            continue
        known = np.array([station.known_mm])
        off = station.measured_mm - station.known_mm - float(fit.at(known)[0])
        scatter = student_t(fit.freedom) * math.hypot(fit.scatter, station.standard_error_mm)
        # A wave that was not fitted may explain a few centimetres.
        limit = max(3 * math.hypot(fit.spread(fit.terms(known)[0]), scatter), 10 if fit.period_mm else 100)
        if abs(off) / limit > worst:
            worst, found = abs(off) / limit, (station, off)
    return found


def suggest_distance(
    known: Sequence[float], period_mm: float | None, faulty: Sequence[float] = ()
) -> float | None:
    """The next place in steps of a sixth of the wave, until they cover a period and a half."""
    period_mm = period_mm or 1874
    step = max(math.floor(period_mm / 6 / 50) * 50, 50)
    if not known:
        return next(iter(faulty), 500.0)
    ordered = sorted(known)
    gaps = np.diff(ordered)
    if gaps.size and gaps.max() > 1.6 * step:
        return round((ordered[int(gaps.argmax())] + gaps.max() / 2) / 10) * 10.0
    if ordered[-1] - ordered[0] >= 1.5 * period_mm - step / 2:
        return None
    further = round((ordered[-1] + step) / 10) * 10.0
    if further < 4 * period_mm * 0.95:
        return further
    return ordered[0] - step if ordered[0] > step + 200 else None


def fit_linearity(stations: Sequence[Station] = (), began: str = "") -> Linearity:
    stations = sorted(stations, key=lambda station: station.known_mm)
    hertz = stations[0].modulation_hz if stations else None
    period_mm = wrap_distance_mm(hertz) / 4 if hertz else None
    judged = list(stations)
    while stray := _stray([station for station in judged if not station.fault], period_mm):
        fault = f"It lies {stray[1]:+.0f} mm off the other distances' curve, as if mistyped or moved"
        judged = [replace(station, fault=fault) if station is stray[0] else station for station in judged]
    used = [station for station in judged if not station.fault]
    known, fit = np.array([station.known_mm for station in used]), _fitted(used, period_mm)
    notes: list[str] = [
        advised(f"{s.known_mm:g} mm is left out. {s.fault}.", "Measure it again.") for s in judged if s.fault
    ]
    doubts = [why.lower() for why in (ASIDE, WIDE) if any(n.startswith(why) for s in used for n in s.notes)]
    if fit and not fit.period_mm:
        notes.append(
            f"These distances cannot tell the wave from the line: {_why_no_wave(known, period_mm)}. "
            "The offset and the scale error may hold a part of it, beyond their uncertainties."
        )
    if fit and abs(fit.weights[1]) / 1000 > _MOST_SCALE_ERROR:
        doubts.append("the distances may be wrong")
        notes.append(
            advised(
                "The scale error is over 10 %.",
                "Check that each distance belongs to its measurement, and its unit.",
            )
        )
    elif (
        fit
        and fit.period_mm
        and fit.scatter > max(_MOST_SCATTER_MM, *(5 * s.standard_error_mm for s in used))
    ):
        doubts.append("the curve fits badly")
        notes.append(
            advised(
                f"The errors lie {fit.scatter:.0f} mm off the curve, far more than their noise.",
                "Check for distances that are mistyped or swapped, and check the modulation frequency.",
            )
        )
    notes += [
        f"At {a.known_mm:g} and {b.known_mm:g} mm the camera measured the same distance, as if the target had stayed "
        "in place, or both were parts of one recording."
        for a, b in pairwise(used)
        if b.known_mm - a.known_mm > max(20 * abs(b.measured_mm - a.measured_mm), 100)
    ][:1]
    estimates, verdict, headline = _estimates(fit, known, doubts)
    if len(exposures := distinct(station.origin.exposure for station in used)) > 1:
        notes.append(
            f"The exposure differs between the distances ({', '.join(exposures)}), which may shift them."
        )
    for note in distinct(note for station in stations for note in station.notes):
        places = [f"{station.known_mm:g}" for station in stations if note in station.notes]
        notes.append(note if len(places) == len(stations) else Message(f"At {', '.join(places)} mm:", note))
    rows, table = [], [("Known", "Measured", "Error", "Residual", "Remark")]
    for s in judged:
        error = s.measured_mm - s.known_mm
        residual = error - float(fit.at(np.array([s.known_mm]))[0]) if fit else None
        rows.append(
            (
                s.known_mm,
                s.measured_mm,
                error,
                residual,
                s.standard_error_mm,
                s.frames,
                s.origin.address,
                s.fault,
            )
        )
        left = "–" if residual is None else f"{residual:+z.1f}"
        table.append(
            (
                f"{s.known_mm:g} mm",
                f"{s.measured_mm:.1f}",
                f"{error:+z.1f}",
                left,
                "Left out" if s.fault else "",
            )
        )
    conditions = dict(stations[0].origin.conditions()) if stations else {}
    if stations:
        conditions["Source"] = ", ".join(distinct(station.origin.address for station in stations))
        conditions["Measured"] = f"{frames_text(len(stations), 'distance')}, region {stations[0].region}"
    return Linearity(
        kind="linearity",
        title="Linearity",
        verdict=verdict,
        headline=headline,
        estimates=estimates,
        notes=distinct(notes),
        doubts=distinct(doubt for station in stations for doubt in station.doubts),
        camera=stations[0].origin.name if stations else "",
        conditions=tuple(conditions.items()),
        method=METHOD,
        graphs=_graphs(used, fit),
        table=tuple(table),
        rows=tuple(rows),
        began=began or now(),
        stations=tuple(stations),
        scene=stations[-1].scene if stations else None,
        columns=(
            "known_mm",
            "measured_mm",
            "error_mm",
            "residual_mm",
            "standard_error_mm",
            "frames",
            "source",
            "left_out",
        ),
        next_distance_mm=suggest_distance(known.tolist(), period_mm, [s.known_mm for s in judged if s.fault]),
    )


def _estimates(fit: _Fit | None, known: Array, doubts: list[str]) -> tuple[tuple[Figure, ...], str, str]:
    """The figures, the verdict and the headline."""
    names = (
        ("offset_mm", "Offset", "mm"),
        ("scale_error", "Scale error", "%"),
        ("wiggling_mm", "Wiggling", "mm"),
    )
    offset, scale, wave = (
        Figure(key, label, None, None, unit, "too few distances") for key, label, unit in names
    )
    if fit is None:
        return (
            (offset, scale, wave),
            advised(
                f"Too few distances: {np.unique(known).size} can be used. A line takes {FEWEST_DISTANCES}, "
                f"and the wave {FEWEST_FOR_WAVE}.",
                "Measure more.",
            ),
            "",
        )
    doubt = "" if fit.period_mm else HOLDS_WAVE
    offset = replace(offset, value=float(fit.weights[0]), uncertainty=fit.spread([1]), remark=doubt)
    scale = replace(
        scale, value=float(fit.weights[1]) / 1000, uncertainty=fit.spread([0, 1]) / 1000, remark=doubt
    )
    opening = f"The offset is {offset.number} and the scale error {scale.number}"
    if fit.period_mm:
        size = math.hypot(*fit.weights[2:])
        spread = fit.spread([0, 0, *(fit.weights[2:] / size if size else (1, 0))])
        wave = replace(
            wave,
            value=size,
            uncertainty=spread,
            floor=0,
            remark="within the noise" if size < 1.25 * spread else "",
        )
        verdict, headline = (
            f"{opening}, with a wiggling of {size_text}." for size_text in (wave.text, wave.number)
        )
    else:
        wave = replace(wave, remark="cannot be told from the line")
        verdict = headline = f"{opening}, but these distances cannot tell the wave from the line."
    if doubts:
        warning = f" These figures are doubtful: {', and '.join(doubts)}."
        verdict, headline = verdict + warning, headline + warning
    figures = (each.doubted(*doubts) for each in (offset, scale, wave))
    return (*figures, Figure("residual_mm", "Residual RMS", fit.scatter, None, "mm")), verdict, headline


def _graphs(used: Sequence[Station], fit: _Fit | None) -> tuple[Graph, ...]:
    known, errors = np.array([(s.known_mm, s.measured_mm - s.known_mm) for s in used]).reshape(-1, 2).T
    dots, across = series("Measured", "dots", known, errors), "Known distance (mm)"
    if fit is None:
        return (Graph("Error", across, "Error (mm)", (dots,)),)
    fine, ends = np.linspace(known[0], known[-1], 150), known[[0, -1]]
    line = series("Line alone", "guide", ends, fit.terms(ends)[:, :2] @ fit.weights[:2])
    drawn = (dots, series("Fit", "line", fine, fit.at(fine)), line)
    residuals = series("", "dots", known, errors - fit.at(known)), series("", "guide", ends, [0, 0])
    return (
        Graph("Error", across, "Error (mm)", drawn if fit.period_mm else drawn[:2]),
        Graph("Residuals", across, "Residual (mm)", residuals),
    )
