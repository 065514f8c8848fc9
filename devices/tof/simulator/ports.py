"""A simulated camera's sockets, and its place on the network. All that it sends passes `reaches`."""

from __future__ import annotations

import logging
import selectors
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import IPv4Address

from ..models import Model
from ..protocol.control import (
    DISCOVERY_PORT,
    HEADER_BYTES,
    ControlRequest,
    Discovered,
    ProtocolError,
    Version,
)
from .board import RegisterFile, Timers

IDLE_S = 10.0
_REBIND_S = 0.2


@dataclass(frozen=True)
class Peer:
    """Who sent a request."""

    host: str
    port: int
    connection: socket.socket | None = None
    discovery_only: bool = False


class CameraSockets:
    """The control port stays bound while the camera is down, so that no other program takes it meanwhile."""

    def __init__(
        self, scheme: str, host: str, port: int, selector: selectors.BaseSelector, timers: Timers
    ) -> None:
        self.on_frame: Callable[[bytes, Peer], None] = lambda frame, peer: None
        self.timers = timers
        self.idle_s = IDLE_S
        self._tcp = scheme == "tcp"
        self._loopback = _is_loopback(host)
        self._selector = selector
        self._plugged, self._open, self._listening = True, False, False
        self._control: socket.socket | None = None
        self._sender: socket.socket | None = None
        self._discovery: socket.socket | None = None
        self._client: Peer | None = None
        self._received = bytearray()
        self.host, self.port = host, port
        self._bind()

    def answer_discovery(self) -> None:
        """Simulators share that port. Where it cannot be had, the control port still answers a discovery."""
        sock = self._discovery = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            if sys.platform == "linux" and self._loopback:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
            # Windows gives broadcasts to a socket that has an address, and Linux only to one that has none.
            sock.bind(("" if sys.platform == "linux" else self.host, DISCOVERY_PORT))
            self._watch(sock, lambda: self._read_datagram(sock))

    def open(self, host: str, port: int) -> None:
        self._open = True
        if (host, port) != (self.host, self.port):
            self.host, self.port = host, port
            self._unbind()
        self._settle()

    def shut(self) -> None:
        self._open = False
        self._settle()

    def set_cable(self, plugged: bool) -> None:
        self._plugged = plugged
        self._settle()

    def drop_connection(self) -> None:
        if self._client is not None:
            self._close(self._client.connection)
        self._client, self._received = None, bytearray()

    def close(self) -> None:
        self.drop_connection()
        self._unbind()
        self._close(self._discovery)

    def reaches(self, host: str) -> bool:
        return self._up and (not self._loopback or _is_loopback(host))

    def stream(self, datagrams: list[bytes], host: str, port: int) -> None:
        self._send(self._sender, datagrams, host, port)

    def reply(self, frame: bytes, peer: Peer) -> None:
        if peer.connection is None:
            self._send(self._control, [frame], peer.host, peer.port)
        elif peer is self._client and self._up:
            try:
                peer.connection.sendall(frame)
            except OSError:  # it has gone, or never reads its replies
                self.drop_connection()

    @property
    def _up(self) -> bool:
        return self._open and self._plugged and self._control is not None

    def _send(self, sock: socket.socket | None, datagrams: list[bytes], host: str, port: int) -> None:
        if sock is not None and self.reaches(host):
            target = (host, port)
            with suppress(OSError):  # no route, or a firewall: a camera would not notice either
                for datagram in datagrams:
                    sock.sendto(datagram, target)

    def _settle(self, complain: bool = True) -> None:
        """Make the sockets fit the state. A TCP port that is down refuses connections."""
        wanted = self._open and self._plugged
        if self._listening and not wanted:
            self._unbind()
        if self._control is None:
            try:
                self._bind()
            except OSError as error:
                if complain:
                    text = "The simulated camera cannot listen at %s:%d, and keeps trying: %s"
                    logging.getLogger("tofstudio").warning(text, self.host, self.port, error.strerror)
                self.timers.after(_REBIND_S, lambda: self._settle(complain=False), "bind")
        if self._tcp and wanted and not self._listening and self._control is not None:
            self._control.listen()
            self._listening = True
            self._watch(self._control, self._accept)

    def _bind(self) -> None:
        control = socket.socket(socket.AF_INET, socket.SOCK_STREAM if self._tcp else socket.SOCK_DGRAM)
        sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._control, self._sender = control, sender
        try:
            if self._tcp and sys.platform != "win32":  # there it would let two listen at once
                control.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            control.bind((self.host, self.port))
            sender.bind((self.host, 0))
            if not self._loopback:
                sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(self.host))
                for sock in (control, sender):
                    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        except OSError:
            self._unbind()
            raise
        self.port = control.getsockname()[1]
        if not self._tcp:
            self._watch(control, lambda: self._read_datagram(control))

    def _unbind(self) -> None:
        self._close(self._control)
        self._close(self._sender)
        self._control = self._sender = None
        self._listening = False

    def _watch(self, sock: socket.socket, on_readable: Callable[[], object]) -> None:
        sock.setblocking(False)
        self._selector.register(sock, selectors.EVENT_READ, on_readable)

    def _close(self, sock: socket.socket | None) -> None:
        if sock is not None:
            with suppress(KeyError, ValueError):
                self._selector.unregister(sock)
            sock.close()

    def _read_datagram(self, sock: socket.socket) -> None:
        try:
            frame, (host, port) = sock.recvfrom(0x10000)
        except OSError:  # Windows reports here that an earlier reply met a closed port
            return
        if self.reaches(host):
            self.on_frame(frame, Peer(host, port, discovery_only=sock is self._discovery))

    def _accept(self) -> None:
        while self._read_connection():  # the last client may have left just now
            pass
        if self._control is None or not self._listening:
            return
        try:
            connection, (host, port) = self._control.accept()
        except OSError:
            return
        if self._client is not None:
            connection.close()
            return
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client = Peer(host, port, connection)
        self._watch(connection, self._read_connection)
        self.timers.after(self.idle_s, self.drop_connection, "idle")

    def _read_connection(self) -> bool:
        """Whether there were bytes to read."""
        client = self._client
        if client is None or client.connection is None:
            return False
        try:
            piece = client.connection.recv(1 << 18)
        except BlockingIOError:
            return False
        except OSError:
            piece = b""
        if not piece:
            self.drop_connection()
        elif self._up:
            self.timers.after(self.idle_s, self.drop_connection, "idle")
            self._received += piece
            self._split_frames(client)
        return bool(piece)

    def _split_frames(self, client: Peer) -> None:
        while len(self._received) >= HEADER_BYTES:
            header = bytes(self._received[:HEADER_BYTES])
            try:
                size = ControlRequest.frame_bytes(header)
            except ProtocolError as error:
                if error.status is None:  # it is not this protocol at all
                    self.drop_connection()
                    return
                size = HEADER_BYTES
            if len(self._received) < size:
                return
            frame = bytes(self._received[:size])
            del self._received[:size]
            self.on_frame(frame, client)


@lru_cache(maxsize=64)
def _is_loopback(host: str) -> bool:
    return IPv4Address(host).is_loopback


Readdress = Callable[[str, str, str], object]
"""Is given the address, mask and gateway at each start, to set up the interface of a network namespace."""


class NetworkPresence:
    """Where the camera listens, given its network registers, and what it says of that to a discovery.

    On loopback, `host` stands in for any address outside it, and `port` for the factory's port.
    Its bootloader stays where its firmware was, since no client looks for that at the factory address.
    """

    def __init__(self, model: Model, host: str, port: int, readdress: Readdress | None) -> None:
        self._model = model
        self._home = self._last = (host, port)
        self._loopback = IPv4Address(host).is_loopback
        self._readdress = readdress
        self._mask = self._gateway = ""

    def settings_for_home(self, factory: RegisterFile) -> dict[int, int] | None:
        """What the camera must have saved, to be where it was asked to be."""
        registers = RegisterFile(factory.map, factory.words)
        if not self._loopback:
            host, port = self._home
            registers["IpAddress"] = int(IPv4Address(host))
            registers[self._model.port_register] = port
        return registers.settings() if registers.words != factory.words else None

    def take_up(self, registers: RegisterFile) -> tuple[str, int]:
        """The host and port for a program that starts with these registers."""
        host, self._mask, self._gateway = (
            _dotted(registers, name) for name in ("IpAddress", "SubnetMask", "Gateway")
        )
        port = registers[self._model.port_register]
        if self._loopback:
            if not registers["Status.Bootloader"]:
                usual = port == self._model.default(self._model.port_register)
                home_host, home_port = self._home
                self._last = (
                    host if IPv4Address(host).is_loopback else home_host,
                    home_port if usual else port,
                )
            return self._last
        if self._readdress:
            self._readdress(host, self._mask, self._gateway)
        return host, port

    def describe(self, registers: RegisterFile, host: str, port: int) -> Discovered:
        return Discovered(
            mac=registers["MacAddress"].to_bytes(6, "big").hex(":"),
            host=host,
            mask="255.0.0.0" if self._loopback else self._mask,
            gateway=self._gateway,
            stream_host=_dotted(registers, "StreamAddress"),
            stream_port=registers["Eth0UdpStreamPort"],
            udp_control_port=port,
            tcp_data_port=0,
            tcp_control_port=0,
            device_type=registers["DeviceType"],
            serial=registers["SerialNumber"],
            uptime_s=registers["UpTime"],
            mode0=registers["Mode0"],
            status=registers["Status"],
            firmware=Version.from_word(registers["FirmwareInfo"]),
        )


def _dotted(registers: RegisterFile, name: str) -> str:
    return str(IPv4Address(registers[name]))
