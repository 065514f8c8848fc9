"""The note of a passing change to registers, and how the next contact follows it."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from ...frames.advice import Message
from ...frames.errors import DeviceError, Refused, UsageError
from ..registers.access import Change, Registers
from ..registers.entry import Entry, Form, Hazard, Keep
from ..registers.text import check, show
from .events import Level, Notices
from .folders import data_folder
from .notes import BadNote, Notes

_FORMAT = "tofstudio-restore"
# Nobody is asked when a note is followed. These hazards lie in leaving the old value, not in going back to it.
_SAFE_TO_UNDO = {Hazard.CALIBRATION, Hazard.HEAT, Hazard.RESERVED}
_NEVER_UNASKED = frozenset(Hazard) - _SAFE_TO_UNDO


class Undo(NamedTuple):
    """How to undo the change of one register, in raw values."""

    name: str
    old: int
    passing: tuple[int, ...]
    """What the change may have left in it."""


class NoteKeeper(Protocol):
    """Keeps the note of one passing change, on the computer to which the device is connected."""

    def recover(self) -> object:
        """Undo what programs that have ended left changed."""

    def write(self, undos: Sequence[Undo]) -> None:
        """Raises DeviceError if another passing change holds one of these registers."""

    def erase(self) -> None:
        """Nothing is left to undo."""

    def leave(self) -> None:
        """Leave the undoing to the next contact."""


class _Content(NamedTuple):
    values: list[Undo]
    by_hand: list[Undo]
    """Those that the next contact only tells of, unless they are network settings that are not yet in effect."""


class RestoreNote:
    """The `NoteKeeper` of a device that is connected to this computer.

    :param address: Where the device answers now. Without it, no network setting is put back.
    """

    def __init__(
        self, registers: Registers, notices: Notices, identity: str, *, on_disk: bool, address: str = ""
    ) -> None:
        self._address = address
        self._unsettled = ""
        """Why the last `recover` could not put everything back."""
        self._registers, self._notices, self._identity = registers, notices, identity
        name = (
            identity if re.fullmatch(r"[\w-]+", identity) else hashlib.sha256(identity.encode()).hexdigest()
        )
        self._notes = Notes(data_folder("restore"), name, notices) if on_disk else None
        self._content = _Content([], [])

    def write(self, undos: Sequence[Undo]) -> None:
        find, content = self._registers.map.find, _Content([], [])
        held = self._held_by_others()
        for undo in undos:
            if any(_overlap(find(undo.name), entry) for entry in held):
                raise DeviceError(
                    f"Another task has changed {undo.name} for the time being. Wait for its end, and try again."
                )
            if self._why_unfit(undo):
                content.by_hand.append(undo)
            else:
                content.values.append(undo)
        self._content = content
        if self._notes is not None:
            lists = {key: [undo._asdict() for undo in each] for key, each in content._asdict().items()}
            self._notes.write({"format": _FORMAT, "device": self._identity, **lists})

    def erase(self) -> None:
        if self._notes is not None:
            self._notes.erase()

    def leave(self) -> None:
        if self._notes is not None:
            self._notes.leave()

    def abandon(self) -> None:
        """Our own change has lost its owner, so do now what the next contact would."""
        try:
            self._follow(self._content)
            self.erase()
        except (DeviceError, UsageError) as error:
            self._tell_failure(error)
            self.leave()

    def recover(self) -> bool:
        """Undo what programs that have ended left changed. Returns whether there was such a note."""
        self._unsettled = ""
        if self._notes is None:
            return False
        left = [note for note in self._notes.of_others(self._parse) if not note.alive]
        for note in reversed(left):
            try:
                self._follow(note.content)
                note.erase()
            except UsageError as error:  # a rule across registers forbids the value
                self._notes.set_aside(note.path, str(error))
            except DeviceError as error:
                self._unsettled = str(error)
                self._tell_failure(error)
                break
        return bool(left)

    def before_save(self) -> bool:
        """Keep passing values out of the device's flash. Returns whether it may have written to the device."""
        if held := self._held_by_others():
            raise Refused(
                f"A task has changed {held[0].name} for the time being, and saving would store that value. "
                "Wait for its end, and save then."
            )
        recovered = self.recover()
        if self._unsettled:
            raise Refused("Saving would store what an earlier run left changed.", self._unsettled)
        return recovered

    def _held_by_others(self) -> list[Entry]:
        notes = self._notes.of_others(self._parse) if self._notes else []
        undos = (undo for note in notes if note.alive for each in note.content for undo in each)
        return [self._registers.map.find(undo.name) for undo in undos]

    def _follow(self, content: _Content) -> None:
        registers, restored, others = self._registers, [], []
        refusals: list[DeviceError | UsageError] = []
        network = [undo for undo in content.by_hand if self._is_network_setting(undo)]
        if doubt := self._why_network_stays(network):
            refusals.append(Refused(doubt))
        if doubt or self._answers_at_new_address(network):
            network = []
        for undo in reversed([*content.values, *network]):
            entry = registers.map.find(undo.name)
            with registers.lock:
                now = registers.read(entry)
                if _same_setting(entry, now, undo.old):
                    continue
                if not _is_left_by(undo, entry, now):
                    others.append(f"{entry.name} has changed since, and stays at {show(entry, now)}.")
                    continue
                try:
                    if not (change := registers.write(entry, undo.old)).taken:
                        raise Refused(change.describe())
                except (Refused, UsageError) as error:  # the others are still put back
                    refusals.append(error)
                    continue
            restored.append(f"{entry.name} is {show(entry, undo.old)} again.")
        held = registers.read_values(undo.name for undo in content.by_hand)
        by_hand = [
            undo for undo in content.by_hand if undo not in network and held.get(undo.name) != undo.old
        ]
        if by_hand:
            others.append(
                f"Some values are not safe to write unasked. To put them back, set {_old_values(by_hand)}."
            )
        if restored or others:
            text = " ".join(["An earlier run ended without restoring the device.", *restored, *others])
            self._notices.withdraw("restored")  # so that the same words are news again
            self._notices.post("restored", text, Level.WARNING if by_hand else Level.INFO)
        if refusals:
            raise refusals[0]

    def _is_network_setting(self, undo: Undo) -> bool:
        """Writing one never cuts the link, since a new address holds only after a save and a restart."""
        entry = self._registers.map.find(undo.name)
        is_setting = entry.keep is Keep.NETWORK and entry.readable and entry.writable and not entry.is_command
        return is_setting and entry.hazards <= {Hazard.CONNECTION}

    def _left_changed(self, undos: Sequence[Undo]) -> list[tuple[Undo, Entry, int]]:
        """Those of which the device holds all or half, each with what it holds."""
        held = self._registers.read_values(undo.name for undo in undos)
        found = [(undo, self._registers.map.find(undo.name), held.get(undo.name, undo.old)) for undo in undos]
        return [
            (undo, entry, now)
            for undo, entry, now in found
            if now != undo.old and _is_left_by(undo, entry, now)
        ]

    def _answers_at_new_address(self, network: Sequence[Undo]) -> bool:
        """Then the change is in effect, and the old values would move the device away at its next save."""
        hosts = re.findall(r"\d+(?:\.\d+){3}", self._address)
        return any(
            entry.form is Form.IPV4 and show(entry, now) in hosts
            for _, entry, now in self._left_changed(network)
        )

    def _why_network_stays(self, network: Sequence[Undo]) -> str:
        """Why these can be neither put back nor saved, or ""."""
        left = self._left_changed(network)
        if left and not self._address:
            why = "Its network settings were changed, but not saved."
        elif self._answers_at_new_address(network) and any(now not in undo.passing for undo, _, now in left):
            why = "It answers at its new address, but holds only half of a network setting."
        else:
            return ""
        return f"{why} Set {_old_values([undo for undo, _, _ in left])}, or restart it."

    def _tell_failure(self, error: Exception) -> None:
        text = Message(
            "An earlier run left the device changed, and restoring it failed.",
            error,
            "The next contact tries again.",
        )
        self._notices.post("restored", text, Level.WARNING)

    def _parse(self, fields: Any) -> _Content:
        if fields["format"] != _FORMAT or fields["device"] != self._identity:
            raise BadNote("It is not about this device.")
        content = _Content(*([self._parse_undo(**each) for each in fields[key]] for key in _Content._fields))
        for undo in content.values:
            if why := self._why_unfit(undo):
                raise BadNote(why)
        return content

    def _parse_undo(self, name: object, old: Any, passing: Any) -> Undo:
        if not isinstance(name, str) or any(type(raw) is not int for raw in (old, *passing)):
            raise TypeError
        if name not in self._registers.map:
            raise BadNote(f"This device has no register {name[:40]!r}.")
        return Undo(name, old, tuple(passing))

    def _why_unfit(self, undo: Undo) -> str:
        """Why the next contact must not write this, or "" if it may."""
        entry = self._registers.map.find(undo.name)
        altered = [entry]
        for field, bits in entry.field_values(undo.old):
            differs = any(field.extract({entry.address: raw}) != bits for raw in undo.passing)
            if differs or (field.is_command and bits):
                altered.append(field)
        if not (entry.readable and entry.writable) or any(each.hazards & _NEVER_UNASKED for each in altered):
            return f"{entry.name} is not safe to write unasked."
        try:
            if undo.old != entry.default and check(entry, undo.old) != undo.old:
                return f"{entry.name} cannot hold {undo.old}."
        except UsageError as error:
            return str(error)
        return ""


def note_identity(model: str, serial: str, address: str) -> str:
    """What tells one device's notes from another's."""
    return f"{model}-{serial or address}"


def _old_values(undos: Sequence[Undo]) -> str:
    return " ".join(f"{undo.name}={undo.old}" for undo in undos)


def _same_setting(entry: Entry, one: int, other: int) -> bool:
    """Whether two raw values agree, apart from the fields that the device controls itself."""
    return one == other or (not entry.volatile and Change(entry, None, one, other).taken)


def _overlap(one: Entry, other: Entry) -> bool:
    return any(a.address == b.address and a.mask & b.mask for a in one.parts for b in other.parts)


def _is_left_by(undo: Undo, entry: Entry, now: int) -> bool:
    """Also by half: a value that spans registers takes several writes, and a kill can come between them."""
    if len(entry.parts) == 1:
        return any(_same_setting(entry, now, raw) for raw in undo.passing)
    known = [entry.insert({}, raw) for raw in (undo.old, *undo.passing)]
    return all(any(words[at] == word for words in known) for at, word in entry.insert({}, now).items())
