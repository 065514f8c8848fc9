"""Where the messages are in an MCAP file that another program wrote. For our own layout, see chunks.py."""

from __future__ import annotations

import struct
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mcap.opcode import Opcode

from ...files import Damage, Fields, PieceReader
from ...progress import Progress
from .records import (
    LARGEST_CHUNK_BYTES,
    MAGIC,
    MESSAGE,
    RECORD,
    Channel,
    Record,
    body_of,
    has_footer,
    parse_channel,
    parse_message,
    parse_metadata,
    record_at,
    records_from,
    records_in,
    summary_records,
    unpack_chunk,
)

_CHUNK_INDEX = struct.Struct("<QQQQI")  # two times, the chunk's offset and length, the size of a list
_ROW = struct.Struct("<QQQ")  # a log time and a Place
_MOST_UNINDEXED = 10_000_000
_REPAIR = "`mcap recover` repairs such a file"

ChunkCache = Callable[[PieceReader, int], bytes]
"""Gives the plain records of the chunk at an offset of a file."""


class Place(NamedTuple):
    """Where a message's record stands."""

    chunk: int
    """The chunk's offset in the file, or 0 for a message outside of chunks."""
    offset: int
    """Within the unpacked chunk, or else within the file."""


class McapIndex:
    """What a file declares, and where its messages are. Its methods raise Damage.

    `build` indexes a sound file, if possible from its summary alone. `walk` finds what is left of any file.
    """

    def __init__(self, source: PieceReader, chunks: ChunkCache) -> None:
        self.schemas: dict[int, str] = {}
        self.channels: dict[int, Channel] = {}
        self.damage = ""
        """What was wrong with the first part that `walk` passed over."""
        self._source, self._chunks = source, chunks
        self._metadata_offsets: dict[str, int] = {}
        self._message_indexes: dict[int, dict[int, int]] = {}
        """By chunk and channel, the offset of the record that lists those messages."""
        self._walked_rows = defaultdict[int, bytearray](bytearray)

    def build(self, progress: Progress) -> None:
        """Prepare `places`. A file is read through if its summary does not list all messages."""
        if self._source.read(0, len(MAGIC)) != MAGIC:
            raise Damage("it does not begin as an MCAP file does")
        if not has_footer(self._source):
            raise Damage(f"it is cut short. {_REPAIR}")
        self.read_summary()
        if self.channels and self.schemas and self._message_indexes and all(self._message_indexes.values()):
            return
        self._message_indexes.clear()
        for count, (channel, time_ns, place) in enumerate(self.walk(progress), start=1):
            if self.damage:
                break
            if count > _MOST_UNINDEXED:
                raise Damage(
                    f"it has no index, and passes the limit of {_MOST_UNINDEXED:,} messages. `mcap recover` adds one"
                )
            self._walked_rows[channel] += _ROW.pack(time_ns, *place)
        if self.damage:
            raise Damage(f"{self.damage}. {_REPAIR}")

    def places(self, channel: int) -> Iterator[tuple[int, Place]]:
        """The log time and place of each message of a channel, after `build`."""
        for time_ns, chunk, offset in _ROW.iter_unpack(self._walked_rows[channel]):
            yield time_ns, Place(chunk, offset)
        for chunk, indexes in self._message_indexes.items():
            if channel in indexes:
                rows = _body_at(self._source, indexes[channel])[6:]
                if len(rows) % 16:
                    raise Damage(f"its index is damaged. {_REPAIR}")
                for time_ns, offset in struct.iter_unpack("<QQ", rows):
                    yield time_ns, Place(chunk, offset)

    def read_summary(self) -> None:
        """Note what the summary declares, if the file has one."""
        for record in summary_records(self._source):
            self._note(record.opcode, body_of(self._source, record, LARGEST_CHUNK_BYTES))

    def walk(self, progress: Progress) -> Iterator[tuple[int, int, Place]]:
        """The channel, log time and place of each whole message, in the order of the file."""
        for record in records_from(self._source, len(MAGIC)):
            progress.report(record.start / self._source.size, "Indexing")
            try:
                yield from self._messages_in(record)
            except Damage as damage:
                self.damage = self.damage or str(damage)

    def message_at(self, place: Place) -> memoryview:
        """The message's data."""
        if place.chunk:
            fields = Fields(memoryview(self._chunks(self._source, place.chunk))[place.offset :])
            body = fields.take(fields.unpack(RECORD)[1])
        else:
            body = _body_at(self._source, place.offset)
        return parse_message(body)[2]

    def metadata(self, name: str) -> dict[str, str]:
        """The contents of the last metadata record of this name, or nothing."""
        if name not in self._metadata_offsets:
            return {}
        return parse_metadata(_body_at(self._source, self._metadata_offsets[name]))[1]

    def _messages_in(self, record: Record) -> Iterator[tuple[int, int, Place]]:
        source, is_whole = self._source, record.end <= self._source.size
        if not is_whole and has_footer(source):
            raise Damage("a record runs past the end of the file")
        if record.opcode == Opcode.CHUNK:
            offset = 0
            for opcode, body in records_in(self._chunks(source, record.start)):
                if opcode == Opcode.MESSAGE:
                    channel, time_ns, _ = parse_message(body)
                    yield channel, time_ns, Place(record.start, offset)
                elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                    self._note(opcode, body)
                offset += RECORD.size + len(body)
        elif not is_whole:
            return
        elif record.opcode == Opcode.MESSAGE:
            head = source.read(record.body, min(record.length, MESSAGE.size))
            channel, time_ns, _ = parse_message(memoryview(head))
            yield channel, time_ns, Place(0, record.start)
        elif record.opcode == Opcode.METADATA:
            self._metadata_offsets[Fields(_body_at(source, record.start)).text()] = record.start
        elif record.opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
            self._note(record.opcode, _body_at(source, record.start))

    def _note(self, opcode: int, body: memoryview) -> None:
        fields = Fields(body)
        if opcode == Opcode.SCHEMA:
            schema = fields.number(2)
            self.schemas[schema] = fields.text()
        elif opcode == Opcode.CHANNEL:
            channel = parse_channel(body)
            self.channels[channel.id] = channel
        elif opcode == Opcode.CHUNK_INDEX:
            _, _, chunk, _, size = fields.unpack(_CHUNK_INDEX)
            self._message_indexes[chunk] = dict(struct.iter_unpack("<HQ", fields.take(size - size % 10)))
        elif opcode == Opcode.METADATA_INDEX:
            offset, _length = fields.number(8), fields.number(8)
            self._metadata_offsets[fields.text()] = offset


def read_chunk(source: PieceReader, offset: int) -> bytes:
    """The plain records of a chunk. An index takes this function with a cache around it."""
    return unpack_chunk(source, _record_at(source, offset), needs_crc=False)


def _body_at(source: PieceReader, offset: int) -> memoryview:
    return body_of(source, _record_at(source, offset), LARGEST_CHUNK_BYTES)


def _record_at(source: PieceReader, offset: int) -> Record:
    if (record := record_at(source, offset)) is None:
        raise Damage(f"its index is damaged. {_REPAIR}")
    return record
