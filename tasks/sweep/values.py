"""The values of a sweep as people type them: "0.5, 1 ms", "200..2000", "200..2000 step 100" or "all"."""

from __future__ import annotations

import re
from dataclasses import replace

from ...devices.registers.entry import Entry, Form
from ...devices.registers.text import allowed, parse
from ...frames import UsageError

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
_DOUBTFUL_COMMA = re.compile(r"(?<![\d,])\d{1,2},\d{3}(?![\d,])|\d+,\d{1,2} ?[^\d ,;.:]+")


def parse_values(entry: Entry, text: str, *, in_unit: bool = False) -> list[int]:
    """Raw values, each checked against the limits.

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
