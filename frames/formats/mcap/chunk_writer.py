"""Writing an MCAP file chunk by chunk, in memory that doesn't grow with its length."""

from __future__ import annotations

import struct
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from ..ros.cdr import Parts, definition_of
from .compression import COMPRESSION, compressor
from .messages import FRAME_CHANNEL, LIBRARY, REGISTERS_CHANNEL
from .records import CHUNK, MAGIC, MESSAGE, RECORD, TEXTS

_SPOOL_BYTES = 1 << 16
# A smaller chunk is unpacked so quickly that a copy of its texts would only take room.
_LEAST_BYTES_FOR_TEXTS = 1 << 17


@dataclass
class _OpenChunk:
    parts: list[bytes | bytearray | memoryview] = field(default_factory=list)
    size: int = 0
    first_ns: int = 0
    last_ns: int = 0
    entries: dict[int, list[int]] = field(default_factory=dict)
    """By channel, the log time and the offset of each message in turn."""

    def add(self, channel: int, time_ns: int, record: Parts) -> None:
        if not self.entries:
            self.first_ns = time_ns
        self.last_ns = time_ns
        self.entries.setdefault(channel, []).extend((time_ns, self.size))
        self.append(record)

    def append(self, parts: Parts) -> None:
        self.parts += parts
        self.size += sum(map(len, parts))


class ChunkWriter:
    """Messages gather in memory until `end_chunk` hands them to the system. Raises OSError."""

    def __init__(self, stream: BinaryIO, folder: Path, metadata: Mapping[str, str]) -> None:
        self.size = 0
        self._stream = stream
        self._compress = compressor(threads=2)
        self._schemas: dict[str, records.Schema] = {}
        self._channels: dict[str, records.Channel] = {}
        self._declarations: list[records.McapRecord] = []
        self._main, self._aside, self._texts = _OpenChunk(), _OpenChunk(), _OpenChunk()
        self._counts = Counter[int]()
        self._chunks = 0
        self._first_ns: int | None = None
        self._last_ns = 0
        # Beside the recording, because the system's temporary folder may be in memory.
        self._chunk_indexes = tempfile.SpooledTemporaryFile(_SPOOL_BYTES, dir=str(folder))  # noqa: SIM115
        head = MAGIC + _encode([records.Header("ros2", LIBRARY)])
        described = _encode([records.Metadata(LIBRARY, dict(metadata))])
        self._metadata_index = records.MetadataIndex(len(head), len(described), LIBRARY)
        self._write(head + described)

    @property
    def pending_bytes(self) -> int:
        return self._main.size

    @property
    def bytes_aside(self) -> int:
        return self._aside.size

    def channel(self, topic: str, message_type: str) -> int:
        """The topic's id. Ids count from 1, in the order of first use."""
        if topic not in self._channels:
            if message_type not in self._schemas:
                self._schemas[message_type] = records.Schema(
                    id=len(self._schemas) + 1,
                    name=message_type,
                    encoding="ros2msg",
                    data=definition_of(message_type).encode(),
                )
                self._declarations.append(self._schemas[message_type])
            self._channels[topic] = records.Channel(
                id=len(self._channels) + 1,
                topic=topic,
                message_encoding="cdr",
                schema_id=self._schemas[message_type].id,
                metadata={"offered_qos_profiles": ""},
            )
            self._declarations.append(self._channels[topic])
        return self._channels[topic].id

    def add(self, channel: int, time_ns: int, message: Parts, *, aside: bool = False) -> None:
        """Times must not fall. Messages that are put `aside` get a chunk of their own, after that of the others."""
        if self._declarations:
            self._main.append([_encode(self._declarations)])
            self._declarations.clear()
        if self._first_ns is None:
            self._first_ns = time_ns
        self._last_ns = time_ns
        head = MESSAGE.pack(channel, self._counts[channel] & 0xFFFFFFFF, time_ns, time_ns)
        self._counts[channel] += 1
        record = [RECORD.pack(Opcode.MESSAGE, len(head) + sum(map(len, message))) + head, *message]
        (self._aside if aside else self._main).add(channel, time_ns, record)
        if channel in (FRAME_CHANNEL, REGISTERS_CHANNEL):
            self._texts.add(channel, time_ns, record)

    def end_chunk(self) -> None:
        main, aside, texts = self._main, self._aside, self._texts
        self._main, self._aside, self._texts = _OpenChunk(), _OpenChunk(), _OpenChunk()
        if main.entries:
            self._write_chunk(main)
        if texts.entries and main.size >= _LEAST_BYTES_FOR_TEXTS:
            self._write(*self._packed(TEXTS, texts))
        if aside.entries:
            self._write_chunk(aside)

    def finish(self, name: str, attachment: bytes) -> None:
        """Write one attachment, the summary and the footer."""
        self.end_chunk()
        facts = {"create_time": self._last_ns, "log_time": self._last_ns, "name": name}
        facts["media_type"] = "application/octet-stream"
        attached = _encode([records.Attachment(data=attachment, **facts)])  # type: ignore[arg-type]
        index = records.AttachmentIndex(
            offset=self.size,
            length=len(attached),
            data_size=len(attachment),
            **facts,  # type: ignore[arg-type]
        )
        self._write(attached, _encode([records.DataEnd(0)]))
        self._chunk_indexes.seek(0)
        groups: dict[Opcode, Iterable[bytes]] = {
            Opcode.SCHEMA: [_encode(self._schemas.values())],
            Opcode.CHANNEL: [_encode(self._channels.values())],
            Opcode.STATISTICS: [_encode([self._statistics()])],
            Opcode.CHUNK_INDEX: iter(lambda: self._chunk_indexes.read(_SPOOL_BYTES), b""),
            Opcode.METADATA_INDEX: [_encode([self._metadata_index])],
            Opcode.ATTACHMENT_INDEX: [_encode([index])],
        }
        summary_start, crc, places = self.size, 0, []
        for opcode, blocks in groups.items():
            start = self.size
            for block in blocks:
                crc = zlib.crc32(block, crc)
                self._write(block)
            places.append(records.SummaryOffset(opcode, start, self.size - start))
        end = _encode(places) + RECORD.pack(Opcode.FOOTER, 20) + struct.pack("<QQ", summary_start, self.size)
        self._write(end + struct.pack("<I", zlib.crc32(end, crc)) + MAGIC)

    def close(self) -> None:
        try:
            self._stream.close()
        finally:
            self._chunk_indexes.close()

    def _statistics(self) -> records.Statistics:
        return records.Statistics(
            attachment_count=1,
            metadata_count=1,
            schema_count=len(self._schemas),
            channel_count=len(self._channels),
            chunk_count=self._chunks,
            channel_message_counts=self._counts,
            message_count=self._counts.total(),
            message_start_time=self._first_ns or 0,
            message_end_time=self._last_ns,
        )

    def _packed(self, opcode: int, chunk: _OpenChunk) -> tuple[bytes, bytes]:
        """The record's head, and its compressed messages."""
        plain = b"".join(chunk.parts)
        packed = self._compress(plain)
        head = CHUNK.pack(chunk.first_ns, chunk.last_ns, len(plain), zlib.crc32(plain))
        head += struct.pack("<I", len(COMPRESSION)) + COMPRESSION.encode() + struct.pack("<Q", len(packed))
        return RECORD.pack(opcode, len(head) + len(packed)) + head, packed

    def _write_chunk(self, chunk: _OpenChunk) -> None:
        head, packed = self._packed(Opcode.CHUNK, chunk)
        length = len(head) + len(packed)
        offsets, indexes = {}, b""
        for channel, entries in sorted(chunk.entries.items()):
            offsets[channel] = self.size + length + len(indexes)
            body = struct.pack(f"<HI{len(entries)}Q", channel, 8 * len(entries), *entries)
            indexes += RECORD.pack(Opcode.MESSAGE_INDEX, len(body)) + body
        index = records.ChunkIndex(
            chunk_start_offset=self.size,
            chunk_length=length,
            compression=COMPRESSION,
            compressed_size=len(packed),
            uncompressed_size=chunk.size,
            message_start_time=chunk.first_ns,
            message_end_time=chunk.last_ns,
            message_index_offsets=offsets,
            message_index_length=len(indexes),
        )
        self._write(head, packed, indexes)
        self._chunk_indexes.write(_encode([index]))
        self._chunks += 1

    def _write(self, *blocks: bytes) -> None:
        for block in blocks:
            self._stream.write(block)
        self._stream.flush()
        self.size += sum(map(len, blocks))


def _encode(each: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for record in each:
        record.write(builder)
    return bytes(builder.end())
