"""The head's 64 status registers. Each header carries one of them: the one that register 17 selects."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntFlag

TEMPERATURE = 0
STATE = 1
ELECTRONICS_VERSION = 2
CAMERA_VERSION = 3
HOURS = range(4, 9)
POWER_ONS = range(9, 12)
INPUTS = 12
EPROM = range(32, 64)
ALL = (*range(INPUTS + 1), *EPROM)
CHANGING = (TEMPERATURE, STATE, *HOURS, INPUTS)

# The last registers of the two counters have fewer bits, and the manual does not say what the others hold.
_USED_BITS = {HOURS[-1]: 0x0F, POWER_ONS[-1]: 0x07}

HOURS_TICK_S = 0.25
# From this value of its lowest byte on, the hours counter may carry while we collect the other bytes.
_NEAR_CARRY = 112


class HeadState(IntFlag):
    LINEAR = 0x01
    WRITTEN = 0x02
    IMAGE = 0x04
    LASER_OFF = 0x08
    TRIGGERED = 0x10
    MANUAL_SHUTTER = 0x20


def number(values: Mapping[int, int], registers: range) -> int:
    """Seven bits a register, the lowest first."""
    return sum((values[register] & 0x7F) << 7 * place for place, register in enumerate(registers))


def temperature_c(raw: int) -> int:
    """Sign and magnitude, with bit 7 set above zero."""
    return raw & 0x7F if raw & 0x80 else -raw


def version_text(raw: int) -> str:
    return f"{raw // 10}.{raw % 10}"


@dataclass(frozen=True)
class Eprom:
    columns: int
    rows: int
    serial: int
    begin_mm: float
    range_mm: float
    near_width_mm: float
    far_width_mm: float
    z_max: int
    x_max: int

    @classmethod
    def from_status(cls, values: Mapping[int, int]) -> Eprom:
        def pair(first: int) -> int:
            return number(values, range(first, first + 2))

        per_mm = 1 if values[60] & 0x08 else 10
        begin, depth, near, far = (pair(first) / per_mm for first in (40, 42, 44, 46))
        return cls(
            pair(32), pair(34), number(values, range(36, 40)), begin, depth, near, far, pair(48), pair(50)
        )

    @property
    def calibrated(self) -> bool:
        """A blank EPROM reads as all zeros or all ones."""
        return all((self.range_mm, self.far_width_mm, self.z_max, self.x_max)) and self.columns != 0x3FFF


class StatusCycle:
    """Collects the registers, and says which to select next."""

    def __init__(self) -> None:
        self.values: dict[int, int] = {}
        self.wanted = frozenset(ALL)
        """Those that are unknown or out of date."""
        self.selected = -1
        self._hours: dict[int, int] = {}

    def take(self, register: int, value: int) -> None:
        value &= _USED_BITS.get(register, 0xFF)
        if register in HOURS and register not in self.wanted:
            self._take_hours(register, value)
        else:
            self.values[register] = value
        self.wanted -= {register}

    def select_next(self) -> int:
        """It need not wait for the last answer, since each header says which register it carries."""
        choices = sorted(self.wanted or CHANGING)
        self.selected = next((each for each in choices if each > self.selected), choices[0])
        return self.selected

    def _take_hours(self, register: int, value: int) -> None:
        if register == HOURS[0]:
            self._hours = {}
        self._hours[register] = value
        if len(self._hours) == len(HOURS) and self._hours[HOURS[0]] < _NEAR_CARRY:
            self.values |= self._hours
