"""Writing a recording, one frame, register change or mark after another."""

from __future__ import annotations

import struct
import zlib
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from ...errors import FileError
from ...frame import Frame
from ...lens import Lens
from ..ros.cdr import (
    CLOUD,
    STRING,
    Parts,
    encode_string,
)
from . import messages, topics
from .chunk_writer import ChunkWriter
from .depth import LensFit
from .for_ros import encode_for_ros
from .marks import ExposureWatch, MarkKind, Standing, TimelineMark, TimelineMarks
from .messages import Item, LensNote, Words

# A seek unpacks one chunk, and damage costs one.
CHUNK_BYTES = 2 << 20
CHUNK_SPAN_NS = 500_000_000
# A frame of this size gets a chunk to itself, and another for all that only other programs read.
_LARGE_FRAME_BYTES = CHUNK_BYTES // 4
# Clouds are several times as large as their frames, whose chunks should not shrink for them.
_MOST_BYTES_ASIDE = 4 * CHUNK_BYTES
_MOST_LENSES = 8
# A check may report this many frames late.
_MOST_FRAMES_LATE = 512
_LAST_ROS_TIME_NS = (2**31 - 1) * 10**9
_ROW = struct.Struct("<QQQ")


class RecordingWriter:
    """For one thread. Raises OSError, after which the file is a recording that was cut off."""

    def __init__(self, stream: BinaryIO, folder: Path, device: Mapping[str, str], began_ns: int) -> None:
        """`began_ns` is the first frame's host time, which whatever precedes that frame gets too."""
        self.frames = 0
        self.fit: LensFit | None = None
        """The worst fit of a CameraInfo so far."""
        facts = {"version": str(messages.VERSION), **device}
        self._chunk_writer = ChunkWriter(stream, folder, facts)
        for topic in (topics.FRAME, topics.REGISTERS, topics.EVENTS):  # in the order of their fixed ids
            self._chunk_writer.channel(topic, STRING)
        self._device = encode_string(messages.describe_device(facts))
        self._began_ns = self._time_ns = _loggable(began_ns)
        self._words: dict[int, int] = {}
        self._all_words: Parts | None = None
        self._lenses: dict[Lens, LensNote] = {}
        self._exposure = ExposureWatch()
        self._marks = TimelineMarks()
        self.standing = Standing()
        """What a recording that goes on from this one begins with."""
        self._recent_ns: deque[int] = deque(maxlen=_MOST_FRAMES_LATE)
        self._rows = bytearray()
        self._chunk_began_ns: int | None = None

    @property
    def size(self) -> int:
        return self._chunk_writer.size

    @property
    def seconds(self) -> float:
        return (self._time_ns - self._began_ns) / 1e9

    def add(self, item: Item, *, cloud: bool = True, at_s: float = 0) -> None:
        """`at_s` is the time since the first frame, for a file whose clock stands still."""
        if isinstance(item, Frame):
            self._add_frame(item, cloud, at_s)
        elif isinstance(item, Words):
            self._add_words(item)
        elif item.kind is not MarkKind.EXPOSURE:  # those come from the frames themselves
            self._add_mark(item)
        if (
            self._chunk_writer.pending_bytes >= CHUNK_BYTES
            or self._chunk_writer.bytes_aside >= _MOST_BYTES_ASIDE
        ):
            self.flush()

    def go_on_from(self, previous: RecordingWriter) -> None:
        """Before the first frame: begin with the registers, the set-up and the faults that `previous` ended with."""
        self.fit, self._exposure = previous.fit, previous._exposure
        self._words = dict(previous._words)
        for mark in previous.standing.marks():
            self._add_mark(mark)

    def flush(self) -> None:
        """What was added so far now survives the end of this process."""
        self._chunk_writer.end_chunk()
        self._chunk_began_ns = None

    def finish(self) -> None:
        self.flush()
        rows = self._rows + _ROW.pack(self.size, self.frames, self._time_ns)
        in_order = sorted(self._marks, key=lambda mark: mark.frame)
        marks = "\n".join(map(messages.describe_mark, in_order)).encode()
        self._chunk_writer.finish(messages.INDEX_NAME, struct.pack("<Q", len(rows)) + rows + marks)
        self._chunk_writer.close()

    def abandon(self) -> None:
        with suppress(OSError):
            self._chunk_writer.close()

    def _add_frame(self, frame: Frame, cloud: bool, at_s: float) -> None:
        lens = frame.lens if frame.lens and frame.lens.shape == frame.shape else None
        if messages.size_of(frame) + (lens.rays.nbytes if lens else 0) > messages.LARGEST_FRAME_BYTES:
            self.flush()
            raise FileError(
                f"A frame is larger than the {messages.LARGEST_FRAME_BYTES >> 20} MiB that can be recorded."
            )
        time_ns = _loggable(frame.host_time_ns)
        if time_ns <= self._began_ns:
            time_ns = _loggable(self._began_ns + round(at_s * 1e9))
        # Other programs sort and pair messages by time, so it rises even when the computer's clock is set back.
        time_ns = max(time_ns, self._time_ns + bool(self.frames))
        # All is encoded before anything is added, so that a failure leaves no half frame.
        encoded = messages.encode_arrays(frame, time_ns)
        note = self._note_of(lens) if lens else None
        if lens and note and note.frame == self.frames:
            encoded.append(messages.encode_packed(topics.RAYS, lens.rays))
        for_ros, fit = encode_for_ros(frame, time_ns, cloud=cloud)
        description = encode_string(messages.describe_frame(frame, note, fit))
        if lens and note and note.frame == self.frames:
            self._lenses = dict([*self._lenses.items(), (lens, note)][-_MOST_LENSES:])
        if fit and (
            self.fit is None or (fit.approximate, fit.worst_px) > (self.fit.approximate, self.fit.worst_px)
        ):
            self.fit = fit
        if mark := self._exposure.see(frame.meta, self.frames):
            self._add_mark(replace(mark, time_ns=time_ns))
        self._recent_ns.append(frame.host_time_ns)
        self._time_ns = time_ns
        self._enter_chunk()
        self._chunk_writer.add(messages.FRAME_CHANNEL, time_ns, description)
        large = messages.size_of(frame) >= _LARGE_FRAME_BYTES
        for topic, message_type, message in encoded:
            self._chunk_writer.add(self._chunk_writer.channel(topic, message_type), time_ns, message)
        for topic, message_type, message in for_ros:
            channel = self._chunk_writer.channel(topic, message_type)
            self._chunk_writer.add(channel, time_ns, message, aside=large or message_type == CLOUD)
        self.frames += 1
        if large:
            self.flush()

    def _note_of(self, lens: Lens) -> LensNote:
        note = self._lenses.get(lens)
        if note is not None and self.frames - note.frame < messages.LENS_REPEAT_FRAMES:
            return note
        return LensNote(lens.source, lens.detail, lens.approximate, zlib.crc32(lens.rays.data), self.frames)

    def _enter_chunk(self) -> None:
        if self._chunk_began_ns is not None and self._time_ns - self._chunk_began_ns >= CHUNK_SPAN_NS:
            self.flush()
        if self._chunk_began_ns is None:
            self._chunk_began_ns = self._time_ns
            self._rows += _ROW.pack(self.size, self.frames, self._time_ns)
            # Some programs drop the metadata record when they copy a file, and a trim may keep any part of it.
            self._chunk_writer.add(
                self._chunk_writer.channel(topics.DEVICE, STRING), self._time_ns, self._device
            )
            if self._words:  # all of them again, so that a seek needs no earlier chunk
                self._all_words = self._all_words or encode_string(messages.describe_words(self._words, {}))
                self._chunk_writer.add(messages.REGISTERS_CHANNEL, self._time_ns, self._all_words)

    def _add_mark(self, mark: TimelineMark) -> None:
        index = self.frames
        if mark.kind in (MarkKind.FAIL, MarkKind.CHECK) and mark.time_ns in self._recent_ns:
            index -= len(self._recent_ns) - self._recent_ns.index(mark.time_ns)
        mark = replace(mark, frame=index, time_ns=_loggable(mark.time_ns) or self._time_ns)
        self.standing.see(mark)
        self._marks.add(mark)
        self._chunk_writer.add(
            messages.EVENTS_CHANNEL, self._time_ns, encode_string(messages.describe_mark(mark))
        )

    def _add_words(self, words: Words) -> None:
        news = {
            address: word for address, word in words.by_address.items() if self._words.get(address) != word
        }
        if news:
            self._words |= news
            self._all_words = None
            message = encode_string(messages.describe_words(news, words.names))
            self._chunk_writer.add(messages.REGISTERS_CHANNEL, self._time_ns, message)


def _loggable(time_ns: int) -> int:
    return min(max(int(time_ns), 0), _LAST_ROS_TIME_NS)
