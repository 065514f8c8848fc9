"""Anything in a register map that has a value: a register, a field of one, or a value that spans several."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum


class Hazard(StrEnum):
    CLEARS_ON_READ = "clears-on-read"
    COMMAND = "command"
    """Writing it makes the device act. It is not a setting: never repeated, undone or saved in a profile."""
    CONNECTION = "connection"
    FLASH = "flash"
    CALIBRATION = "calibration"
    HEAT = "heat"
    LASER = "laser"
    RESERVED = "reserved"


# The hazards that make a write ask first, with the reason that is given unless the map has its own.
WARNINGS = {
    Hazard.CONNECTION: "can cut the connection to the device or stop its frames",
    Hazard.FLASH: "changes what the device keeps in its flash memory",
    Hazard.CALIBRATION: "changes the device's calibration, and with it what it measures",
    Hazard.HEAT: "can let the device overheat",
    Hazard.LASER: "can turn the laser on",
    Hazard.RESERVED: "is reserved, and the manual doesn't say what writing it does",
}


class Form(StrEnum):
    """How a value is shown and typed."""

    NUMBER = "number"
    FLAG = "flag"
    HEX = "hex"
    IPV4 = "ipv4"
    MAC = "mac"
    FLOAT32 = "float32"
    VERSION = "version"
    """Its fields, from the highest bits down, joined by dots."""


class Keep(StrEnum):
    """What a profile does with a value."""

    SETTING = "setting"
    NETWORK = "network"
    CALIBRATION = "calibration"
    NEVER = "never"


@dataclass(frozen=True)
class Part:
    """The bits of one register that belong to an entry."""

    address: int
    shift: int
    width: int

    @property
    def mask(self) -> int:
        return ((1 << self.width) - 1) << self.shift


@dataclass(frozen=True, eq=False)
class Entry:
    """Raw values are the unsigned bits. The meaning is `signed(raw) * scale + offset`, in `unit`."""

    name: str
    parts: tuple[Part, ...]
    """The least significant first, which is also the order of writing."""
    label: str = ""
    group: str = ""
    help: str = ""
    access: str = "rw"
    default: int | None = None
    form: Form = Form.NUMBER
    unit: str = ""
    scale: float = 1
    offset: float = 0
    signed: bool = False
    min: int | None = None
    max: int | None = None
    step: int = 1
    """Allowed values lie this far apart, counted from the lowest."""
    slider: tuple[int, int] | None = None
    """The ends of its slider in Settings, as far as the limits allow. Values beyond them can still be typed."""
    choices: Mapping[int, str] = field(default_factory=dict)
    """The only values allowed. With `min` or `max`, they are allowed besides that range."""
    indexed: bool = False
    """The device also takes a choice's position in the list, and reads back the choice."""
    special: Mapping[int, str] = field(default_factory=dict)
    """Values that read back with another meaning than their number, such as "no sensor"."""
    hazards: frozenset[Hazard] = frozenset()
    warning: str = ""
    volatile: bool = False
    """The device changes it by itself, so the window polls it and reading back proves nothing."""
    automatic: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """While each of these settings has one of its raw values, the device chooses this one itself."""
    keep: Keep = Keep.SETTING
    order: int = 0
    """A profile writes lower numbers first."""
    unlock: tuple[str, int] | None = None
    """A register and the password that must be written to it first."""
    settle_ms: int = 0
    """How long a written value may take to read back."""
    fields: tuple[Entry, ...] = ()
    is_field: bool = False

    @property
    def address(self) -> int:
        return min(part.address for part in self.parts)

    @property
    def addresses(self) -> tuple[int, ...]:
        return tuple(part.address for part in self.parts)

    @property
    def width(self) -> int:
        return sum(part.width for part in self.parts)

    @property
    def readable(self) -> bool:
        return "r" in self.access

    @property
    def writable(self) -> bool:
        return "w" in self.access

    @property
    def pollable(self) -> bool:
        return Hazard.CLEARS_ON_READ not in self.hazards

    @property
    def is_command(self) -> bool:
        return Hazard.COMMAND in self.hazards

    @property
    def limits(self) -> tuple[int, int]:
        """The lowest and highest value, signed where the entry is."""
        span = 1 << self.width
        low, high = (-span // 2, span // 2 - 1) if self.signed else (0, span - 1)
        return (low if self.min is None else self.min), (high if self.max is None else self.max)

    @property
    def only_choices(self) -> bool:
        return bool(self.choices) and self.min is None and self.max is None

    def number(self, raw: int) -> int:
        """`raw` with its sign."""
        return raw - (1 << self.width) if self.signed and raw >> (self.width - 1) == 1 else raw

    def physical(self, raw: int) -> float:
        return self.number(raw) * self.scale + self.offset

    def is_automatic(self, values: Mapping[str, int]) -> bool:
        """Whether the device chooses this value itself, given the raw values of its modes by name."""
        return bool(self.automatic) and all(values.get(name) in raws for name, raws in self.automatic.items())

    def extract(self, words: Mapping[int, int]) -> int | None:
        """This entry's raw value from register contents by address, or None if one is missing."""
        raw = 0
        for part in reversed(self.parts):
            if part.address not in words:
                return None
            raw = raw << part.width | (words[part.address] & part.mask) >> part.shift
        return raw

    def insert(self, words: Mapping[int, int], raw: int) -> dict[int, int]:
        """The new contents of this entry's registers, with their other bits kept from `words`."""
        changed: dict[int, int] = {}
        for part in self.parts:
            old = changed.get(part.address, words.get(part.address, 0))
            changed[part.address] = old & ~part.mask | (raw << part.shift) & part.mask
            raw >>= part.width
        return changed

    def field_values(self, raw: int) -> list[tuple[Entry, int]]:
        return [(each, each.extract({self.address: raw}) or 0) for each in self.fields]
