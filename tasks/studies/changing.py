"""The studies' tasks that change a camera: correcting its offset, and comparing two settings."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from ...devices.device import Device
from ...devices.registers.access import Caution
from ...devices.registers.text import parse, show
from ...frames.errors import UsageError
from ...frames.measure.quality import REGION_FRACTION, USUAL_FRAMES
from ...frames.measure.regions import Region
from ...frames.measure.studies.differences import SideBySide, compare_scenes, one_side
from ...frames.measure.studies.scene import Scene
from ...frames.measure.studies.wiggling import Linearity
from ...frames.progress import Progress
from ..feed import AcrossGaps, checked_frames
from ..origin import OFFSET_SWITCH, offset_register
from ..registers import RegisterWrite
from ..sources import DeviceSource, opened_device
from ..sweep.plan import sweepable
from ..sweep.run import REPEATED
from ..task import Task
from .measuring import keeping, measure_scene

SETTLE_S = 0.5
_SETTLE_FRAMES = 3


class OffsetCorrection(RegisterWrite):
    """Takes a linearity study's offset out of the camera's offset register, until the camera restarts.

    :param device: An open device, or an address.
    :param linearity: The study of this camera that found the offset.
    :raises UsageError: If the study has no plausible offset, the camera or its offset is not the one that was
        measured, or it has no such register.
    """

    def __init__(self, device: DeviceSource, linearity: Linearity) -> None:
        with ExitStack() as stack:  # what to write depends on the device, so it is opened first
            device = stack.enter_context(opened_device(device))
            values, caution = _offset_write(device, linearity)
            super().__init__(device, values)
            self.cautions, self._opened = [caution, *self.cautions], stack.pop_all()


def _offset_write(device: Device, linearity: Linearity) -> tuple[dict[str, str], Caution]:
    """The new value of the offset register, and what to know before it is written."""
    if (offset_mm := linearity.offset_mm) is None:
        raise UsageError(f"There is no offset to write. {linearity.verdict}")
    if not linearity.plausible:
        raise UsageError(
            f"The offset is not written, since a scale error of {linearity.estimates[1].number} means that the "
            "known distances are not the target's. Check them and their units."
        )
    station, registers = linearity.stations[0], device.registers
    if not device.live or registers.read_only:
        raise UsageError(f"The registers of {device.address} cannot be changed. Open the camera itself.")
    if station.origin.serial and station.origin.serial != device.info.serial:
        raise UsageError(
            f"The study measured the camera with serial {station.origin.serial}, and this is "
            f"{device.info.serial or 'another'}. Open the one that was measured."
        )
    if (name := offset_register(device, station.modulation_hz)) is None:
        raise UsageError(
            f"The {device.info.title} has no offset register for the study's modulation frequency. "
            f"Subtract {offset_mm:.0f} mm in your own program."
        )
    entry, then = registers.map.find(name), dict(station.origin.settings)
    held = registers.read(entry)
    if then.get(name, show(entry, held)) != show(entry, held):
        raise UsageError(
            f"{name} was {then[name]} during the study, and is {show(entry, held)} now, so the offset may be "
            "corrected already. Begin another linearity study to check it."
        )
    if OFFSET_SWITCH in registers and not registers[OFFSET_SWITCH]:
        raise UsageError(f"The camera does not apply its offset. Turn {OFFSET_SWITCH} on, and measure again.")
    wanted = f"{round(entry.physical(held) - offset_mm)} mm"
    offset, scale = linearity.estimates[:2]
    text = f"{name} changes from {show(entry, held)} to {wanted}, for an offset of {offset.text}."
    if abs(offset_mm) <= (offset.uncertainty or 0):
        text += " That offset is within its own uncertainty."
    if abs(scale.value or 0) > (scale.uncertainty or 0):
        text += f" The scale error of {scale.number} stays."
    if name not in then:
        text += f" The recordings do not tell what {name} was then, so check that it has not changed."
    return {name: wanted}, Caution(f"{text} It lasts until a restart, unless you save the settings.")


class SettingsComparison(Task[SideBySide | None]):
    """Measures a camera as it is (A) and with other values (B), and restores it.

    :param device: An open device, or an address.
    :param values: The value of each register for B, as for `RegisterWrite`.
    :param frames: How many frames to measure on each side.
    :param region: Pixels, or the centred share of each side.
    :raises UsageError: If a register cannot be changed and restored safely, or a value is wrong.
    """

    def __init__(
        self,
        device: DeviceSource,
        values: Mapping[str, int | str],
        *,
        frames: int = USUAL_FRAMES,
        region: Region | float = REGION_FRACTION,
    ) -> None:
        super().__init__(device)
        device = self.device
        if not device.live or device.registers.read_only:
            raise UsageError(
                f"The registers of {device.address} cannot be changed. Compare two recordings instead."
            )
        if not values:
            raise UsageError("There is nothing to compare. Name a register and its other value.")
        self._writes, fit = [], sweepable(device)
        for name, value in values.items():
            if (entry := device.registers.map.find(name)) not in fit:
                raise UsageError(
                    f"{entry.name} cannot be changed and restored safely. Choose another register."
                )
            self._writes.append((entry, parse(entry, str(int(value) if isinstance(value, bool) else value))))
        self._frames, self._region = checked_frames(frames), region
        self.cautions, self.result = device.registers.review(self._writes), None

    def _run(self, progress: Progress) -> None:
        device, self.result = self.device, None
        measure = partial(measure_scene, device, frames=self._frames, region=self._region, progress=progress)
        change = device.passing_change(progress)
        a: Scene | None = None

        def measure_b() -> tuple[Scene, str]:
            change.write_all(self._writes)
            began_s = time.monotonic()
            for count, _ in enumerate(AcrossGaps(device.frames(progress=progress))):
                if count >= _SETTLE_FRAMES and time.monotonic() - began_s >= SETTLE_S:
                    break
            scene = measure()
            return scene, ", ".join(
                f"{e.name} = {show(e, device.registers.read(e))}" for e, _ in self._writes
            )

        with keeping(lambda: self.result or (None if a is None else one_side(a))), change:
            a = change.step(measure)
            b, changes = change.step(measure_b)
            found = compare_scenes(a, b)
            notes = (*found.notes, REPEATED) if change.repeats else found.notes
            self.result = replace(found, conditions=(("Set for B", changes), *found.conditions), notes=notes)
