"""A served device as a driver: the server's frames and events become its own."""

from __future__ import annotations

import queue
import threading
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from types import NoneType
from typing import Any

from ...frames import remedies
from ...frames.advice import Message
from ...frames.errors import ConnectionLost, DeviceError, StudioError, UsageError, without_token
from ...frames.frame import Frame
from ...frames.pose import Pose
from ..kit.capabilities import Exposure
from ..kit.driver import Action, DeviceInfo, Driver, Readout, Stats
from ..kit.events import Exchange, Level, Notice, Reading
from ..kit.family import Address
from ..kit.lens_store import LensStore
from ..kit.lenses import Lenses
from ..registers.access import Change
from .link import ServerLink
from .standins import ReadoutText, RemoteFigures, RemoteLens, RemoteNote, RemoteRegisters
from .tokens import VARIABLE, find_token
from .wire import DEFAULT_PORT, Array, Hello, ServedState, typed, unpack_frame, unpack_lens

MISSED = "Lost between the computers"
_LEAVE_S = 2.0
# How long a request waits for another thread to pass on the events that came before its reply.
_EVENTS_S = 1.0


class RemoteDriver(Driver):
    registers: RemoteRegisters

    def __init__(self, address: Address) -> None:
        super().__init__(without_token(address.text), DeviceInfo("", ""))
        self._link = ServerLink(*_destination(address), self._receive, self._lose)
        self.out_of_reach = (
            f"Firmware and network settings cannot be changed through {self.address}. "
            "Stop the server, and change them on its computer."
        )
        self.lenses = Lenses(self.notices, live=False)  # learning in passing is left to the server
        self._lens = RemoteLens(self.lenses, self._ask)
        self._hello: Hello | None = None
        self._figures: dict[str, RemoteFigures] = {}
        self._frames: queue.SimpleQueue[tuple[Frame, int, int, Hello | None]] = queue.SimpleQueue()
        self._counts = _Counts()
        self._served_notices: set[str] = set()
        self._seen: set[int] = set()
        self._served_restarts, self._restarts = ("", 0), 0
        self._started = self._closed = False
        # Listeners may send requests, so they never run on the link's thread.
        self._events: deque[Callable[[], object]] = deque()
        self._event_waits = threading.Event()
        self._telling = threading.RLock()
        self._teller = threading.Thread(target=self._keep_telling, name="remote events", daemon=True)
        try:
            self._link.open(address.progress)
            self._tell()
            self._teller.start()
            self._learn_factory_heat()
        except BaseException:
            self.close()
            raise

    def start(self) -> None:
        self._started = True
        with suppress(ConnectionLost):  # it is asked again once the link is back
            self._ask(NoneType, "start")

    def read(self, timeout_s: float) -> Frame | None:
        try:
            frame, number, lost, hello = self._frames.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if hello is self._hello:
            self._link.tell("taken")
        self._counts.note_frame(hello.run if hello else "", number, lost)
        if self.lenses.can_learn and frame.lens is not None:
            self._lens.follow(frame.lens)
        return frame

    def frames_per_trigger(self) -> int:
        return int(self._ask(int, "frames_per_trigger"))

    def restarts(self) -> int:
        """A new run of the server counts too, since it knows nothing of the time before it."""
        count = self._ask(int, "restarts")
        served = (self._hello.run if self._hello else "", count)
        if served != self._served_restarts:
            self._served_restarts = served
            self._restarts += 1
        return self._restarts

    def restore_note(self) -> RemoteNote:
        return RemoteNote(self._ask)

    def recover(self) -> None:
        """The server does that."""

    def silence(self) -> str:
        try:
            return str(self._ask(str, "silence"))
        except DeviceError as error:
            return str(error)

    def stats(self) -> Stats:
        return self._counts.stats()

    def status(self) -> list[Reading]:
        return list(self._ask(list[Reading], "status"))

    def close(self) -> None:
        if self._closed:
            return
        with suppress(StudioError):  # once this returns, a laser that was lit from here is off
            self._ask(NoneType, "leave", timeout_s=_LEAVE_S)
        self._closed = True
        self._link.close()
        self._event_waits.set()
        if self._teller.is_alive() and self._teller is not threading.current_thread():
            self._teller.join(_EVENTS_S)

    def _ask(self, returns: Any, name: str, *arguments: object, timeout_s: float | None = None) -> Any:
        """A request. As on a local device, listeners have heard of its effects by the time that it returns."""
        try:
            return self._link.request(returns, name, *arguments, timeout_s=timeout_s)
        finally:
            self._tell(_EVENTS_S)

    def _receive(self, kind: str, body: Any, arrays: Sequence[Array]) -> None:
        """On the link's thread. A kind that this version doesn't know is ignored."""
        if kind == "frame":
            self._frames.put((*unpack_frame(body, arrays, self._lens.latest), self._hello))
        elif kind == "lens":
            self._lens.latest = unpack_lens(body, arrays)
        elif kind == "hello":
            self._greet(typed(Hello, body))
        elif kind == "state":
            self._take_state(typed(ServedState, body))
        elif kind == "log":
            for exchange in typed(list[Exchange], body):
                self.log.add(exchange)
        elif kind == "readout":
            name, values, figure = typed(tuple[str, tuple[int, ...], ReadoutText], body)
            self._figures[name].learn(values, figure)
        elif kind == "seen":
            self._later(self._see, typed(dict[int, int], body))
        elif kind == "changed":
            name, *raws = typed(tuple[str, int | None, int, int], body)
            self._later(self.registers.changed.emit, Change(self.registers.map.find(name), *raws))
        elif kind == "notice":
            self._later(self._post, typed(Notice, body))

    def _greet(self, hello: Hello) -> None:
        first, info = self._hello is None, hello.state.info
        if first:
            self._equip(hello)
        elif (info.model, info.serial) != (self.info.model, self.info.serial):
            raise DeviceError(
                f"{self._link.place} now serves another device, {info.title} {info.serial}".rstrip()
                + ". Close this one, and open the address again."
            )
        self._hello, self._lens.latest = hello, None
        self.poses.recorded = hello.is_recording
        self.poses.stated = Pose(*hello.pose) if hello.pose else None
        self.registers.refusal, self.registers.read_only = hello.refusal, bool(hello.refusal)
        self._counts.note_server(hello.run, hello.state.stats)
        self._take_state(hello.state)
        self._later(self._resume, hello.notices, first)

    def _equip(self, hello: Hello) -> None:
        self.registers = RemoteRegisters(
            hello.map.build(), self._link.request, partial(self._tell, _EVENTS_S)
        )
        self.registers.server_has_rules = hello.has_rules
        for name, (label, help_text, warning) in hello.actions.items():
            # Whoever runs an action has asked the user about its warning.
            self.actions[name] = Action(label, help_text, partial(self._ask, str, "do", name, True), warning)
        for name, (label, needs, help_text) in hello.readouts.items():
            self._figures[name] = RemoteFigures(name, needs, self._link.request)
            self.readouts[name] = Readout(label, needs, self._figures[name].compute, help_text)
        if hello.exposure is not None:
            label, needs, automatic, headers = hello.exposure
            heat = lru_cache(4096)(lambda pairs: self._link.request(float, "heat", dict(pairs)))
            exposure = Exposure(
                label, needs, lambda values: heat(frozenset(values.items())), automatic, headers
            )
            self.capabilities.append(exposure)
        if hello.can_learn_lens:
            info = hello.state.info
            self.lenses.shape = hello.image_shape
            self.lenses.attach(self._lens, LensStore.of(info.model, info.serial, info.simulated))

    def _learn_factory_heat(self) -> None:
        """The window asks for it on its own thread, which must not wait for the network."""
        if (exposure := self.capability(Exposure)) is not None:
            known, defaults = self.registers.map, self.registers.map.defaults()
            values = {name: known.find(name).extract(defaults) for name in exposure.needs}
            if None not in values.values():
                exposure.heat({name: raw or 0 for name, raw in values.items()})

    def _take_state(self, state: ServedState) -> None:
        self.info, self.registers.borrowed = state.info, dict(state.borrowed)
        self._counts.note_state(state.stats)

    def _resume(self, notices: Sequence[Notice], first: bool) -> None:
        """Catch up with what happened while there was no connection."""
        for key in (self._served_notices | {"link"}) - {notice.key for notice in notices}:
            self._post(Notice(key, ""))
        for notice in notices:
            self._post(notice)
        if not first:
            threading.Thread(target=self._catch_up, name="remote catch-up", daemon=True).start()

    def _catch_up(self) -> None:
        with suppress(StudioError):
            if self._started:
                self.start()
            self.registers.read_words(each for each in self._seen.copy() if each in self.registers.map)

    def _see(self, words: Mapping[int, int]) -> None:
        self._seen.update(words)
        self.registers.seen.emit(words)

    def _post(self, notice: Notice) -> None:
        self._served_notices.add(notice.key)
        if notice.key == "link":
            self.set_link(not notice.text, notice.text, notice.level)
        elif notice.text:
            self.notices.post(notice.key, notice.text, notice.level)
        else:
            self.notices.withdraw(notice.key)

    def _lose(self, error: StudioError) -> None:
        self._later(self.set_link, False, Message(error, "Reconnecting…"), Level.ERROR)

    def _later(self, call: Callable[..., object], *arguments: object) -> None:
        self._events.append(partial(call, *arguments))
        self._event_waits.set()

    def _tell(self, patience_s: float = -1) -> None:
        """Pass on the events that have come, in their order."""
        if self._telling.acquire(timeout=patience_s):
            try:
                while self._events:
                    self._events.popleft()()
            finally:
                self._telling.release()

    def _keep_telling(self) -> None:
        while not self._closed:
            self._event_waits.wait()
            self._event_waits.clear()
            self._tell()


class _Counts:
    """The counts since this client opened the device, across new connections and restarts of the server."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._frames = self._missed = self._lost = 0
        self._details = Counter[str]()
        self._run, self._served = "", Stats()
        self._last = ("", 0)

    def note_server(self, run: str, stats: Stats) -> None:
        with self._lock:
            if run != self._run:
                self._run, self._served = run, stats

    def note_state(self, stats: Stats) -> None:
        with self._lock:
            old = self._served
            self._details.update(
                {key: max(n - old.details.get(key, 0), 0) for key, n in stats.details.items()}
            )
            self._served = replace(stats, lost=old.lost)
            self._note_lost(stats.lost)

    def note_frame(self, run: str, number: int, lost: int) -> None:
        with self._lock:
            self._frames += 1
            if run == self._last[0]:
                self._missed += number - self._last[1] - 1
            self._last = run, number
            if run == self._run:
                self._note_lost(lost)

    def stats(self) -> Stats:
        with self._lock:
            return Stats(self._frames, self._lost + self._missed, {**self._details, MISSED: self._missed})

    def _note_lost(self, lost: int) -> None:
        if lost > self._served.lost:
            self._lost += lost - self._served.lost
            self._served = replace(self._served, lost=lost)


def _destination(address: Address) -> tuple[str, int, str]:
    if (
        not address.host
        or address.path.strip("/")
        or address.port == 0
        or "@" in address.text.partition("?")[0]
    ):
        raise UsageError("That is not the address of a served device.", remedies.USE_SERVED_ADDRESS)
    if set(address.options) - {"token", "token-file"}:  # it is not named, since it may be a bare token
        raise UsageError(f"{address.text} has an unknown option. It takes: token, token-file.")
    if (token := find_token(address.options.get("token"), address.options.get("token-file"))) is None:
        raise UsageError(
            f"{address.text} needs the server's token.",
            remedies.USE_SERVED_ADDRESS,
            f"Or add the option token-file, or set {VARIABLE}.",
        )
    return address.host, address.port or DEFAULT_PORT, token
