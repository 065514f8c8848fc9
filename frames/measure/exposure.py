"""What a few trials say about the integration times at which each pixel is valid."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..frame import Array, Frame, Reason
from .regions import Region
from .sameness import wrap_distance_mm
from .sums import PixelSums, depth_mm

NEAR_EQUAL = 0.005
"""Fill rates within this of the best count as equal, and then the longest time has the least noise."""

_CANDIDATES = 160
_MOST_PIXELS = 12_000
# A prediction keeps this far from overexposure, since noise carries pixels across it.
_MARGIN = 1.02
_FAR_OFF = 1.2
_LEAST_MOVEMENT_MM = 20
_NEAR_THE_WRAP = 0.04
_STEADY_MM, _SCATTERED_MM = 150, 2000
_ALIKE_IN_A_MOVEMENT = 0.6
_BEYOND_CHANCE = 3


class Trial:
    """Some frames of one setting. Its images are of the whole picture, and its figures of the region."""

    def __init__(
        self, frames: Sequence[Frame], region: Region, time_us: int, modulation_hz: float, counted: Array
    ) -> None:
        self.frames, self.region, self.counted = frames, region, counted
        """`counted` is True where nothing has moved in the region. All trials share it, so their figures compare."""
        self.time_us, self.modulation_hz = time_us, modulation_hz
        depths, sums = [depth_mm(frame) for frame in frames], PixelSums(frames[0].shape)
        for depth in depths:
            sums.add(depth)
        self.nearest_mm: Array = np.fmin.reduce(depths)
        """A pixel that wraps in any frame does so here."""
        self.mean_mm: Array = np.where(sums.variance > _SCATTERED_MM**2, np.nan, sums.mean)
        """NaN also where noise has carried a pixel across the end of the range."""
        self.steady_mm: Array = np.where(sums.variance < _STEADY_MM**2, self.mean_mm, np.nan)
        """The mean of the pixels that have little noise."""
        self.valid = region.cut(sums.counts) / len(frames)
        """In the region, the share of the frames in which each pixel is valid. `dark` and `bright` are alike."""
        reasons = np.stack([region.cut(frame.reason) for frame in frames])
        self.dark: Array = (reasons == Reason.UNDEREXPOSED).mean(axis=0)
        self.bright: Array = (reasons == Reason.OVEREXPOSED).mean(axis=0)
        self.amplitude: Array = np.full(self.valid.shape, np.nan)
        if "amplitude" in frames[0]:
            self.amplitude = np.mean([region.cut(frame["amplitude"]) for frame in frames], axis=0)
        self._variances = region.cut(sums.variance)
        turn = np.array([region.cut(depth) for depth in depths]) / wrap_distance_mm(modulation_hz)
        flickers = (np.abs(turn - np.rint(turn)) < _NEAR_THE_WRAP).any(axis=0)
        mean_mm = sums.mean
        changes = np.nan_to_num([region.cut(depth - mean_mm) for depth in depths])
        self.moving = _moving(changes * ~flickers)
        """The region's pixels in which something moved during these frames."""

    def share(self, pixels: Array) -> float:
        """The mean of an image of the region, over the pixels that count."""
        return float(pixels[self.counted].mean())

    @property
    def fill_rate(self) -> float:
        return self.share(self.valid)

    @property
    def noise_mm(self) -> float | None:
        known = self._variances[self.counted & np.isfinite(self._variances)]
        return math.sqrt(np.median(known)) if known.size else None


def _moving(changes: Array) -> Array:
    """From each frame's deviations from the mean. A movement changes neighbours alike, and noise does not."""
    # The border of zeros keeps a pixel at the edge from counting several times, or as the far edge's neighbour.
    changes = np.pad(changes, ((0, 0), (2, 2), (2, 2)))
    moving: Array = np.zeros(changes.shape[1:], bool)
    for axis in (1, 2):
        # Two pixels apart, since the camera's own filters make next neighbours alike.
        beside = np.roll(changes, 2, axis)
        alike = _around(np.mean(changes * beside, axis=0), 2)
        energy = _around(np.mean(changes**2 + beside**2, axis=0) / 2, 2)
        # Where few pixels are valid, or a few are far noisier than the rest, they are often alike by chance.
        by_chance = np.sqrt(_around(np.mean((changes * beside) ** 2, axis=0), 2) / (25 * len(changes)))
        least = np.maximum(_ALIKE_IN_A_MOVEMENT * energy, _BEYOND_CHANCE * by_chance)
        moving |= (alike > least) & (alike > _LEAST_MOVEMENT_MM**2)
    return moving[2:-2, 2:-2]


def patches_with_margin(pixels: Array) -> Array:
    """Grow the patches of an image by two pixels, and drop its lone pixels."""
    grown: Array = _around(_around(pixels, 1) > 0.5, 2) > 0
    return grown


def _around(image: Array, reach: int) -> Array:
    """The mean over each pixel's square of neighbours."""
    side, (height, width) = 2 * reach + 1, image.shape
    padded = np.pad(image.astype(np.float32), reach, mode="edge")
    rows = np.sum([padded[start : start + height] for start in range(side)], axis=0)
    mean: Array = np.sum([rows[:, start : start + width] for start in range(side)], axis=0) / side**2
    return mean


class Prediction:
    """Each pixel's shortest and longest valid time.

    The amplitude grows with the time, so it tells when a pixel meets the camera's thresholds. What a trial has
    shown overrules that. Such pixels, and those without an amplitude, are spread evenly between two trials.
    """

    def __init__(self, trials: Iterable[Trial], lowest: float, highest: float) -> None:
        """`lowest` and `highest` are the amplitudes between which a pixel is valid, or NaN if they are not known."""
        ordered = sorted(trials, key=lambda trial: trial.time_us)
        chance = np.random.default_rng(0)
        pixels = chance.permutation(np.flatnonzero(ordered[0].counted))[:_MOST_PIXELS]
        rate = np.full(pixels.size, np.nan)
        last_dark, last_not_bright = np.full((2, pixels.size), 0.5)
        first_not_dark, first_bright = np.full((2, pixels.size), np.inf)
        faulty = np.ones(pixels.size, bool)
        for trial in ordered:
            time_us = trial.time_us
            dark, bright = trial.dark.take(pixels) > 0.5, trial.bright.take(pixels) > 0.5
            rate[~bright] = np.maximum(trial.amplitude.take(pixels)[~bright], 1e-3) / time_us
            last_dark[dark], last_not_bright[~bright] = time_us, time_us
            first_not_dark[~dark & np.isinf(first_not_dark)] = time_us
            first_bright[bright & np.isinf(first_bright)] = time_us
            faulty &= trial.valid.take(pixels) < 0.5
        # Without a valid trial, only a pixel that is still dark, or that went from dark to bright, has a chance.
        faulty &= (last_dark < last_not_bright) | (last_dark < 1)
        self.has_amplitude = not np.isnan(ordered[0].amplitude).all()
        between = chance.uniform(0.01, 0.99, pixels.size)
        shortest = np.minimum(lowest / rate, first_not_dark)
        longest = np.maximum(highest / rate, last_not_bright)
        self._shortest = np.where(
            shortest > last_dark, shortest, last_dark * (first_not_dark / last_dark) ** between
        )
        self._longest = np.where(
            longest < first_bright, longest, last_not_bright * (first_bright / last_not_bright) ** between
        )
        self._shortest[faulty] = np.inf
        overruled = np.isfinite(first_bright) & (longest > first_bright * _FAR_OFF)
        self.is_reliable = bool(self.has_amplitude and overruled.mean() <= 2 * NEAR_EQUAL)
        """False where amplitudes are missing, or sunlight overexposes pixels well before their amplitude would."""

    def best(self, least_us: int, most_us: int) -> tuple[int, float]:
        """The integration time with the best fill rate, the longest among near equals, and that fill rate."""
        times_us = _candidates(least_us, most_us)
        fills = self._valid_at(times_us).mean(axis=1)
        chosen = np.flatnonzero(fills >= fills.max() - NEAR_EQUAL)[-1]
        return int(times_us[chosen]), float(fills[chosen])

    def best_pair(self, least_us: int, most_us: int) -> tuple[tuple[int, int], float]:
        """The same for a long and a short exposure that together take up to `most_us`."""
        times_us = _candidates(least_us, most_us - least_us)
        missing = (~self._valid_at(times_us)).astype(np.float32)
        fills = 1 - missing @ missing.T / missing.shape[1]
        long_us, short_us = times_us[:, None], times_us[None, :]
        fills[(long_us + short_us > most_us) | (short_us > long_us)] = -1
        long, short = np.argwhere(fills >= fills.max() - NEAR_EQUAL)[-1]
        return (int(times_us[long]), int(times_us[short])), float(fills[long, short])

    def _valid_at(self, times_us: Array) -> Array:
        valid: Array = (times_us[:, None] >= self._shortest) & (times_us[:, None] * _MARGIN <= self._longest)
        return valid


def _candidates(least_us: int, most_us: int) -> Array:
    return np.unique(np.rint(np.geomspace(least_us, most_us, _CANDIDATES)))
