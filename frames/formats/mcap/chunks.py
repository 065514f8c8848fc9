"""Reading MCAP records and chunks, without trusting any length in them."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field

import lz4.frame
from mcap.opcode import Opcode

from ..._files import Damage, PieceReader
from ..._frame import Array, Frame
from ..ros import cdr
from . import messages
from .messages import (
    CHUNK,
    COMPRESSION,
    EVENTS_CHANNEL,
    FRAME_CHANNEL,
    LARGEST_CHUNK_BYTES,
    MESSAGE,
    RECORD,
    REGISTERS_CHANNEL,
    LensNote,
    Mark,
)


@dataclass(frozen=True)
class Record:
    """Where one stands in the file. It may claim to end after the file does."""

    opcode: int
    start: int
    length: int

    @property
    def body(self) -> int:
        return self.start + RECORD.size

    @property
    def end(self) -> int:
        return self.body + self.length


def record_at(source: PieceReader, offset: int) -> Record | None:
    head = source.read(offset, RECORD.size)
    if len(head) < RECORD.size:
        return None
    opcode, length = RECORD.unpack(head)
    return Record(opcode, offset, length)


class Fields:
    """The fields of a record, one after another."""

    def __init__(self, data: bytes | memoryview) -> None:
        self.rest = memoryview(data)

    def take(self, size: int) -> memoryview:
        if size > len(self.rest):
            raise Damage("a field runs past the end of its record")
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def text(self) -> str:
        return str(self.take(self.number(4)), "utf-8", "replace")


@dataclass
class _Entry:
    time_ns: int
    description: memoryview
    words_before: int
    images: list[memoryview] = field(default_factory=list)


class Chunk:
    """The messages of one chunk. Of one that the file's end cuts through, those that are whole."""

    def __init__(self, source: PieceReader, offset: int) -> None:
        self._entries: list[_Entry] = []
        self._words: list[memoryview] = []
        self._events: list[memoryview] = []
        plain, whole = _unpack(source, offset)
        for channel, time_ns, message in _messages(plain):
            if channel == FRAME_CHANNEL:
                self._entries.append(_Entry(time_ns, message, len(self._words)))
            elif channel == REGISTERS_CHANNEL:
                self._words.append(message)
            elif channel == EVENTS_CHANNEL:
                self._events.append(message)
            elif self._entries:
                self._entries[-1].images.append(message)
        if self._entries and not whole:
            try:
                self.frame(-1)
            except Damage:
                self._entries.pop()
        self._state: tuple[int, dict[int, int]] = (0, {})

    @property
    def times_ns(self) -> list[int]:
        return [entry.time_ns for entry in self._entries]

    def frame(self, index: int) -> tuple[Frame, LensNote | None]:
        entry = self._entry(index)
        return messages.parse_frame(entry.description, entry.images)

    def rays(self, index: int) -> Array:
        entry = self._entry(index)
        return messages.parse_rays(entry.description, entry.images)

    def words(self, index: int) -> dict[int, int]:
        """The registers as they were at a frame. It is the same object for as long as they stay the same."""
        wanted = self._entry(index).words_before
        applied, words = self._state if self._state[0] <= wanted else (0, {})
        for message in self._words[applied:wanted]:
            words = words | messages.parse_words(message)
        self._state = (wanted, words)
        return words

    def marks(self) -> list[Mark]:
        return [messages.parse_mark(cdr.read_string(message)) for message in self._events]

    def _entry(self, index: int) -> _Entry:
        if index >= len(self._entries):
            raise Damage("a chunk holds fewer frames than the index says")
        return self._entries[index]


def _unpack(source: PieceReader, offset: int) -> tuple[bytes, bool]:
    record = record_at(source, offset)
    if record is None or record.opcode != Opcode.CHUNK:
        raise Damage("no chunk stands where the index says")
    _check_size(record.length)
    fields = Fields(source.read(record.body, record.length))
    _, _, size, crc = CHUNK.unpack(fields.take(CHUNK.size))
    _check_size(size)
    if (compression := fields.text()) != COMPRESSION:
        raise Damage(
            f"a chunk's compression is {compression[:20]!r}, so another program may have rewritten it"
        )
    fields.take(8)
    try:
        plain = lz4.frame.decompress_chunk(lz4.frame.create_decompression_context(), fields.rest, size)[0]
    except RuntimeError:
        raise Damage("a chunk cannot be unpacked") from None
    whole = record.end <= source.size
    if (whole or len(plain) == size) and (len(plain) != size or zlib.crc32(plain) != crc):
        raise Damage("a chunk's checksum is wrong")
    return plain, whole


def _check_size(size: int) -> None:
    if size > LARGEST_CHUNK_BYTES:
        raise Damage(f"a chunk claims {size} bytes, and the limit is {LARGEST_CHUNK_BYTES >> 20} MiB")


def _messages(plain: bytes) -> Iterator[tuple[int, int, memoryview]]:
    view, at = memoryview(plain), 0
    while at + RECORD.size <= len(plain):
        opcode, length = RECORD.unpack_from(plain, at)
        start, at = at + RECORD.size, at + RECORD.size + length
        if at > len(plain) or not opcode:
            return
        if opcode == Opcode.MESSAGE and length >= MESSAGE.size:
            channel, _, time_ns, _ = MESSAGE.unpack_from(plain, start)
            yield channel, time_ns, view[start + MESSAGE.size : at]


def listed_times(source: PieceReader, record: Record | None) -> list[int]:
    """The frames' log times if `record` is the message index of their channel, and else none."""
    if record is None or record.opcode != Opcode.MESSAGE_INDEX or record.length > LARGEST_CHUNK_BYTES:
        return []
    body = source.read(record.body, record.length)
    if len(body) % 16 != 6 or body[:6] != struct.pack("<HI", FRAME_CHANNEL, len(body) - 6):
        return []
    return [time_ns for time_ns, _ in struct.iter_unpack("<QQ", body[6:])]
