"""Where a camera's stream goes, whether this computer can receive it there, and who has borrowed it."""

from __future__ import annotations

import json
import logging
import os
import socket
import sys
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ...kit import data_folder
from ..control import Link
from ..host import interface_to, interfaces
from ..protocol import STREAM_PORT
from .sockets import CannotListen, open_stream_socket

ADDRESSES = (0x024C, 0x024D, 0x024E)  # Eth0UdpStreamIp0, Eth0UdpStreamIp1, Eth0UdpStreamPort
# The ports that the vendor's installer opens in the Windows firewall.
_PORTS = (STREAM_PORT, *range(10004, 10025))
STREAM_HERE = "stream-here"
STREAM_HERE_LABEL = "Save stream to here and restart…"
# Nobody receives a stream that goes to these, so fetching it robs nobody.
NOWHERE = "which is nowhere"
NOT_SENT = "which a simulator on loopback doesn't send to"


class Destination(NamedTuple):
    host: str
    port: int

    @classmethod
    def of(cls, low: int, high: int, port: int) -> Destination:
        return cls(str(IPv4Address(high << 16 | low)), port)

    @property
    def words(self) -> dict[int, int]:
        high, low = divmod(int(IPv4Address(self.host)), 0x10000)
        return dict(zip(ADDRESSES, (low, high, self.port), strict=True))

    @property
    def is_group(self) -> bool:
        return IPv4Address(self.host).is_multicast

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def read_destination(link: Link) -> Destination:
    return Destination.of(*link.read(ADDRESSES[0], len(ADDRESSES)))


def write_destination(link: Link, destination: Destination) -> None:
    link.write_run(ADDRESSES[0], list(destination.words.values()))


def reclaim(link: Link, loans: Loans) -> Destination | None:
    """Give back what a program that has ended left borrowed. Returns the destination that was put back."""
    if not (notes := loans.of_others()):
        return None
    chain, own = behind(read_destination(link), notes), None
    while chain and not chain[0].alive:
        own = chain.pop(0).own
    if own is not None:
        write_destination(link, own)
    for note in notes:
        if not note.alive and note not in chain and (own is not None or note.address == link.address):
            note.erase()
    return own


def offer(address: str) -> str:
    """What to do about a redirect that brought nothing."""
    return (
        "These cameras may take a new stream destination only after a save and a restart. For that, press "
        f'"{STREAM_HERE_LABEL.rstrip("…")}" under Settings → Save and reset, '
        f"or run `tofstudio do {address} {STREAM_HERE}`. "
        f"A firewall can also be the cause: `tofstudio doctor {address}` tells."
    )


def why_out_of_reach(destination: Destination, camera_host: str) -> str:
    """Why this computer cannot receive a stream that goes there, as the end of a sentence, or "" if it can."""
    address, camera = IPv4Address(destination.host), IPv4Address(camera_host)
    if not destination.port or address.is_unspecified:
        return NOWHERE
    if address.is_multicast or is_broadcast(destination.host, camera_host):
        if camera.is_loopback:
            return NOT_SENT
        if (way := interface_to(camera_host)) is not None and camera not in way.network:
            return "which doesn't pass the router between the camera and this computer"
        return ""
    local = address.is_loopback or any(each.host == destination.host for each in interfaces())
    return "" if local and address.is_loopback == camera.is_loopback else "which is not this computer"


def is_broadcast(host: str, camera_host: str) -> bool:
    way = interface_to(camera_host)
    return host == "255.255.255.255" or (way is not None and host == str(way.network.broadcast_address))


def open_private_socket(host: str) -> socket.socket:
    """A socket for a borrowed stream, at a port that a firewall is likely to let through."""
    for port in () if IPv4Address(host).is_loopback else _PORTS:
        with suppress(CannotListen):
            return open_stream_socket(host, port)
    return open_stream_socket(host, 0)


_NOTE_VERSION = 1
_LARGEST_BYTES = 4096


@dataclass(frozen=True)
class Loan:
    """What one note says."""

    path: Path
    address: str
    """Where the camera took requests."""
    own: Destination
    lent: Destination
    alive: bool
    """Whether the program that borrowed it still has the camera open."""

    def led_to(self, place: Destination) -> bool:
        """Also by half: a TIM takes an address in two writes, and a kill can come between them."""
        own, lent, now = (IPv4Address(host).packed for host, _ in (self.own, self.lent, place))
        halves = {own[:2] + lent[2:], lent[:2] + own[2:]} - {own, lent}
        return place == self.lent or (not self.alive and now in halves)

    def erase(self) -> None:
        with suppress(OSError):
            self.path.unlink()


class Loans:
    """Notes on disk of one camera's borrowed destination, by which it is given back after a kill.

    A borrower keeps its note locked, and the system ends that lock with the process.
    """

    def __init__(self, device_type: int, serial: int) -> None:
        self._folder = data_folder("borrowed")
        self._camera = f"{device_type:04X}-{serial}"
        self._mine: tuple[Path, BinaryIO] | None = None

    def note(self, address: str, own: Destination, lent: Destination) -> None:
        """Replaces our earlier note. A folder that cannot be written costs the note, and not the picture."""
        path = self._folder / f"{self._camera}-{os.urandom(6).hex()}.json"
        places = {name: place._asdict() for name, place in (("own", own), ("lent", lent))}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            file = path.open("xb", buffering=0)
            self.settle()
            self._mine = (path, file)
            _lock(file)
            file.write(
                json.dumps({"version": _NOTE_VERSION, "address": address, **places}, indent=2).encode()
            )
            os.fsync(file.fileno())
        except OSError as error:
            logging.getLogger("tofstudio").warning(
                "Cannot note the camera's own stream destination in %s: %s. "
                "If this program is killed, restart the camera before you save its settings.",
                self._folder,
                error.strerror,
            )

    def settle(self) -> None:
        """The camera no longer has what we borrowed."""
        mine = self._mine
        self.leave()
        if mine is not None:
            with suppress(OSError):
                mine[0].unlink()

    def leave(self) -> None:
        """Leave our note to whoever meets the camera next."""
        mine, self._mine = self._mine, None
        if mine is not None:
            mine[1].close()

    def of_others(self) -> list[Loan]:
        """Notes that are damaged, or of a later version, are left alone."""
        loans = []
        with suppress(OSError):
            for path in sorted(self._folder.glob(f"{self._camera}-*.json")):
                if self._mine is None or path != self._mine[0]:
                    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
                        loans.append(_read(path))
        return loans


def behind(place: Destination, loans: list[Loan]) -> list[Loan]:
    """The loans that led to this destination, the latest first: one program may borrow from another."""
    chain: list[Loan] = []
    while loan := next((each for each in loans if each.led_to(place) and each not in chain), None):
        chain.append(loan)
        place = loan.own
    return chain


def _read(path: Path) -> Loan:
    with path.open("rb", buffering=0) as file:
        note = json.loads(file.read(_LARGEST_BYTES))
        if note["version"] != _NOTE_VERSION:
            raise ValueError("another version")
        return Loan(path, note["address"], _place(note["own"]), _place(note["lent"]), alive=not _lock(file))


def _place(fields: Any) -> Destination:
    if type(fields["port"]) is not int or not 0 <= fields["port"] <= 0xFFFF:
        raise ValueError("no port")
    return Destination(str(IPv4Address(fields["host"])), fields["port"])


def _lock(file: BinaryIO) -> bool:
    """False if another holds the lock. It lasts until the file is closed."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_LARGEST_BYTES)  # past the text, since locked bytes cannot be read there
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)  # some file systems have no locks
    finally:
        file.seek(0)
    return True
