"""Register values as people read and type them."""

from __future__ import annotations

import ipaddress
import math
import re
import struct

from ...frames.errors import UsageError
from ...frames.units import fold, split_number
from .entry import Entry, Form

_FLAG_WORDS = dict.fromkeys(("on", "true", "yes"), 1) | dict.fromkeys(("off", "false", "no"), 0)
_LONGEST_VALUE = 100
_LARGEST_NUMBER = 1e200


def hex_text(entry: Entry, raw: int) -> str:
    return f"0x{raw:0{-(-entry.width // 4)}X}"


def show(entry: Entry, raw: int) -> str:
    """What a raw value means, such as "20 MHz" or "192.168.0.10"."""
    if named := entry.special.get(raw) or entry.choices.get(raw):
        return named
    match entry.form:
        case Form.FLAG:
            return "on" if raw else "off"
        case Form.HEX:
            return hex_text(entry, raw)
        case Form.IPV4:
            return str(ipaddress.IPv4Address(raw))
        case Form.MAC:
            return raw.to_bytes(6).hex(":").upper()
        case Form.FLOAT32:
            return f"{quantity(entry, raw):.7g} {entry.unit}".rstrip()
        case Form.VERSION:
            return ".".join(str(value) for _, value in reversed(entry.field_values(raw)))
    return _with_unit(entry, entry.number(raw))


def set_bits(entry: Entry, raw: int) -> list[str]:
    """What is set in a register of fields: flags by name, wider fields with their value, other bits by number."""
    if not entry.fields or entry.form is not Form.HEX:
        return []
    names = []
    for field, value in entry.field_values(raw):
        raw &= ~field.parts[0].mask
        if value:
            name = field.name.rpartition(".")[2]
            names.append(name if field.form is Form.FLAG else f"{name}: {show(field, value)}")
    return names + [f"bit {bit}" for bit in range(entry.width) if raw >> bit & 1]


def quantity(entry: Entry, raw: int) -> float:
    """What a raw value means as a number, in the entry's unit."""
    return (
        float(struct.unpack(">f", raw.to_bytes(4))[0]) if entry.form is Form.FLOAT32 else entry.physical(raw)
    )


def decimals(entry: Entry) -> int:
    """How many decimals tell neighbouring values apart."""
    for digits in range(5):
        if all(math.isclose(round(each, digits), each) for each in (entry.scale, entry.offset)):
            return digits
    return max(5, math.ceil(-math.log10(abs(entry.scale))))


def allowed(entry: Entry) -> str:
    """The values that an entry takes, in words."""
    choices = ", ".join(f"{raw} ({text})" for raw, text in entry.choices.items())
    if entry.only_choices:
        return choices
    if entry.form is Form.FLAG:
        return "on or off"
    if entry.form in (Form.IPV4, Form.MAC):
        return "an address like " + ("192.168.0.10" if entry.form is Form.IPV4 else "00:26:35:01:02:03")
    low, high = entry.limits
    text = f"{_with_unit(entry, low)} to {_with_unit(entry, high)}"
    if entry.scale != 1 or entry.offset:
        text += f" (raw {low} to {high})"
    if entry.step != 1:
        text += f" in steps of {entry.step}"
    beside = (f"{raw} ({name})" for raw, name in entry.choices.items() if not low <= raw <= high)
    return ", or ".join((text, *beside))


def check(entry: Entry, value: int) -> int:
    """The raw value to write for `value`, which may be negative. Raises UsageError outside the limits."""
    if entry.indexed and 0 <= value < len(entry.choices):
        return list(entry.choices)[value]
    if value in entry.choices:
        return value
    low, high = entry.limits
    number = entry.number(value) if 0 <= value < 1 << entry.width else value
    if entry.only_choices or not low <= number <= high or (number - low) % entry.step:
        given = (
            str(value) if entry.only_choices or entry.form is not Form.NUMBER else _with_unit(entry, number)
        )
        raise UsageError(f"{entry.name} takes {allowed(entry)}, not {given}.")
    return number & ((1 << entry.width) - 1)


def parse(entry: Entry, text: str, *, in_unit: bool = False) -> int:
    """The raw value for what the user typed. A number without a unit is raw, unless `in_unit`."""
    typed = fold(text)
    if len(typed) > _LONGEST_VALUE:
        raise _unreadable(entry, text[:20] + "…")
    if re.fullmatch(r"0x[0-9a-f]+|0b[01]+", typed):
        return check(entry, int(typed, 0))
    if in_unit or not typed.isdecimal():
        for raw, name in entry.choices.items():
            if fold(name) == typed:
                return raw
    if entry.form is Form.FLAG and typed in _FLAG_WORDS:
        return _FLAG_WORDS[typed]
    if entry.form in (Form.IPV4, Form.MAC) and (in_unit or not typed.isdecimal()):
        return _parse_address(entry, typed, text)
    return _parse_number(entry, typed, text, in_unit)


def _parse_address(entry: Entry, typed: str, text: str) -> int:
    if entry.form is Form.MAC:
        if re.fullmatch(r"[0-9a-f]{2}([:-]?[0-9a-f]{2}){5}", typed):
            return int(re.sub("[:-]", "", typed), 16)
    elif re.fullmatch(r"\d{1,3}(\.\d{1,3}){3}", typed) and max(map(int, typed.split("."))) < 256:
        return int.from_bytes(bytes(map(int, typed.split("."))))
    raise _unreadable(entry, text)


def _parse_number(entry: Entry, typed: str, text: str, in_unit: bool) -> int:
    number = split_number(typed)
    if number is None:
        raise _unreadable(entry, text)
    try:
        value = number.to(entry.unit)
    except UsageError as error:
        raise UsageError(f"{entry.name}:", error) from None
    if value is None or not abs(value) < _LARGEST_NUMBER:
        raise _unreadable(entry, text)
    digits, unit = number.digits, number.unit
    scaled = entry.scale != 1 or entry.offset != 0
    # A value without a unit has no other way than a decimal point to say that it is not raw.
    if unit or in_unit or (scaled and not entry.unit and re.search("[.,]", digits)):
        steps = (value - entry.offset) / entry.scale
        if scaled or unit:
            return _check_meaning(entry, round(steps))
    if not value.is_integer() or number.may_be_thousands:
        hint = f"Add the unit, as in '{digits} {entry.unit}'." if entry.unit else "Give a whole number."
        raise UsageError(f"{entry.name}: {text.strip()!r} is not a whole raw value. {hint}")
    return _check_meaning(entry, int(value)) if in_unit else check(entry, int(value))


def _check_meaning(entry: Entry, number: int) -> int:
    """Like `check`, for a quantity: it is never a position in the list, nor the bits of a negative value."""
    low, high = entry.limits
    if number not in entry.choices and (entry.only_choices or not low <= number <= high):
        raise UsageError(f"{entry.name} takes {allowed(entry)}, not {_with_unit(entry, number)}.")
    return check(entry, number)


def _with_unit(entry: Entry, number: int) -> str:
    digits = f"{number * entry.scale + entry.offset:.{decimals(entry)}f}"
    if "." in digits:
        digits = digits.rstrip("0").rstrip(".")
    return f"{digits}°" if entry.unit == "°" else f"{digits} {entry.unit}".rstrip()


def _unreadable(entry: Entry, text: str) -> UsageError:
    return UsageError(f"{entry.name} takes {allowed(entry)}, not {text.strip()!r}.")
