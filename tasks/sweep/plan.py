"""Everything about a sweep that is decided and checked before the first write."""

from __future__ import annotations

import bisect
import re
from collections.abc import Mapping
from dataclasses import dataclass

from ...devices._device import Device
from ...devices.kit._capabilities import Exposure
from ...devices.registers.access import Caution
from ...devices.registers.entry import Entry, Form, Hazard
from ...devices.registers.text import check, show
from ...frames import UsageError
from ...frames._errors import DeviceError
from ...frames.measure.quality import USUAL_FRAMES, Target
from .values import USUAL_STEPS, parse_values, spread

_UNFIT = {
    Hazard.COMMAND: "is a command, not a setting",
    Hazard.CONNECTION: "can cut the connection",
    Hazard.FLASH: "writes to flash memory",
    Hazard.CLEARS_ON_READ: "clears when it is read",
}


@dataclass(frozen=True)
class SweepOptions:
    """What the user asked for."""

    register: str
    values: str = ""
    in_unit: bool = False
    """Whether a plain number is in the register's unit, rather than raw."""
    budget: float | None = None
    """None stands for the heat of the factory settings."""
    frames: int = USUAL_FRAMES
    target: Target = Target()  # noqa: RUF009 (it is frozen)


@dataclass(frozen=True)
class Budget:
    exposure: Exposure
    limit: float
    factory: float | None

    def heat(self, entry: Entry, raw: int, device: Device, words: Mapping[int, int]) -> float:
        """The heat that writing `raw` would lead to, where the registers now hold `words`."""
        heat = _heat(self.exposure, device, {**words, **entry.insert(words, raw)})
        if heat is None:
            needs = " and ".join(self.exposure.needs)
            raise DeviceError(f"The device did not tell {needs}, so the heat budget cannot be kept.")
        return heat

    def allows(self, heat: float) -> bool:
        return heat <= self.limit * (1 + 1e-9)

    def __str__(self) -> str:
        source = ", as with the factory settings" if self.limit == self.factory else ""
        return f"{self.exposure.heat_label} {self.limit:g}{source}"


@dataclass(frozen=True)
class SweepPlan:
    request: SweepOptions
    entry: Entry
    values: tuple[int, ...]
    """All that were asked for. Those beyond the budget are listed in the result, and never written."""
    budget: Budget | None
    automatic: Entry | None
    """The flag of automatic exposure, where the device has one."""
    cautions: tuple[Caution, ...]
    """Reasons to ask the user first."""


def why_unfit(device: Device, entry: Entry) -> str:
    """Why this register cannot be swept, or "" if it can."""
    if not entry.writable:
        return "is read-only"
    for hazard, why in _UNFIT.items():
        if any(hazard in each.hazards for each in (entry, *entry.fields)):
            return why if hazard in entry.hazards else f"has a field that {why}"
    if not entry.readable:
        return "cannot be read, so it could not be restored"
    if entry.form not in (Form.NUMBER, Form.FLAG, Form.HEX):
        return "is neither a whole number nor a choice"
    automatic = _automatic(device)
    if automatic is not None and (entry is automatic or automatic in entry.fields):
        return "turns on automatic exposure, which keeps no heat budget"
    return ""


def sweepable(device: Device) -> list[Entry]:
    """The entries that can be swept, with those of the exposure first."""
    exposure = device.capability(Exposure)
    first = [*exposure.headers, *exposure.needs] if exposure else []
    entries = (entry for entry in device.registers.map if not why_unfit(device, entry))
    return sorted(entries, key=lambda entry: first.index(entry.name) if entry.name in first else len(first))


def factory_heat(device: Device) -> float | None:
    exposure = device.capability(Exposure)
    return None if exposure is None else _heat(exposure, device, device.registers.map.defaults())


def plan_sweep(device: Device, request: SweepOptions) -> SweepPlan:
    """Reads registers and writes none. Raises UsageError for a sweep that cannot run."""
    registers = device.registers
    if not device.live or registers.read_only:
        raise UsageError(
            f"A sweep changes registers, and those of {device.address} cannot be. Open a camera."
        )
    entry = registers.map.find(request.register)
    if why := why_unfit(device, entry):
        raise UsageError(f"{entry.name} {why}. Choose another register to sweep.")
    if request.frames < 2:
        raise UsageError("Temporal noise takes two frames or more for each value.")
    budget = _budget(device, request.budget)
    words = registers.read_words(budget.exposure.needs) if budget else {}
    if budget and entry.name in budget.exposure.needs and not (request.values.strip() or entry.choices):
        values = _up_to_budget(device, entry, budget, words)
    else:
        values = parse_values(entry, request.values, in_unit=request.in_unit)
    _check_restorable(entry, registers.read(entry))
    written = values
    if budget:
        heats = {raw: budget.heat(entry, raw, device, words) for raw in values}
        written = sorted((raw for raw in values if budget.allows(heats[raw])), key=heats.__getitem__)
        if not written:
            raise UsageError(
                f"Every value is beyond the heat budget ({budget}): the coolest gives {min(heats.values()):g}. "
                f"Lower {' or '.join(budget.exposure.needs)}, or raise the budget if the cooling allows it."
            )
    automatic = _automatic(device)
    manual = [(automatic, 0)] if automatic else []
    # Cautions that differ only in their figures are said once, for the hottest value.
    cautions = {
        re.sub(r"[\d.]+", "", caution.text): caution
        for raw in written
        for caution in registers.review([*manual, (entry, raw)])
    }
    return SweepPlan(request, entry, tuple(values), budget, automatic, tuple(cautions.values()))


def _automatic(device: Device) -> Entry | None:
    exposure, register_map = device.capability(Exposure), device.registers.map
    return register_map.find(exposure.automatic) if exposure and exposure.automatic in register_map else None


def _heat(exposure: Exposure, device: Device, words: Mapping[int, int]) -> float | None:
    read = ((name, device.registers.map.find(name).extract(words)) for name in exposure.needs)
    values = {name: raw for name, raw in read if raw is not None}
    return exposure.heat(values) if len(values) == len(exposure.needs) else None


def _budget(device: Device, limit: float | None) -> Budget | None:
    exposure, factory = device.capability(Exposure), factory_heat(device)
    if exposure is None:
        if limit is not None:
            raise UsageError(f"The {device.info.title} has no figure for heat. Leave the budget out.")
        return None
    limit = factory if limit is None else limit
    if limit is None:
        raise UsageError(f"The factory {exposure.heat_label} is not known. Set a heat budget.")
    return Budget(exposure, limit, factory)


def _up_to_budget(device: Device, entry: Entry, budget: Budget, words: Mapping[int, int]) -> list[int]:
    low, high = entry.limits
    numbers = range(low, high + 1, entry.step)
    within = bisect.bisect(
        numbers, False, key=lambda raw: not budget.allows(budget.heat(entry, raw, device, words))
    )
    top = numbers[max(within - 1, 0)]
    return spread(entry, numbers[min(bisect.bisect_left(numbers, top / USUAL_STEPS), len(numbers) - 1)], top)


def _check_restorable(entry: Entry, raw: int) -> None:
    try:
        for each, bits in [(entry, raw), *entry.field_values(raw)]:
            if each is entry or (each.writable and bits != each.default):
                check(each, bits)
    except UsageError:
        raise UsageError(
            f"{entry.name} holds {show(entry, raw)}, which is outside its limits and could not be restored. "
            "Set it to an allowed value first."
        ) from None
