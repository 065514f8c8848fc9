"""Reading MCAP records and chunks, and finding the frames in them, without trusting any length in the file."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import lz4.frame
import numpy as np
from mcap.opcode import Opcode

from ..._files import Damage, Fields, PieceReader
from ..._frame import Array, Frame
from ..ros import read_string
from . import messages
from .messages import CHUNK, INDEX_ROW, LARGEST_CHUNK_BYTES, MAGIC, MESSAGE, RECORD, LensNote, Mark, Marks


@dataclass(frozen=True)
class Record:
    """Where one stands in the file. It may claim to end after the file does."""

    opcode: int
    start: int
    length: int
    body: int
    end: int


def record_at(source: PieceReader, offset: int) -> Record | None:
    head = source.read(offset, RECORD.size)
    if len(head) < RECORD.size:
        return None
    opcode, length = RECORD.unpack(head)
    return Record(opcode, offset, length, offset + RECORD.size, offset + RECORD.size + length)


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
            if channel == messages.FRAME_CHANNEL:
                self._entries.append(_Entry(time_ns, message, len(self._words)))
            elif channel == messages.REGISTERS_CHANNEL:
                self._words.append(message)
            elif channel == messages.EVENTS_CHANNEL:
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
        return [messages.parse_mark(read_string(message)) for message in self._events]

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
    _, _, size, crc = fields.unpack(CHUNK)
    _check_size(size)
    if (compression := fields.text()) != messages.COMPRESSION:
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
    if len(body) % 16 != 6 or body[:6] != struct.pack("<HI", messages.FRAME_CHANNEL, len(body) - 6):
        return []
    return [time_ns for time_ns, _ in struct.iter_unpack("<QQ", body[6:])]


# The last summary offset, which is that of the attachment's index, and the footer.
_TAIL = struct.Struct("<BQ BQQ BQ QQI 8s")
# Marks stand inside chunks, so a walk must unpack those. This keeps it short.
_MOST_CHUNKS_UNPACKED = 200


@dataclass(frozen=True)
class Index:
    rows: Array
    """Of INDEX_ROW."""
    marks: Marks
    damaged: bool = False
    """The walk ended before the data did."""

    @property
    def count(self) -> int:
        return int(self.rows["first_frame"][-1])


def has_footer(source: PieceReader) -> bool:
    return source.size >= _TAIL.size and source.read(source.size - len(MAGIC), len(MAGIC)) == MAGIC


def read_index(source: PieceReader) -> Index:
    """Raises Damage."""
    if not has_footer(source):
        raise Damage("the footer is missing")
    _, _, opcode, place, *_ = Fields(source.read(source.size - _TAIL.size, _TAIL.size)).unpack(_TAIL)
    record = record_at(source, Fields(source.read(place + RECORD.size, 8)).number(8))
    if opcode != Opcode.ATTACHMENT_INDEX or record is None or not 4 < record.length <= LARGEST_CHUNK_BYTES:
        raise Damage("the index is missing")
    body = memoryview(source.read(record.body, record.length))
    fields = Fields(body)
    fields.take(16)
    if fields.text() != messages.INDEX_NAME or zlib.crc32(body[:-4]) != int.from_bytes(body[-4:], "little"):
        raise Damage("the index's checksum is wrong")
    fields.text()
    data = Fields(fields.take(fields.number(8)))
    table = data.take(data.number(8))
    if len(table) % INDEX_ROW.itemsize or len(table) < 2 * INDEX_ROW.itemsize:
        raise Damage("the index is empty")
    rows = np.frombuffer(table, INDEX_ROW)
    firsts = rows["first_frame"]
    if firsts[0] or firsts[-1] > source.size or (firsts[1:] <= firsts[:-1]).any():
        raise Damage("the index is out of order")
    marks = Marks()
    for line in bytes(data.rest).splitlines():
        marks.add(messages.parse_mark(line))
    return Index(rows, marks)


def walk(source: PieceReader, offset: int) -> Index:
    """It reads only the message index after each chunk, and unpacks a chunk that lacks one."""
    rows, marks = bytearray(), Marks()
    count = last_ns = unpacked = 0
    chunk = None
    while (record := record_at(source, offset)) and record.opcode in (Opcode.CHUNK, Opcode.MESSAGE_INDEX):
        if record.opcode == Opcode.CHUNK:
            chunk = record
            times, with_marks = _frame_times(source, chunk)
            if times:
                rows += struct.pack("<QQQ", offset, count, times[0])
                count, last_ns = count + len(times), times[-1]
        else:
            with_marks = source.read(record.body, 2) == messages.EVENTS_CHANNEL.to_bytes(2, "little")
        if with_marks and chunk is not None and unpacked < _MOST_CHUNKS_UNPACKED:
            unpacked += 1
            with suppress(Damage):
                for mark in Chunk(source, chunk.start).marks():
                    marks.add(mark)
            chunk = None
        if record.length > LARGEST_CHUNK_BYTES:
            break
        offset = record.end
    rows += struct.pack("<QQQ", 0, count, last_ns)
    if record is None:
        damaged = has_footer(source)
    else:  # after a power cut, a file may end in zeros
        damaged = record.opcode != Opcode.ATTACHMENT and any(source.read(source.size - 64, 64))
    return Index(np.frombuffer(rows, INDEX_ROW), marks, damaged)


def _frame_times(source: PieceReader, chunk: Record) -> tuple[list[int], bool]:
    """And whether the chunk had to be unpacked for them, because no whole message index follows it."""
    after = record_at(source, chunk.end)
    if after is not None and after.opcode == Opcode.MESSAGE_INDEX and after.end <= source.size:
        return listed_times(source, after), False
    try:
        return Chunk(source, chunk.start).times_ns, True
    except Damage:
        return [], False
