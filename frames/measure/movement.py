"""The rule for "moved": something passed through a region, or its target shifted or shook."""

from __future__ import annotations

import math

import numpy as np

from ..frame import Array
from .intervals import quick_median, robust_deviation

FEWEST_PIXELS = 12
PASSED = "Something moved through the region"
# Something passes if over this share of the pixels see it.
_PASSING_SHARE = 0.02
# In one frame, a pixel sees it if it changes by this much, and by far more than the others do.
_PASSING_MM, _PASSING_DEVIATIONS = 100, 12
# Over all frames, a pixel sees it if it varies by both this many times the region's noise and this share of its depth.
_VARYING_NOISES, _VARYING_DEPTH_SHARE = 10, 0.03
_SHIFT_MM, _SHIFT_JITTERS = 3, 8
# The target shakes if its pixels vary together by this share of their noise, and by this much.
_SHAKING_SHARE, _SHAKING_MM = 0.7, 1.0


class DistanceTracker:
    """Follows a region's mean distance, so that pixels which come and go, or see a passer-by, do not move it."""

    def __init__(self) -> None:
        self.disturbed = False
        """Whether a part of the region moved against the rest."""
        self.pixel_noise_mm = 0.0
        """The pixels' noise in the latest frame, without what they do together."""
        self._reference: Array | None = None
        self._mean_mm = math.nan

    def follow(self, depth: Array) -> float:
        """NaN if too few pixels are valid."""
        if self._reference is None:
            if np.isfinite(depth).sum() < FEWEST_PIXELS:
                return math.nan
            self._reference, self._mean_mm = depth.copy(), float(np.nanmean(depth, dtype=float))
        changes = depth - self._reference
        if (changes := changes[np.isfinite(changes)]).size < FEWEST_PIXELS:
            return math.nan
        all_steady = True
        if (
            np.ptp(changes) > _PASSING_MM
        ):  # otherwise none is so far from the median, which takes time to find
            apart = np.abs(changes - quick_median(changes))
            steady = changes[apart <= max(_PASSING_MM, _PASSING_DEVIATIONS * quick_median(apart))]
            self.disturbed |= steady.size / changes.size < 1 - _PASSING_SHARE
            all_steady, changes = steady.size == changes.size, steady
        shift, self.pixel_noise_mm = float(changes.mean()), float(changes.std()) / math.sqrt(2)
        if all_steady:  # pixels that the first frame lacked join in
            np.subtract(depth, shift, out=self._reference, where=np.isnan(self._reference))
        return self._mean_mm + shift


def shift_mm(path_mm: list[float], pixel_noise_mm: float) -> float:
    """How far a tracked distance moved, or 0 if chance explains it."""
    path = np.array([each for each in path_mm if math.isfinite(each)])
    if path.size < 2:
        return 0
    jitter = robust_deviation(np.diff(path)) if path.size > 5 else math.inf
    reach = float(np.ptp(path))
    return reach if reach > least_shift_mm(min(jitter, 3 * pixel_noise_mm / _SHIFT_JITTERS)) else 0


def least_shift_mm(jitter_mm: Array | float) -> Array:
    """What a distance must change by to have moved, if its steps scatter by `jitter_mm`."""
    return np.asarray(np.maximum(_SHIFT_MM, _SHIFT_JITTERS * jitter_mm))


def saw_passing(noises_mm: Array, depths_mm: Array, noise_mm: float) -> bool:
    """Whether too many pixels vary by far more than the region's noise."""
    varying = noises_mm > np.maximum(_VARYING_NOISES * noise_mm, _VARYING_DEPTH_SHARE * depths_mm)
    return bool(varying.mean() > _PASSING_SHARE)


def shakes(together_mm: float, noise_mm: float, pixels: int) -> bool:
    """Whether the pixels vary together by about as much as their noise."""
    by_chance = 5 * noise_mm / math.sqrt(pixels)  # the median of a few pixels scatters
    return together_mm > max(_SHAKING_SHARE * noise_mm, _SHAKING_MM, by_chance)
