"""Tuning a camera for its scene, and leaving it as it was found."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Mapping
from itertools import accumulate, permutations

from ...frames.errors import UsageError
from ...frames.measure.exposure import Prediction, Trial
from ...frames.measure.quality import Target
from ...frames.measure.regions import Region
from ...frames.measure.sameness import wrap_distance_mm
from ...frames.progress import Progress
from ..sources import DeviceSource
from ..sweep.plan import heat_budget
from ..sweep.run import REPEATED
from ..task import Task
from .offer import can_tune
from .result import TuneFigures, Tuning, percent
from .search import BURST_GAIN, CONFIRMING_FRAMES, Search
from .trials import BURST_LENGTH, FREQUENCY, RATE, SECOND_TIME, TIME, Trials

_THRESHOLDS = ("ConfidenceThresLow", "ConfidenceThresHigh")
_SLIDING_AVERAGE = "ImgProcConfig.SlidingAverage"
_WORTH_SAYING = 0.001


class Tune(Task[Tuning]):
    """Finds the [integration time and frequency that suit a scene](tuning.md), and restores the camera.

    `run` gives a `Tuning`, whose `settings` go into `RegisterWrite`.

    :param device: An open ToF camera, or an address.
    :param region: Pixels, or the centred share of each side. By default it is the whole picture.
    :param budget: The most heat allowed, by default that of the factory settings.
    :raises UsageError: If the device has no exposure to tune, or no integration time fits the budget.
    :raises DeviceError: From `run`, if most of the scene moves or it has no valid pixel, or the camera refuses a value.
    :raises NotRestored: From `run`, if the camera could not be put back.
    """

    def __init__(
        self, device: DeviceSource, *, region: Region | float = 1.0, budget: float | None = None
    ) -> None:
        super().__init__(device)
        self._target, self._registers = Target(region), self.device.registers
        if budget is not None and not (isinstance(budget, int | float) and 0 < budget < math.inf):
            raise UsageError(f"The heat budget must be a number above 0, not {budget!r}.")
        if not can_tune(self.device) or (allowed := heat_budget(self.device, budget)) is None:
            raise UsageError(f"{self.device.address} has no exposure that can be tuned. Open a ToF camera.")
        self._budget, self._exposure = allowed, allowed.exposure
        self._time = self._registers.map.find(TIME)
        self._least_us = max(self._time.limits[0], 1)
        self._can_burst = {BURST_LENGTH, SECOND_TIME} <= set(self._exposure.needs)
        own = self._read()
        hottest = self._single_exposure(own) | {TIME: self._most_us(own)}
        self.cautions = self._registers.review(
            [(self._registers.map.find(n), raw) for n, raw in hottest.items()]
        )

    def _run(self, progress: Progress) -> None:
        progress.report(0, "Waiting for a frame")
        with self.device.passing_change(progress) as change:
            trials = Trials(self.device, change, self._budget, self._target, progress)
            switches = change.step(self._read)
            for name in (self._exposure.automatic, _SLIDING_AVERAGE):
                if switches.get(name):
                    trials.write(name, 0)
            own = switches | {TIME: change.step(self._read)[TIME]}
            before = trials.as_it_is(CONFIRMING_FRAMES)
            if own.get(BURST_LENGTH, 1) > 1:
                trials.write(BURST_LENGTH, 1)
            lowest, highest = (own.get(name, math.nan) for name in _THRESHOLDS)
            search = Search(trials, self._least_us, self._most_us(own), (lowest, highest))
            search.choose_frequency(self._frequencies_hz(own))
            times_us, after = search.choose_exposure(self._can_burst)
        settings = self._settings(own, times_us, search.frequency)
        figures = self._figures(after, own | settings, search)
        notes = [*self._shortcomings(figures, own, search.prediction), *self._remarks(figures, own)]
        if (moved := 1 - float(after.counted.mean())) > 0:
            notes.append(f"Something moved in {percent(moved)} of the region. The figures are of the rest.")
        if change.repeats:
            notes.append(REPEATED)
        if search.reference_mm is not None:
            after.region.cut(search.reference_mm)[~after.counted] = math.nan
        self.result = Tuning(
            settings,
            self._figures(before, own, search),
            figures,
            tuple(notes),
            self._budget.limit,
            self._exposure.heat_label,
            {RATE: own[RATE]},
            search.reference_mm,
        )

    def _read(self) -> dict[str, int]:
        needed = [*self._exposure.needs, FREQUENCY]
        optional = (self._exposure.automatic, _SLIDING_AVERAGE, *_THRESHOLDS)
        values = self._registers.read_values(name for name in optional if name in self._registers.map)
        return values | {name: self._registers.read(name) for name in needed}

    def _single_exposure(self, own: Mapping[str, int]) -> dict[str, int]:
        """The writes after which the heat depends only on the integration time."""
        plain = {self._exposure.automatic: 0, BURST_LENGTH: 1}
        return {name: raw for name, raw in plain.items() if own.get(name, raw) != raw}

    def _most_us(self, own: Mapping[str, int]) -> int:
        single = {**own, **self._single_exposure(own)}
        times_us = range(self._least_us, self._time.limits[1] + 1)
        within = bisect.bisect(
            times_us,
            False,
            key=lambda raw: not self._budget.allows(self._exposure.heat(single | {TIME: raw})),
        )
        if not within:
            raise UsageError(
                f"Even {self._least_us} µs is beyond the heat budget ({self._budget}). "
                "Lower the frame rate, or raise the budget if the cooling allows it."
            )
        return times_us[within - 1]

    def _frequencies_hz(self, own: Mapping[str, int]) -> dict[int, float]:
        """Only the listed frequencies are calibrated."""
        listed = self._registers.map.find(FREQUENCY).choices or [own[FREQUENCY]]
        return {raw: raw * self._exposure.headers[FREQUENCY][1] for raw in listed}

    def _settings(self, own: dict[str, int], times_us: tuple[int, ...], frequency: int) -> dict[str, int]:
        exposure = dict(zip((TIME, SECOND_TIME), times_us, strict=False))
        if self._can_burst:
            exposure[BURST_LENGTH] = len(times_us)

        def highest_heat(order: tuple[str, ...]) -> float:
            states = accumulate(order, lambda state, name: state | {name: exposure[name]}, initial=own)
            return max(map(self._exposure.heat, list(states)[1:]))

        settings = {self._exposure.automatic: 0} if own.get(self._exposure.automatic) else {}
        settings |= {name: exposure[name] for name in min(permutations(exposure), key=highest_heat)}
        return settings | {FREQUENCY: frequency}

    def _figures(self, trial: Trial, values: Mapping[str, int], search: Search) -> TuneFigures:
        names = (TIME, SECOND_TIME)[: max(values.get(BURST_LENGTH, 1), 1)]
        return TuneFigures(
            tuple(values[name] for name in names if name in values),
            trial.modulation_hz,
            self._exposure.heat(values),
            trial.fill_rate,
            search.wrapped_share(trial),
            trial.share(trial.dark),
            trial.share(trial.bright),
            trial.noise_mm,
        )

    def _shortcomings(self, after: TuneFigures, own: dict[str, int], prediction: Prediction) -> Iterator[str]:
        if after.bright_share >= _WORTH_SAYING:
            why = "A shorter time would gain little, or lose more of the dark pixels."
            if min(after.times_us) == self._least_us:
                why = "The camera has no shorter time."
            yield f"{percent(after.bright_share)} of the region stays too bright. {why}"
        if after.dark_share < _WORTH_SAYING:
            return
        yield f"{percent(after.dark_share)} of the region stays too dark."
        slowest = max(self._registers.map.find(RATE).limits[0], 1)
        best_fill, offers = after.fill_rate, []
        for rate in dict.fromkeys(max(own[RATE] // divisor, slowest) for divisor in (2, 4, 8)):
            most_us = self._most_us(own | {RATE: rate})
            _, fill = prediction.best(self._least_us, most_us)
            if self._can_burst and most_us >= 2 * self._least_us:
                fill = max(fill, prediction.best_pair(self._least_us, most_us)[1])
            if fill >= best_fill + BURST_GAIN:
                best_fill = fill
                offers.append(f"about {fill * 100:.0f} % at {rate} Hz")
        if offers:
            yield f"With the same heat, a lower frame rate would give a fill rate of {', and '.join(offers)}."
        elif not prediction.has_amplitude:
            yield "These frames have no amplitude, so they do not tell what a lower frame rate would gain."
        else:
            yield "A lower frame rate would gain less than one point of fill rate."

    def _remarks(self, after: TuneFigures, own: dict[str, int]) -> Iterator[str]:
        if len(after.times_us) > 1:
            yield "No single exposure covers this scene, so the settings take two. The figures are of their merge."
        if after.wrapped_share is None:
            yield "The camera lists no second frequency, so it is not known whether anything wraps around."
        range_m = wrap_distance_mm(after.modulation_hz) / 1000
        yield f"The range is {range_m:.1f} m. Anything that later appears further away reads too near."
        if own.get(self._exposure.automatic):
            yield "The settings turn automatic exposure off."
        if own.get(_SLIDING_AVERAGE):
            yield "The camera's sliding average was off during the trials, so the noise is that without it."
