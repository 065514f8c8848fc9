"""Safe reads and writes: limits first, other fields kept, and the result read back."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from ...frames import remedies
from ...frames.errors import DeviceError, Refused, UsageError
from ...frames.progress import Hook
from .entry import WARNINGS, Entry, Hazard
from .map import RegisterMap
from .text import check, parse, show

Name = str | int | Entry

_URGENT_S = 0.2


class NoValue(Refused):
    """The register exists, but what it holds is not known now."""


class Bus(Protocol):
    """A family's way to its registers."""

    def read(self, address: int, count: int, *, once: bool = False) -> Sequence[int]:
        """Read neighbouring registers.

        :param address: That of the first.
        :param count: How many to read.
        :param once: Whether the request must not be repeated blindly, since it makes the device act.
        :return: Their contents, in order.
        :raises Refused: If the device doesn't have one of them.
        """

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        """Write one register.

        :param address: The register's address.
        :param word: Its whole new contents.
        :param once: Whether the request must not be repeated blindly, since it makes the device act.
        :raises Refused: If the device refuses it.
        """


class MemoryBus:
    """Registers that were recorded, and can only be read."""

    def __init__(self, words: Mapping[int, int] | None = None) -> None:
        self.words = dict(words or {})

    def read(self, address: int, count: int, *, once: bool = False) -> list[int]:
        try:
            return [self.words[address + offset] for offset in range(count)]
        except KeyError as error:
            raise Refused(
                f"The recording doesn't hold register {error.args[0]:#06x} for this frame."
            ) from None

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        raise Refused("The registers of a recording cannot be changed.")


@dataclass(frozen=True)
class Change:
    """A write that happened.

    `before` is the device's own value, never a borrowed one. It is None for a command, and where it is unknown.
    """

    entry: Entry
    before: int | None
    asked: int
    after: int

    @property
    def taken(self) -> bool:
        """Whether the device holds what was asked, apart from bits that it controls itself."""
        if self.entry.volatile:
            return True
        own = sum(f.parts[0].mask for f in self.entry.fields if f.is_command or f.volatile or not f.writable)
        return (self.after ^ self.asked) & ~own == 0

    def __repr__(self) -> str:
        return f"<Change: {self.describe()}>"

    def describe(self) -> str:
        name, after = self.entry.name, show(self.entry, self.after)
        if self.taken:
            return f"{name} = {after}"
        return f"{name} was set to {show(self.entry, self.asked)}, but the device took {after}."


@dataclass(frozen=True)
class Caution:
    """A reason to ask before writing.

    :param text: The reason, in whole sentences.
    :param advisory: Whether nothing is known to go wrong, so that a script that has not said yes is warned and goes
        on.
    """

    text: str
    advisory: bool = False


@dataclass(frozen=True)
class Rule:
    """A condition across registers, looked at whenever a write changes one of `needs`.

    :param needs: The names of the registers that it looks at.
    :param judge: It gets their raw values before and after the write. It returns a `Caution` or None, or raises
        UsageError to refuse the write.
    """

    needs: tuple[str, ...]
    judge: Callable[[Mapping[str, int], Mapping[str, int]], Caution | None]


def refuse_unless_confirmed(cautions: Sequence[Caution], yes: bool) -> None:
    """Unless the caller has said yes, refuse a hazard, and log an advisory caution as a warning."""
    if yes:
        return
    if not all(caution.advisory for caution in cautions):
        raise UsageError(*(caution.text for caution in cautions), "Nothing was changed.", remedies.CONFIRM)
    _log(cautions)


def _log(cautions: Sequence[Caution]) -> None:
    for caution in cautions:
        logging.getLogger("tofstudio").warning("%s", caution.text)


class Registers(Mapping[str, int]):
    """A device's registers, for any thread: raw values by the manual's name, `Name.Field` or address.

    `registers[name] = value` takes a raw number, or [text as you would type it](registers.md#typing-values). It
    checks the limits and reads the value back, and raises DeviceError if the device took another. It never asks
    first. It logs each caution as a warning, such as that the camera would run hotter than with factory settings.

    :param register_map: What `load_map` gives for the model.
    :param bus: The way to the device's registers.
    :param read_only: Whether every write is refused, as for a recording.
    """

    def __init__(self, register_map: RegisterMap, bus: Bus, *, read_only: bool = False) -> None:
        self.map = register_map
        self.read_only = read_only
        self.rules: list[Rule] = []
        self.borrowed: dict[int, int] = {}
        """The device's own contents of registers that the driver changed for this connection only."""
        self.seen = Hook[Mapping[int, int]]()
        """Register contents by address, whenever they were read or written."""
        self.forgotten = Hook[set[int]]()
        """Addresses whose contents are no longer known, as when a recording has none for the current frame."""
        self.changed = Hook[Change]()
        self.lock = threading.RLock()
        """Hold it across a sequence that no other request may interrupt."""
        self._bus = bus
        self._last_written: dict[int, int] = {}
        self._held_before: set[tuple[str, int]] = set()

    @classmethod
    def none(cls) -> Registers:
        return cls(RegisterMap("", ""), MemoryBus(), read_only=True)

    def __getitem__(self, name: Name) -> int:
        return self.read(name)

    def __setitem__(self, name: Name, value: int | str) -> None:
        """Write a raw number, or text as people type it. It logs each caution as a warning, but never asks."""
        entry = self.map.find(name)
        raw = parse(entry, str(int(value) if isinstance(value, bool) else value))
        # A review costs requests, so it is left out where it can have nothing to say.
        if self.has_rules or any(each.hazards for each in (entry, *entry.fields)):
            _log(self.review([(entry, raw)]))
        if not (change := self.write(entry, raw, reviewed=True)).taken:
            raise DeviceError(change.describe())

    def __contains__(self, name: object) -> bool:
        return name in self.map

    def __iter__(self) -> Iterator[str]:
        # Only what is safe to read in bulk, since `dict(registers)` reads all of it.
        return (entry.name for entry in self.map.registers if entry.pollable and entry.readable)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"<Registers of {self.map.title or 'no model'}: {len(self.map.registers)}>"

    @property
    def has_rules(self) -> bool:
        return bool(self.rules)

    def read(self, name: Name) -> int:
        """Read one value. Only this reads a register that clears on read.

        :param name: The manual's name, `Name.Field`, or an address.
        :return: The raw value.
        :raises UsageError: If there is no such register.
        :raises DeviceError: If the device does not answer, or the register is write-only and was never written.
        """
        entry = self.map.find(name)
        with self.lock:
            raw = entry.extract(self._fetch(entry.addresses))
        if raw is None:
            raise DeviceError(f"{entry.name} is write-only, and nothing has been written to it yet.")
        return raw

    def read_words(self, names: Iterable[Name] | None = None) -> dict[int, int]:
        """The contents of the registers behind `names`, or of all, by address.

        Left out are those that clear on read, that the device refuses, and write-only ones never written.
        """
        entries = self.map.registers if names is None else map(self.map.find, names)
        addresses = {address for entry in entries for address in entry.addresses}
        words = {a: self._last_written[a] for a in addresses if a in self._last_written}
        if words:
            self.seen.emit(dict(words))
        safe = (a for a in addresses if self.map.at(a).pollable and self._asks_bus(a))
        for start, count in _runs(safe):
            words |= self._read_run(start, count)
        return words

    def read_values(self, names: Iterable[Name]) -> dict[str, int]:
        """Raw values by name, for those that `read_words` could get."""
        entries = [self.map.find(name) for name in names]
        return _values(entries, self.read_words(entries))

    def review(self, writes: Sequence[tuple[Entry, int]]) -> list[Caution]:
        """Check writes as a whole without making them. Raises UsageError, or returns why to ask first."""
        writes = [(entry, self._checked(entry, value)) for entry, value in writes]
        touched = {address for entry, _ in writes for address in entry.addresses}
        every_rule = ((rule, [self.map.find(name) for name in rule.needs]) for rule in self.rules)
        rules = [(rule, needs) for rule, needs in every_rule if any(touched & {*n.addresses} for n in needs)]
        before = self.read_words(
            [entry for entry, _ in writes if entry.fields] + [n for _, ns in rules for n in ns]
        )
        after = dict(before)
        cautions: list[Caution] = []
        for entry, raw in writes:
            cautions += self._hazards(entry, raw, after)
            after |= entry.insert(after, raw)
        for rule, needs in rules:
            old, new = (_values(needs, self.map.defaults() | words) for words in (before, after))
            if len(old) == len(needs) and old != new and (caution := rule.judge(old, new)):
                cautions.append(caution)
        return list(dict.fromkeys(cautions))

    def write(self, name: Name, value: int, *, reviewed: bool = False) -> Change:
        """Write one value, and read it back. It never asks.

        :param name: The manual's name, `Name.Field`, or an address.
        :param value: The raw value.
        :param reviewed: Whether the caller has called `review`, so that the rules are not checked again.
        :return: The change. Its `taken` says whether the device holds what was asked.
        :raises UsageError: If the register is unknown or read-only, or a limit or a rule forbids the value.
        :raises DeviceError: If the device does not answer, or refuses.
        """
        entry = self.map.find(name)
        raw = self._checked(entry, value)
        if self.rules and not reviewed:
            self.review([(entry, raw)])
        acting = (
            [entry]
            if entry.is_command
            else [f for f, bits in entry.field_values(raw) if f.is_command and bits]
        )
        with self.lock:
            whole = all(part.width == self.map.at(part.address).width for part in entry.parts)
            old = self._before_write(entry, whole)
            before = None if acting else entry.extract(old | self.borrowed)
            if before is not None:
                self._held_before.add((entry.name, before))
            for password in dict.fromkeys(each.unlock for each in (entry, *acting) if each.unlock):
                self._bus.write(self.map.find(password[0]).address, password[1])
            kept = {
                a: self._without_commands(a, old.get(a, self.map.at(a).default or 0)) for a in entry.addresses
            }
            for address, word in entry.insert(kept, raw).items():
                self._bus.write(address, word, once=bool(acting))
                if not self.map.at(address).readable:
                    self._last_written[address] = word
            # A command may have rebooted the device, and its bits don't stay set anyway.
            after = raw if acting or not entry.pollable else self._read_back(entry, raw)
        change = Change(entry, before, raw, after)
        self.changed.emit(change)
        return change

    def lost(self, changes: Sequence[Change]) -> list[Change]:
        """Read back writes, given in their order, and return those that the device no longer holds.

        What a later one of them overwrote is not lost, and neither is a value that the device controls itself.
        """
        changes = [change for change in changes if change.before is not None and change.entry.pollable]
        if not changes:
            return []
        modes = [self.map.find(name) for change in changes for name in change.entry.automatic]
        held = self.read_words([*modes, *(change.entry for change in changes)])
        mode_values = _values(modes, held)
        wanted = dict(held)
        changes = [change for change in changes if change.entry.extract(held) is not None]
        for change in changes:
            wanted |= change.entry.insert(wanted, change.after)

        def holds(entry: Entry, words: Mapping[int, int]) -> bool:
            asked, now = entry.extract(wanted) or 0, entry.extract(words) or 0
            if entry.automatic:
                return asked == now or entry.is_automatic(mode_values)
            return Change(entry, None, asked, now).taken

        own = held | self.borrowed
        return [each for each in changes if not (holds(each.entry, held) or holds(each.entry, own))]

    def switch_off(self, entry: Entry) -> None:
        """Write 0 now, for safety: past the rules, and past a slow request where no other bits must be kept."""
        fills_register = [part.width for part in entry.parts] == [self.map.at(entry.address).width]
        alone = fills_register and not entry.unlock
        if not self.lock.acquire(timeout=_URGENT_S if alone else -1):
            self._bus.write(entry.address, 0)
            self.lock.acquire()
        try:
            change = self.write(entry, 0, reviewed=True)
        finally:
            self.lock.release()
        if not change.taken:
            raise DeviceError(change.describe())

    def forget_written(self) -> None:
        """After a reset, what was last written to write-only registers no longer holds."""
        self._last_written.clear()

    def _before_write(self, entry: Entry, whole: bool) -> dict[int, int]:
        """The old contents. A whole register can be written even while it has no value to read."""
        if whole and (entry.is_command or not entry.pollable):
            return {}
        try:
            return self._fetch(entry.addresses)
        except NoValue:
            if not whole:
                raise
            return {}

    def _checked(self, entry: Entry, value: int) -> int:
        if self.read_only:
            raise UsageError("The registers of a recording cannot be changed. Open the device itself.")
        if not entry.writable:
            raise UsageError(f"{entry.name} is read-only.")
        if (entry.name, value) in self._held_before:  # undoing may go back to a value outside the limits
            return value
        raw = check(entry, value)
        for field, bits in entry.field_values(raw):
            if field.writable and bits != field.default:  # some factory values break their own limits
                check(field, bits)
        return raw

    def _hazards(self, entry: Entry, raw: int, words: Mapping[int, int]) -> Iterator[Caution]:
        altered = [(entry, raw)] + [
            (f, bits) for f, bits in entry.field_values(raw) if bits != f.extract(words)
        ]
        for each, bits in altered:
            hazards = each.hazards if each is entry else each.hazards - entry.hazards
            # Turning a laser off, or leaving a command's bit clear, is always safe.
            if bits or not (Hazard.LASER in hazards or (each.is_command and each.is_field)):
                for hazard in sorted(hazards & WARNINGS.keys()):
                    yield Caution(f"{each.name} {each.warning or WARNINGS[hazard]}.")

    def _asks_bus(self, address: int) -> bool:
        return self.read_only or self.map.at(address).readable

    def _without_commands(self, address: int, word: int) -> int:
        return word & ~sum(field.parts[0].mask for field in self.map.at(address).fields if field.is_command)

    def _fetch(self, addresses: Iterable[int]) -> dict[int, int]:
        addresses = set(addresses)
        words = {a: self._last_written[a] for a in addresses if a in self._last_written}
        for start, count in _runs(a for a in addresses if self._asks_bus(a)):
            once = not all(self.map.at(start + offset).pollable for offset in range(count))
            words |= zip(range(start, start + count), self._bus.read(start, count, once=once), strict=True)
        self.seen.emit(words)
        return words

    def _read_run(self, start: int, count: int) -> dict[int, int]:
        try:
            with self.lock:
                return self._fetch(range(start, start + count))
        except Refused:
            if count == 1:
                self.forgotten.emit({start})
                return {}
        half = count // 2  # older firmware lacks some registers, and refuses any run that holds one
        return self._read_run(start, half) | self._read_run(start + half, count - half)

    def _read_back(self, entry: Entry, raw: int) -> int:
        deadline = time.monotonic() + entry.settle_ms / 1000
        while (after := self.read(entry)) != raw and time.monotonic() < deadline:
            time.sleep(0.05)
        return after


def _values(entries: Iterable[Entry], words: Mapping[int, int]) -> dict[str, int]:
    return {entry.name: raw for entry in entries if (raw := entry.extract(words)) is not None}


def _runs(addresses: Iterable[int]) -> list[tuple[int, int]]:
    """Neighbouring addresses as (start, count)."""
    runs: list[tuple[int, int]] = []
    for address in sorted(addresses):
        if runs and sum(runs[-1]) == address:
            runs[-1] = (runs[-1][0], runs[-1][1] + 1)
        else:
            runs.append((address, 1))
    return runs
