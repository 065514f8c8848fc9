"""A model's registers and panels, and finding an entry by what the user typed."""

from __future__ import annotations

import difflib
import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...frames import remedies
from ...frames.errors import UsageError
from .entry import Entry, Form, Hazard, Keep, Part


class UnknownRegister(UsageError, KeyError):
    """It is a KeyError too, since `Registers` is a mapping."""


@dataclass(frozen=True)
class Panel:
    """The controls for one task."""

    name: str
    help: str
    rows: tuple[str, ...]
    """Each an entry's name, `@readout`, `!action` or `# Heading`."""
    overlay: Mapping[str, Any] = field(default_factory=dict)
    """What is drawn on the image while the panel is open: a `kind` and its parameters."""

    def words_of(self, row: str) -> str:
        """The panel's name and the heading above one of its rows."""
        headings = [each[1:] for each in self.rows[: self.rows.index(row)] if each.startswith("#")]
        return " ".join((self.name, *headings[-1:]))


def has_words(text: str, search: str) -> bool:
    """Whether each word of `search` is in `text`, in any letter case."""
    return all(word in text.lower() for word in search.lower().split())


class RegisterMap:
    def __init__(
        self,
        model: str,
        title: str,
        registers: Sequence[Entry] = (),
        spans: Sequence[Entry] = (),
        *,
        panels: Sequence[Panel] = (),
        quick: Sequence[str] = (),
        word_bits: int = 16,
        address_bits: int = 16,
        aliases: Mapping[str, str] | None = None,
    ) -> None:
        self.model = model
        self.title = title
        self.registers = tuple(sorted(registers, key=lambda entry: entry.address))
        self.spans = tuple(spans)
        self.panels = tuple(panels)
        self.quick = tuple(quick)
        """The everyday rows, which come first in Settings."""
        self.word_bits = word_bits
        self.address_bits = address_bits
        self.aliases = dict(aliases or {})
        self._by_address = {entry.address: entry for entry in self.registers}
        self._by_name = {entry.name.lower(): entry for entry in self}
        self._by_name |= {alias.lower(): self._by_name[name.lower()] for alias, name in self.aliases.items()}

    def __iter__(self) -> Iterator[Entry]:
        for register in self.registers:
            yield register
            yield from register.fields
        yield from self.spans

    def __contains__(self, name: object) -> bool:
        if isinstance(name, int):
            return name in self._by_address
        return isinstance(name, str) and name.strip().lower() in self._by_name

    def at(self, address: int) -> Entry:
        """The register at an address. One that the map doesn't list is made up, and asks before a write."""
        if not 0 <= address < 1 << self.address_bits:
            last = self.hex_address((1 << self.address_bits) - 1)
            raise UnknownRegister(f"{address:#x} is not an address of the {self.title}, which end at {last}.")
        return self._by_address.get(address) or Entry(
            self.hex_address(address),
            (Part(address, 0, self.word_bits),),
            form=Form.HEX,
            hazards=frozenset({Hazard.RESERVED}),
            warning="is not in the manual, so nobody knows what writing it does",
            keep=Keep.NEVER,
        )

    def find(self, name: str | int | Entry) -> Entry:
        """By name, `Name.Field` or 0x address, in any letter case."""
        if isinstance(name, Entry):
            return name
        if not self.registers:
            raise UnknownRegister("This source has no registers. Open the device itself to reach them.")
        if not isinstance(name, str):
            return self.at(operator.index(name))  # numpy's integers too
        key = name.strip().lower()
        if key in self._by_name:
            return self._by_name[key]
        if re.fullmatch(r"0x[0-9a-f]+", key):
            return self.at(int(key, 16))
        nearest = self._nearest(key)
        hint = f"Did you mean {', '.join(nearest)}?" if nearest else remedies.LIST_REGISTERS
        raise UnknownRegister(f"The {self.title} has no register {name.strip()!r}.", hint)

    def matches(self, entry: Entry, search: str) -> bool:
        """Whether each word of `search` is in the entry's name, address or description, or its panels' words."""
        places = (entry.name, entry.label, entry.help, *map(self.hex_address, entry.addresses))
        panels = (panel.words_of(entry.name) for panel in self.panels if entry.name in panel.rows)
        text = " ".join((*places, *entry.choices.values(), *panels))
        return all(
            int(word, 16) in entry.addresses if re.fullmatch(r"0x[0-9a-f]+", word) else has_words(text, word)
            for word in search.lower().split()
        )

    def hex_address(self, address: int) -> str:
        return f"0x{address:0{-(-self.address_bits // 4)}X}"

    def defaults(self) -> dict[int, int]:
        """The contents after a factory reset, by address, where the manual gives them."""
        return {entry.address: entry.default for entry in self.registers if entry.default is not None}

    def _nearest(self, key: str) -> list[str]:
        close = difflib.get_close_matches(key, self._by_name, n=3, cutoff=0.7)
        close += [name for name in self._by_name if len(key) > 2 and key in name]
        close = close or difflib.get_close_matches(key, self._by_name, n=3, cutoff=0.5)
        return list(dict.fromkeys(self._by_name[name].name for name in close))[:4]
