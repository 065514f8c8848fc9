"""From the bytes of a head's FIFO to its fields. It does no I/O.

A header is eight zeros, the format version, two status bytes around the image counter, and from version 3 on four
bytes of encoder. Nothing holds a length or a checksum, so a field counts only if the next header stands where it ends.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...frames.frame import Array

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
        return HEADER_BYTES + ENCODER_BYTES if self.version >= 3 else HEADER_BYTES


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
            if self._header is not None:
                self.damaged += 1
            self._begin(len(self._buffer) - HEADER_BYTES, None)
        return fields

    def flush(self) -> list[Field]:
        """The head has paused, as after a trigger, so no header will vouch for the last field."""
        fields: list[Field] = []
        while (header := self._header) is not None:
            whole = len(self._buffer) == self._length_of(header)
            if whole and (field := self._profile(header, len(self._buffer))):
                fields.append(field)
                self.restart()
            elif header.version == 1 or not self._search(
                fields
            ):  # shorter fields may wait for the known length
                break
        return fields

    def restart(self) -> None:
        """The FIFO was reset, so the next bytes do not continue the last ones."""
        self._begin(len(self._buffer), None)

    def _advance(self, fields: list[Field]) -> bool:
        """Move on to the next header, if it has arrived."""
        header = self._header
        if header is not None and (length := self._length_of(header)):
            # Two points without an echo can be eight zeros too, so the known length is trusted first.
            if len(self._buffer) < length + HEADER_BYTES:
                return False
            following = self._header_at(length)
            # Such zeros recur in a still scene, but the "counter" after them stands still too.
            counting = following is not None and (following.counter != header.counter or not header.counter)
            if counting and (field := self._profile(header, length)):
                fields.append(field)
                self._begin(length, following)
                return True
        return self._search(fields)

    def _search(self, fields: list[Field]) -> bool:
        """Move on to the next run of zeros, if one has arrived."""
        header, at = self._header, self._find_sync()
        if at is None:
            return False
        following = self._header_at(at)
        if self._is_gap(header, at, following):
            self._searched = at + len(SYNC)
            return True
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
            self._searched = HEADER_BYTES + 1
        return True

    def _length_of(self, header: Header) -> int | None:
        count = VERSION_1_POINTS if header.version == 1 else self.points
        return None if count is None else header.size + count * point_bytes(header.version)

    def _is_gap(self, header: Header | None, at: int, following: Header | None) -> bool:
        """Whether the zeros at `at` are points without an echo, inside a profile of five bytes a point.

        A header begins where a point ends. The last eight zeros of a gap begin two bytes into a point, or three
        if the next point's first byte is 0. With no header to count from, the number of zeros still tells.
        """
        if header is None or header.version == 1 or at - header.size >= LONGEST_PROFILE:
            zeros = at + len(SYNC) - len(self._buffer[:at].rstrip(b"\0"))
            return following is not None and following.version > 1 and zeros % point_bytes(2) == 0
        into_point = (at - header.size) % point_bytes(header.version)
        if following is None:
            return into_point != 0
        is_next = following.counter == (header.counter + 1) % COUNTER_PERIOD
        return self.points is None and into_point in (2, 3) and not is_next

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
