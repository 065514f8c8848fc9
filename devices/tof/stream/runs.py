"""Checking many packets of a batch at once. No I/O."""

from __future__ import annotations

import struct
from functools import cached_property, lru_cache

import numpy as np

from ..protocol.packets import (
    CHECKS_HEADER,
    CHECKS_PACKET,
    NO_CHECKSUM,
    PACKET_HEADER_BYTES,
    PAYLOAD_BYTES,
    PacketHeader,
    checksum_holds,
)
from .sockets import NAME_BYTES, Batch

_MOST_PACKETS = 4096
_FLAGGED = bytes(range(1, 256, 2))  # last bytes of header 1's flags that say that there is no checksum


class UsualPackets:
    """The packets of an image as the cameras send them: full, in order and without checksums.

    That is nearly always so, and five comparisons of bytes then check a whole run of them.
    """

    _ORDER, _VERSION = ">", b"\x00\x01"

    def __init__(
        self, name: bytes, image_bytes: int, payload_bytes: int = PAYLOAD_BYTES, flags: int = 0
    ) -> None:
        self.name, self.image_bytes, self.payload_bytes, self.flags = name, image_bytes, payload_bytes, flags
        self.packets = -(-image_bytes // payload_bytes)
        self._image_bytes = struct.pack(f"{self._ORDER}I", image_bytes)

    def matches(self, batch: Batch, slot: int, counter: int, first: int, run: int) -> bool:
        starts, end = bytearray(self._starts[8 * first : 8 * (first + run)]), slot + run
        pair = struct.pack(self._ORDER + "H", counter)
        starts[2::8], starts[3::8] = pair[:1] * run, pair[1:] * run
        return (
            batch.starts[slot:end].tobytes() == starts
            and batch.image_bytes[slot:end].tobytes() == self._image_bytes * run
            and batch.names[slot * NAME_BYTES : end * NAME_BYTES].tobytes() == self.name * run
            and batch.lengths[slot:end].tobytes() == self._lengths[4 * first : 4 * (first + run)]
            and self._rest_matches(batch, slot, first, run)
        )

    def run_at(self, batch: Batch, slot: int, count: int, header: PacketHeader) -> int:
        """How many of the `count` datagrams from this slot on are such packets in a row, or 0 unless several."""
        counter, first = header.frame_counter, header.packet_number
        run = min(count, self.packets - first)
        if run > 1 and not self.matches(batch, slot, counter, first, run):
            # Usually a packet was lost, and those before the gap are still a run.
            numbers = batch.column(4, f"{self._ORDER}u2")[slot : slot + run]
            run = int(np.argmax(numbers != np.arange(first, first + run)))
            return run if run > 1 and self.matches(batch, slot, counter, first, run) else 0
        return run if run > 1 else 0

    def payloads(self, batch: Batch, slot: int, first: int, run: int) -> memoryview:
        full = b"".join(batch.payloads(self.payload_bytes)[slot : slot + run])
        return memoryview(full)[: self.image_bytes - first * self.payload_bytes]

    def _rest_matches(self, batch: Batch, slot: int, first: int, run: int) -> bool:
        return not batch.flags[slot : slot + run].tobytes().strip(_FLAGGED)

    @cached_property
    def _sizes(self) -> list[int]:
        whole, rest = divmod(self.image_bytes, self.payload_bytes)
        sizes = [self.payload_bytes] * whole
        if rest:
            sizes.append(rest)
        return sizes

    @cached_property
    def _starts(self) -> bytes:
        """Each packet's version, room for the frame counter, number and payload bytes."""
        pack = struct.Struct(f"{self._ORDER}2s2xHH").pack
        return b"".join(pack(self._VERSION, number, size) for number, size in enumerate(self._sizes))

    @cached_property
    def _lengths(self) -> bytes:
        return struct.pack(f"={self.packets}I", *(PACKET_HEADER_BYTES + size for size in self._sizes))


class _UsualPackets2(UsualPackets):
    """The same for packet header 2, with any size of payload. Only its checksums are checked one by one."""

    _ORDER, _VERSION = "<", b"\x00\x02"

    def _rest_matches(self, batch: Batch, slot: int, first: int, run: int) -> bool:
        if batch.column(14, 8)[slot : slot + run].tobytes() != self._places[8 * first : 8 * (first + run)]:
            return False
        checked = self.flags & (CHECKS_HEADER | CHECKS_PACKET)
        return not checked or all(checksum_holds(batch.datagram(each)) for each in range(slot, slot + run))

    @cached_property
    def _places(self) -> bytes:
        """Each packet's flags, offset and number of packets."""
        offsets = range(0, self.image_bytes, self.payload_bytes)
        return b"".join(struct.pack("<BxIH", self.flags, offset, self.packets) for offset in offsets)


_usual1, _usual2 = lru_cache(maxsize=8)(UsualPackets), lru_cache(maxsize=8)(_UsualPackets2)


def usual_of(header: PacketHeader, name: bytes) -> UsualPackets | None:
    """What the other packets of this one's image should be, if it is a usual one itself."""
    if header.version == 1:
        usual = header.flags & NO_CHECKSUM and header.image_bytes <= _MOST_PACKETS * PAYLOAD_BYTES
        return _usual1(name, header.image_bytes) if usual else None
    size = header.offset // header.packet_number if header.packet_number else header.payload_bytes
    if header.is_resent or header.is_notice or not 0 < size < 0xFFFF - PACKET_HEADER_BYTES:
        return None
    usual = -(-header.image_bytes // size) == header.packets <= _MOST_PACKETS
    return _usual2(name, header.image_bytes, size, header.flags) if usual else None
