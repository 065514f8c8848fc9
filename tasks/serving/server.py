"""The server: who may connect, and the life of its port. docs/remote.md is its manual."""

from __future__ import annotations

import errno
import os
import secrets
import socket
import sys
import threading
from contextlib import ExitStack, suppress
from http import HTTPStatus
from typing import Any, Self
from weakref import WeakKeyDictionary

from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response
from websockets.protocol import State
from websockets.sync.server import ServerConnection
from websockets.sync.server import serve as serve_websockets

from ...devices.device import Device
from ...devices.remote.tokens import WRONG_TOKEN, find_token, is_proof, new_nonce, new_token, proof
from ...devices.remote.wire import (
    DEFAULT_PORT,
    LARGEST_REQUEST_BYTES,
    NO_LOG,
    VERSION,
    VERSION_HEADER,
    Malformed,
    decoding,
    pack,
    typed,
    unpack,
)
from ...frames import remedies
from ...frames.advice import Message
from ...frames.errors import DeviceError, UsageError, as_user_error, without_token
from ...frames.frame import Frame
from ...frames.progress import Progress
from ..sources import DeviceSource, opened_device
from .client import CLOSE_S, Client
from .lasers import LaserGuard

MOST_CLIENTS = 8
# Connections that have not proved their token yet count here too, and have `_HANDSHAKE_S` to do so. The oldest
# of them makes room for a new one, so that silent connections keep no client out.
MOST_CONNECTIONS = 64
_HANDSHAKE_S = 5.0
_STOP_S = 5.0
_FULL = f"The server has its {MOST_CLIENTS} clients already. Close one of them."


def serve(
    source: DeviceSource,
    *,
    host: str = "127.0.0.1",
    port: int | None = None,
    read_only: bool = False,
    token: str | None = None,
    token_file: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Server:
    """Offer a device at the result's `address`, until that is closed or its `with` block ends.

    :param source: An open device, which stays open, or an address or a path, which is closed with the server.
    :param host: The address of this computer to listen on, or 0.0.0.0 for all of them.
    :param port: The port to listen on, or 0 for a free one. Without it, that is 7450, or else a free one.
    :param read_only: Refuse each request that would change the device.
    :param token: What a client must know. Without it, that is the token of `token_file`, that of the
        environment, or else a new one.
    :param token_file: A file that holds the token. It is made if it is missing.
    :param progress: Watches and cancels the opening of an address.
    :return: The running server, with `address`, `port`, `device`, `clients` and `close()`.
    :raises UsageError: If the source, the host, the port or the token is wrong.
    :raises DeviceError: If the device cannot be reached.
    """
    if port is not None and not (isinstance(port, int) and 0 <= port <= 0xFFFF):
        raise UsageError(f"The port must be a number from 1 to 65535, or 0 for a free one, not {port!r}.")
    if not isinstance(host, str) or not host.strip():
        raise UsageError("The host must be an address of this computer, or 0.0.0.0 for all of them.")
    kept = find_token(token, token_file, create=True)
    with ExitStack() as owned:
        listener = owned.enter_context(_listen(host.strip().strip("[]"), port))
        device = owned.enter_context(opened_device(source, progress))
        return Server(device, listener, kept, read_only, owned)


class Server:
    """A served device. `serve` makes it. Use it in a `with` block, or call `close`."""

    def __init__(
        self, device: Device, listener: socket.socket, token: str | None, read_only: bool, owned: ExitStack
    ) -> None:
        self.device = device
        """The device that is served."""
        self.token_is_kept = token is not None
        """False if the token was made for this run alone."""
        self._token = token or new_token()
        self.host: str = listener.getsockname()[0]
        """The address that it listens on."""
        self.port: int = listener.getsockname()[1]
        """The port that it listens on."""
        name = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        if ":" in name:  # an IPv6 address
            name = f"[{name}]"
        self.address = f"remote://{name}:{self.port}?token={self._token}"
        """What a client opens. It holds the token."""
        self._refusal = ""
        if not device.live:
            self._refusal = "The server plays a recording, which cannot be changed. Serve the device itself."
        elif read_only:
            self._refusal = Message("The server is read-only, and changes nothing.", remedies.SERVE_WRITABLE)
        self._run = secrets.token_hex(4)
        self._lasers = LaserGuard(device)
        self._changed = threading.Condition()
        self._clients: tuple[Client, ...] = ()
        self._connections: WeakKeyDictionary[ServerConnection, bool] = WeakKeyDictionary()
        """Whether each has proved its token. The oldest comes first."""
        self._frames = 0
        self._stopping = threading.Event()
        owned.callback(device.subscribe(self._hand_out))
        owned.callback(device.closing.connect(lambda _: self.close()))
        self._websockets = serve_websockets(
            self._attend,
            sock=listener,
            origins=[None],
            process_request=self._admit,
            create_connection=self._connect,  # type: ignore[arg-type]
            server_header=None,
            compression=None,
            open_timeout=_HANDSHAKE_S,
            ping_interval=None,
            close_timeout=CLOSE_S,
            max_size=LARGEST_REQUEST_BYTES,
            logger=NO_LOG,
        )
        self._accepting = threading.Thread(target=self._websockets.serve_forever, name="serve", daemon=True)
        self._accepting.start()
        self._owned = owned.pop_all()

    @property
    def clients(self) -> int:
        """How many are connected."""
        return len(self._clients)

    def close(self) -> None:
        """Send the clients away, and turn off the lasers that they lit. It may be repeated."""
        with self._changed:
            if self._stopping.is_set():
                return
            self._stopping.set()
        with self._owned:
            # The library waits for each connection, and one may be stuck in a request to the device.
            closing = threading.Thread(target=self._websockets.shutdown, name="serve closing", daemon=True)
            closing.start()
            with self._changed:
                self._changed.wait_for(lambda: not self._clients, _STOP_S)
                connections = list(self._connections)
            for connection in connections:
                _cut(connection)
            closing.join(CLOSE_S)
            self._accepting.join(CLOSE_S)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Server of {self.device.address} at {without_token(self.address)}>"

    def _connect(self, *arguments: Any, **options: Any) -> ServerConnection:
        with self._changed:
            alive = [each for each in self._connections if each.protocol.state is not State.CLOSED]
            if len(alive) >= MOST_CONNECTIONS:
                silent = next((each for each in alive if not self._connections[each]), None)
                if silent is None:
                    raise ConnectionRefusedError  # the library then closes the socket
                del self._connections[silent]
                _cut(silent)
            connection = ServerConnection(*arguments, **options)
            self._connections[connection] = False
        return connection

    def _admit(self, connection: ServerConnection, request: Request) -> Response | None:
        if "Origin" in request.headers:
            status, why = HTTPStatus.FORBIDDEN, "Web pages may not use this server."
        elif request.headers.get_all(VERSION_HEADER) != [str(VERSION)]:
            status = HTTPStatus.BAD_REQUEST
            why = (
                f"The server speaks version {VERSION} of the protocol, and the client another. "
                "Install the same ToF Studio on both computers."
            )
        elif self.clients >= MOST_CLIENTS:
            status, why = HTTPStatus.SERVICE_UNAVAILABLE, _FULL
        else:
            return None
        response = connection.respond(status, why + "\n")
        response.headers[VERSION_HEADER] = str(VERSION)
        return response

    def _exchange_proofs(self, connection: ServerConnection) -> bool:
        """The client proves the token first, so that a stranger gets nothing to test guesses against."""
        ours = new_nonce()
        with suppress(ConnectionClosed, Malformed, TimeoutError):
            connection.send(pack("challenge", ours))
            kind, body, _ = unpack(connection.recv(_HANDSHAKE_S))
            with decoding():
                theirs, given = typed(tuple[str, str], body)
            if kind == "proof" and is_proof(given, proof(self._token, "client", ours, theirs)):
                with self._changed:
                    self._connections[connection] = True
                connection.send(pack("proof", proof(self._token, "server", ours, theirs)))
                return True
            connection.close(WRONG_TOKEN, "The token is wrong.")
        return False

    def _attend(self, connection: ServerConnection) -> None:
        if not self._exchange_proofs(connection):
            return
        client = Client(connection, self.device, self._lasers, self._refusal, self._play)
        with self._changed:
            if admitted := self.clients < MOST_CLIENTS:  # several may have passed `_admit` at once
                self._clients += (client,)
        if not admitted:
            connection.close(CloseCode.TRY_AGAIN_LATER, _FULL)
            return
        try:
            client.attend(self._run, self._stopping)
        except Exception as error:
            as_user_error(error)  # it logs the fault
        finally:
            with self._changed:
                self._clients = tuple(each for each in self._clients if each is not client)
                self._changed.notify_all()

    def _play(self) -> None:
        """A recording plays round and round at its own pace, from when a client first wants frames."""
        if (playback := self.device.playback) is not None and (loop := self.device.take_loop()) is not None:
            playback.loop = True
            threading.Thread(target=loop, name="frames", daemon=True).start()

    def _hand_out(self, frame: Frame) -> None:
        self._frames += 1
        for client in self._clients:
            client.outbox.post_frame(frame, self._frames)


def _cut(connection: ServerConnection) -> None:
    with suppress(OSError):
        connection.socket.shutdown(socket.SHUT_RDWR)


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        if port is None:
            with suppress(OSError):
                return socket.create_server((host, DEFAULT_PORT), family=family)
        return socket.create_server((host, port or 0), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        cause = getattr(error, "errno", None)
        if cause == errno.EADDRINUSE or (sys.platform == "win32" and cause == errno.EACCES):
            raise DeviceError(
                f"Port {port} on {host} is in use. Choose another, or stop what uses it."
            ) from error
        if cause == errno.EACCES:
            raise DeviceError(f"This user may not listen on port {port}. Choose one above 1023.") from error
        raise UsageError(
            f"{host!r} is not an address of this computer. Give one of its own, or 0.0.0.0 for all of them."
        ) from error
