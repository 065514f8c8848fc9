"""From the bytes of a head's FIFO to its fields. It does no I/O.

A header is eight zeros, the format version, two status bytes around the image counter, and from version 3 on four
bytes of encoder. Nothing holds a length or a checksum, so a field counts only if the next header stands where it ends.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...frames import Array

VERSION_1_POINTS = 283
VERSION_1_FULL_SCALE = 4095

_WIDE_POINT = np.dtype([("x", "<u2"), ("z", "<u2"), ("intensity", "u1")])


class Points(NamedTuple):
    """In the head's own counts."""

    x: Array
    z: Array
    intensity: Array
    """Eight bits in every layout. Version 1 sends only the upper ones."""


def point_bytes(version: int) -> int:
    return 4 if version == 1 else 5


def unpack_points(body: bytes, version: int, linear: bool) -> Points | None:
    """None if `body` is not whole points, or has bit 7 set where the layout has a 0."""
    if not body or len(body) % point_bytes(version):
        return None
    if version > 1:
        wide = np.frombuffer(body, _WIDE_POINT)
        x, z = wide["x"].copy(), wide["z"].copy()
        if np.bitwise_or.reduce(x | z) & 0x8080:
            return None
        return Points(x & 0x7F | x >> 8 << 7, z & 0x7F | z >> 8 << 7, wide["intensity"].copy())
    if not body.isascii():
        return None
    first, second, third, fourth = np.frombuffer(body, np.uint8).reshape(-1, 4).T.astype(np.uint16)
    if linear:
        x = first | second >> 5 << 7 | (fourth & 0x07) << 9
        return Points(x, third | (second & 0x1F) << 7, (fourth >> 3 << 4).astype(np.uint8))
    return Points(first | second >> 4 << 7, third | (second & 0x0F) << 7, (fourth << 1).astype(np.uint8))


EMPTY = b"\xff"
SYNC = bytes(8)
VERSIONS = (1, 2, 3)
COUNTER_PERIOD = 254
HEADER_BYTES = 12
ENCODER_BYTES = 4
LONGEST_PROFILE = 1024 * 5
LONGEST_IMAGE = 2048 * 1024
# So many fields in a row must agree on a new length, or on an unknown version, before we believe it.
_WITNESSES = 3
_VERSION_1_BYTES = HEADER_BYTES + VERSION_1_POINTS * 4


@dataclass(frozen=True, slots=True)
class Header:
    version: int
    linear: bool
    selector: int
    """Which status register `status` is."""
    counter: int
    status: int

    @property
    def size(self) -> int:
        return HEADER_BYTES + ENCODER_BYTES * (self.version >= 3)


@dataclass(frozen=True, slots=True)
class ProfileField:
    header: Header
    points: Points
    encoder: tuple[int, bool] | None
    """The position, and the direction bit."""


@dataclass(frozen=True, slots=True)
class ImageField:
    header: Header
    """The one after the pixels."""
    pixels: bytes


Field = ProfileField | ImageField


class FifoDecoder:
    """What it yields does not depend on how the bytes are cut up, or padded with 0xFF."""

    def __init__(self, points: int | None = None) -> None:
        self.points = points
        """In a profile of version 2 or 3. While it is None, any number will do."""
        self.damaged = 0
        """Fields that began with a header and were dropped."""
        self.syncs = 0
        self.unknown_version: int | None = None
        """What the head keeps announcing, if that is not one of VERSIONS."""
        self._buffer = bytearray()
        self._header: Header | None = None  # if there is one, the buffer begins with it
        self._searched = 0
        self._lengths = _Streak()
        self._versions = _Streak()

    def feed(self, data: bytes) -> list[Field]:
        self._buffer += data.replace(EMPTY, b"")
        fields: list[Field] = []
        while self._advance(fields):
            pass
        if len(self._buffer) > LONGEST_IMAGE + 2 * HEADER_BYTES:
            self.damaged += self._header is not None
            self._begin(len(self._buffer) - HEADER_BYTES, None)
        return fields

    def flush(self) -> list[Field]:
        """The head has paused, as after a trigger, so no header will vouch for the last field."""
        header = self._header
        if header is None:
            return []
        count = VERSION_1_POINTS if header.version == 1 else self.points
        if count is None or len(self._buffer) != header.size + count * point_bytes(header.version):
            return []
        field = self._profile(header, len(self._buffer))
        if field is None:
            return []
        self.restart()
        return [field]

    def restart(self) -> None:
        """The FIFO was reset, so the next bytes do not continue the last ones."""
        self._begin(len(self._buffer), None)

    def _advance(self, fields: list[Field]) -> bool:
        """Move on to the next header, if it has arrived."""
        header = self._header
        if header is not None and header.version == 1:
            # Two points without an echo are eight zeros in version 1, so only its fixed length can be trusted.
            if len(self._buffer) < _VERSION_1_BYTES + HEADER_BYTES:
                return False
            following = self._header_at(_VERSION_1_BYTES)
            # Such zeros recur in a still scene, but the "counter" after them stands still too.
            counting = following is not None and (following.counter != header.counter or not header.counter)
            if counting and (field := self._profile(header, _VERSION_1_BYTES)):
                fields.append(field)
                self._begin(_VERSION_1_BYTES, following)
                return True
        at = self._find_sync()
        if at is None:
            return False
        following = self._header_at(at)
        self._note_version(self._buffer[at + len(SYNC)])
        start = 0 if header is None else HEADER_BYTES
        if following is not None and LONGEST_PROFILE + ENCODER_BYTES < at - start <= LONGEST_IMAGE:
            fields.append(ImageField(following, bytes(self._buffer[start:at])))
        elif header is not None and header.version > 1 and (field := self._profile(header, at)):
            fields.append(field)
        elif header is not None:
            self.damaged += 1
        self._begin(at, following)
        if following is None:  # the zeros of its encoder would pass for another header, and hide its version
            self._searched = HEADER_BYTES + ENCODER_BYTES
        return True

    def _find_sync(self) -> int | None:
        """Where the last eight zeros of the next run begin, once the rest of a header is there too."""
        buffer = self._buffer
        at = buffer.find(SYNC, self._searched)
        if at < 0:
            self._searched = max(self._searched, len(buffer) - len(SYNC) + 1)
            return None
        while at + len(SYNC) < len(buffer) and not buffer[at + len(SYNC)]:
            at += 1
        self._searched = at
        return at if at + HEADER_BYTES <= len(buffer) else None

    def _header_at(self, at: int) -> Header | None:
        version, first_status, counter, status = self._buffer[at + len(SYNC) : at + HEADER_BYTES]
        if not self._buffer.startswith(SYNC, at) or version not in VERSIONS:
            return None
        if first_status & 0x80 or counter >= COUNTER_PERIOD:
            return None
        return Header(version, bool(first_status & 1), first_status >> 1, counter, status)

    def _begin(self, at: int, header: Header | None) -> None:
        del self._buffer[:at]
        self._header = header
        # An encoder at 0 and a first point without an echo are eight zeros too, so the search starts after the header.
        self._searched = header.size if header else 0

    def _note_version(self, version: int) -> None:
        self.syncs += 1
        if self._versions.add(version) >= _WITNESSES:
            self.unknown_version = None if version in VERSIONS else version

    def _profile(self, header: Header, end: int) -> ProfileField | None:
        body = bytes(self._buffer[header.size : end])
        encoder = self._buffer[HEADER_BYTES : header.size]
        if len(body) > LONGEST_PROFILE or not encoder.isascii():
            return None
        points = unpack_points(body, header.version, header.linear)
        if points is None or (header.version > 1 and not self._usual_length(len(points.x))):
            return None
        self.unknown_version = None
        if not encoder:
            return ProfileField(header, points, None)
        position = encoder[0] | encoder[1] << 7 | encoder[2] << 14 | (encoder[3] & 0x3F) << 21
        return ProfileField(header, points, (position, bool(encoder[3] & 0x40)))

    def _usual_length(self, count: int) -> bool:
        if self._lengths.add(count) >= _WITNESSES:
            self.points = count
        return self.points in (None, count)


class _Streak:
    def __init__(self) -> None:
        self._value: int | None = None
        self._count = 0

    def add(self, value: int) -> int:
        """How often in a row it has been this value."""
        self._count = self._count + 1 if value == self._value else 1
        self._value = value
        return self._count
