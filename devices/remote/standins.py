"""What stands in for the parts of a device that stay on the server: its registers, readouts and lens."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from types import NoneType
from typing import Any

from ...frames.errors import DeviceError, StudioError, UsageError
from ...frames.lens import Lens
from ..kit.events import Level
from ..kit.lens_store import KEPT_SOURCES
from ..kit.lenses import Lenses
from ..kit.restore_note import Undo
from ..registers.access import Caution, Change, MemoryBus, Name, Registers
from ..registers.entry import Entry
from ..registers.map import RegisterMap

AskServer = Callable[..., Any]
"""Takes the type of the answer, a request's name and its arguments."""
ReadoutText = tuple[str, Level]

_KEPT_FIGURES = 64
_FIGURE_S = 0.5


class RemoteRegisters(Registers):
    """Each read, review and write is one request, so limits, rules and read-back are the server's own."""

    def __init__(self, register_map: RegisterMap, ask: AskServer, tell: Callable[[], object]) -> None:
        """`tell` passes on the events that a request has caused."""
        super().__init__(register_map, MemoryBus())
        self.refusal = ""
        self.server_has_rules = False
        self._ask, self._tell = ask, tell

    @property
    def has_rules(self) -> bool:
        return self.server_has_rules

    def read(self, name: Name) -> int:
        return int(self._request(int, "read", self.map.find(name).name))

    def read_words(self, names: Iterable[Name] | None = None) -> dict[int, int]:
        wanted = None if names is None else sorted({self.map.find(name).name for name in names})
        words, self.borrowed = self._request(tuple[dict[int, int], dict[int, int]], "read_words", wanted)
        return dict(words)

    def review(self, writes: Sequence[tuple[Entry, int]]) -> list[Caution]:
        pairs = [(entry.name, self._whole(entry, value)) for entry, value in writes]
        return list(self._request(list[Caution], "review", pairs))

    def write(self, name: Name, value: int, *, reviewed: bool = False) -> Change:
        entry = self.map.find(name)
        # As on any device, it is the caller of this method who has asked the user about hazards.
        arguments = entry.name, self._whole(entry, value), bool(reviewed), True
        return Change(entry, *self._request(tuple[int | None, int, int], "write", *arguments))

    def _whole(self, entry: Entry, value: int) -> int:
        if self.refusal:
            raise UsageError(self.refusal)
        if not hasattr(value, "__index__"):
            raise UsageError(f"{entry.name} takes a whole number, not {value!r}.")
        return int(value)

    def _request(self, returns: Any, name: str, *arguments: object) -> Any:
        try:
            with self.lock:
                return self._ask(returns, name, *arguments)
        finally:
            self._tell()  # outside the lock, which a listener on another thread may be waiting for


class RemoteFigures:
    """One readout's results. The server sends each ahead of the values that it is for, so the window never waits."""

    def __init__(self, name: str, needs: Sequence[str], ask: AskServer) -> None:
        self._name, self._needs, self._ask = name, needs, ask
        self._known: dict[tuple[int, ...], ReadoutText] = {}

    def learn(self, values: tuple[int, ...], figure: ReadoutText) -> None:
        older = [pair for pair in self._known.items() if pair[0] != values]
        self._known = dict([*older[-_KEPT_FIGURES:], (values, figure)])

    def compute(self, values: Mapping[str, int]) -> ReadoutText:
        if figure := self._known.get(tuple(values[name] for name in self._needs if name in values)):
            return figure
        try:  # a script's own values, which the device has never held
            asked: ReadoutText = self._ask(ReadoutText, "readout", self._name, values, timeout_s=_FIGURE_S)
        except DeviceError:
            return "unknown", Level.WARNING
        return asked


class RemoteNote:
    """The `NoteKeeper` of a served device. The server keeps the note, and follows it if this client goes."""

    def __init__(self, ask: AskServer) -> None:
        self._ask, self._key = ask, os.urandom(8).hex()

    def recover(self) -> None:
        self._ask(NoneType, "recover")

    def write(self, undos: Sequence[Undo]) -> None:
        self._ask(NoneType, "write_note", self._key, [[name, old, list(raws)] for name, old, raws in undos])

    def erase(self) -> None:
        self._ask(NoneType, "end_note", self._key, True)

    def leave(self) -> None:
        self._ask(NoneType, "end_note", self._key, False)


class RemoteLens:
    """The `LensSource` of a served camera. A lens that the user loads or learns stays on this computer."""

    def __init__(self, lenses: Lenses, ask: AskServer) -> None:
        self.latest: Lens | None = None
        """The last that the server has sent."""
        self._lenses, self._ask = lenses, ask
        self._followed: Lens | None = None

    def follow(self, lens: Lens | None) -> None:
        """Let the server's lens compete with the user's, as the camera's own would."""
        if lens is self._followed:
            return
        old, self._followed = self._followed, lens
        if lens is not None and lens.source not in KEPT_SOURCES:
            self._lenses.offer(lens)
        if old is not None and old.source not in (*KEPT_SOURCES, lens and lens.source):
            self._lenses.withdraw(old.source)

    def guess(self) -> None:
        self._fetch(wait=False)

    def read_table(self) -> None:
        self._fetch(wait=True)

    @contextmanager
    def sending_points(self) -> Iterator[Callable[[], object]]:
        self._ask(NoneType, "begin_points")
        try:
            yield lambda: self._ask(NoneType, "next_points")
        finally:
            self._ask(NoneType, "end_points")

    def _fetch(self, wait: bool) -> None:
        with suppress(StudioError):  # a link that is gone is reported elsewhere
            self._ask(NoneType, "lens", wait)
            self.follow(self.latest)
