"""Numbers as people type them, with or without a unit: `1.5m`, `0,58 m`, `1 500`, `10min`, `1:00:00`, `20GB`.

Case does not matter. A point is always a decimal point, and so is a comma, except where it could mark thousands.
"""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from numbers import Real

from .errors import UsageError

_LONGEST_TEXT = 100
_DIGITS = r"\d{1,3}(?: \d{3})+(?:[.,]\d*)?|\d+(?:[.,]\d*)?|[.,]\d+"
_NUMBER_AND_UNIT = re.compile(rf"([+-]?(?:{_DIGITS})(?:e[+-]?\d{{1,3}})?) ?(\D*)")
_CLOCK = re.compile(r"(?:(\d{1,4}):(?=[0-5]?\d:))?(\d{1,4}):([0-5]\d(?:[.,]\d+)?)")


@dataclass(frozen=True)
class _Unit:
    """A value times `factor`, plus `offset`, is in the base unit of the quantity."""

    quantity: str
    factor: float
    offset: float = 0.0


_LENGTHS_MM = {"um": 1e-3, "mm": 1, "cm": 10, "m": 1000}
_TIMES_S = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86_400}
_FACTORS: dict[str, dict[str, float]] = {
    "length": _LENGTHS_MM,
    "time": _TIMES_S,
    "speed": {
        f"{length}/{time}": _LENGTHS_MM[length] / _TIMES_S[time]
        for length in _LENGTHS_MM
        for time in ("s", "min")
    },
    "size": {"b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12}
    | {"kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40},
    "frequency": {"hz": 1, "fps": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
    "volume": {"ml": 1e-3, **dict.fromkeys(("l", "litre", "litres", "liter", "liters"), 1)},
    "angle": {"°": 1, "deg": 1},
    "percentage": {"%": 1},
}
_UNITS = {
    **{
        name: _Unit(quantity, factor)
        for quantity, units in _FACTORS.items()
        for name, factor in units.items()
    },
    **dict.fromkeys(("°c", "c", "degc"), _Unit("temperature", 1, 273.15)),
    **dict.fromkeys(("°f", "f", "degf"), _Unit("temperature", 5 / 9, 459.67 * 5 / 9)),
    "k": _Unit("temperature", 1),
}
_EXAMPLES = {
    "number": "a number like 12 or 0.5",
    "length": "a length like 1500 mm, 150 cm or 1.5m",
    "time": "a time like 2.5s, 10min or 1:30",
    "speed": "a speed like 100 mm/s or 6 m/min",
    "size": "a size like 500MB or 20GB",
    "frequency": "a frequency like 25 Hz or 20 MHz",
    "volume": "a volume like 20 l or 500 ml",
    "angle": "an angle like 30 or -2.5°",
    "percentage": "a percentage like 18 or 2.5%",
    "temperature": "a temperature like 21.5 °C, 70 °F or 295 K",
}


@dataclass(frozen=True)
class TypedNumber:
    """A number and the unit that followed it."""

    digits: str
    unit: str
    """As `fold` spells it, or "" if there was none."""

    @property
    def value(self) -> float:
        """Raises UsageError for a number such as 1,500, which has two readings."""
        value = float(self.digits.replace(" ", "").replace(",", "."))
        # Nothing that a camera sees is thousands of metres away.
        if "," in self.digits and self.may_be_thousands and self.unit != "m":
            raise self.two_readings()
        return value

    @property
    def may_be_thousands(self) -> bool:
        """Whether its point or comma stands where some countries mark thousands."""
        return bool(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", self.digits))

    def two_readings(self) -> UsageError:
        whole, fraction = re.sub("[.,]", "", self.digits), float(self.digits.replace(",", "."))
        return UsageError(f"{self.digits!r} could mean {whole} or {fraction:g}. Write one of these.")

    def to(self, unit: str) -> float | None:
        """The value in `unit`, which is also that of a bare number. None if it measures something else."""
        wanted = fold(unit).replace(" ", "")
        if self.unit in ("", wanted):
            return self.value
        given, target = _UNITS.get(self.unit), _UNITS.get(wanted)
        if given is None or target is None or given.quantity != target.quantity:
            return None
        converted = (self.value * given.factor + given.offset - target.offset) / target.factor
        return float(f"{converted:.13g}")  # so that 1.001 m is 1001 mm, and not 1000.9999999999999


def fold(text: str) -> str:
    """Typed or pasted text in lower case, with plain spaces, a plain minus, and u for micro."""
    folded = unicodedata.normalize("NFKC", text.replace("º", "°")).lower()
    return " ".join(folded.replace("μ", "u").replace("−", "-").replace("–", "-").split())


def split_number(text: str) -> TypedNumber | None:
    """The number and the unit in a text, or None if it is no number."""
    folded = fold(text)
    if len(folded) > _LONGEST_TEXT or not (match := _NUMBER_AND_UNIT.fullmatch(folded)):
        return None
    return TypedNumber(match[1], match[2].replace(" ", ""))


def parse_quantity(typed: str | float, unit: str) -> float:
    """A typed value in `unit`. It is finite, and the caller checks its sign and range.

    :param typed: Text, or a number from a script or a file. Without a unit of its own it is in `unit`.
    :param unit: Such as "mm", "s", "B", "mm/s", "MHz", "°", "°C" or "%". "" takes only a plain number.
    :raises UsageError: If it is no such quantity, or has two readings.
    """
    quantity = _UNITS[fold(unit)].quantity if unit else "number"
    value = None
    if isinstance(typed, Real) and not isinstance(typed, bool):
        typed = str(typed)
    if isinstance(typed, str) and (number := _clock_time(typed) or split_number(typed)):
        value = number.to(unit)
    if value is None or not math.isfinite(value):
        raise UsageError(f"{typed!r:.{_LONGEST_TEXT}} is not {_EXAMPLES[quantity]}.")
    return value


def parse_number(typed: str | float) -> float:
    return parse_quantity(typed, "")


def parse_length_mm(typed: str | float) -> float:
    return parse_quantity(typed, "mm")


def parse_time_s(typed: str | float) -> float:
    """It also takes MINUTES:SECONDS and HOURS:MINUTES:SECONDS."""
    return parse_quantity(typed, "s")


def parse_size_bytes(typed: str | float) -> int:
    """A GB is 1000³ bytes, and a GiB is 1024³."""
    return round(parse_quantity(typed, "B"))


def _clock_time(text: str) -> TypedNumber | None:
    if not (match := _CLOCK.fullmatch(fold(text))):
        return None
    seconds = int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    return TypedNumber(str(seconds), "s")
