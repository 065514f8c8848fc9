"""The UDP datagrams in a pcap or pcapng file.

The libraries for this give no file positions to come back to, and read whatever a length field claims.
"""

from __future__ import annotations

import gzip
import socket
import struct
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ...frames.errors import FileError
from ...frames.progress import Progress
from .stream.sockets import Sender

# Wireshark's own limit for a block. A packet has 256 KiB at most.
MAX_RECORD_BYTES = 16 * 1024 * 1024
MAX_INTERFACES = 1024
# A compressed capture is unpacked into a temporary file. A stream's noise lets it shrink by far less than this.
MAX_UNPACKED_BYTES = 4 << 30
MAX_GROWTH, ANY_GROWTH_BYTES = 200, 32 << 20
_GZIP = b"\x1f\x8b"
_MOST_SPLIT_DATAGRAMS = 64
# A datagram's fragments lie closer together in the file than this. Further on, its id is another datagram's.
_FRAGMENTS_WITHIN_BYTES = 1 << 20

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
_IP = struct.Struct(">BxHHHxB2x4s4x")  # version and header length, length, id, fragment, protocol, source
_UDP = struct.Struct(">H2xH2x")  # source port, length


class BrokenCapture(Exception):
    """The file cannot be read on. The text follows its name in a sentence."""


class _Interface(NamedTuple):
    link_type: int
    ticks_per_s: int
    offset_s: int = 0


@dataclass(frozen=True)
class CaptureLayout:
    """What the headers so far have said, which is needed to read on from any record."""

    order: str
    interfaces: tuple[_Interface, ...]
    in_blocks: bool


class Position(NamedTuple):
    offset: int
    layout: CaptureLayout


class CapturedDatagram(NamedTuple):
    position: Position
    time_ns: int
    sender: Sender
    data: bytes
    clipped: bool
    """The capture kept only its beginning."""


def open_capture(path: Path, progress: Progress) -> tuple[BinaryIO, str]:
    """The capture, unpacked if it is in gzip, and what ended the unpacking early. Raises OSError and FileError."""
    with path.open("rb") as packed:
        if packed.read(2) != _GZIP:
            return path.open("rb"), ""
        packed.seek(0)
        plain = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            return plain, _unpack(path, packed, plain, progress)
        except BaseException:
            plain.close()
            raise


def _unpack(path: Path, packed: BinaryIO, plain: BinaryIO, progress: Progress) -> str:
    packed_bytes = path.stat().st_size
    try:
        with gzip.GzipFile(fileobj=packed) as source:
            while piece := source.read1(1 << 20):
                progress.report(packed.tell() / packed_bytes, f"Unpacking {path.name}")
                size = plain.tell() + len(piece)
                if size > min(MAX_UNPACKED_BYTES, max(ANY_GROWTH_BYTES, MAX_GROWTH * packed.tell())):
                    raise FileError(
                        f"{path} unpacks past the limit, which is {MAX_UNPACKED_BYTES >> 30} GiB or {MAX_GROWTH} "
                        "times its size. If you trust it, unpack it with gunzip and open the result."
                    )
                try:
                    plain.write(piece)
                except OSError as error:
                    raise FileError(
                        f"Cannot unpack {path} into {tempfile.gettempdir()}: {error.strerror}. Make room there, "
                        "or unpack it with gunzip and open the result."
                    ) from None
    except EOFError:
        return "is cut off"
    except (gzip.BadGzipFile, zlib.error):
        # The checksum is at the very end, so any of the bytes before it may be wrong.
        raise FileError(f"{path} is damaged: its gzip data cannot be unpacked. Copy it again.") from None
    return ""


class Reader:
    def __init__(self, file: BinaryIO) -> None:
        self.packets = 0
        self.unknown_links: set[int] = set()
        self._file = file

    def first(self) -> Position:
        self._file.seek(0)
        magic = self._file.read(4)
        if magic == _SECTION:
            return Position(0, CaptureLayout("<", (), in_blocks=True))
        if magic not in _PCAP:
            raise BrokenCapture("is not a pcap or pcapng capture" if magic else "is empty")
        order, ticks_per_s = _PCAP[magic]
        (link_type,) = struct.unpack(order + "16xI", self._read(20))
        return Position(
            24, CaptureLayout(order, (_Interface(link_type & 0xFFFF, ticks_per_s),), in_blocks=False)
        )

    def datagrams(self, start: Position) -> Iterator[CapturedDatagram]:
        """From `start` to the end. Raises BrokenCapture."""
        self._file.seek(start.offset)
        records = self._blocks if start.layout.in_blocks else self._records
        fragments = _Fragments()
        for position, interface, ticks, packet in records(*start):
            self.packets += 1
            if interface.link_type not in _LINKS:
                self.unknown_links.add(interface.link_type)
            elif (ip := _udp_in_ip(packet, *_LINKS[interface.link_type])) and (
                whole := fragments.add(position, ip)
            ):
                position, data = whole
                if len(data) >= _UDP.size:
                    port, length = _UDP.unpack_from(data)
                    time_ns = ticks * 10**9 // interface.ticks_per_s + interface.offset_s * 10**9
                    time_ns = time_ns if 0 <= time_ns < 2**63 else 0
                    yield CapturedDatagram(
                        position, time_ns, (ip.source, port), data[_UDP.size : length], len(data) < length
                    )

    def _records(
        self, offset: int, layout: CaptureLayout
    ) -> Iterator[tuple[Position, _Interface, int, bytes]]:
        (interface,) = layout.interfaces
        while head := self._read(16, or_end=True):
            seconds, ticks, length, _ = struct.unpack(layout.order + "4I", head)
            ticks += seconds * interface.ticks_per_s
            yield Position(offset, layout), interface, ticks, self._read(length)
            offset += 16 + length

    def _blocks(
        self, offset: int, layout: CaptureLayout
    ) -> Iterator[tuple[Position, _Interface, int, bytes]]:
        while head := self._read(12, or_end=True):
            if head.startswith(_SECTION):
                if head[8:] not in _BYTE_ORDERS:
                    raise BrokenCapture(f"is damaged at byte {offset}")
                layout = CaptureLayout(_BYTE_ORDERS[head[8:]], (), in_blocks=True)
            kind, length = struct.unpack_from(layout.order + "II", head)
            block = head + self._read(max(0, length - 12))
            if length < 12 or block[-4:] != head[4:8]:
                raise BrokenCapture(f"is damaged at byte {offset}")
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
                raise BrokenCapture(f"is damaged at byte {offset}") from None
            offset += length

    def _read(self, size: int, *, or_end: bool = False) -> bytes:
        if size > MAX_RECORD_BYTES:
            raise BrokenCapture(f"is damaged: a record before byte {self._file.tell()} claims {size} bytes")
        data = self._file.read(size)
        if len(data) < size and (data or not or_end):
            raise BrokenCapture("is cut off")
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


class _IpPacket(NamedTuple):
    source: str
    id: int
    offset: int
    more: bool
    data: bytes


class _Fragments:
    """Puts together the datagrams that were larger than the network's frames."""

    def __init__(self) -> None:
        self._open: dict[tuple[str, int], tuple[Position, dict[int, _IpPacket]]] = {}

    def add(self, position: Position, packet: _IpPacket) -> tuple[Position, bytes] | None:
        """The datagram that the packet completes, and where that began."""
        if not (packet.offset or packet.more):
            return position, packet.data
        key = (packet.source, packet.id)
        if key in self._open and position.offset - self._open[key][0].offset > _FRAGMENTS_WITHIN_BYTES:
            del self._open[key]
        first, pieces = self._open.setdefault(key, (position, {}))
        pieces[packet.offset] = packet
        ordered = [pieces[offset] for offset in sorted(pieces)]
        ends = [each.offset + len(each.data) for each in ordered]
        if not ordered[-1].more and sorted(pieces) == [0, *ends[:-1]]:
            del self._open[key]
            return first, b"".join(each.data for each in ordered)
        if len(pieces) > 128 or sum(len(each.data) for each in ordered) > 0xFFFF:
            del self._open[key]
        elif len(self._open) > _MOST_SPLIT_DATAGRAMS:
            del self._open[next(iter(self._open))]
        return None


def _udp_in_ip(packet: bytes, type_at: int | None, at: int) -> _IpPacket | None:
    if type_at is not None:
        while packet[type_at : type_at + 2] in _VLAN_TAGS:
            type_at, at = at + 2, at + 4
        if packet[type_at : type_at + 2] != _IPV4:
            return None
    if len(packet) < at + _IP.size:
        return None
    first, length, id, fragment, protocol, source = _IP.unpack_from(packet, at)
    if first >> 4 != 4 or protocol != socket.IPPROTO_UDP:
        return None
    # Where an adapter splits packets by itself, a capture may show no length.
    data = packet[at + 4 * (first & 0x0F) : at + length if length else None]
    return _IpPacket(socket.inet_ntoa(source), id, 8 * (fragment & 0x1FFF), bool(fragment & 0x2000), data)
