"""Where the messages of anybody's MCAP file are."""

from __future__ import annotations

import struct
from collections import defaultdict
from collections.abc import Iterator

from mcap.opcode import Opcode

from ...files import Damage, Fields, PieceReader
from ...progress import Progress
from ..mcap.records import (
    LARGEST_CHUNK_BYTES,
    MAGIC,
    MESSAGE,
    RECORD,
    body_of,
    has_footer,
    record_at,
    records_from,
    records_in,
    unpack_chunk,
)

_SUMMARY_FROM_END = 28
_CHUNK_INDEX = struct.Struct(
    "<QQQQI"
)  # two times, the chunk's offset and length, the size of the list that follows
_PLACE = struct.Struct("<QQQ")
_MOST_UNINDEXED = 10_000_000
_REPAIR = "`mcap recover` repairs such a file"


class McapIndex:
    """From the summary. A file without one, or with chunks that have no message indexes, is read through."""

    def __init__(self, source: PieceReader, progress: Progress) -> None:
        self.schemas: dict[int, str] = {}
        self.channels: dict[int, tuple[int, str, str]] = {}
        """The schema, topic and encoding of each."""
        self._source = source
        self._indexed: dict[int, dict[int, int]] = {}
        self._found, self._unindexed = defaultdict[int, bytearray](bytearray), 0
        if source.read(0, len(MAGIC)) != MAGIC:
            raise Damage("it does not begin as an MCAP file does")
        if not has_footer(source):
            raise Damage(f"it is cut short. {_REPAIR}")
        summary = int.from_bytes(source.read(source.size - _SUMMARY_FROM_END, 8), "little")
        for record in records_from(source, summary) if summary else ():
            self._note(record.opcode, body_of(source, record, LARGEST_CHUNK_BYTES), 0, record.start)
        if not (self.channels and self.schemas and self._indexed and all(self._indexed.values())):
            self._indexed.clear()
            self._read_through(progress)

    def _read_through(self, progress: Progress) -> None:
        source = self._source
        for record in records_from(source, len(MAGIC)):
            progress.report(record.start / source.size, "Indexing")
            if record.end > source.size:
                raise Damage(f"it is damaged. {_REPAIR}")
            if record.opcode == Opcode.CHUNK:
                offset = 0
                for opcode, body in records_in(unpack_chunk(source, record, needs_crc=False)):
                    self._note(opcode, body, record.start, offset)
                    offset += RECORD.size + len(body)
            elif record.opcode == Opcode.MESSAGE:
                self._note(record.opcode, source.read(record.body, MESSAGE.size), 0, record.start)
            elif record.opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                self._note(record.opcode, body_of(source, record, LARGEST_CHUNK_BYTES), 0, record.start)

    def _note(self, opcode: int, body: bytes | memoryview, chunk: int, offset: int) -> None:
        fields = Fields(body)
        if opcode == Opcode.SCHEMA:
            self.schemas.update({fields.number(2): fields.text()})
        elif opcode == Opcode.CHANNEL:
            self.channels.update({fields.number(2): (fields.number(2), fields.text(), fields.text())})
        elif opcode == Opcode.MESSAGE:
            channel, _, time_ns, _ = fields.unpack(MESSAGE)
            self._found[channel] += _PLACE.pack(time_ns, chunk, offset)
            self._unindexed += 1
            if self._unindexed > _MOST_UNINDEXED:
                raise Damage(
                    f"it has no index, and passes the limit of {_MOST_UNINDEXED:,} messages. `mcap recover` adds one"
                )
        elif opcode == Opcode.CHUNK_INDEX:
            _, _, place, _, size = fields.unpack(_CHUNK_INDEX)
            self._indexed[place] = dict(struct.iter_unpack("<HQ", fields.take(size - size % 10)))

    def places(self, channel: int) -> Iterator[tuple[int, int, int]]:
        """Each message's time, chunk, and offset in that. Chunk 0 is the file itself."""
        yield from _PLACE.iter_unpack(self._found[channel])
        for chunk, indexes in self._indexed.items():
            if channel in indexes:
                rows = body_at(self._source, indexes[channel])[6:]
                if len(rows) % 16:
                    raise Damage(f"its index is damaged. {_REPAIR}")
                yield from ((time_ns, chunk, offset) for time_ns, offset in struct.iter_unpack("<QQ", rows))


def body_at(source: PieceReader, offset: int, *, unpack: bool = False) -> bytes:
    """What the record holds. For a chunk, `unpack` gives its plain records."""
    if (record := record_at(source, offset)) is None:
        raise Damage(f"its index is damaged. {_REPAIR}")
    if unpack:
        return unpack_chunk(source, record, needs_crc=False)
    return bytes(body_of(source, record, LARGEST_CHUNK_BYTES))
