"""A region's figure for the temporal noise, with its uncertainty."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..frame import Array
from .intervals import quick_median, quick_quantile, student_t

# Below this, distances in whole millimetres hide the noise.
FINEST_NOISE_MM = 0.5
MANY_PIXELS = 64
# The median of the standard deviation of 2, 3 and 4 normal samples, as a share of the true one.
_LOW_BY = (0.67449, 0.83255, 0.88806)
# Tiles of this many pixels a side count as independent, even behind a camera's filters.
_TILE_PX = 12
_FEWEST_TILES = 4
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True, eq=False)
class RegionNoise:
    """A region's temporal noise."""

    noise_mm: float
    uncertainty_mm: float | None
    """Half the width of the 95 % interval, or None if the region is too small to tell."""
    pixels_mm: Array
    """The noise of each pixel that was valid twice."""
    uncorrected_mm: float
    """What the noise reads without the correction for the number of frames."""
    together_mm: float
    """The RMS of what all pixels do together."""


def region_noise(
    counts: Array, squares: Array, together_mm: list[float], *, whole_mm: bool
) -> RegionNoise | None:
    """From the sums of a region's pixels, and their median deviation in each frame. None if none was valid twice."""
    if not (known := counts > 1).any():
        return None
    counts = counts.astype(np.intp)
    # Few counts occur, so what depends on the count alone is looked up.
    freedoms = np.maximum(np.arange(-1.0, counts.max()), 1)
    low_by = median_share(freedoms)
    scales = (1 / np.sqrt(freedoms) / low_by).take(counts)
    noises = np.sqrt(squares, dtype=float)
    noises *= scales
    if whole_mm and quick_median(noises[known]) >= FINEST_NOISE_MM:
        # Whole millimetres allow few frames only a few deviations, between which a median would jump.
        # So the pixels are spread evenly over the step that each deviation stands for.
        turns = np.arange(noises.size).reshape(noises.shape) * _GOLDEN_RATIO
        spread = turns - np.floor(turns) - 0.5  # % 1 takes many times as long
        noises = np.abs(noises + spread * scales * math.sqrt(0.5))
    pixels_mm = noises[known]
    noise = quick_median(pixels_mm)
    together = math.sqrt(float(np.mean(np.square(together_mm))))
    uncertainty = None
    if (reach := _rank_interval(noises > noise, known)) and noise:
        low, high = (quick_quantile(pixels_mm, end) for end in np.clip([0.5 - reach, 0.5 + reach], 0, 1))
        # What all pixels do together is sampled once a frame, however many pixels there are.
        steps = len(together_mm)
        shared = student_t(steps) * together**2 / noise / math.sqrt(2 * steps)
        uncertainty = math.hypot((high - low) / 2, shared if known.sum() > MANY_PIXELS else 0)
    uncorrected = noise * quick_median(low_by.take(counts[known]))
    return RegionNoise(noise, uncertainty, pixels_mm, uncorrected, together)


def median_share(freedom: Array) -> Array:
    """The median of a sample's standard deviation as a share of the true one, from the chi-squared distribution."""
    series = np.sqrt(1 - 2 / (3 * freedom) + 32 / (405 * freedom**2) + 0.04 / freedom**3)
    return np.where(freedom <= len(_LOW_BY), np.take(_LOW_BY, freedom.astype(int) - 1, mode="clip"), series)


def _rank_interval(above: Array, known: Array) -> float | None:
    """How far from one half the share of pixels above the true median may lie, 95 times in 100.

    It comes from how that share differs between neighbouring tiles. Pixels that a filter has mixed thus count as
    fewer, and noise that rises smoothly across the image is not taken for chance.
    """
    size = min(_TILE_PX, max(math.isqrt(known.size // 12), 1))

    def tiled(values: Array) -> Array:
        for axis, length in enumerate(values.shape):
            values = np.add.reduceat(
                values, np.linspace(0, length, max(length // size, 1), False, dtype=int), axis
            )
        values[1::2] = values[1::2, ::-1].copy()  # so that each tile follows a neighbour
        return values.ravel()

    pixels = tiled(known.astype(float))
    excess = (tiled((above & known).astype(float)) - pixels * above[known].mean())[pixels > 0]
    if excess.size < _FEWEST_TILES:
        return None
    variance = float(np.mean(np.square(np.diff(excess)))) / 2 * excess.size
    # Successive differences overlap, which leaves them two thirds of their degrees of freedom.
    return student_t((excess.size - 1) * 2 / 3) * math.sqrt(variance) / float(pixels.sum())
