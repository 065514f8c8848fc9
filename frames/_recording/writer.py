"""Writing a recording, one frame, register change or mark after another."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from .._errors import FileError
from .._export.clouds import cloud_of, has_cloud
from .._frame import Frame
from .._lens import Lens
from . import messages, ros
from .container import Container
from .format import (
    EVENTS_CHANNEL,
    FRAME_CHANNEL,
    INDEX_NAME,
    LARGEST_FRAME_BYTES,
    LENS_REPEAT_FRAMES,
    REGISTERS_CHANNEL,
    VERSION,
    Item,
    LensNote,
    Marks,
    Words,
    size_of,
)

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
        self._container = Container(stream, folder, {"version": str(VERSION), **device})
        for topic in ("frame", "registers", "events"):  # in the order of their fixed ids
            self._container.channel(f"/tofstudio/{topic}", ros.STRING)
        self._began_ns = self._time_ns = _loggable(began_ns)
        self._words: dict[int, int] = {}
        self._all_words: ros.Parts | None = None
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
            self._container.add(EVENTS_CHANNEL, self._time_ns, ros.string(messages.describe_mark(mark)))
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
        self._container.finish(INDEX_NAME, struct.pack("<Q", len(rows)) + rows + marks)
        self._container.close()

    def abandon(self) -> None:
        with suppress(OSError):
            self._container.close()

    def _add_frame(self, frame: Frame, cloud: bool) -> None:
        lens = frame.lens if frame.lens and frame.lens.shape == frame.shape else None
        if size_of(frame) + (lens.rays.nbytes if lens else 0) > LARGEST_FRAME_BYTES:
            self.flush()
            raise FileError(
                f"A frame is larger than the {LARGEST_FRAME_BYTES >> 20} MiB that can be recorded."
            )
        # Other programs sort and pair messages by time, so it rises even when the computer's clock is set back.
        time_ns = max(_loggable(frame.host_time_ns), self._time_ns + bool(self.frames))
        # All is encoded before anything is added, so that a failure leaves no half frame.
        encoded = [
            (topic, ros.IMAGE, ros.image(array, time_ns)) for topic, array in messages.arrays_of(frame)
        ]
        note = self._note_of(lens) if lens else None
        if lens and note and note.frame == self.frames:
            encoded.append(
                ("/tofstudio/rays", ros.IMAGE, ros.image(lens.rays.reshape(lens.shape[0], -1), time_ns))
            )
        if cloud and has_cloud(frame) and frame.reason.size <= _MOST_CLOUD_POINTS:
            encoded.append(("/tf", ros.TRANSFORMS, ros.upright(time_ns)))
            encoded.append(("/tofstudio/points", ros.CLOUD, ros.point_cloud(*cloud_of(frame), time_ns)))
        description = ros.string(messages.describe_frame(frame, note))
        if lens and note:
            self._stored_lens = lens, note
        self._time_ns = time_ns
        self._enter_chunk()
        self._container.add(FRAME_CHANNEL, time_ns, description)
        for topic, message_type, message in encoded:
            self._container.add(self._container.channel(topic, message_type), time_ns, message)
        self.frames += 1

    def _note_of(self, lens: Lens) -> LensNote:
        if self._stored_lens is not None:
            stored, note = self._stored_lens
            if stored == lens and self.frames - note.frame < LENS_REPEAT_FRAMES:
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
                self._all_words = self._all_words or ros.string(messages.describe_words(self._words, {}))
                self._container.add(REGISTERS_CHANNEL, self._time_ns, self._all_words)

    def _add_words(self, words: Words) -> None:
        news = {
            address: word for address, word in words.by_address.items() if self._words.get(address) != word
        }
        if news:
            self._words |= news
            self._all_words = None
            message = ros.string(messages.describe_words(news, words.names))
            self._container.add(REGISTERS_CHANNEL, self._time_ns, message)


def _loggable(time_ns: int) -> int:
    return min(max(int(time_ns), 0), _LAST_ROS_TIME_NS)
