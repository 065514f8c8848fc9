"""Writing a recording, one frame, register change or mark after another."""

from __future__ import annotations

import struct
import tempfile
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import lz4.frame
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from ..._errors import FileError
from ..._frame import Frame
from ..._lens import Lens
from ..export import cloud_of, has_cloud
from ..ros import (
    CLOUD,
    IMAGE,
    STRING,
    TRANSFORMS,
    Parts,
    definition_of,
    encode_cloud,
    encode_image,
    encode_string,
    encode_upright,
)
from . import messages
from .messages import CHUNK, COMPRESSION, LIBRARY, MAGIC, MESSAGE, RECORD, Item, LensNote, Marks, Words

_SPOOL_BYTES = 1 << 16


class Container:
    """Messages gather in memory until `end_chunk` hands them to the system. Raises OSError."""

    def __init__(self, stream: BinaryIO, folder: Path, metadata: Mapping[str, str]) -> None:
        self.size = 0
        self.pending_bytes = 0
        self._stream = stream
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
        packed = lz4.frame.compress(plain)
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


# A seek unpacks one chunk, and damage costs one.
CHUNK_BYTES = 2 << 20
CHUNK_SPAN_NS = 500_000_000
_MOST_CLOUD_POINTS = 1 << 20
_LAST_ROS_TIME_NS = (2**31 - 1) * 10**9
_ROW = struct.Struct("<QQQ")


class RecordingWriter:
    """For one thread. Raises OSError, after which the file is a recording that was cut off."""

    def __init__(self, stream: BinaryIO, folder: Path, device: Mapping[str, str], began_ns: int) -> None:
        """`began_ns` is the first frame's host time, which whatever precedes that frame gets too."""
        self.frames = 0
        self._container = Container(stream, folder, {"version": str(messages.VERSION), **device})
        for topic in ("frame", "registers", "events"):  # in the order of their fixed ids
            self._container.channel(f"/tofstudio/{topic}", STRING)
        self._began_ns = self._time_ns = _loggable(began_ns)
        self._words: dict[int, int] = {}
        self._all_words: Parts | None = None
        self._stored_lens: tuple[Lens, LensNote] | None = None
        self._marks = Marks()
        self._rows = bytearray()
        self._chunk_began_ns: int | None = None

    @property
    def size(self) -> int:
        return self._container.size

    @property
    def seconds(self) -> float:
        return (self._time_ns - self._began_ns) / 1e9

    def add(self, item: Item, *, cloud: bool = True) -> None:
        if isinstance(item, Frame):
            self._add_frame(item, cloud)
        elif isinstance(item, Words):
            self._add_words(item)
        else:
            mark = replace(item, frame=self.frames)
            self._marks.add(mark)
            self._container.add(
                messages.EVENTS_CHANNEL, self._time_ns, encode_string(messages.describe_mark(mark))
            )
        if self._container.pending_bytes >= CHUNK_BYTES:
            self.flush()

    def flush(self) -> None:
        """What was added so far now survives the end of this process."""
        self._container.end_chunk()
        self._chunk_began_ns = None

    def finish(self) -> None:
        self.flush()
        rows = self._rows + _ROW.pack(self.size, self.frames, self._time_ns)
        marks = "\n".join(map(messages.describe_mark, self._marks)).encode()
        self._container.finish(messages.INDEX_NAME, struct.pack("<Q", len(rows)) + rows + marks)
        self._container.close()

    def abandon(self) -> None:
        with suppress(OSError):
            self._container.close()

    def _add_frame(self, frame: Frame, cloud: bool) -> None:
        lens = frame.lens if frame.lens and frame.lens.shape == frame.shape else None
        if messages.size_of(frame) + (lens.rays.nbytes if lens else 0) > messages.LARGEST_FRAME_BYTES:
            self.flush()
            raise FileError(
                f"A frame is larger than the {messages.LARGEST_FRAME_BYTES >> 20} MiB that can be recorded."
            )
        # Other programs sort and pair messages by time, so it rises even when the computer's clock is set back.
        time_ns = max(_loggable(frame.host_time_ns), self._time_ns + bool(self.frames))
        # All is encoded before anything is added, so that a failure leaves no half frame.
        encoded = [(topic, IMAGE, encode_image(array, time_ns)) for topic, array in messages.arrays_of(frame)]
        note = self._note_of(lens) if lens else None
        if lens and note and note.frame == self.frames:
            encoded.append(
                ("/tofstudio/rays", IMAGE, encode_image(lens.rays.reshape(lens.shape[0], -1), time_ns))
            )
        if cloud and has_cloud(frame) and frame.reason.size <= _MOST_CLOUD_POINTS:
            encoded.append(("/tf", TRANSFORMS, encode_upright(time_ns)))
            encoded.append(("/tofstudio/points", CLOUD, encode_cloud(*cloud_of(frame), time_ns)))
        description = encode_string(messages.describe_frame(frame, note))
        if lens and note:
            self._stored_lens = lens, note
        self._time_ns = time_ns
        self._enter_chunk()
        self._container.add(messages.FRAME_CHANNEL, time_ns, description)
        for topic, message_type, message in encoded:
            self._container.add(self._container.channel(topic, message_type), time_ns, message)
        self.frames += 1

    def _note_of(self, lens: Lens) -> LensNote:
        if self._stored_lens is not None:
            stored, note = self._stored_lens
            if stored == lens and self.frames - note.frame < messages.LENS_REPEAT_FRAMES:
                return note
        return LensNote(
            lens.source, lens.detail, lens.approximate, zlib.crc32(lens.rays.tobytes()), self.frames
        )

    def _enter_chunk(self) -> None:
        if self._chunk_began_ns is not None and self._time_ns - self._chunk_began_ns >= CHUNK_SPAN_NS:
            self.flush()
        if self._chunk_began_ns is None:
            self._chunk_began_ns = self._time_ns
            self._rows += _ROW.pack(self.size, self.frames, self._time_ns)
            if self._words:  # all of them again, so that a seek needs no earlier chunk
                self._all_words = self._all_words or encode_string(messages.describe_words(self._words, {}))
                self._container.add(messages.REGISTERS_CHANNEL, self._time_ns, self._all_words)

    def _add_words(self, words: Words) -> None:
        news = {
            address: word for address, word in words.by_address.items() if self._words.get(address) != word
        }
        if news:
            self._words |= news
            self._all_words = None
            message = encode_string(messages.describe_words(news, words.names))
            self._container.add(messages.REGISTERS_CHANNEL, self._time_ns, message)


def _loggable(time_ns: int) -> int:
    return min(max(int(time_ns), 0), _LAST_ROS_TIME_NS)
