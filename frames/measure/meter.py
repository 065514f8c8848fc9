"""Working out depth quality from frames, and whether the conditions of each figure hold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..frame import Frame
from ..geometry import can_make_points, distance_mm, geometry_caveat, geometry_origin, points_mm
from .conditions import (
    ALIKE,
    AMPLITUDE_CHANGED,
    FINE,
    FINEST_NOISE_MM,
    LEAST_FILL,
    NOISE_DOUBTS,
    SAME_EXPOSURE,
    amplitude_changed,
    restarted_between,
)
from .quality import FIGURES, MOVED, NOISE, NOT_FLAT, Quality, Target
from .studies.scene import unambiguous_range_mm
from .target_plane import FEWEST_PLANE_PIXELS, TargetPlane, fit_target_plane, looks_flat
from .temporal import PixelNoise, RegionNoise

_OF_PLANE = ("plane_rms_mm", "distance_mm", "tilt_deg", "error_mm")
_EXPOSURE = {
    "integration_time_us": ("integration time", 1, "µs"),
    "modulation_hz": ("modulation frequency", 1e6, "MHz"),
}


class Sameness:
    """Tells whether frames were taken as the first ones were, so that their figures may be pooled."""

    def __init__(self, first: Frame) -> None:
        self._format = self._format_of(first)
        self._first_of_place = {first.meta.get("sequence"): first.meta}
        self._last = first

    @staticmethod
    def _format_of(frame: Frame) -> object:
        return frame.shape, frame.channels.keys() - {"colour"}  # single frames may lack their colour

    def change(self, frame: Frame) -> str:
        """What differs, as a clause, or "". Each place in a burst has an exposure of its own."""
        last, self._last = self._last, frame
        if restarted_between(last, frame):
            return "the camera restarts there"
        if self._format_of(frame) != self._format:
            return "the format changes there"
        first = self._first_of_place.setdefault(frame.meta.get("sequence"), frame.meta)
        for key, (name, size, unit) in _EXPOSURE.items():
            old, new = float(first.get(key, 0)) / size, float(frame.meta.get(key, 0)) / size
            if old and new and not math.isclose(old, new, rel_tol=SAME_EXPOSURE):
                return f"the {name} changes there from {old:g} to {new:g} {unit}"
        return ""


class QualityMeter:
    """Takes frames one at a time, and keeps sums rather than frames."""

    def __init__(self, target: Target, first: Frame) -> None:
        self.frames = 0
        self.plane: TargetPlane | None = None
        """That of the latest frame."""
        self._target = target
        self._first = first
        self._region = target.region_in(first)
        self._sameness = Sameness(first)
        self._totals = dict.fromkeys(FIGURES, (0.0, 0))
        self._roughnesses_mm = self._depths_mm = 0.0
        self._burst_places: set[object] = set()
        self._origins: dict[str, None] = {}
        self._caveat = ""
        self._amplitudes: list[float] = []
        self._whole_mm = first["distance" if "distance" in first else "z"].dtype.kind in "iu"
        self._noise = PixelNoise(first.shape, self._region)
        self.add(first)

    def accepts(self, frame: Frame) -> bool:
        """Whether the frame has the format and the exposure of the first, and a lens if that had one."""
        return not self._sameness.change(frame) and can_make_points(frame) == can_make_points(self._first)

    def add(self, frame: Frame) -> None:
        self.frames += 1
        self._burst_places.add(frame.meta.get("sequence"))
        self._origins[geometry_origin(frame)] = None
        has_points = can_make_points(frame)
        depth = distance_mm(frame) if has_points or "distance" in frame else frame["z"]
        valid = frame["valid"] & np.isfinite(depth)
        self._noise.add(depth, valid)
        inside = self._region.cut(valid)
        figures = {"fill_rate": float(inside.mean())}
        if has_points:
            self._caveat = geometry_caveat(frame) or self._caveat
            self.plane = fit_target_plane(self._region.cut(points_mm(frame)), inside)
        if self.plane is not None:
            figures |= self.plane.figures(self._target.known_distance_mm)
            self._roughnesses_mm += self.plane.roughness_mm
            self._depths_mm += float(self.plane.centre_mm[2])
        if "amplitude" in frame and inside.any():
            figures["amplitude"] = float(self._region.cut(frame["amplitude"])[inside].mean())
            self._amplitudes.append(figures["amplitude"])
        for key, value in figures.items():
            if math.isfinite(value):
                total, count = self._totals[key]
                self._totals[key] = total + value, count + 1

    def result(self) -> Quality:
        figures: dict[str, Any] = {key: total / n if n else None for key, (total, n) in self._totals.items()}
        noise, hertz = (
            self._noise.of_region(whole_mm=self._whole_mm, roughness_mm=self._roughnesses_mm / self.frames),
            float(self._first.meta.get("modulation_hz", 0)),
        )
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
            noise_map_mm=self._noise.map_mm().astype(np.float32),
            notes=(self._caveat,) if self._caveat else (),
            lens=", then ".join(self._origins),
            caveat=self._caveat,
            unambiguous_range_mm=unambiguous_range_mm(hertz) if hertz > 0 else None,
        )
        for keys, reason, note in self._doubts(quality, noise):
            quality = quality.with_doubt(keys, reason, note)
        if not can_make_points(self._first):
            of_z = (
                ""
                if "distance" in self._first
                else " Temporal noise is that of z, and flatness is not checked."
            )
            quality = quality.with_note(geometry_caveat(self._first) + of_z)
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
        total_mm, count = self._totals["plane_rms_mm"]
        if not count:
            return True
        noise_mm = min(self._roughnesses_mm / count, noise.noise_mm if noise else math.inf)
        return looks_flat(total_mm / count, noise_mm, self._depths_mm / count)

    def _doubts(
        self, quality: Quality, noise: RegionNoise | None
    ) -> Iterator[tuple[tuple[str, ...], str, str]]:
        """Each condition that does not hold: the figures that rest on it, its short name, and a note."""
        if self._caveat:
            yield _OF_PLANE, "approximate", self._caveat
        if mixed := len(self._burst_places) > 1:
            note = "The figures mix the exposures of a burst. Turn bursts off to judge one of them."
            yield tuple(FIGURES), "mixed exposures", note
        if not self._is_flat(noise):
            yield _OF_PLANE, NOT_FLAT, "The region doesn't look flat. Fill it with a wall or a board."
        if 0 < (quality.fill_rate or 0) < LEAST_FILL:
            note = "Most of the region is invalid, and the figures hold only for the rest."
            yield (NOISE, *_OF_PLANE, "amplitude"), "few pixels", note
        known, reach = quality.known_distance_mm, quality.unambiguous_range_mm
        if known and reach and known > reach:
            note = f"The target is beyond the {reach / 1000:.1f} m at which distances wrap around."
            yield _OF_PLANE, "wrapped", f"{note} Lower the modulation frequency."
        if noise is None or mixed:
            return
        if noise.moved:
            note = (
                "Something in the region moved, which counts as noise. Keep the camera and the target still."
            )
            yield (NOISE, *_OF_PLANE), MOVED, note
            return
        if noise.alike:
            yield (NOISE,), ALIKE, NOISE_DOUBTS[ALIKE]
        elif noise.noise_mm < FINEST_NOISE_MM and self._whole_mm:
            yield (NOISE,), FINE, NOISE_DOUBTS[FINE]
        if amplitude_changed(self._amplitudes):
            yield (NOISE, "plane_rms_mm", "amplitude"), AMPLITUDE_CHANGED, NOISE_DOUBTS[AMPLITUDE_CHANGED]
