"""What waits to be sent to one client. Adding never waits, so a slow client slows nobody."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...devices.device import Device
from ...devices.remote.wire import BEAT_S, ServedState, pack, pack_frame, pack_lens
from ...frames.errors import as_user_error
from ...frames.formats.mcap.messages import size_of
from ...frames.frame import Frame
from ...frames.lens import Lens

# Frames that wait longer, or beyond this much memory, are lost to this client.
BACKLOG_S = 2.0
BACKLOG_BYTES = 1 << 25
# This much may be on its way and not yet taken, so that replies never queue behind seconds of frames.
WINDOW_BYTES = 1 << 18
WINDOW_FRAMES = 2
# A fast link with a long round trip needs more: as much as the client has taken in this time.
WINDOW_S = 0.3
MOST_EVENTS = 5000
_LOG_EXCHANGES = 200
_LOG_BYTES = 2048


def state_of(device: Device) -> ServedState:
    return ServedState(device.info, device.stats, device.registers.borrowed.copy())


class Outbox:
    def __init__(self, device: Device) -> None:
        self.wants_frames = False
        self.overflowed = False
        """The client doesn't even take its replies and events."""
        self._device = device
        self._changed = threading.Condition()
        self._events: deque[tuple[str, Any]] = deque()
        self._frames: deque[tuple[float, int, int, Frame]] = deque()
        self._waiting_bytes = 0
        self._on_the_way: deque[int] = deque()
        self._taken: deque[tuple[float, int]] = deque()
        """The time and size of each frame that the client has lately taken."""
        self._closed = False
        self._lens: Lens | None = None
        self._log_mark = 0
        self._unsaved: object = None
        self._words: dict[int, int] = {}
        self._figures: dict[str, object] = {}
        known = device.registers.map
        self._readouts = {
            name: [known.find(each) for each in readout.needs]
            for name, readout in device.readouts.items()
            if all(each in known for each in readout.needs)
        }

    def post(self, kind: str, body: object) -> None:
        with self._changed:
            if len(self._events) < MOST_EVENTS:
                self._events.append((kind, body))
            else:
                self.overflowed = True
            self._changed.notify()

    def post_frame(self, frame: Frame, number: int) -> None:
        """The client counts what it lost from the gaps in `number`."""
        if not self.wants_frames:
            return
        with self._changed:
            now_s, waiting = time.monotonic(), self._frames
            while waiting and (now_s - waiting[0][0] > BACKLOG_S or self._waiting_bytes > BACKLOG_BYTES):
                self._waiting_bytes -= size_of(waiting.popleft()[-1])
            waiting.append((now_s, number, self._device.stats.lost, frame))
            self._waiting_bytes += size_of(frame)
            self._changed.notify()

    def note_taken(self) -> None:
        with self._changed:
            if self._on_the_way:
                self._taken.append((time.monotonic(), self._on_the_way.popleft()))
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()

    def send_all(self, send: Callable[[bytes], object]) -> None:
        """Until it is closed. Only this waits for the client."""
        beat_s = 0.0
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._closed or self._events or self._frame_is_due(), BEAT_S / 2
                )
                if self._closed:
                    return
                events, self._events = self._events, deque()
                if due := self._frames.popleft() if self._frame_is_due() else None:
                    self._waiting_bytes -= size_of(due[-1])
                    self._on_the_way.append(size_of(due[-1]))
            if time.monotonic() - beat_s >= BEAT_S:
                events.append(("state", state_of(self._device)))
                beat_s = time.monotonic()
            for kind, body in events:
                for message in self._messages(kind, body):
                    send(message)
            if due:
                _, number, lost, frame = due
                for message in (*self._messages("lens", frame.lens), pack_frame(frame, number, lost)):
                    send(message)

    def _frame_is_due(self) -> bool:
        while self._taken and time.monotonic() - self._taken[0][0] > WINDOW_S:
            self._taken.popleft()
        if not self._frames:
            return False
        lately_bytes = min(sum(size for _, size in self._taken), BACKLOG_BYTES)
        sent = self._on_the_way
        return len(sent) < WINDOW_FRAMES or sum(sent) < max(WINDOW_BYTES, lately_bytes)

    def _messages(self, kind: str, body: Any) -> Iterator[bytes]:
        if kind == "lens":
            if body != self._lens:
                self._lens = body
                yield pack_lens(body)
            return
        if kind in ("changed", "reply", "state") and (unsaved := self._device.readouts.get("unsaved")):
            # The driver keeps this one's state itself, so it is also asked without any values.
            figure = unsaved.compute({})
            if figure != self._unsaved:
                self._unsaved = figure
                yield pack("readout", ("unsaved", (), figure))
        if kind == "seen":
            yield from self._new_figures(body)
        elif kind in ("reply", "state"):
            fresh, self._log_mark = self._device.log.since(self._log_mark)
            if fresh := fresh[-_LOG_EXCHANGES:]:
                yield pack(
                    "log",
                    [replace(e, request=e.request[:_LOG_BYTES], reply=e.reply[:_LOG_BYTES]) for e in fresh],
                )
        yield pack(kind, body)

    def _new_figures(self, words: Mapping[int, int]) -> Iterator[bytes]:
        """The readouts that follow from these register contents, where the client doesn't have them yet."""
        self._words |= words
        for name, entries in self._readouts.items():
            if not any(address in words for entry in entries for address in entry.addresses):
                continue
            values = [raw for entry in entries if (raw := entry.extract(self._words)) is not None]
            if len(values) < len(entries):
                continue
            readout = self._device.readouts[name]
            try:
                figure = values, readout.compute(dict(zip(readout.needs, values, strict=True)))
            except Exception as error:  # a faulty readout must not cost the client its link
                as_user_error(error)
                continue
            if figure != self._figures.get(name):
                self._figures[name] = figure
                yield pack("readout", (name, *figure))
