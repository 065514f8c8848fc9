"""The correction for a surface's emissivity and for what it reflects, which the module itself lacks.

Its two settings appear as registers, so scripts, commands, panels, profiles and recordings all reach them.
"""

from __future__ import annotations

import operator
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...frames.advice import Message
from ...frames.errors import FileError
from ...frames.frame import MetaValue, Reason
from ..kit.camera_store import Kept, camera_name
from ..kit.driver import DeviceInfo
from ..kit.events import Level, Notices
from ..registers.access import NoValue
from ..registers.map import RegisterMap
from ..registers.text import check, parse
from .bus import I2cBus
from .codec import ThermalPicture
from .state import ZERO_CELSIUS_DK

EMISSIVITY, REFLECTED = "EMISSIVITY", "REFLECTED_TEMP"
OPTIONS = {"emissivity": EMISSIVITY, "reflected": REFLECTED}
"""The address options that stand for them."""
_ZERO_CELSIUS_K = ZERO_CELSIUS_DK / 10


@dataclass(frozen=True)
class Surface:
    """An opaque grey body, whose radiation goes with the fourth power of its temperature."""

    emissivity: float
    reflected_c: float

    @property
    def model(self) -> str:
        """The statement that goes with each corrected figure, or "" while nothing is corrected."""
        if self.emissivity == 1:
            return ""
        return f"grey body, emissivity {self.emissivity:g}, reflected {self.reflected_c:g} °C"

    def correct(self, picture: ThermalPicture) -> ThermalPicture:
        meta: dict[str, MetaValue] = {
            **picture.meta,
            "emissivity": self.emissivity,
            "reflected_temp_c": self.reflected_c,
            "temperature_model": self.model,
        }
        if not self.model:
            return replace(picture, meta=meta)
        seen = (picture.temperature.astype(np.float64) + _ZERO_CELSIUS_K) ** 4
        own = (seen - (1 - self.emissivity) * (self.reflected_c + _ZERO_CELSIUS_K) ** 4) / self.emissivity
        impossible = own <= 0  # the reflection alone would be more than the module saw
        temperature = (np.where(impossible, np.nan, own) ** 0.25 - _ZERO_CELSIUS_K).astype(np.float32)
        reason = picture.reason.copy()
        reason[impossible & (reason != Reason.DEAD)] = Reason.INCONSISTENT
        return replace(picture, temperature=temperature, reason=reason, meta=meta)


class HostRegisters:
    """The module's bus, with the two registers that live on this computer laid over it."""

    def __init__(self, bus: I2cBus, register_map: RegisterMap) -> None:
        self._bus = bus
        self._entries = [register_map.find(name) for name in (EMISSIVITY, REFLECTED)]
        self._words = {entry.address: entry.default or 0 for entry in self._entries}
        self._kept = dict(self._words)
        """What the file holds. The address's options are for one connection, and don't go there."""
        self._store = Kept[dict[int, int]](
            "emissivity",
            folder="emissivity",
            version=1,
            to_fields=self._to_fields,
            from_fields=self._from_fields,
            if_damaged=f"Set {EMISSIVITY} and {REFLECTED} again.",
        )
        self._lost: set[int] = set()
        """The addresses whose kept values could not be read, and have not been set since."""
        self._from_address: set[int] = set()
        self._name: str | None = None
        self._notices = Notices()

    @property
    def surface(self) -> Surface:
        return Surface(*(round(entry.physical(self._words[entry.address]), 3) for entry in self._entries))

    @property
    def question(self) -> str:
        """What must be set before pixels have temperatures, or ""."""
        unknown = self._unknown()
        names = " and ".join(entry.name for entry in self._entries if entry.address in unknown)
        return f"The kept emissivity settings cannot be read, so set {names}" if names else ""

    def correct(self, picture: ThermalPicture) -> ThermalPicture:
        """Without the surface's settings the picture stays, but none of its pixels is valid."""
        if not self.question:
            return self.surface.correct(picture)
        reason = np.where(picture.reason == Reason.DEAD, Reason.DEAD, Reason.UNKNOWN_SCALE).astype(np.uint8)
        return replace(picture, reason=reason, meta={**picture.meta, "doubt": self.question})

    def begin(self, notices: Notices, info: DeviceInfo, options: Mapping[str, str]) -> None:
        """Take the values that are kept for this module, unless it is simulated, and then those of the address."""
        self._notices = notices
        if not info.simulated:
            self._name = camera_name(info.model, info.serial)
            self._kept |= self._load(self._name)
        self._words |= self._kept
        for option, entry in zip(OPTIONS, self._entries, strict=True):
            if option in options:
                self._words[entry.address] = parse(entry, options[option], in_unit=True)
                self._from_address.add(entry.address)
        self._announce()

    def read(self, address: int, count: int, *, once: bool = False) -> list[int]:
        if self._unknown().intersection(range(address, address + count)):
            raise NoValue(f"{self.question}.")
        return [
            self._words[each] if each in self._words else self._bus.read(each, 1, once=once)[0]
            for each in range(address, address + count)
        ]

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        if address not in self._words:
            self._bus.write(address, word, once=once)
            return
        self._words[address] = self._kept[address] = word
        self._lost.discard(address)
        if self._is_black(self._kept, self._lost):
            self._lost.clear()
        self._announce()
        # Half an answer is not saved, since the other half would pass for the user's own.
        if self._name is not None and not self._lost:
            self._save(self._name)

    def _unknown(self) -> set[int]:
        lost = self._lost - self._from_address
        return set() if self._is_black(self._words, lost) else lost

    def _is_black(self, words: Mapping[int, int], lost: set[int]) -> bool:
        """Whether the emissivity is known to be 1, so that the surface reflects nothing."""
        entry = self._entries[0]
        return entry.address not in lost and round(entry.physical(words[entry.address]), 3) == 1

    def _announce(self) -> None:
        if self.question:
            self._notices.post("emissivity", f"Temperatures are unknown. {self.question}.", Level.WARNING)
        elif model := self.surface.model:
            text = (
                f"Pixel temperatures come from a model: {model}. The module's own readings are not corrected."
            )
            self._notices.post("emissivity", text)
        else:
            self._notices.withdraw("emissivity")

    def _load(self, name: str) -> dict[int, int]:
        try:
            return self._store.read(name) or {}
        except FileError as error:
            self._notices.post("emissivity-file", str(error), Level.WARNING)
            self._lost = set(self._words)
            return {}

    def _save(self, name: str) -> None:
        try:
            self._store.write(name, self._kept)
        except FileError as error:
            text = Message(
                "The setting holds only until the module is closed, since it cannot be saved.", error
            )
            self._notices.post("emissivity-file", text, Level.WARNING)
        else:
            self._notices.withdraw("emissivity-file")

    def _to_fields(self, words: Mapping[int, int]) -> dict[str, int]:
        return {entry.name: words[entry.address] for entry in self._entries}

    def _from_fields(self, fields: Mapping[str, Any]) -> dict[int, int]:
        return {entry.address: check(entry, operator.index(fields[entry.name])) for entry in self._entries}
