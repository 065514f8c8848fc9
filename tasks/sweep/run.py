"""Running a sweep, and leaving the device as it was found."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial

from ...devices.kit.passing import NotRestored, PassingChange
from ...devices.registers.entry import Entry
from ...devices.registers.text import show
from ...frames.errors import DeviceError, Refused, UsageError
from ...frames.frame import Frame
from ...frames.lengths import require_mm
from ...frames.measure.meter import QualityMeter
from ...frames.measure.quality import REGION_FRACTION, USUAL_FRAMES, Quality, Target
from ...frames.measure.regions import Region
from ...frames.progress import Progress
from ..feed import FRAME_TIMEOUT_S, Feed
from ..origin import camera_filters
from ..sources import DeviceSource
from ..task import Task
from .judging import SweepStep
from .plan import plan_sweep
from .result import SweepResult

# The manuals say only that a new modulation frequency may take a while.
ECHO_TIMEOUT_S = 10.0
SETTLE_S = 0.5
SETTLE_FRAMES = 3
REPEATED = "The camera restarted or lost a setting during a measurement, so that measurement was repeated."


class _NotMeasured(Exception):
    """This value gives no figures, and the sweep goes on to the next."""


class Sweep(Task[SweepResult]):
    """Steps a register over values, measures depth quality at each, and restores the device.

    :param device: An open device, or an address.
    :param register: The name of the register to step.
    :param values: A sequence, or text such as "200..2000 step 100". Without it, every choice is tried, or exposures
        up to the heat budget.
    :param in_unit: Whether plain numbers are in the register's unit, rather than raw.
    :param budget: The most heat allowed, by default that of the factory settings.
    :param distance_mm: The target's true distance along the optical axis.
    :param frames: How many frames to measure for each value.
    :param region: Pixels, or the centred share of each side.
    :raises UsageError: If the register cannot be swept safely, or a value is wrong.
    :raises NotRestored: From `run`, if the device could not be put back.
    """

    def __init__(
        self,
        device: DeviceSource,
        register: str,
        values: str | Iterable[float | str] = "",
        *,
        in_unit: bool = False,
        budget: float | None = None,
        distance_mm: float | None = None,
        frames: int = USUAL_FRAMES,
        region: Region | float = REGION_FRACTION,
    ) -> None:
        super().__init__(device)
        device = self.device
        self._registers = device.registers
        self._plan = plan_sweep(
            device, register, values, in_unit, budget, frames, Target(region, distance_mm)
        )
        self.cautions, self.result = self._plan.cautions, self._new_result()

    def _new_result(self) -> SweepResult:
        return SweepResult(self._plan, self.device.address, self.device.info, datetime.now().astimezone())

    def _run(self, progress: Progress) -> None:
        plan, self.result = self._plan, self._new_result()
        progress.report(0, "Waiting for a frame")
        change = self.device.passing_change(progress)
        try:
            with change:
                change.step(partial(self._begin, progress))
                if plan.automatic is not None:
                    change.step(partial(self._turn_off, change, plan.automatic))
                for raw in plan.values:
                    step = change.step(partial(self._step, change, raw, progress))
                    self.result = replace(self.result, steps=(*self.result.steps, step))
        except NotRestored as error:
            self._note(str(error))
            raise
        finally:
            if change.repeats:
                self._note(REPEATED)
            if (done := len(self.result.steps)) < len(plan.values):
                self._note(f"The sweep stopped after {done} of {len(plan.values)} values.")

    def _begin(self, progress: Progress) -> None:
        first = self._feed(progress).first()
        before = QualityMeter(self._plan.target, first).result()
        require_mm(first)  # a sweep judges by the noise
        self.result = replace(
            self.result, settings=self._settings(), range_before_mm=before.unambiguous_range_mm
        )

    def _turn_off(self, change: PassingChange, automatic: Entry) -> None:
        if self._registers.read(automatic):
            if not (written := change.write(automatic, 0)).taken:
                raise DeviceError(f"{written.describe()} A sweep needs automatic exposure off.")
            self._note("Automatic exposure was off during the sweep.")

    def _step(self, change: PassingChange, raw: int, progress: Progress) -> SweepStep:
        entry, budget = self._plan.entry, self._plan.budget
        self._report(progress, raw, 0)
        heat = None
        try:
            with self._registers.lock:  # the frame rate may have been changed since the plan was made
                if budget is not None:
                    words = self._registers.read_words(budget.exposure.needs)
                    heat = budget.heat(entry, raw, self.device, words)
                    if not budget.allows(heat):
                        return SweepStep(raw, heat, remark="Not tried: beyond the heat budget")
                # The change's own `taken` trusts a register that the device may also move by itself.
                held = change.write(entry, raw)
            if not held.taken or (held.after != raw and not entry.fields):
                return SweepStep(raw, heat, remark=f"The device took {show(entry, held.after)} instead")
            return SweepStep(raw, heat, self._measure(raw, progress))
        except (Refused, UsageError, _NotMeasured) as error:
            return SweepStep(raw, heat, remark=str(error))

    def _measure(self, raw: int, progress: Progress) -> Quality:
        plan, feed = self._plan, self._feed(progress)
        self._settle(raw, feed)

        def begin(first: Frame) -> QualityMeter:
            if self._echoes(first, raw) is False:
                raise _NotMeasured("Something else changed the settings meanwhile")
            require_mm(first)
            return QualityMeter(plan.target, first)

        for meter in feed.measure(begin, plan.frames):
            self._report(progress, raw, meter.frames / plan.frames)
        if meter.frames < plan.frames and not feed.change:
            progress.check()
            raise DeviceError(f"{self.device.address} was closed during the sweep.")
        for note in feed.notes:
            self._note(note)
        quality = meter.result()
        quality = replace(quality, notes=(*feed.shortfall(meter.frames, plan.frames), *quality.notes))
        return quality.with_camera_filters(camera_filters(self.device))

    def _settle(self, raw: int, frames: Iterator[Frame]) -> None:
        """Use up the frames that may have been taken with the old value."""
        start = time.monotonic()
        for count, frame in enumerate(frames, 1):
            echoed, waited_s = self._echoes(frame, raw), time.monotonic() - start
            if echoed or (echoed is None and count >= SETTLE_FRAMES and waited_s >= SETTLE_S):
                return
            if echoed is False and waited_s >= SETTLE_S and self._registers.read(self._plan.entry) != raw:
                raise _NotMeasured("The device did not keep this value")
            if echoed is False and waited_s > ECHO_TIMEOUT_S:
                raise _NotMeasured(f"No frame's header showed this value in {ECHO_TIMEOUT_S:g} s")

    def _echoes(self, frame: Frame, raw: int) -> bool | None:
        """Whether the frame was taken with this value, or None if its header doesn't say."""
        headers = self._plan.budget.exposure.headers if self._plan.budget else {}
        key, factor = headers.get(self._plan.entry.name, ("", 0))
        return frame.meta[key] == raw * factor if key in frame.meta else None

    def _feed(self, progress: Progress) -> Feed:
        """The frames from now on. After a restart, the passing change repeats the step."""
        return Feed(self.device.frames(FRAME_TIMEOUT_S, progress), self.device, restart_fails=False)

    def _report(self, progress: Progress, raw: int, share: float) -> None:
        entry = self._plan.entry
        done = (len(self.result.steps) + share) / len(self._plan.values)
        progress.report(done, f"{entry.name} = {show(entry, raw)}")

    def _settings(self) -> tuple[tuple[str, str], ...]:
        names = [self._plan.entry.name]
        if self._plan.budget is not None:
            names += [*self._plan.budget.exposure.needs, *self._plan.budget.exposure.headers]
        values = self._registers.read_values(name for name in names if name in self._registers.map)
        return tuple((name, show(self._registers.map.find(name), raw)) for name, raw in values.items())

    def _note(self, text: str) -> None:
        if text not in self.result.notes:
            self.result = replace(self.result, notes=(*self.result.notes, text))
