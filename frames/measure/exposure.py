"""What a few trials say about the integration times at which each pixel is valid."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..frame import Array, Frame, Reason
from .regions import Region
from .sameness import wrap_distance_mm
from .stillness import Accumulator
from .sums import PixelSums, depth_mm

NEAR_EQUAL = 0.005
"""Fill rates within this of the best count as equal, and then the longest time has the least noise."""

_CANDIDATES = 160
_MOST_PIXELS = 12_000
# A prediction keeps this far from overexposure, since noise carries pixels across it.
_MARGIN = 1.02
# Pixels this much darker than the median are so noisy that they would pass for moving.
_TOO_DIM_TO_JUDGE = 3
_NEAR_THE_WRAP = 0.04


class Trial:
    """Some frames of one setting. Its images are of the whole picture, and its figures of the region."""

    def __init__(self, frames: Sequence[Frame], region: Region, time_us: int, modulation_hz: float) -> None:
        self.frames, self.region = frames, region
        self.time_us, self.modulation_hz = time_us, modulation_hz
        depths, sums = [depth_mm(frame) for frame in frames], PixelSums(frames[0].shape)
        for depth in depths:
            sums.add(depth)
        self.nearest_mm: Array = np.fmin.reduce(depths)
        """A pixel that wraps in any frame does so here."""
        self.mean_mm = sums.mean
        self.valid = region.cut(sums.counts) / len(frames)
        """In the region, the share of the frames in which each pixel is valid. `dark` and `bright` are alike."""
        reasons = np.stack([region.cut(frame.reason) for frame in frames])
        self.dark: Array = (reasons == Reason.UNDEREXPOSED).mean(axis=0)
        self.bright: Array = (reasons == Reason.OVEREXPOSED).mean(axis=0)
        self.amplitude: Array = np.full(self.valid.shape, np.nan)
        if "amplitude" in frames[0]:
            self.amplitude = np.mean([region.cut(frame["amplitude"]) for frame in frames], axis=0)
        self.fill_rate = float(self.valid.mean())
        variances = region.cut(sums.variance)
        known = variances[np.isfinite(variances)]
        self.noise_mm = math.sqrt(np.median(known)) if known.size else None

    def movement(self) -> str:
        """In words, how something moved, or "". Pixels that jump about on a still scene have no say."""
        lit = self.amplitude[self.valid > 0.5]
        dimmest = float(np.median(lit)) / _TOO_DIM_TO_JUDGE if lit.size else 0
        accumulator = Accumulator(self.frames[0], self.region)
        for frame in self.frames:
            turn = depth_mm(frame) / wrap_distance_mm(self.modulation_hz)
            unfit = np.abs(turn - np.rint(turn)) < _NEAR_THE_WRAP
            if "amplitude" in frame:
                unfit |= frame["amplitude"] < dimmest
            accumulator.add(replace(frame, reason=np.where(unfit, np.uint8(Reason.FILTERED), frame.reason)))
        return accumulator.stillness.movement


class Prediction:
    """Each pixel's shortest and longest valid time.

    The amplitude grows with the time, so it tells when a pixel meets the camera's thresholds. What a trial has
    shown overrules that. Such pixels, and those without an amplitude, are spread evenly between two trials.
    """

    def __init__(self, trials: Iterable[Trial], lowest: float, highest: float) -> None:
        """`lowest` and `highest` are the amplitudes between which a pixel is valid, or NaN if they are not known."""
        ordered = sorted(trials, key=lambda trial: trial.time_us)
        size, chance = ordered[0].valid.size, np.random.default_rng(0)
        pixels = chance.permutation(size)[:_MOST_PIXELS]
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
