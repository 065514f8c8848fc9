"""Working out depth quality from frames, and whether the conditions of each figure hold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..advice import Message
from ..frame import Frame
from ..geometry import can_make_points, geometry_caveat, geometry_origin, points_mm
from .quality import FIGURES, NOISE, NOT_FLAT, WRAPPED, Quality, Target
from .sameness import wrap_distance_mm
from .stillness import ALIKE, AMPLITUDE_CHANGED, FEW_PIXELS, MOVED, TOO_FINE, Accumulator
from .target_plane import FEWEST_PLANE_PIXELS, TargetPlane, fit_target_plane, looks_flat
from .temporal import RegionNoise

_OF_PLANE = ("plane_rms_mm", "distance_mm", "tilt_deg", "error_mm")
_DOUBTED_FIGURES = {
    FEW_PIXELS: (NOISE, *_OF_PLANE, "amplitude"),
    MOVED: (NOISE, *_OF_PLANE),
    ALIKE: (NOISE,),
    TOO_FINE: (NOISE,),
    AMPLITUDE_CHANGED: (NOISE, "plane_rms_mm", "amplitude"),
}


class QualityMeter:
    """Takes frames one at a time, and keeps sums rather than frames."""

    def __init__(self, target: Target, first: Frame) -> None:
        self.plane: TargetPlane | None = None
        """That of the latest frame."""
        self._target = target
        self._first = first
        self._region = target.region_in(first)
        self._sums = Accumulator(first, self._region)
        self._of_planes: dict[str, list[float]] = {
            key: [] for key in (*_OF_PLANE, "roughness_mm", "depth_mm")
        }
        self._origins: dict[str, None] = {}
        self._caveat = ""
        self.add(first)

    @property
    def frames(self) -> int:
        return self._sums.frames

    def add(self, frame: Frame) -> None:
        depth = self._sums.add(frame)
        self._origins[geometry_origin(frame)] = None
        if not can_make_points(frame):
            return
        self._caveat = geometry_caveat(frame) or self._caveat
        self.plane = fit_target_plane(
            self._region.cut(points_mm(frame)), np.isfinite(self._region.cut(depth))
        )
        if self.plane is not None:
            figures = self.plane.figures(self._target.known_distance_mm)
            figures |= {"roughness_mm": self.plane.roughness_mm, "depth_mm": float(self.plane.centre_mm[2])}
            for key, value in figures.items():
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
            else:
                estimates.append(FIGURES[key].figure(value))
        quality = Quality(
            tuple(estimates),
            frames=self.frames,
            region=self._region,
            known_distance_mm=self._target.known_distance_mm,
            noise_map_mm=np.sqrt(self._sums.depth.variance, dtype=np.float32),
            notes=(self._caveat,) if self._caveat else (),
            lens=", then ".join(self._origins),
            caveat=self._caveat,
            unambiguous_range_mm=wrap_distance_mm(hertz) if hertz > 0 else None,
        )
        for keys, reason, note in self._doubts(quality, noise):
            quality = quality.with_doubt(keys, reason, note)
        if not can_make_points(self._first):
            note = geometry_caveat(self._first)
            if "distance" not in self._first:
                note = Message(note, "Temporal noise is that of z, and flatness is not checked.")
            quality = quality.with_note(note)
        return quality

    def _why_missing(self, key: str, figures: Mapping[str, float | None]) -> str:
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

    def _is_flat(self, noise: RegionNoise | None) -> bool:
        """Movement raises the temporal noise, and clutter the roughness, so the lower of them is the true noise."""
        rms_mm, roughness_mm, depth_mm = (
            _mean(self._of_planes[key]) for key in ("plane_rms_mm", "roughness_mm", "depth_mm")
        )
        if rms_mm is None or roughness_mm is None or depth_mm is None:
            return True
        return looks_flat(rms_mm, min(roughness_mm, noise.noise_mm if noise else math.inf), depth_mm)

    def _doubts(
        self, quality: Quality, noise: RegionNoise | None
    ) -> Iterator[tuple[tuple[str, ...], str, str]]:
        """Each condition that does not hold: the figures that rest on it, its short name, and a note."""
        if self._caveat:
            yield _OF_PLANE, "approximate", self._caveat
        if not self._is_flat(noise):
            yield _OF_PLANE, NOT_FLAT, "The region doesn't look flat. Fill it with a wall or a board."
        known, reach = quality.known_distance_mm, quality.unambiguous_range_mm
        if known and reach and known > reach:
            note = f"The target is beyond the {reach / 1000:.1f} m at which distances wrap around."
            yield _OF_PLANE, WRAPPED, f"{note} Lower the modulation frequency."
        for reason, note in self._sums.stillness.doubts.items():
            yield _DOUBTED_FIGURES[reason], reason, note


def _mean(values: list[float]) -> float | None:
    finite = [value for value in values if math.isfinite(value)]
    return sum(finite) / len(finite) if finite else None
