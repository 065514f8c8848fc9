"""Any frame of a recording, at the cost of one chunk."""

from __future__ import annotations

import threading
import zlib
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from mcap.opcode import Opcode

from ..._errors import FileError, UsageError
from ..._files import Damage, Fields, PieceReader
from ..._frame import Frame, frames_text
from ..._geometry import lens_of
from ..._lens import Lens
from .chunks import Chunk, Index, has_footer, listed_times, read_index, record_at, walk
from .messages import LARGEST_TEXT_BYTES, LENS_REPEAT_FRAMES, LIBRARY, MAGIC, VERSION, LensNote

T = TypeVar("T")

_CACHED_CHUNKS = 2  # the player's, and an export's beside it
_OTHER_KINDS = {b"#ROSBAG": "a ROS 1 bag", b"SQLite format": "an SQLite database", b"PK\3\4": "a ZIP archive"}


class RecordingReader:
    """For any thread."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warning = ""
        """Why the file holds less than was recorded."""
        self._source = PieceReader(path)
        self._lock = threading.Lock()
        self._chunks: dict[int, Chunk | str] = {}
        self._times: tuple[int, list[int]] = (-1, [])
        self._lens: tuple[LensNote, Lens] | None = None
        try:
            self.device, self.version, start = self._read_head()
            index = self._find_frames(start)
        except BaseException:
            self.close()
            raise
        self.count = index.count
        self.marks = [mark for mark in index.marks if mark.frame <= index.count]
        self._rows = index.rows
        self._firsts = index.rows["first_frame"]

    def frame_at(self, index: int) -> Frame:
        frame, note = self._from_chunk(index, Chunk.frame)
        if note is None or len(frame.shape) != 2:
            return frame
        return replace(frame, lens=self._lens_of(frame, note))

    def words_at(self, index: int) -> dict[int, int]:
        """Register contents by address."""
        return self._from_chunk(index, Chunk.words)

    def time_at(self, index: int) -> float:
        """Seconds since the first frame. Where the file is damaged, it is estimated."""
        row, place = self._locate(index)
        cached, times = self._times
        if cached != row:
            times = []
            with suppress(FileError):
                chunk = record_at(self._source, int(self._rows["offset"][row]))
                times = listed_times(self._source, chunk and record_at(self._source, chunk.end))
            self._times = (row, times)
        start, end = map(int, self._rows["time_ns"][row : row + 2])
        if place < len(times) and start <= times[place] <= end:
            time_ns = times[place]
        else:
            steps = int(self._firsts[row + 1] - self._firsts[row]) - (row + 2 == len(self._rows))
            time_ns = start + (end - start) * place // max(steps, 1)
        return (time_ns - int(self._rows["time_ns"][0])) / 1e9

    def close(self) -> None:
        self._source.close()
        self._chunks = {}

    def _lens_of(self, frame: Frame, note: LensNote) -> Lens:
        last = self._lens
        if last is not None and last[0] == note and last[1].shape == frame.shape:
            return last[1]
        for index in (note.frame, note.frame + LENS_REPEAT_FRAMES, note.frame - LENS_REPEAT_FRAMES):
            with suppress(FileError, IndexError, UsageError):
                rays = self._from_chunk(index, Chunk.rays)
                if rays.shape[:2] == frame.shape and zlib.crc32(rays.tobytes()) == note.crc:
                    lens = Lens(rays, note.source, note.detail, note.approximate)
                    break
        else:
            lens = Lens(lens_of(frame).rays, "pinhole", "the recorded lens is damaged")
        if last is not None and last[1] == lens:
            lens = last[1]
        self._lens = note, lens
        return lens

    def _read_head(self) -> tuple[dict[str, str], int, int]:
        head = self._source.read(0, 16)
        if not head:
            raise FileError(f"{self.path} is empty. Check that it is the right file.")
        if not MAGIC.startswith(head[: len(MAGIC)]):
            kind = next((f"{name}, " for start, name in _OTHER_KINDS.items() if head.startswith(start)), "")
            raise FileError(f"{self.path} is {kind}not an MCAP file. Check that it is the right file.")
        try:
            header, offset = self._text_record(len(MAGIC), Opcode.HEADER)
            header.text()
            if (library := header.text()) != LIBRARY:
                raise FileError(
                    f"{self.path} is an MCAP file that {library[:60]!r} wrote, and not a recording of ToF Studio. "
                    "Open it in Foxglove or with the ROS tools."
                )
            metadata, offset = self._text_record(offset, Opcode.METADATA)
            metadata.text()
            pairs, device = Fields(metadata.take(metadata.number(4))), {}
            while pairs.rest:
                key = pairs.text()
                device[key] = pairs.text()
            version = device.pop("version", "")
            if not (version.isascii() and version.isdecimal() and len(version) < 10 and int(version)):
                raise Damage("it states no format version")
        except Damage as damage:
            raise FileError(f"The start of {self.path} is cut off or damaged: {damage}.") from None
        if int(version) > VERSION:
            raise FileError(
                f"{self.path} has recording format {version}, and this program knows only up to {VERSION}. "
                "Open it with a newer ToF Studio."
            )
        return device, int(version), offset

    def _text_record(self, offset: int, opcode: Opcode) -> tuple[Fields, int]:
        record = record_at(self._source, offset)
        if record is None or record.opcode != opcode:
            raise Damage(f"its {opcode.name.lower()} record is missing")
        if record.length > LARGEST_TEXT_BYTES:
            raise Damage(f"its {opcode.name.lower()} record claims {record.length} bytes")
        return Fields(self._source.read(record.body, record.length)), record.end

    def _find_frames(self, start: int) -> Index:
        with suppress(Damage):
            return read_index(self._source)
        index = walk(self._source, start)
        if not index.count:
            why = "damaged" if index.damaged else "cut off"
            raise FileError(f"{self.path} holds no complete frame: it is {why} before the first one.")
        if index.damaged:
            self.warning = f"{self.path.name} is damaged after frame {index.count}, and ends there."
        elif has_footer(self._source):
            found = frames_text(index.count)
            self.warning = f"The index of {self.path.name} is damaged. Reading without it found {found}."
        else:
            self.warning = (
                f"{self.path.name} was cut off, or is still being recorded. "
                f"It holds {frames_text(index.count, 'complete frame')}."
            )
        return index

    def _locate(self, index: int) -> tuple[int, int]:
        if not 0 <= index < self.count:
            raise IndexError(index)
        row = bisect_right(self._firsts, index) - 1
        return row, index - int(self._firsts[row])

    def _from_chunk(self, index: int, take: Callable[[Chunk, int], T]) -> T:
        row, place = self._locate(index)
        with self._lock:
            chunk = self._chunks.pop(row, None)
            if chunk is None:
                try:
                    chunk = Chunk(self._source, int(self._rows["offset"][row]))
                except Damage as damage:
                    chunk = str(damage)
            self._chunks = dict([*self._chunks.items(), (row, chunk)][-_CACHED_CHUNKS:])
        try:
            if isinstance(chunk, str):
                raise Damage(chunk)
            return take(chunk, place)
        except Damage as damage:
            first, last = int(self._firsts[row]) + 1, int(self._firsts[row + 1])
            raise FileError(
                f"{self.path} is damaged in frames {first} to {last}: {damage}. Play or export the frames around them."
            ) from None
