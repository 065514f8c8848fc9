"""The units that temperatures are shown in. Frames and files always hold °C."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from ..frame import Array

Number = TypeVar("Number", float, Array)


@dataclass(frozen=True)
class Unit:
    symbol: str
    factor: float
    zero: float
    """What it calls 0 °C."""

    def from_celsius(self, celsius: Number) -> Number:
        return celsius * self.factor + self.zero

    def to_celsius(self, value: float) -> float:
        return (value - self.zero) / self.factor


CELSIUS = Unit("°C", 1, 0)
UNITS = {unit.symbol: unit for unit in (CELSIUS, Unit("°F", 1.8, 32), Unit("K", 1, 273.15))}
