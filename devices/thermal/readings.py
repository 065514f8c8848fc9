"""The module's own readings stand still while it does not sample, and are then refused."""

from __future__ import annotations

from collections.abc import Sequence

from ..registers.access import Bus, NoValue
from ..registers.map import RegisterMap
from .state import CaptureMode

READINGS = ("TEMP_MIN", "TEMP_MAX", "TEMP_MEAN", "TEMP_CENTER")


class FreshReadings:
    """The module's bus, without the readings that are of an unknown time."""

    def __init__(self, bus: Bus, register_map: RegisterMap) -> None:
        self._bus, self._map = bus, register_map
        self._addresses = {register_map.find(name).address for name in READINGS}

    def read(self, address: int, count: int, *, once: bool = False) -> Sequence[int]:
        if self._addresses.intersection(range(address, address + count)):
            self._refuse_old()
        return self._bus.read(address, count, once=once)

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        self._bus.write(address, word, once=once)

    def _refuse_old(self) -> None:
        if not self._value("CONTROL1.SensorPowerOn"):
            raise NoValue(
                "The module has no readings while its sensor is off. Turn CONTROL1.SensorPowerOn on."
            )
        if self._value("CONTROL1.SensorEnableSampling"):
            return
        # The software trigger clears the sampling bit, and the readings are those of its frame.
        if self._value("CONTROL2.SnapshotMode") != CaptureMode.SOFTWARE_TRIGGER:
            raise NoValue(
                "The module has no readings while sampling is off. Turn CONTROL1.SensorEnableSampling on."
            )

    def _value(self, name: str) -> int | None:
        entry = self._map.find(name)
        return entry.extract({entry.address: self._bus.read(entry.address, 1)[0]})
