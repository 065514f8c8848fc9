"""Where a recording's frames are: from the index at its end, or else by walking from chunk to chunk."""

from __future__ import annotations

import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from mcap.opcode import Opcode

from ..._files import Damage, PieceReader
from ..._frame import Array
from . import messages
from .chunks import Chunk, Fields, Record, listed_times, record_at
from .messages import EVENTS_CHANNEL, INDEX_NAME, INDEX_ROW, LARGEST_CHUNK_BYTES, MAGIC, RECORD, Marks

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
    _, _, opcode, place, *_ = _TAIL.unpack(
        Fields(source.read(source.size - _TAIL.size, _TAIL.size)).take(_TAIL.size)
    )
    record = record_at(source, Fields(source.read(place + RECORD.size, 8)).number(8))
    if opcode != Opcode.ATTACHMENT_INDEX or record is None or not 4 < record.length <= LARGEST_CHUNK_BYTES:
        raise Damage("the index is missing")
    body = memoryview(source.read(record.body, record.length))
    fields = Fields(body)
    fields.take(16)
    if fields.text() != INDEX_NAME or zlib.crc32(body[:-4]) != int.from_bytes(body[-4:], "little"):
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
            with_marks = source.read(record.body, 2) == EVENTS_CHANNEL.to_bytes(2, "little")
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
