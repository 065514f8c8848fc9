"""A simulated camera's register contents."""

from __future__ import annotations

from collections.abc import Mapping

from ...registers.entry import Keep
from ...registers.map import RegisterMap


class RegisterFile:
    """Raw values by any name of the map, without side effects or checks."""

    def __init__(self, register_map: RegisterMap, words: Mapping[int, int] | None = None) -> None:
        self.map = register_map
        self.words = {entry.address: entry.default or 0 for entry in register_map.registers}
        self.words.update(words or {})

    def __getitem__(self, name: str | int) -> int:
        return self.map.find(name).extract(self.words) or 0

    def __setitem__(self, name: str | int, raw: int) -> None:
        self.words.update(self.map.find(name).insert(self.words, raw))

    def update(self, values: Mapping[str, int]) -> None:
        """Names that this model lacks are left out."""
        for name, raw in values.items():
            if name in self.map:
                self[name] = raw

    def get(self, name: str, absent: int = 0) -> int:
        return self[name] if name in self.map else absent

    def physical(self, name: str) -> float:
        entry = self.map.find(name)
        return entry.physical(entry.extract(self.words) or 0)

    def settings(self) -> dict[int, int]:
        """The words that a save to flash keeps."""
        kept = (e for e in self.map.registers if e.writable and not e.is_command and not e.volatile)
        return {e.address: self.words[e.address] for e in kept if Keep.NEVER is not e.keep}

    @property
    def offset_register(self) -> str | None:
        """The DistOffset of the present modulation frequency, or None where that is not a calibrated one."""
        choices, frequency = list(self.map.find("ModulationFrequency").choices), self["ModulationFrequency"]
        return f"DistOffset{choices.index(frequency)}" if frequency in choices else None
