"""Choosing the frequency, and then the exposure, from a few trials."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ...frames.bursts import merge_exposures
from ...frames.errors import DeviceError
from ...frames.frame import Array
from ...frames.measure.exposure import NEAR_EQUAL, Prediction, Trial
from ...frames.measure.sameness import wrap_distance_mm
from ...frames.measure.wrapping import AGREEMENT_MM, wrapped_pixels, wraps_and_mismatch
from .trials import Trials, leave_out

CONFIRMING_FRAMES = 10
BURST_GAIN = 0.01
"""A burst must add this much to the fill rate, since it doubles the data and needs merging."""

_TRIAL_FRAMES = 4
_LADDER_RATIO = 5
_MOST_ROUNDS = 6
_MOST_HALVINGS = 12
_SAME_TIME = 0.01
# Mixed pixels at an edge may read a range apart by chance.
_STRAY_SHARE = 0.0002
_MOVED_MM = 500
# A sensor's response bends, so a bright pixel may stay valid for so much longer than a short trial predicts.
_BEND = 1.15
_FAR_END_MM = 2000
_FREQUENCY_GAIN = 0.01
"""A lower frequency must add this much to the fill rate, since it has more noise."""


class Search:
    """It raises DeviceError for a scene that moves, or that has no valid pixel."""

    def __init__(self, trials: Trials, least_us: int, most_us: int, thresholds: tuple[float, float]) -> None:
        self.reference_mm: Array | None = None
        """Each pixel's distance at the lowest frequency, if the camera has several."""
        self._steady_mm: Array | None = None
        self.frequency = 0
        self._frequencies: list[int] = []
        self._at_lowest: list[Trial] = []
        self._trials, self._thresholds = trials, thresholds
        self._least_us, self._most_us = least_us, most_us
        self._taken: list[Trial] = []
        """Those at `frequency`."""

    @property
    def prediction(self) -> Prediction:
        return Prediction(self._taken, *self._thresholds)

    @property
    def _hopeful(self) -> Prediction:
        lowest, highest = self._thresholds
        return Prediction(self._taken, lowest, highest * _BEND)

    def choose_frequency(self, frequencies_hz: dict[int, float]) -> None:
        """Of these raw values, the highest at which nothing reads nearer than at the lowest."""
        self._frequencies = sorted(frequencies_hz)
        lowest, *higher = self._frequencies
        self._descend(lowest)
        if max(trial.fill_rate for trial in self._taken) < 0.5 and not self.prediction.is_reliable:
            self._halve_gaps()
        self._taken.sort(key=lambda trial: -trial.time_us)
        at_lowest, region = self._taken, self._taken[0].region
        if not any(trial.fill_rate for trial in at_lowest):
            raise DeviceError(self._why_nothing_is_valid())
        if not higher:
            return
        reference = np.full(at_lowest[0].mean_mm.shape, np.nan, np.float32)
        far_mm = wrap_distance_mm(frequencies_hz[lowest]) - _FAR_END_MM
        for trial in at_lowest:  # the longest comes first, and has the least noise
            # Noise carries a near pixel below 0, where it reads almost the whole range.
            below_zero = (trial.mean_mm > far_mm) & np.isnan(trial.steady_mm)
            np.copyto(reference, trial.mean_mm, where=np.isnan(reference) & ~below_zero)
        self.reference_mm, self._at_lowest = reference, at_lowest
        self._steady_mm = np.fmin.reduce([trial.steady_mm for trial in at_lowest])
        steady_mm = region.cut(self._steady_mm)
        for frequency in reversed(higher):
            beyond = steady_mm > wrap_distance_mm(frequencies_hz[frequency]) + AGREEMENT_MM
            if at_lowest[0].share(beyond) <= _STRAY_SHARE and self._descend(frequency):
                return
        self.frequency, self._taken = lowest, at_lowest

    def choose_exposure(self, bursts: bool) -> tuple[tuple[int, ...], Trial]:
        """The integration times, and the measurement that confirms them. That may lower the frequency."""
        bursts = bursts and self._most_us >= 2 * self._least_us
        times_us, confirmed = self._best_exposure(bursts)
        if not (lower := [each for each in self._frequencies if each < self.frequency]):
            return times_us, confirmed
        frequency, taken, least_fill = self.frequency, self._taken, 0.0
        if confirmed.fill_rate < 1 - _FREQUENCY_GAIN:  # the lowest frequency has the most contrast
            self.frequency, self._taken = lower[0], self._at_lowest
            if self._predicted_fill(bursts) > confirmed.fill_rate + _FREQUENCY_GAIN:
                its_times_us, at_lowest = self._best_exposure(bursts)
            else:
                its_times_us, at_lowest = times_us, self._confirm(times_us)
            least_fill = at_lowest.fill_rate - _FREQUENCY_GAIN
            if confirmed.fill_rate < least_fill and its_times_us != times_us:
                times_us = its_times_us
                lower.append(frequency)
        while lower and (confirmed.fill_rate < least_fill or self._wraps(confirmed)):
            frequency = lower.pop()
            self.frequency, self._taken = frequency, []
            confirmed = self._confirm(times_us)
        # The trials at the first frequency cover more times, so they predict better.
        self.frequency, self._taken = frequency, taken
        return times_us, confirmed

    def _predicted_fill(self, bursts: bool) -> float:
        prediction = self._hopeful
        _, fill = prediction.best(self._least_us, self._most_us)
        if bursts:
            return max(fill, prediction.best_pair(self._least_us, self._most_us)[1])
        return fill

    def _wraps(self, trial: Trial) -> bool:
        return (self.wrapped_share(trial) or 0) > _STRAY_SHARE

    def _best_exposure(self, bursts: bool) -> tuple[tuple[int, ...], Trial]:
        if not self.prediction.is_reliable:
            self._halve_gaps()
            if bursts:
                self._halve_gaps(beside=max(self._taken, key=lambda trial: trial.fill_rate).valid)
        time_us, fill = self._hopeful.best(self._least_us, self._most_us)
        if fill > self.prediction.best(self._least_us, self._most_us)[
            1
        ] + 2 * NEAR_EQUAL and not self._was_tried(time_us):
            self._take(time_us)
        for _ in range(_MOST_ROUNDS):
            if not (
                untried := [time_us for time_us in self._predict(bursts) if not self._was_tried(time_us)]
            ):
                break
            for time_us in untried:
                self._take(time_us)
        best_fill = max(trial.fill_rate for trial in self._taken)
        if len(times_us := self._predict(bursts)) > 1:
            burst = self._confirm(times_us)
            if burst.fill_rate >= best_fill + BURST_GAIN:
                return times_us, burst
        times_us = (max(t.time_us for t in self._taken if t.fill_rate >= best_fill - 1.5 * NEAR_EQUAL),)
        return times_us, self._confirm(times_us)

    def wrapped_share(self, trial: Trial) -> float | None:
        if self.reference_mm is None:
            return None
        wrapped = wrapped_pixels(trial.nearest_mm, trial.modulation_hz, self.reference_mm)
        return trial.share(trial.region.cut(wrapped))

    def _predict(self, bursts: bool) -> tuple[int, ...]:
        prediction = self.prediction
        time_us, fill = prediction.best(self._least_us, self._most_us)
        if bursts and fill < 1 - BURST_GAIN:
            pair_us, merged_fill = prediction.best_pair(self._least_us, self._most_us)
            if merged_fill >= fill + BURST_GAIN:
                return pair_us
        return (time_us,)

    def _halve_gaps(self, beside: Array | float = 0.0) -> None:
        """Where amplitudes say too little, try between the two trials that leave room for the best fill rate.

        :param beside: The pixels that a burst's other exposure already has.
        """
        for _ in range(_MOST_HALVINGS):
            gaps = [
                (short.share(np.maximum((1 - short.bright) * (1 - long.dark), beside)), middle_us)
                for short, long in pairwise(sorted(self._taken, key=lambda trial: trial.time_us))
                if not self._was_tried(middle_us := round(math.sqrt(short.time_us * long.time_us)))
            ]
            bound, time_us = max(gaps, default=(0, 0))
            best_fill = max(trial.share(np.maximum(trial.valid, beside)) for trial in self._taken)
            if bound <= best_fill + 2 * NEAR_EQUAL:
                return
            self._take(time_us)

    def _was_tried(self, time_us: int) -> bool:
        return any(abs(trial.time_us - time_us) <= _SAME_TIME * time_us for trial in self._taken)

    def _descend(self, frequency: int) -> bool:
        """Try ever shorter times from the longest, until nothing is too bright. False if something wraps."""
        self.frequency, self._taken, time_us = frequency, [], self._most_us
        while True:
            trial = self._take(time_us)
            if self._wraps(trial):
                return False
            if trial.bright.mean() <= _STRAY_SHARE or time_us == self._least_us:
                return True
            time_us = max(time_us // _LADDER_RATIO, self._least_us)

    def _take(self, time_us: int, frames: int = _TRIAL_FRAMES) -> Trial:
        trial = self._trials.take(time_us, self.frequency, frames)
        if self._steady_mm is not None:
            _, mismatch_mm = wraps_and_mismatch(trial.steady_mm, trial.modulation_hz, self._steady_mm)
            leave_out(trial, trial.region.cut(mismatch_mm) > _MOVED_MM)
        self._taken.append(trial)
        return trial

    def _confirm(self, times_us: tuple[int, ...]) -> Trial:
        exposures = [self._take(time_us, CONFIRMING_FRAMES) for time_us in times_us]
        longest = exposures[0]
        merged = [
            merge_exposures(burst) for burst in zip(*(trial.frames for trial in exposures), strict=True)
        ]
        return Trial(merged, longest.region, longest.time_us, longest.modulation_hz, longest.counted)

    def _why_nothing_is_valid(self) -> str:
        said = "The scene cannot be tuned, because no pixel of the region is valid at any integration time."
        if self._taken[0].dark.mean() > 0.5:
            return f"{said} It is too dark even at {self._most_us} µs. Check that the camera's light is on."
        if self._taken[-1].bright.mean() > 0.5:
            return (
                f"{said} It is too bright even at {self._least_us} µs. Check that nothing covers the camera."
            )
        return f"{said} Check the camera's confidence thresholds and its plausibility check."
