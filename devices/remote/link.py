"""A client's connection to a server: requests with their replies, the beat, and connecting again."""

from __future__ import annotations

import itertools
import socket
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from ...frames import remedies
from ...frames.errors import ConnectionLost, DeviceError, StudioError, UsageError, as_user_error
from ...frames.progress import Progress
from .tokens import WRONG_TOKEN, is_proof, new_nonce, proof
from .wire import (
    BEAT_S,
    CUT_S,
    LARGEST_MESSAGE_BYTES,
    LARGEST_REQUEST_BYTES,
    NO_LOG,
    VERSION,
    VERSION_HEADER,
    Array,
    Malformed,
    decoding,
    error_from,
    pack,
    typed,
    unpack,
)

CONNECT_S = 8.0
RETRY_S = 1.0
_POLL_S = 0.1
_CLOSE_S = 1.0
_TOO_BIG = 1009


class ServerLink:
    """It has a thread of its own, which gives every message but the replies to `receive`, and must not be held up.

    Once the first hello was taken, each failure goes to `lost`, and the link connects again by itself.
    """

    def __init__(
        self,
        host: str,
        port: int,
        token: str,
        receive: Callable[[str, Any, Sequence[Array]], object],
        lost: Callable[[StudioError], object],
    ) -> None:
        self.place = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._target, self._token = (host, port), token
        self._receive, self._lost = receive, lost
        self._connection: ClientConnection | None = None
        self._socket: socket.socket | None = None
        self._why = "It is not connected yet."
        self._numbers = itertools.count()
        self._waiting: dict[int, Future[Any]] = {}
        self._lock = threading.Lock()
        self._opened: Future[None] = Future()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="remote link", daemon=True)

    def open(self, progress: Progress) -> None:
        self._thread.start()
        while True:
            progress.check()
            with suppress(TimeoutError):
                return self._opened.result(_POLL_S)

    def request(self, returns: Any, name: str, *arguments: object, timeout_s: float | None = None) -> Any:
        """The server's answer as the type `returns`, or its error. It waits for as long as the server is there."""
        number, reply = next(self._numbers), Future[Any]()
        if len(message := pack("request", (number, name, arguments))) > LARGEST_REQUEST_BYTES:
            raise UsageError(f"The request is too large for {self.place}. Send it in smaller parts.")
        with self._lock:
            if self._connection is None:
                raise ConnectionLost(self._why)
            connection, self._waiting[number] = self._connection, reply
        began_s = time.monotonic()
        try:
            with suppress(ConnectionClosed):  # the link's thread then fails the reply, with the cause
                connection.send(message)
            while timeout_s is None or time.monotonic() - began_s < timeout_s:
                with suppress(TimeoutError):  # short waits let Ctrl+C work on Windows
                    result = reply.result(_POLL_S)
                    with decoding():
                        return typed(returns, result)
            raise DeviceError(f"No answer from {self.place} in {timeout_s:g} s. Check the network.")
        finally:
            with self._lock:
                self._waiting.pop(number, None)

    def tell(self, kind: str) -> None:
        """Send a message that has no reply, if the link is up."""
        if (connection := self._connection) is not None:
            with suppress(ConnectionClosed):
                connection.send(pack(kind))

    def close(self) -> None:
        self._stop.set()
        self._cut()
        if self._thread.is_alive():
            self._thread.join(_CLOSE_S)

    def _cut(self) -> None:
        if (sock := self._socket) is not None:
            with suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._converse()
            except Exception as cause:
                error = self._explained(cause)
            else:
                error = self._closed()
            with self._lock:
                self._connection, self._why = None, str(error)
                for reply in self._waiting.values():
                    reply.set_exception(
                        ConnectionLost(error, "The request may or may not have been carried out.")
                    )
                self._waiting.clear()
            if not self._opened.done():
                self._opened.set_exception(error)
                return
            if not self._stop.is_set():
                self._lost(error)
            self._stop.wait(RETRY_S)
        self._why = str(self._closed())

    def _converse(self) -> None:
        # With a socket of our own, neither a proxy nor a redirection can lead elsewhere.
        with socket.create_connection(self._target, CONNECT_S) as sock:
            sock.settimeout(None)
            self._socket = sock
            if self._stop.is_set():
                return
            with connect(
                f"ws://{self.place}/",
                sock=sock,
                proxy=None,
                additional_headers={VERSION_HEADER: str(VERSION)},
                compression=None,
                open_timeout=CONNECT_S,
                ping_interval=None,
                close_timeout=_CLOSE_S,
                max_size=LARGEST_MESSAGE_BYTES,
                logger=NO_LOG,
            ) as connection:
                try:
                    self._exchange_proofs(connection)
                    self._listen(connection)
                finally:
                    self._cut()  # a polite goodbye would wait for a server that may be gone

    def _exchange_proofs(self, connection: ClientConnection) -> None:
        theirs, ours = _next_text(connection, "challenge"), new_nonce()
        connection.send(pack("proof", (ours, proof(self._token, "client", theirs, ours))))
        if not is_proof(_next_text(connection, "proof"), proof(self._token, "server", theirs, ours)):
            raise DeviceError(
                f"What answers at {self.place} does not know the token, so it is not your server. "
                "Check the address, and any ssh tunnel."
            )

    def _listen(self, connection: ClientConnection) -> None:
        heard_s = beat_s = time.monotonic()
        while not self._stop.is_set():
            if time.monotonic() - beat_s >= BEAT_S:
                connection.send(pack("beat"))
                beat_s = time.monotonic()
            try:
                message = connection.recv(_POLL_S)
            except TimeoutError:
                if time.monotonic() - heard_s > CUT_S:
                    raise ConnectionLost(
                        f"Nothing has come from {self.place} for {CUT_S:g} s. Check the network."
                    ) from None
                continue
            kind, body, arrays = unpack(message, LARGEST_MESSAGE_BYTES)
            if (kind == "hello") != (self._connection is None):
                raise Malformed("The server did not begin with its one hello.")
            with decoding():
                if kind == "reply":
                    self._answer(*typed(tuple[int, Any, tuple[str, str] | None], body))
                elif kind == "hello":
                    with self._lock:  # so that whoever hears of the hello can already send requests
                        self._receive(kind, body, arrays)
                        self._connection = connection
                    if not self._opened.done():
                        self._opened.set_result(None)
                else:
                    self._receive(kind, body, arrays)
            heard_s = time.monotonic()

    def _answer(self, number: int, result: Any, error: tuple[str, str] | None) -> None:
        with self._lock:
            reply = self._waiting.pop(number, None)
        if reply is not None and error is not None:
            reply.set_exception(error_from(*error))
        elif reply is not None:
            reply.set_result(result)

    def _closed(self) -> DeviceError:
        return DeviceError(f"The connection to {self.place} is closed. Open it again.")

    def _explained(self, error: Exception) -> StudioError:
        place = self.place
        foreign = f"What answers at {place} is not a ToF Studio server. Check the port, and any ssh tunnel."
        if self._stop.is_set():
            return self._closed()
        if isinstance(error, Malformed):
            return DeviceError(f"{place} sent what this ToF Studio cannot read.", error, "Update both sides.")
        if isinstance(error, InvalidStatus):
            if VERSION_HEADER not in error.response.headers:
                return DeviceError(foreign)
            if error.response.status_code == HTTPStatus.UNAUTHORIZED:  # version 1 wants the token itself
                return DeviceError(f"{place} runs an older ToF Studio. Install the same on both computers.")
            said = bytes(error.response.body or b"")[:400].decode(errors="replace").strip()
            return DeviceError(f"{place} refused the connection. {said}")
        if isinstance(error, ConnectionClosed):
            if error.rcvd and error.rcvd.code == WRONG_TOKEN:
                wrong = f"{place} refused the connection. The token is wrong."
                return DeviceError(wrong, remedies.USE_SERVED_ADDRESS, remedies.KEEP_TOKEN)
            if any(close and close.code == _TOO_BIG for close in (error.sent, error.rcvd)):
                return ConnectionLost(f"A message to or from {place} was too large. Choose a smaller image.")
            said = error.rcvd.reason if error.rcvd else ""
            return ConnectionLost(
                f"The connection to {place} has ended. {said or 'Check the server and the network.'}"
            )
        if isinstance(error, WebSocketException | EOFError):
            return DeviceError(foreign)
        if isinstance(error, socket.gaierror | UnicodeError):
            return DeviceError(f"No computer is known by the name {self._target[0]!r}. Check the address.")
        if isinstance(error, OSError):
            return DeviceError(
                f"No answer from {place} ({error.strerror or 'timed out'}).", remedies.CHECK_SERVER
            )
        return as_user_error(error)


def _next_text(connection: ClientConnection, expected_kind: str) -> str:
    kind, body, _ = unpack(connection.recv(CONNECT_S))
    if kind != expected_kind or not isinstance(body, str):
        raise Malformed(f"The server did not send its {expected_kind}.")
    return body
