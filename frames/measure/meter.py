"""Working out depth quality from frames, and whether the conditions of each figure hold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..advice import Message, advised
from ..frame import Frame
from ..geometry import can_make_points, geometry_caveat, geometry_origin
from ..lengths import lacks_unit, unit_request
from .intervals import uncertainty_of_mean
from .quality import FIGURES, NOISE, WRAPPED, Quality, Target
from .sameness import wrap_distance_mm
from .stillness import ALIKE, AMPLITUDE_CHANGED, FEW_PIXELS, MOVED, NOT_FLAT, TOO_FINE, Accumulator
from .target_plane import FEWEST_PLANE_PIXELS, TargetPlane

_OF_PLANE = ("plane_rms_mm", "distance_mm", "tilt_deg", "error_mm")
# Noise makes a small tilt read high, so the scatter of the tilt would give an interval that misses the truth.
_WITH_SCATTER = ("plane_rms_mm", "distance_mm", "error_mm")
_DOUBTED_FIGURES = {
    NOT_FLAT: _OF_PLANE,
    FEW_PIXELS: (NOISE, *_OF_PLANE, "amplitude"),
    MOVED: (NOISE, *_OF_PLANE),
    ALIKE: (NOISE,),
    TOO_FINE: (NOISE,),
    AMPLITUDE_CHANGED: (NOISE, "plane_rms_mm", "amplitude"),
}


class QualityMeter:
    """Takes frames one at a time, and keeps sums rather than frames."""

    def __init__(self, target: Target, first: Frame) -> None:
        self._target = target
        self._first = first
        self._region = target.region_in(first)
        self._sums = Accumulator(first, self._region)
        self._of_planes: dict[str, list[float]] = {key: [] for key in _OF_PLANE}
        self._origins: dict[str, None] = {}
        self._caveat = ""
        self.add(first)

    @property
    def frames(self) -> int:
        return self._sums.frames

    @property
    def plane(self) -> TargetPlane | None:
        """That of the latest frame."""
        return self._sums.plane

    def add(self, frame: Frame) -> None:
        self._sums.add(frame)
        self._origins[geometry_origin(frame)] = None
        if can_make_points(frame):
            self._caveat = geometry_caveat(frame) or self._caveat
        if self.plane is not None:
            for key, value in self.plane.figures(self._target.known_distance_mm).items():
                self._of_planes[key].append(value)

    def result(self) -> Quality:
        noise, hertz = self._sums.stillness.noise, float(self._first.meta.get("modulation_hz", 0))
        per_frame = {
            **self._of_planes,
            "fill_rate": self._sums.fill_rates,
            "amplitude": self._sums.amplitudes,
        }
        figures = {key: _mean(per_frame.get(key, [])) for key in FIGURES}
        figures[NOISE] = noise.noise_mm if noise else None
        estimates = []
        for key, value in figures.items():
            if value is None:
                estimates.append(FIGURES[key].figure(None, remark=self._why_missing(key, figures)))
            elif key == NOISE and noise:
                estimates.append(FIGURES[key].figure(value, noise.uncertainty_mm))
            elif key in _WITH_SCATTER:
                estimates.append(FIGURES[key].figure(value, uncertainty_of_mean(np.array(per_frame[key]))))
            else:
                estimates.append(FIGURES[key].figure(value))
        quality = Quality(
            tuple(estimates),
            frames=self.frames,
            region=self._region,
            known_distance_mm=self._target.known_distance_mm,
            mean_map_mm=self._sums.depth.mean,
            noise_map_mm=np.sqrt(self._sums.depth.variance, dtype=np.float32),
            notes=(self._caveat,) if self._caveat else (),
            lens=", then ".join(self._origins),
            caveat=self._caveat,
            unambiguous_range_mm=wrap_distance_mm(hertz) if hertz > 0 else None,
            distance_without_lens_mm=None if can_make_points(self._first) else self._sums.target_mm,
        )
        for keys, reason, note in self._doubts(quality):
            if reason in (NOT_FLAT, WRAPPED) and not can_make_points(
                self._first
            ):  # there is no plane to doubt
                keys = ("fill_rate",)
            quality = quality.with_doubt(keys, reason, note)
        if lacks_unit(self._first):
            quality = quality.with_note(unit_request(self._first))
        if not can_make_points(self._first):
            note = geometry_caveat(self._first)
            if "distance" not in self._first and noise:
                note = Message(note, "Temporal noise is that of z.")
            quality = quality.with_note(note)
        return quality

    def _why_missing(self, key: str, figures: Mapping[str, float | None]) -> str:
        if key in (NOISE, *_OF_PLANE) and lacks_unit(self._first):
            return "It takes the unit of the depth."
        if key in _OF_PLANE and not can_make_points(self._first):
            return "It takes a lens."
        if key == "error_mm" and self._target.known_distance_mm is None:
            return "No known distance was given."
        if key == "amplitude" and "amplitude" not in self._first:
            return "The format has no amplitude."
        if not figures["fill_rate"]:
            return "The region has no valid pixel."
        if key == NOISE:
            return "It takes two frames or more." if self.frames < 2 else "No pixel was valid twice."
        if figures["tilt_deg"] is not None:
            return "The fitted plane does not face the camera."
        return f"A plane takes {FEWEST_PLANE_PIXELS} valid pixels that are not in one line."

    def _doubts(self, quality: Quality) -> Iterator[tuple[tuple[str, ...], str, str]]:
        """Each condition that does not hold: the figures that rest on it, its short name, and a note."""
        if self._caveat:
            yield _OF_PLANE, "approximate", self._caveat
        known, reach = quality.known_distance_mm, quality.unambiguous_range_mm
        if known and reach and known > reach:
            note = f"The target is beyond the {reach / 1000:.1f} m at which distances wrap around."
            yield _OF_PLANE, WRAPPED, advised(note, "Lower the modulation frequency.")
        for reason, note in self._sums.stillness.doubts.items():
            yield _DOUBTED_FIGURES[reason], reason, note


def _mean(values: list[float]) -> float | None:
    finite = [value for value in values if math.isfinite(value)]
    return sum(finite) / len(finite) if finite else None
