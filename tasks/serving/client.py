"""One client as the server sees it, from its hello until its laser is off."""

from __future__ import annotations

import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.sync.server import ServerConnection

from ...devices.device import Device
from ...devices.kit.capabilities import Exposure
from ...devices.kit.events import Level
from ...devices.remote.wire import (
    CUT_S,
    Hello,
    Malformed,
    MapParts,
    decoding,
    error_parts,
    pack,
    pose_numbers,
    typed,
    unpack,
)
from ...frames.errors import DeviceError, FileError, StudioError, as_user_error
from ..pose import pose_of
from .lasers import LaserGuard
from .outbox import Outbox, state_of
from .requests import Requests

# A client beats five times in this while. It leaves a second to turn the laser off within three.
LASER_SILENCE_S = 2.0
MOST_REQUESTS = 16
CLOSE_S = 1.0
_POLL_S = 0.1
_RETRY_S = 0.5
_SILENT = "the client that lit it fell silent"
_GONE = "the client that lit it is gone"


class Client:
    """The thread that calls `attend` only listens. Requests and sending have others, so it notices silence in time."""

    def __init__(
        self,
        connection: ServerConnection,
        device: Device,
        lasers: LaserGuard,
        refusal: str,
        begin: Callable[[], object],
    ) -> None:
        self.outbox = Outbox(device)
        self._connection, self._device, self._lasers, self._refusal = connection, device, lasers, refusal
        self._requests = Requests(device, self.outbox, lasers, refusal, begin)
        self._workers: list[threading.Thread] = []

    def attend(self, run: str, stopping: threading.Event) -> None:
        device, post = self._device, self.outbox.post
        with ExitStack() as last:  # these run last to first
            last.callback(self._tidy, stopping)
            last.callback(device.registers.seen.connect(lambda words: post("seen", dict(words))))
            changes = device.registers.changed
            last.callback(
                changes.connect(lambda c: post("changed", (c.entry.name, c.before, c.asked, c.after)))
            )
            last.callback(device.notices.connect(lambda notice: post("notice", notice)))
            threading.Thread(target=self._send, args=(run,), name="serve sending", daemon=True).start()
            farewell = CloseCode.GOING_AWAY, "The server was stopped."
            try:
                self._listen(stopping)
            except StudioError as error:
                farewell = CloseCode.POLICY_VIOLATION, str(error)
            except ConnectionClosed:
                pass
            finally:
                self._lasers.release(self._requests, "" if stopping.is_set() else _GONE)
                self._hang_up(*farewell)

    def _listen(self, stopping: threading.Event) -> None:
        heard_s = time.monotonic()
        while not stopping.is_set():
            if self.outbox.overflowed:
                raise DeviceError("The client did not read what the server sent.")
            try:
                kind, body, _ = unpack(self._connection.recv(_POLL_S))
            except TimeoutError:
                silent_s = time.monotonic() - heard_s
                if silent_s > LASER_SILENCE_S:
                    self._lasers.release(self._requests, _SILENT)
                if silent_s > CUT_S:
                    raise DeviceError(f"The server heard nothing from this client for {CUT_S:g} s.") from None
                continue
            heard_s = time.monotonic()
            if kind == "request":
                with decoding():
                    self._begin_request(*typed(tuple[int, str, list[Any]], body))
            elif kind == "taken":
                self.outbox.note_taken()
            elif kind != "beat":
                raise Malformed("The message is malformed (its kind is unknown).")

    def _begin_request(self, number: int, name: str, arguments: list[Any]) -> None:
        self._workers = [each for each in self._workers if each.is_alive()]
        if len(self._workers) >= MOST_REQUESTS:
            error = DeviceError(
                f"The server is busy with {MOST_REQUESTS} requests of this client. Wait for those."
            )
            self.outbox.post("reply", (number, None, error_parts(error)))
            return
        worker = threading.Thread(
            target=self._answer, args=(number, name, arguments), name="serve request", daemon=True
        )
        worker.start()
        self._workers.append(worker)

    def _answer(self, number: int, name: str, arguments: list[Any]) -> None:
        try:
            self.outbox.post("reply", (number, self._requests.answer(name, arguments), None))
        except Exception as error:
            self.outbox.post("reply", (number, None, error_parts(as_user_error(error))))

    def _send(self, run: str) -> None:
        try:
            self._connection.send(pack("hello", self._hello(run)))
            self.outbox.send_all(self._connection.send)
        except ConnectionClosed:
            pass
        except Exception as error:
            self._hang_up(CloseCode.INTERNAL_ERROR, str(as_user_error(error)))

    def _hello(self, run: str) -> Hello:
        device, heat = self._device, self._device.capability(Exposure)
        pose = None
        with suppress(FileError):  # the frames then come without one too
            pose = pose_of(device)
        return Hello(
            run,
            state_of(device),
            MapParts.of(device.registers.map),
            self._refusal,
            device.registers.has_rules,
            tuple(device.notices.current.copy().values()),
            {name: (each.label, each.help, each.warning) for name, each in device.actions.items()},
            {name: (each.label, each.needs, each.help) for name, each in device.readouts.items()},
            (heat.heat_label, heat.needs, heat.automatic, heat.headers) if heat else None,
            device.lenses.can_learn,
            device.lenses.shape,
            not device.live,
            pose_numbers(pose),
        )

    def _hang_up(self, code: CloseCode, why: str) -> None:
        """Say why, which a client that doesn't read could delay for ever, and then cut the connection."""
        self.outbox.close()
        reason = why.encode()[:120].decode(errors="ignore")  # a close frame holds no more
        polite = threading.Thread(
            target=self._connection.close, args=(code, reason), name="serve goodbye", daemon=True
        )
        polite.start()
        deadline_s = time.monotonic() + CLOSE_S
        while polite.is_alive() and time.monotonic() < deadline_s:
            polite.join(_POLL_S)
            self._lasers.release(self._requests, _GONE)
        with suppress(OSError):
            self._connection.socket.shutdown(socket.SHUT_RDWR)

    def _tidy(self, stopping: threading.Event) -> None:
        """A request that is still under way may yet light the laser."""
        for worker in self._workers:
            while worker.is_alive():
                worker.join(_POLL_S)
                self._lasers.release(self._requests, _GONE)
        while not self._lasers.release(self._requests, _GONE) and not stopping.wait(_RETRY_S):
            pass
        self._requests.abandon_notes()
        try:
            self._requests.end_points()
        except StudioError as error:
            self._device.notices.post("served-format", str(error), Level.ERROR)
