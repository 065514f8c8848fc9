"""The correction for a surface's emissivity and for what it reflects, which the module itself lacks.

Its two settings appear as registers, so scripts, commands, panels, profiles and recordings all reach them.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...frames.errors import FileError, UsageError
from ...frames.files import read_typed_text, write_whole
from ...frames.frame import MetaValue, Reason
from ..kit.events import Level, Notices
from ..registers.map import RegisterMap
from ..registers.text import check, parse
from .bus import I2cBus
from .codec import ThermalPicture
from .state import ZERO_CELSIUS_DK

EMISSIVITY, REFLECTED = "EMISSIVITY", "REFLECTED_TEMP"
OPTIONS = {"emissivity": EMISSIVITY, "reflected": REFLECTED}
"""The address options that stand for them."""
_ZERO_CELSIUS_K = ZERO_CELSIUS_DK / 10
_VERSION = 1
_LARGEST_FILE_BYTES = 4096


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
        self._file: Path | None = None
        self._notices = Notices()

    @property
    def surface(self) -> Surface:
        return Surface(*(round(entry.physical(self._words[entry.address]), 3) for entry in self._entries))

    def begin(self, notices: Notices, file: Path | None, options: Mapping[str, str]) -> None:
        """Take the values that `file` keeps for this module, and then those of the address."""
        self._notices, self._file = notices, file
        if file is not None and file.exists():
            self._kept |= self._load(file)
        self._words |= self._kept
        for option, entry in zip(OPTIONS, self._entries, strict=True):
            if option in options:
                self._words[entry.address] = parse(entry, options[option], in_unit=True)
        self._announce()

    def read(self, address: int, count: int, *, once: bool = False) -> list[int]:
        return [
            self._words[each] if each in self._words else self._bus.read(each, 1, once=once)[0]
            for each in range(address, address + count)
        ]

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        if address not in self._words:
            self._bus.write(address, word, once=once)
            return
        self._words[address] = self._kept[address] = word
        self._announce()
        if self._file is not None:
            self._save(self._file)

    def _announce(self) -> None:
        if model := self.surface.model:
            text = (
                f"Pixel temperatures come from a model: {model}. The module's own readings are not corrected."
            )
            self._notices.post("emissivity", text)
        else:
            self._notices.withdraw("emissivity")

    def _load(self, file: Path) -> dict[int, int]:
        try:
            stored = json.loads(read_typed_text(file, _LARGEST_FILE_BYTES))
            if stored["version"] == _VERSION and all(
                type(stored[each.name]) is int for each in self._entries
            ):
                return {entry.address: check(entry, stored[entry.name]) for entry in self._entries}
        except (FileError, UsageError, ValueError, KeyError, TypeError, RecursionError):
            pass
        text = f"{file} is damaged or from a newer ToF Studio, so its emissivity is not used. Set {EMISSIVITY} again."
        self._notices.post("emissivity-file", text, Level.WARNING)
        return {}

    def _save(self, file: Path) -> None:
        stored = {"version": _VERSION} | {entry.name: self._kept[entry.address] for entry in self._entries}
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            with write_whole(file, overwrite=True) as stream:
                stream.write(json.dumps(stored).encode())
        except (OSError, FileError) as error:
            text = f"The setting holds only until the module is closed, since it cannot be saved. {error}"
            self._notices.post("emissivity-file", text, Level.WARNING)
        else:
            self._notices.withdraw("emissivity-file")
