"""Writing an MCAP file chunk by chunk, in memory that doesn't grow with its length."""

from __future__ import annotations

import struct
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import BinaryIO

from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from ..ros.cdr import Parts, definition_of
from .compression import COMPRESSION, compressor
from .messages import LIBRARY
from .records import CHUNK, MAGIC, MESSAGE, RECORD

_SPOOL_BYTES = 1 << 16


class ChunkWriter:
    """Messages gather in memory until `end_chunk` hands them to the system. Raises OSError."""

    def __init__(self, stream: BinaryIO, folder: Path, metadata: Mapping[str, str]) -> None:
        self.size = 0
        self.pending_bytes = 0
        self._stream = stream
        self._compress = compressor()
        self._schemas: dict[str, records.Schema] = {}
        self._channels: dict[str, records.Channel] = {}
        self._declarations: list[records.McapRecord] = []
        self._parts: list[bytes | bytearray | memoryview] = []
        self._entries: dict[int, list[int]] = {}
        self._counts = Counter[int]()
        self._chunks = 0
        self._first_ns: int | None = None
        self._chunk_first_ns = self._last_ns = 0
        # Beside the recording, because the system's temporary folder may be in memory.
        self._chunk_indexes = tempfile.SpooledTemporaryFile(_SPOOL_BYTES, dir=str(folder))  # noqa: SIM115
        head = MAGIC + _encode([records.Header("ros2", LIBRARY)])
        described = _encode([records.Metadata(LIBRARY, dict(metadata))])
        self._metadata_index = records.MetadataIndex(len(head), len(described), LIBRARY)
        self._write(head + described)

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

    def add(self, channel: int, time_ns: int, message: Parts) -> None:
        """Times must not fall."""
        if self._declarations:
            self._append([_encode(self._declarations)])
            self._declarations.clear()
        if not self._entries:
            self._chunk_first_ns = time_ns
        if self._first_ns is None:
            self._first_ns = time_ns
        self._last_ns = time_ns
        self._entries.setdefault(channel, []).extend((time_ns, self.pending_bytes))
        head = MESSAGE.pack(channel, self._counts[channel] & 0xFFFFFFFF, time_ns, time_ns)
        self._counts[channel] += 1
        self._append([RECORD.pack(Opcode.MESSAGE, len(head) + sum(map(len, message))) + head, *message])

    def end_chunk(self) -> None:
        if not self._entries:
            return
        plain = b"".join(self._parts)
        packed = self._compress(plain)
        head = CHUNK.pack(self._chunk_first_ns, self._last_ns, len(plain), zlib.crc32(plain))
        head += struct.pack("<I", len(COMPRESSION)) + COMPRESSION.encode() + struct.pack("<Q", len(packed))
        head = RECORD.pack(Opcode.CHUNK, len(head) + len(packed)) + head
        length = len(head) + len(packed)
        offsets, indexes = {}, b""
        for channel, entries in sorted(self._entries.items()):
            offsets[channel] = self.size + length + len(indexes)
            body = struct.pack(f"<HI{len(entries)}Q", channel, 8 * len(entries), *entries)
            indexes += RECORD.pack(Opcode.MESSAGE_INDEX, len(body)) + body
        index = records.ChunkIndex(
            chunk_start_offset=self.size,
            chunk_length=length,
            compression=COMPRESSION,
            compressed_size=len(packed),
            uncompressed_size=len(plain),
            message_start_time=self._chunk_first_ns,
            message_end_time=self._last_ns,
            message_index_offsets=offsets,
            message_index_length=len(indexes),
        )
        self._parts, self._entries, self.pending_bytes = [], {}, 0
        self._write(head, packed, indexes)
        self._chunk_indexes.write(_encode([index]))
        self._chunks += 1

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

    def _append(self, parts: Parts) -> None:
        self._parts += parts
        self.pending_bytes += sum(map(len, parts))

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
