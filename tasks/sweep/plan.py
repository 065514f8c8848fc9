"""The values of a sweep, and everything else that is decided and checked before the first write."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import islice

from ...devices.device import Device
from ...devices.kit.capabilities import Exposure
from ...devices.registers.access import Caution
from ...devices.registers.entry import Entry, Form, Hazard
from ...devices.registers.text import allowed, check, parse, show
from ...frames.errors import DeviceError, UsageError
from ...frames.measure.quality import Target

MOST_VALUES = 200
USUAL_STEPS = 8

_LONGEST_TEXT = 4000
# What stands between the first value, the last and the step. A hyphen may also be a sign, as in "5 -5" or "1e-3".
_WITHIN_RANGE = re.compile(
    r" ?(?:\.\.\.?|[…:]) ?| (?:to|step|[-–]) |(?<=[\dsmz])[-–](?=\.?\d)", re.IGNORECASE
)
_BEFORE_NUMBER = re.compile(r" (?=[+-]?\.?\d)")
_QUANTITY = re.compile(r"[+-]?[\d.]+ ?([^\d. ]+)")
_PLAIN_NUMBER = re.compile(r"[+-]?[\d.]+")
# One comma may be a decimal comma, or part thousands. After another comma or a decimal point, it parts a list.
_DOUBTFUL_COMMA = re.compile(r"(?<![\d,])(?<!\d\.)(?:\d{1,2},\d{3}(?![\d,])|\d+,\d{1,2} ?[^\d ,;.:]+)")


def parse_values(entry: Entry, text: str, *, in_unit: bool = False) -> list[int]:
    """Raw values, each checked against the limits, from "0.5, 1 ms", "200..2000", "200..2000 step 100" or "all".

    A unit after the last value holds for all that have none. Otherwise such a number is raw, unless `in_unit`.
    """
    if len(text) > _LONGEST_TEXT:
        raise _too_many()
    text = " ".join(text.split())
    if text.lower() in ("", "all"):
        return every_choice(entry)
    if doubtful := _DOUBTFUL_COMMA.search(text):
        raise UsageError(
            f"{doubtful[0]!r} could be one value or two. Write a decimal point, or a space after the comma."
        )
    if " step " in text.lower() and not _WITHIN_RANGE.search(text.lower().split(" step ")[0]):
        raise UsageError("A step needs a range before it, as in 200..2000 step 100.")
    items = [
        item for piece in re.split("[,;]", text) if piece.strip() for item in _items(entry, piece.strip())
    ]
    last_unit = _unit(items[-1]) if items else ""
    found = (_item_values(entry, item, _unit(item) or last_unit, in_unit) for item in items)
    values = list(dict.fromkeys(raw for each in found for raw in each))
    if len(values) > MOST_VALUES:
        raise _too_many()
    return values or every_choice(entry)


def _listed_values(entry: Entry, values: Iterable[float | str], in_unit: bool) -> list[int]:
    if not isinstance(values, Iterable) or not (listed := list(islice(values, MOST_VALUES + 1))):
        raise UsageError(
            f"{values!r} holds no values to sweep. Give a list, a range, or text such as 200..2000."
        )
    if len(listed) > MOST_VALUES:
        raise _too_many()
    texts = (str(int(value) if isinstance(value, bool) else value) for value in listed)
    return list(dict.fromkeys(parse(entry, text, in_unit=in_unit) for text in texts))


def every_choice(entry: Entry) -> list[int]:
    if entry.form is Form.FLAG:
        return [0, 1]
    if not entry.choices:
        raise UsageError(
            f"Give the values of {entry.name} to try, as FIRST..LAST. It takes {allowed(entry)}."
        )
    return list(entry.choices)


def spread(entry: Entry, first: int, last: int) -> list[int]:
    """USUAL_STEPS allowed values from one number to another, or all of them if there are fewer."""
    gaps = (last - first) / entry.step / (USUAL_STEPS - 1)
    numbers = (first + round(index * gaps) * entry.step for index in range(USUAL_STEPS))
    return list(dict.fromkeys(_raw(entry, number) for number in numbers))


def _items(entry: Entry, piece: str) -> list[list[str]]:
    """Each a single value, or the two or three parts of a range."""
    if piece.lower() in (name.lower() for name in entry.choices.values()):
        return [[piece]]
    return [word.split(":", 2) for word in _BEFORE_NUMBER.split(_WITHIN_RANGE.sub(":", piece))]


def _unit(item: list[str]) -> str:
    """That of a single value, or of a range's end."""
    match = _QUANTITY.fullmatch(item[:2][-1])
    return match[1] if match and not match[0].lower().startswith("0x") else ""


def _item_values(entry: Entry, item: list[str], unit: str, in_unit: bool) -> list[int]:
    parts = [f"{text} {unit}".strip() if _PLAIN_NUMBER.fullmatch(text) else text for text in item]
    if len(parts) == 1:
        return [parse(entry, parts[0], in_unit=in_unit)]
    return _range(entry, parts[0], parts[1], "".join(parts[2:]), in_unit)


def _range(entry: Entry, start: str, end: str, step: str, in_unit: bool) -> list[int]:
    first, last = (entry.number(parse(entry, text, in_unit=in_unit)) for text in (start, end))
    if entry.only_choices or (first in entry.choices and last in entry.choices and not step):
        if step:
            raise UsageError(f"{entry.name} takes only {allowed(entry)}. Leave the step out.")
        between = (raw for raw in entry.choices if min(first, last) <= raw <= max(first, last))
        return sorted(between, reverse=last < first)
    if not step:
        return spread(entry, first, last)
    # A step is a difference, so neither the limits nor the offset apply to it.
    difference = Entry(f"The step of {entry.name}", entry.parts, unit=entry.unit, scale=entry.scale, min=1)
    size = parse(difference, step, in_unit=in_unit)
    if abs(last - first) // size >= MOST_VALUES:
        raise _too_many()
    direction = 1 if last >= first else -1
    return [_raw(entry, number) for number in range(first, last + direction, size * direction)]


def _raw(entry: Entry, number: int) -> int:
    return parse(replace(entry, indexed=False), str(number))


def _too_many() -> UsageError:
    return UsageError(f"A sweep takes at most {MOST_VALUES} values. Choose a larger step or a shorter range.")


_UNFIT = {
    Hazard.COMMAND: "is a command, not a setting",
    Hazard.CONNECTION: "can cut the connection",
    Hazard.FLASH: "writes to flash memory",
    Hazard.CLEARS_ON_READ: "clears when it is read",
}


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
    entry: Entry
    values: tuple[int, ...]
    """All that were asked for. Those beyond the budget are listed in the result, and never written."""
    frames: int
    target: Target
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


def plan_sweep(
    device: Device,
    register: str,
    wanted: str | Iterable[float | str],
    in_unit: bool,
    limit: float | None,
    frames: int,
    target: Target,
) -> SweepPlan:
    """Reads registers and writes none. Raises UsageError for a sweep that cannot run."""
    registers = device.registers
    if not device.live or registers.read_only:
        raise UsageError(
            f"A sweep changes registers, and those of {device.address} cannot be. Open a camera."
        )
    entry = registers.map.find(register)
    if why := why_unfit(device, entry):
        raise UsageError(f"{entry.name} {why}. Choose another register to sweep.")
    if not frames >= 2 or frames % 1:
        raise UsageError("Temporal noise takes two frames or more for each value.")
    budget = heat_budget(device, limit)
    words = registers.read_words(budget.exposure.needs) if budget else {}
    if not isinstance(wanted, str):
        values = _listed_values(entry, wanted, in_unit)
    elif budget and entry.name in budget.exposure.needs and not (wanted.strip() or entry.choices):
        values = _up_to_budget(device, entry, budget, words)
    else:
        values = parse_values(entry, wanted, in_unit=in_unit)
    _check_restorable(entry, registers.read(entry))
    written = values
    if budget:
        heats = {raw: budget.heat(entry, raw, device, words) for raw in values}
        written = sorted((raw for raw in values if budget.allows(heats[raw])), key=heats.__getitem__)
        if not written:
            raise UsageError(
                f"Every value is beyond the heat budget ({budget}): the lowest is {min(heats.values()):g}. "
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
    return SweepPlan(entry, tuple(values), int(frames), target, budget, automatic, tuple(cautions.values()))


def _automatic(device: Device) -> Entry | None:
    exposure, register_map = device.capability(Exposure), device.registers.map
    return register_map.find(exposure.automatic) if exposure and exposure.automatic in register_map else None


def _heat(exposure: Exposure, device: Device, words: Mapping[int, int]) -> float | None:
    read = ((name, device.registers.map.find(name).extract(words)) for name in exposure.needs)
    values = {name: raw for name, raw in read if raw is not None}
    return exposure.heat(values) if len(values) == len(exposure.needs) else None


def heat_budget(device: Device, limit: float | None) -> Budget | None:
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
