"""Where a camera's stream goes, whether this computer can receive it there, and who has borrowed it."""

from __future__ import annotations

import socket
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Any, NamedTuple

from ....frames import remedies
from ....frames.advice import Message
from ...kit.events import Notices
from ...kit.folders import data_folder
from ...kit.notes import Note, Notes
from ..control.link import ControlLink
from ..host import interface_to, interfaces
from ..protocol.packets import STREAM_PORT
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


def read_destination(link: ControlLink) -> Destination:
    return Destination.of(*link.read(ADDRESSES[0], len(ADDRESSES)))


def write_destination(link: ControlLink, destination: Destination) -> None:
    link.write_run(ADDRESSES[0], list(destination.words.values()))


def reclaim(link: ControlLink, loans: Loans) -> Destination | None:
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
    return Message(
        "These cameras may take a new stream destination only after a save and a restart.",
        remedies.SAVE_AND_RESET_ACTION.filled(
            address=address, action=STREAM_HERE, label=STREAM_HERE_LABEL.rstrip("…")
        ),
        "A firewall can also be the cause.",
        remedies.DIAGNOSE.filled(host=address),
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


@dataclass(frozen=True)
class Loan:
    """What one note says."""

    note: Note[Any]
    address: str
    """Where the camera took requests."""
    own: Destination
    lent: Destination

    @property
    def alive(self) -> bool:
        """Whether the program that borrowed it still has the camera open."""
        return self.note.alive

    def led_to(self, place: Destination) -> bool:
        """Also by half: a TIM takes an address in two writes, and a kill can come between them."""
        own, lent, now = (IPv4Address(host).packed for host, _ in (self.own, self.lent, place))
        halves = {own[:2] + lent[2:], lent[:2] + own[2:]} - {own, lent}
        return place == self.lent or (not self.alive and now in halves)

    def erase(self) -> None:
        self.note.erase()


class Loans:
    """The notes of one camera's borrowed destination, by which it is given back after a kill."""

    def __init__(self, device_type: int, serial: int, notices: Notices | None = None) -> None:
        self._notes = Notes(data_folder("borrowed"), f"{device_type:04X}-{serial}", notices)

    def note(self, address: str, own: Destination, lent: Destination) -> None:
        """Replaces our earlier note."""
        self._notes.write({"address": address, "own": own._asdict(), "lent": lent._asdict()})

    def settle(self) -> None:
        """The camera no longer has what we borrowed."""
        self._notes.erase()

    def leave(self) -> None:
        """Leave our note to whoever meets the camera next."""
        self._notes.leave()

    def of_others(self) -> list[Loan]:
        return [Loan(note, *note.content) for note in self._notes.of_others(_parse)]


def behind(place: Destination, loans: list[Loan]) -> list[Loan]:
    """The loans that led to this destination, the latest first: one program may borrow from another."""
    chain: list[Loan] = []
    while loan := next((each for each in loans if each.led_to(place) and each not in chain), None):
        chain.append(loan)
        place = loan.own
    return chain


def _parse(fields: Any) -> tuple[str, Destination, Destination]:
    return fields["address"], _place(fields["own"]), _place(fields["lent"])


def _place(fields: Any) -> Destination:
    if type(fields["port"]) is not int or not 0 <= fields["port"] <= 0xFFFF:
        raise ValueError("no port")
    return Destination(str(IPv4Address(fields["host"])), fields["port"])
