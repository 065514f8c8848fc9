"""Taking a camera to a setting within the heat budget, and measuring there."""

from __future__ import annotations

import time
from functools import partial

import numpy as np

from ...devices.device import Device
from ...devices.kit.passing import PassingChange
from ...frames.errors import DeviceError, Refused, UsageError
from ...frames.filters import Filters
from ...frames.frame import Array, Frame
from ...frames.lengths import require_mm
from ...frames.measure.exposure import Trial, patches_with_margin
from ...frames.measure.quality import Target
from ...frames.measure.sums import has_points, refuse_without_depth
from ...frames.progress import Progress
from ..feed import FRAME_TIMEOUT_S, Feed
from ..sweep.plan import Budget
from ..sweep.run import ECHO_TIMEOUT_S, SETTLE_FRAMES, SETTLE_S

TIME, FREQUENCY, RATE = "IntegrationTime", "ModulationFrequency", "Framerate"
BURST_LENGTH, SECOND_TIME = "NofSequ", "IntTimeSeq1"
_USUAL_TRIALS = 12
_LEAST_STILL_SHARE = 1 / 3


def leave_out(trial: Trial, moving: Array) -> None:
    """Count these pixels in no trial. Raises DeviceError if too few are left."""
    trial.counted[patches_with_margin(moving)] = False
    if trial.counted.mean() < _LEAST_STILL_SHARE:
        raise DeviceError(
            "The scene cannot be tuned, because most of the region moved. "
            "Keep the scene and the camera still, or choose a region in which less moves."
        )


class _Kept:
    """A meter that keeps its few frames."""

    def __init__(self, first: Frame) -> None:
        self.all = [first]

    @property
    def frames(self) -> int:
        return len(self.all)

    def add(self, frame: Frame) -> None:
        self.all.append(frame)


class Trials:
    """Every trial is a single exposure, and a burst is tried one exposure after the other.

    So only one register raises the heat, and it is the first to be put back. The budget then also holds while the
    camera is restored, by this process or after its death.
    """

    def __init__(
        self, device: Device, change: PassingChange, budget: Budget, target: Target, progress: Progress
    ) -> None:
        self._device, self._change, self._budget = device, change, budget
        self._target, self._progress = target, progress
        self._taken = 0
        self._counted: Array | None = None

    def write(self, name: str, raw: int) -> None:
        self._change.step(partial(self._write, name, raw))

    def as_it_is(self, frames: int) -> Trial:
        """With the camera's own exposure, and its bursts merged."""
        return self._change.step(partial(self._measure, {}, frames))

    def take(self, time_us: int, frequency: int, frames: int) -> Trial:
        wanted = {TIME: time_us, FREQUENCY: frequency}

        def work() -> Trial:
            for name, raw in wanted.items():
                self._write(name, raw)
            return self._measure(wanted, frames)

        return self._change.step(work)

    def _write(self, name: str, raw: int) -> None:
        registers, budget = self._device.registers, self._budget
        entry = registers.map.find(name)
        with registers.lock:  # a restart or the user may have changed the frame rate
            if name == TIME:
                heat = budget.heat(entry, raw, self._device, registers.read_words(budget.exposure.needs))
                if not budget.allows(heat):
                    raise DeviceError("The frame rate or the burst was changed while tuning. Tune again.")
            try:
                if registers.read(entry) != raw:
                    self._change.write_all([(entry, raw)])
            except Refused as error:
                raise Refused(f"The camera cannot be tuned, because it did not take {name}.", error) from None

    def _measure(self, wanted: dict[str, int], frames: int) -> Trial:
        self._taken += 1
        self._progress.report(min(self._taken / _USUAL_TRIALS, 0.95), f"Trial {self._taken}")
        given = self._device.frames(FRAME_TIMEOUT_S, self._progress)
        self._settle(wanted, Feed(given, self._device, restart_fails=False))
        feed = Feed(given, self._device, restart_fails=False)
        *_, kept = feed.measure(_Kept, frames, None if wanted else Filters(merge_bursts=True))
        self._progress.check()
        first = kept.all[0]
        if kept.frames < frames or self._echoes(first, wanted) is False:
            raise DeviceError("Something else changed or closed the camera while it was tuned. Tune again.")
        refuse_without_depth(first, "Tuning")
        require_mm(first)
        if "distance" not in first and not has_points(first):
            raise UsageError(
                "Tuning needs the radial distance. Choose a format that has it, or load the lens."
            )
        values = self._device.registers.read_values([TIME, FREQUENCY])
        modulation_hz = values[FREQUENCY] * self._budget.exposure.headers[FREQUENCY][1]
        region = self._target.region_in(first)
        if self._counted is None:
            self._counted = np.ones((region.height, region.width), bool)
        trial = Trial(kept.all, region, values[TIME], modulation_hz, self._counted)
        leave_out(trial, trial.moving)
        return trial

    def _settle(self, wanted: dict[str, int], feed: Feed) -> None:
        """Use up the frames that may have been taken with the old values."""
        start = time.monotonic()
        for count, frame in enumerate(feed, 1):
            echoed, waited_s = self._echoes(frame, wanted), time.monotonic() - start
            if echoed and (wanted or count >= SETTLE_FRAMES):
                return
            if echoed is None and count >= SETTLE_FRAMES and waited_s >= SETTLE_S:
                return
            if echoed is False and waited_s >= SETTLE_S:
                held = self._device.registers.read_values(wanted)
                if held != wanted or waited_s > ECHO_TIMEOUT_S:
                    asked = " and ".join(f"{name} = {raw}" for name, raw in wanted.items())
                    raise DeviceError(f"The camera cannot be tuned, because its frames never showed {asked}.")

    def _echoes(self, frame: Frame, wanted: dict[str, int]) -> bool | None:
        """Whether the frame was taken with these values, or None if its header doesn't say."""
        headers = self._budget.exposure.headers
        expected = {headers[name][0]: raw * headers[name][1] for name, raw in wanted.items()}
        if not expected.keys() <= frame.meta.keys():
            return None
        return expected.items() <= frame.meta.items()
