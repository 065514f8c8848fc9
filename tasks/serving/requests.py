"""All that a client may ask of a served device. Nothing here trusts the client to have checked anything."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar, get_type_hints

from ...devices.device import Device
from ...devices.kit.capabilities import Exposure
from ...devices.kit.events import Level, Reading
from ...devices.kit.restore_note import RestoreNote, Undo
from ...devices.registers.access import Caution, refuse_unless_confirmed
from ...devices.remote.wire import Malformed, decoding, typed
from ...frames.errors import UsageError
from .lasers import LaserGuard
from .outbox import Outbox

F = TypeVar("F", bound=Callable[..., Any])

_REQUESTS: dict[str, tuple[Callable[..., object], list[Any]]] = {}
_KEPT_REVIEWS = 100_000
_MOST_NOTES = 16


def _request(method: F) -> F:
    """Clients may call it, with arguments of exactly its annotated types."""
    kinds = [kind for name, kind in get_type_hints(method).items() if name != "return"]
    _REQUESTS[method.__name__] = method, kinds
    return method


class Requests:
    """One client's requests. `refusal` says why it may change nothing, or is ""."""

    def __init__(
        self, device: Device, outbox: Outbox, lasers: LaserGuard, refusal: str, begin: Callable[[], object]
    ) -> None:
        self._device, self._registers = device, device.registers
        self._outbox, self._lasers, self._refusal, self._begin = outbox, lasers, refusal, begin
        self._cleared: set[tuple[str, int]] = set()
        """Writes that passed a review as part of a whole, and those that undo this client's own."""
        self._notes: dict[str, RestoreNote] = {}
        self._points = ExitStack()
        self._next_points: Callable[[], object] = bool

    def answer(self, name: str, arguments: list[Any]) -> object:
        if name not in _REQUESTS:
            raise Malformed(f"The server knows no request {name[:40]!r}. Update both sides.")
        method, kinds = _REQUESTS[name]
        with decoding():
            if len(arguments) != len(kinds):
                raise TypeError(f"{name} takes {len(kinds)} arguments")
            values = list(map(typed, kinds, arguments))
        return method(self, *values)

    @_request
    def start(self) -> None:
        self._outbox.wants_frames = True
        self._begin()

    @_request
    def leave(self) -> None:
        self._lasers.release(self)

    @_request
    def status(self) -> list[Reading]:
        return self._device.status()

    @_request
    def restarts(self) -> int:
        return self._device.restarts()

    @_request
    def silence(self) -> str:
        return self._device.silence()

    @_request
    def frames_per_trigger(self) -> int:
        self.start()
        return self._device.frames_per_trigger()

    @_request
    def read(self, name: str) -> int:
        entry = self._registers.map.find(name)
        if self._refusal and self._device.live and not entry.pollable:
            raise UsageError(f"Reading {entry.name} clears it.", self._refusal)
        return self._registers.read(entry)

    @_request
    def read_words(self, names: list[str] | None) -> tuple[dict[int, int], dict[int, int]]:
        return self._registers.read_words(names), self._registers.borrowed.copy()

    @_request
    def review(self, writes: list[tuple[str, int]]) -> list[Caution]:
        self._check_may_change()
        entries = [(self._registers.map.find(name), value) for name, value in writes]
        cautions = self._registers.review(entries)
        if len(self._cleared) > _KEPT_REVIEWS:
            self._cleared.clear()
        self._cleared.update((entry.name, value) for entry, value in entries)
        return cautions

    @_request
    def write(self, name: str, value: int, reviewed: bool, yes: bool) -> tuple[int | None, int, int]:
        self._check_may_change()
        entry = self._registers.map.find(name)
        if not yes:
            refuse_unless_confirmed(
                [each for each in self._registers.review([(entry, value)]) if not each.advisory], yes
            )
        with self._lasers.watching(self, entry.addresses):
            change = self._registers.write(
                entry, value, reviewed=reviewed and (entry.name, value) in self._cleared
            )
        if change.before is not None:
            self._cleared.add((entry.name, change.before))
        return change.before, change.asked, change.after

    @_request
    def recover(self) -> None:
        self._check_may_change()
        self._device.restore_note().recover()

    @_request
    def write_note(self, key: str, undos: list[tuple[str, int, list[int]]]) -> None:
        self._check_may_change()
        if key not in self._notes:
            if len(self._notes) >= _MOST_NOTES:
                raise UsageError(f"A client may have at most {_MOST_NOTES} passing changes at once.")
            self._notes[key] = self._device.restore_note()
        self._notes[key].write([Undo(name, old, tuple(passing)) for name, old, passing in undos])

    @_request
    def end_note(self, key: str, restored: bool) -> None:
        if (note := self._notes.pop(key, None)) is None:
            return
        if restored:
            note.erase()
        else:
            note.abandon()

    def abandon_notes(self) -> None:
        """The client is gone, so undo its passing changes."""
        while self._notes:
            self._notes.popitem()[1].abandon()

    @_request
    def do(self, name: str, yes: bool) -> str:
        self._check_may_change()
        with self._lasers.watching(self):
            return self._device.do(name, yes)

    @_request
    def readout(self, name: str, values: dict[str, int]) -> tuple[str, Level]:
        with decoding():
            return self._device.readouts[name].compute(values)

    @_request
    def heat(self, values: dict[str, int]) -> float:
        if (exposure := self._device.capability(Exposure)) is None:
            raise UsageError(f"The {self._device.info.title} has no figure for heat.")
        with decoding():
            return exposure.heat(values)

    @_request
    def lens(self, wait: bool) -> None:
        if wait:
            self._device.lenses.settle()
        self._outbox.post("lens", self._device.lenses.current)

    @_request
    def begin_points(self) -> None:
        self._check_may_change()
        self._next_points = self._points.enter_context(self._device.lenses.check_can_learn().sending_points())

    @_request
    def next_points(self) -> None:
        self._next_points()

    @_request
    def end_points(self) -> None:
        """It puts the image format back, so the server calls it too when the client is gone."""
        self._next_points = bool
        self._points.close()

    def _check_may_change(self) -> None:
        if self._refusal:
            raise UsageError(self._refusal)
