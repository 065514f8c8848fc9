"""The UDP datagrams in a pcap or pcapng file.

The libraries for this give no file positions to come back to, and read whatever a length field claims.
"""

from __future__ import annotations

import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO, NamedTuple

from .stream import Sender

# Wireshark's own limit for a block. A packet has 256 KiB at most.
MAX_RECORD_BYTES = 16 * 1024 * 1024
MAX_INTERFACES = 1024

# By a file's first bytes: the byte order, and the clock's ticks a second.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6),
    b"\xa1\xb2\xc3\xd4": (">", 10**6),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9),
    b"\xa1\xb2\x3c\x4d": (">", 10**9),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _SIMPLE_PACKET, _PACKET = 1, 3, 6
_TIME_RESOLUTION, _TIME_OFFSET = 9, 14

# By link type: where the EtherType stands, if there is one, and where the IP header begins.
_LINKS: dict[int, tuple[int | None, int]] = {
    0: (None, 4),  # loopback on Windows and BSD
    1: (12, 14),  # Ethernet
    101: (None, 0),  # raw IP
    108: (None, 4),
    113: (14, 16),  # Linux's "any" interface
    228: (None, 0),
    276: (0, 20),  # "any", version 2
}
_IPV4, _VLAN_TAGS = b"\x08\x00", (b"\x81\x00", b"\x88\xa8")
_IP = struct.Struct(">B5xHxB2x4s4x")  # version and header length, fragment, protocol, source
_UDP = struct.Struct(">H2xH2x")  # source port, length


class Broken(Exception):
    """The file cannot be read on. The text follows its name in a sentence."""


class _Interface(NamedTuple):
    link_type: int
    ticks_per_s: int
    offset_s: int = 0


@dataclass(frozen=True)
class Layout:
    """What the headers so far have said, which is needed to read on from any record."""

    order: str
    interfaces: tuple[_Interface, ...]
    in_blocks: bool


class Position(NamedTuple):
    offset: int
    layout: Layout


class Datagram(NamedTuple):
    position: Position
    time_ns: int
    sender: Sender
    data: bytes
    clipped: bool
    """The capture kept only its beginning."""


class Reader:
    def __init__(self, file: BinaryIO) -> None:
        self.packets = 0
        self.unknown_links: set[int] = set()
        self._file = file

    def first(self) -> Position:
        self._file.seek(0)
        magic = self._file.read(4)
        if magic == _SECTION:
            return Position(0, Layout("<", (), in_blocks=True))
        if magic not in _PCAP:
            if magic.startswith(b"\x1f\x8b"):
                raise Broken("is compressed with gzip")
            raise Broken("is not a pcap or pcapng capture" if magic else "is empty")
        order, ticks_per_s = _PCAP[magic]
        (link_type,) = struct.unpack(order + "16xI", self._read(20))
        return Position(24, Layout(order, (_Interface(link_type & 0xFFFF, ticks_per_s),), in_blocks=False))

    def datagrams(self, start: Position) -> Iterator[Datagram]:
        """From `start` to the end. Raises Broken."""
        self._file.seek(start.offset)
        records = self._blocks if start.layout.in_blocks else self._records
        for position, interface, ticks, packet in records(*start):
            self.packets += 1
            if interface.link_type not in _LINKS:
                self.unknown_links.add(interface.link_type)
            elif udp := _udp(packet, *_LINKS[interface.link_type]):
                time_ns = ticks * 10**9 // interface.ticks_per_s + interface.offset_s * 10**9
                yield Datagram(position, time_ns if 0 <= time_ns < 2**63 else 0, *udp)

    def _records(self, offset: int, layout: Layout) -> Iterator[tuple[Position, _Interface, int, bytes]]:
        (interface,) = layout.interfaces
        while head := self._read(16, or_end=True):
            seconds, ticks, length, _ = struct.unpack(layout.order + "4I", head)
            ticks += seconds * interface.ticks_per_s
            yield Position(offset, layout), interface, ticks, self._read(length)
            offset += 16 + length

    def _blocks(self, offset: int, layout: Layout) -> Iterator[tuple[Position, _Interface, int, bytes]]:
        while head := self._read(12, or_end=True):
            if head.startswith(_SECTION):
                if head[8:] not in _BYTE_ORDERS:
                    raise Broken(f"is damaged at byte {offset}")
                layout = Layout(_BYTE_ORDERS[head[8:]], (), in_blocks=True)
            kind, length = struct.unpack_from(layout.order + "II", head)
            block = head + self._read(max(0, length - 12))
            if length < 12 or block[-4:] != head[4:8]:
                raise Broken(f"is damaged at byte {offset}")
            position, body = Position(offset, layout), block[8:-4]
            try:
                if kind == _PACKET:
                    number, high, low, kept = struct.unpack_from(layout.order + "4I", body)
                    yield position, layout.interfaces[number], high << 32 | low, body[20 : 20 + kept]
                elif kind == _SIMPLE_PACKET:
                    yield position, layout.interfaces[0], 0, body[4:]
                elif kind == _INTERFACE and len(layout.interfaces) < MAX_INTERFACES:
                    layout = replace(layout, interfaces=(*layout.interfaces, _interface(body, layout.order)))
            except (struct.error, IndexError):
                raise Broken(f"is damaged at byte {offset}") from None
            offset += length

    def _read(self, size: int, *, or_end: bool = False) -> bytes:
        if size > MAX_RECORD_BYTES:
            raise Broken(f"is damaged: a record before byte {self._file.tell()} claims {size} bytes")
        data = self._file.read(size)
        if len(data) < size and (data or not or_end):
            raise Broken("is cut off")
        return data


def _interface(body: bytes, order: str) -> _Interface:
    interface, at = _Interface(struct.unpack_from(order + "H", body)[0], 10**6), 8
    while at + 4 <= len(body):
        code, length = struct.unpack_from(order + "HH", body, at)
        if code == _TIME_RESOLUTION:
            power = body[at + 4]
            interface = interface._replace(ticks_per_s=2 ** (power & 0x7F) if power & 0x80 else 10**power)
        elif code == _TIME_OFFSET:
            interface = interface._replace(offset_s=struct.unpack_from(order + "q", body, at + 4)[0])
        at += 4 + -(-length // 4) * 4
    return interface


def _udp(packet: bytes, type_at: int | None, at: int) -> tuple[Sender, bytes, bool] | None:
    if type_at is not None:
        while packet[type_at : type_at + 2] in _VLAN_TAGS:
            type_at, at = at + 2, at + 4
        if packet[type_at : type_at + 2] != _IPV4:
            return None
    if len(packet) < at + _IP.size:
        return None
    first, fragment, protocol, source = _IP.unpack_from(packet, at)
    at += 4 * (first & 0x0F)
    # The cameras' datagrams fit an Ethernet frame, so a fragment is something else's.
    if first >> 4 != 4 or protocol != socket.IPPROTO_UDP or fragment & 0x3FFF or len(packet) < at + _UDP.size:
        return None
    port, length = _UDP.unpack_from(packet, at)
    return (socket.inet_ntoa(source), port), packet[at + _UDP.size : at + length], len(packet) < at + length
