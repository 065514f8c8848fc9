"""The records of any MCAP file, read without trusting any length in it."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from mcap.opcode import Opcode

from ...files import Damage, Fields, PieceReader
from .compression import decompress

MAGIC = b"\x89MCAP0\r\n"
RECORD = struct.Struct("<BQ")  # opcode, length
MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
CHUNK = struct.Struct("<QQQI")  # first and last log time, plain size, CRC-32 of the plain records
_FOOTER = struct.Struct("<BQ QQI 8s")  # where the summary and its offsets start, a CRC-32, and the magic

TEXTS = 0x80
"""The opcode of our private record, which other programs pass over. It has a chunk's layout, and repeats the
descriptions and register contents of the chunk before it, so that those can be read without the pictures."""

LARGEST_CHUNK_BYTES = 64 << 20
LARGEST_TEXT_BYTES = 1 << 20


@dataclass(frozen=True)
class Record:
    """Where one stands in the file. It may claim to end after the file does."""

    opcode: int
    start: int
    length: int
    body: int
    end: int


@dataclass(frozen=True)
class Channel:
    id: int
    schema: int
    topic: str
    encoding: str


def record_at(source: PieceReader, offset: int) -> Record | None:
    head = source.read(offset, RECORD.size)
    if len(head) < RECORD.size:
        return None
    opcode, length = RECORD.unpack(head)
    return Record(opcode, offset, length, offset + RECORD.size, offset + RECORD.size + length)


def records_from(source: PieceReader, offset: int) -> Iterator[Record]:
    """Up to the end of the data or of the summary."""
    while (record := record_at(source, offset)) and record.opcode not in (0, Opcode.DATA_END, Opcode.FOOTER):
        yield record
        offset = record.end


def summary_records(source: PieceReader) -> Iterator[Record]:
    """Nothing for a file that has no summary, or is cut off."""
    if has_footer(source):
        start = _FOOTER.unpack(source.read(source.size - _FOOTER.size, _FOOTER.size))[2]
        if start:
            yield from records_from(source, start)


def has_footer(source: PieceReader) -> bool:
    return source.size > _FOOTER.size and source.read(source.size - len(MAGIC), len(MAGIC)) == MAGIC


def body_of(source: PieceReader, record: Record, limit: int = LARGEST_TEXT_BYTES) -> memoryview:
    _check_size(record.length, limit)
    return memoryview(source.read(record.body, record.length))


def unpack_chunk(source: PieceReader, record: Record, *, needs_crc: bool = True) -> bytes:
    """Its plain records. Of a chunk that the file's end cuts through, those before the cut."""
    fields = Fields(body_of(source, record, LARGEST_CHUNK_BYTES))
    _, _, size, crc = fields.unpack(CHUNK)
    _check_size(size, LARGEST_CHUNK_BYTES)
    compression = fields.text()
    fields.take(8)
    plain = decompress(compression, fields.rest, size)
    if (record.end <= source.size or len(plain) == size) and (
        len(plain) != size or ((crc or needs_crc) and zlib.crc32(plain) != crc)
    ):
        raise Damage("a chunk's checksum is wrong")
    return plain


def records_in(plain: bytes) -> Iterator[tuple[int, memoryview]]:
    """The opcode and body of each whole record of a chunk."""
    view, at = memoryview(plain), 0
    while at + RECORD.size <= len(plain):
        opcode, length = RECORD.unpack_from(plain, at)
        start, at = at + RECORD.size, at + RECORD.size + length
        if at > len(plain) or not opcode:
            return
        yield opcode, view[start:at]


def parse_message(body: memoryview) -> tuple[int, int, memoryview]:
    """Its channel, log time and data."""
    if len(body) < MESSAGE.size:
        raise Damage("a message is too short")
    channel, _, time_ns, _ = MESSAGE.unpack_from(body)
    return channel, time_ns, body[MESSAGE.size :]


def parse_channel(body: memoryview) -> Channel:
    fields = Fields(body)
    return Channel(id=fields.number(2), schema=fields.number(2), topic=fields.text(), encoding=fields.text())


def parse_metadata(body: memoryview) -> tuple[str, dict[str, str]]:
    """Its name and contents."""
    fields = Fields(body)
    name = fields.text()
    pairs, found = Fields(fields.take(fields.number(4))), {}
    while pairs.rest:
        key = pairs.text()
        found[key] = pairs.text()
    return name, found


def summary_topics(source: PieceReader) -> dict[int, str]:
    """By channel id, those that the summary lists, without any that it knows to be empty. Raises Damage."""
    topics: dict[int, str] = {}
    for record in summary_records(source):
        if record.opcode == Opcode.CHANNEL:
            declared = parse_channel(body_of(source, record))
            topics[declared.id] = declared.topic
        elif record.opcode == Opcode.STATISTICS:
            counts = body_of(source, record)[46:]
            if counts and len(counts) % 10 == 0:
                used = {channel for channel, count in struct.iter_unpack("<HQ", counts) if count}
                topics = {channel: topic for channel, topic in topics.items() if channel in used}
        elif topics and record.opcode == Opcode.CHUNK_INDEX:  # there are thousands of these
            break
    return topics


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise Damage(f"a record claims {size} bytes, and the limit is {limit >> 20} MiB")
