"""Each pixel's noise over time, a region's figure for it with its uncertainty, and signs of movement."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..frame import Array
from .conditions import FINEST_NOISE_MM, MANY_PIXELS, frames_alike
from .intervals import student_t
from .regions import Region

# The median of the standard deviation of 2, 3 and 4 normal samples, as a share of the true one.
_LOW_BY = (0.67449, 0.83255, 0.88806)
# Tiles of this many pixels a side count as independent, even behind a camera's filters.
_TILE_PX = 12
_FEWEST_TILES = 4
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
# A pixel sees something move if it varies by both this many times the region's noise and this share of its depth.
_MOVED_NOISES, _MOVED_DEPTH_SHARE = 10, 0.03
_MOVED_PIXEL_SHARE = 0.02
# The whole target moved if its pixels vary together by this share of their noise, and by this much.
_TOGETHER_SHARE, _TOGETHER_MM = 0.7, 1.0


@dataclass(frozen=True)
class RegionNoise:
    """A region's temporal noise, and whether the frames were fit to tell it."""

    noise_mm: float
    uncertainty_mm: float | None
    """Half the width of the 95 % interval, or None if the region is too small to tell."""
    moved: bool
    alike: bool
    """Whether each frame resembles the one before, as after averaging or with a slow movement."""


class PixelNoise:
    """Running sums for each pixel, by Welford's method."""

    def __init__(self, shape: tuple[int, ...], region: Region) -> None:
        self._region = region
        self._counts, self._means, self._squares = np.zeros((3, *shape))
        self._last, self._steps = np.zeros((2, region.height, region.width))
        self._together: list[float] = []

    def add(self, depth_mm: Array, valid: Array) -> None:
        cut = self._region.cut
        again = cut(valid) & (cut(self._counts) > 0)
        self._counts += valid
        samples = np.where(valid, depth_mm, self._means)
        before = samples - self._means
        self._means += before / np.maximum(self._counts, 1)
        self._squares += before * (samples - self._means)
        self._steps += np.where(again, np.square(cut(samples) - self._last), 0)
        np.copyto(self._last, cut(samples), where=cut(valid))
        if again.any():
            changes = cut(before)[again] * np.sqrt(1 - 1 / cut(self._counts)[again])
            self._together.append(float(np.median(changes)))

    def map_mm(self) -> Array:
        """Each pixel's standard deviation, and NaN where it has under two samples."""
        return np.where(self._counts > 1, np.sqrt(self._squares / np.maximum(self._counts - 1, 1)), np.nan)

    def of_region(self, *, whole_mm: bool, roughness_mm: float = 0) -> RegionNoise | None:
        """None if no pixel was valid twice."""
        counts, squares = self._region.cut(self._counts), self._region.cut(self._squares)
        if not (known := counts > 1).any():
            return None
        freedom = np.maximum(counts - 1, 1)
        noises = np.sqrt(squares / freedom) / _median_share(freedom)
        if whole_mm and np.median(noises[known]) >= FINEST_NOISE_MM:
            # Whole millimetres allow few frames only a few deviations, between which a median would jump.
            # So the pixels are spread evenly over the step that each deviation stands for.
            spread = (np.arange(noises.size).reshape(noises.shape) * _GOLDEN_RATIO) % 1 - 0.5
            noises = np.abs(noises + spread / np.sqrt(2 * freedom) / _median_share(freedom))
        noise = float(np.median(noises[known]))
        together = math.sqrt(float(np.mean(np.square(self._together))))
        uncertainty = None
        if (reach := _rank_interval(noises > noise, known)) and noise:
            low, high = np.quantile(noises[known], np.clip([0.5 - reach, 0.5 + reach], 0, 1))
            # What all pixels do together is sampled once a frame, however many pixels there are.
            steps = len(self._together)
            shared = student_t(steps) * together**2 / noise / math.sqrt(2 * steps)
            uncertainty = math.hypot((high - low) / 2, shared if known.sum() > MANY_PIXELS else 0)
        depths = self._region.cut(self._means)
        wild = noises > np.maximum(_MOVED_NOISES * noise, _MOVED_DEPTH_SHARE * depths)
        # The median of a few pixels scatters by chance.
        by_chance = 5 * noise / math.sqrt(known.sum())
        moved = wild[known].mean() > _MOVED_PIXEL_SHARE or together > max(
            _TOGETHER_SHARE * noise * float(np.median(_median_share(freedom[known]))), _TOGETHER_MM, by_chance
        )
        alike = frames_alike(counts, squares, self._steps, roughness_mm)
        return RegionNoise(noise, uncertainty, bool(moved), alike)


def _median_share(freedom: Array) -> Array:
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
