"""Finding the frames in a file that has our own layout, at the cost of one chunk for each."""

from __future__ import annotations

import struct
import threading
import zlib
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from mcap.opcode import Opcode

from ...errors import FileError
from ...files import Damage, Fields, PieceReader
from ...frame import Array, frames_text
from ...progress import Progress
from ..ros.cdr import read_string
from . import messages
from .marks import TimelineMark, TimelineMarks
from .messages import INDEX_ROW, LensNote, MessageOnTopic
from .records import (
    LARGEST_CHUNK_BYTES,
    RECORD,
    TEXTS,
    Record,
    has_footer,
    parse_message,
    record_at,
    records_in,
    unpack_chunk,
)

_CACHED_CHUNKS = 3  # the player's, an export's and a search's
_AMONG_CHUNKS = (Opcode.CHUNK, Opcode.MESSAGE_INDEX, TEXTS)


class Rewritten(Exception):
    """The file's layout is another program's."""


class IndexedFile:
    """For any thread."""

    def __init__(self, source: PieceReader, start: int, progress: Progress) -> None:
        """`start` is the offset of the first chunk. Raises Rewritten."""
        self.warning = ""
        self._source = source
        self._lock = threading.Lock()
        self._chunks: dict[int, Chunk | str] = {}
        self._latest_texts: tuple[int, Chunk] | None = None
        self._times: tuple[int, list[int]] = (-1, [])
        try:
            index = read_index(source)
        except Damage:
            index = self._without_index(start, progress)
        self.count = index.count
        self.marks = index.marks
        self.marks[:] = [mark for mark in index.marks if mark.frame <= index.count]
        self._rows = index.rows
        self._firsts = index.rows["first_frame"]
        self._latest_row = (0, 0, 0)
        """A row, its first frame, and that of the next."""

    def messages_at(self, index: int) -> tuple[memoryview, MessageOnTopic]:
        row, place = self._locate(index)
        return self._chunk(row).messages_at(place)

    def description_at(self, index: int) -> memoryview:
        row, place = self._locate(index)
        return self._texts(row).messages_at(place)[0]

    def words_at(self, index: int) -> dict[int, int]:
        row, place = self._locate(index)
        return self._texts(row).words(place)

    def words_before(self, index: int) -> list[dict[int, int]]:
        row, place = self._locate(index)
        found = []
        if row and not place:
            found += self._texts(row - 1).words_between(index - 1 - int(self._firsts[row - 1]), None)
            offset, end = map(int, self._rows["offset"][row - 1 : row + 1])
            record = record_at(self._source, offset)
            while record and record.end < end and (record := record_at(self._source, record.end)):
                # Such a chunk was written while no frames came.
                if record.opcode == Opcode.CHUNK and _holds_words(self._source, record):
                    found += Chunk(self._source, record.start).words_between(None, None)
        return found + self._texts(row).words_between(place - 1 if place else None, place)

    def time_at(self, index: int) -> float:
        """Where the file is damaged, it is estimated."""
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
            steps = int(self._firsts[row + 1] - self._firsts[row])
            if row + 2 == len(self._rows):  # the last row has the time of the last frame, not of one after it
                steps -= 1
            time_ns = start + (end - start) * place // max(steps, 1)
        return (time_ns - int(self._rows["time_ns"][0])) / 1e9

    def frames_with_rays(self, index: int, note: LensNote) -> list[int]:
        return [note.frame + step * messages.LENS_REPEAT_FRAMES for step in (0, 1, -1)]

    def neighbours_of(self, index: int) -> tuple[int, int]:
        """The range of frames that share this one's chunk, and so its damage."""
        row, _ = self._locate(index)
        return int(self._firsts[row]), int(self._firsts[row + 1])

    def keep_only_latest_chunk(self) -> None:
        with self._lock:
            self._chunks = dict([*self._chunks.items()][-1:])

    def close(self) -> None:
        self._chunks, self._latest_texts = {}, None

    def _without_index(self, start: int, progress: Progress) -> ChunkIndex:
        index, path = walk(self._source, start, progress), self._source.path
        if not index.count:
            why = "damaged" if index.damaged else "cut off"
            raise FileError(f"{path} holds no complete frame: it is {why} before the first one.")
        if index.damaged:
            self.warning = f"{path.name} is damaged after frame {index.count}, and ends there."
        elif has_footer(self._source):
            found = frames_text(index.count)
            self.warning = f"The index of {path.name} is damaged. Reading without it found {found}."
        else:
            self.warning = (
                f"{path.name} was cut off, or is still being recorded. "
                f"It holds {frames_text(index.count, 'complete frame')}."
            )
        return index

    def _locate(self, index: int) -> tuple[int, int]:
        row, first, end = self._latest_row
        if not first <= index < end:
            row = bisect_right(self._firsts, index) - 1
            first, end = self._firsts[row : row + 2].tolist()
            self._latest_row = row, first, end
        return row, index - first

    def _texts(self, row: int) -> Chunk:
        """A chunk's descriptions and registers, from their copy if that spares unpacking the pictures."""
        if (latest := self._latest_texts) and latest[0] == row:
            return latest[1]
        if row not in self._chunks:
            record = record_at(self._source, int(self._rows["offset"][row]))
            while record and (record := record_at(self._source, record.end)):
                if record.opcode != Opcode.MESSAGE_INDEX:
                    break
            if record and record.opcode == TEXTS and record.end <= self._source.size:
                with suppress(Damage):  # the chunk itself may be whole
                    texts = Chunk(self._source, record.start, TEXTS)
                    self._latest_texts = row, texts
                    return texts
        return self._chunk(row)

    def _chunk(self, row: int) -> Chunk:
        with self._lock:
            chunk = self._chunks.pop(row, None)
            if chunk is None:
                try:
                    chunk = Chunk(self._source, int(self._rows["offset"][row]))
                except Damage as damage:
                    chunk = str(damage)
            self._chunks = dict([*self._chunks.items(), (row, chunk)][-_CACHED_CHUNKS:])
        if isinstance(chunk, str):
            raise Damage(chunk)
        return chunk


@dataclass
class _Entry:
    time_ns: int
    description: memoryview
    words_before: int
    images: list[memoryview] = field(default_factory=list)


class Chunk:
    """The messages of one chunk. Of one that the file's end cuts through, those that are whole."""

    def __init__(self, source: PieceReader, offset: int, opcode: int = Opcode.CHUNK) -> None:
        self._entries: list[_Entry] = []
        self._words: list[memoryview] = []
        self._events: list[memoryview] = []
        record = record_at(source, offset)
        if record is None or record.opcode != opcode:
            raise Damage("no chunk stands where the index says")
        records = records_in(unpack_chunk(source, record))
        for channel, time_ns, message in (
            parse_message(body) for code, body in records if code == Opcode.MESSAGE
        ):
            if channel == messages.FRAME_CHANNEL:
                self._entries.append(_Entry(time_ns, message, len(self._words)))
            elif channel == messages.REGISTERS_CHANNEL:
                self._words.append(message)
            elif channel == messages.EVENTS_CHANNEL:
                self._events.append(message)
            elif self._entries:
                self._entries[-1].images.append(message)
        if self._entries and record.end > source.size:
            try:
                messages.parse_frame(*self.messages_at(-1))
            except Damage:
                self._entries.pop()
        self._state: tuple[int, dict[int, int]] = (0, {})

    @property
    def times_ns(self) -> list[int]:
        return [entry.time_ns for entry in self._entries]

    def messages_at(self, index: int) -> tuple[memoryview, MessageOnTopic]:
        """Topics are declared only in the first chunk that uses them, so here the order tells them apart."""
        entry = self._entry(index)
        waiting = iter(entry.images)

        def take(_: str) -> memoryview:
            if (message := next(waiting, None)) is None:
                raise Damage("a frame lacks some of its images")
            return message

        return entry.description, take

    def words(self, index: int) -> dict[int, int]:
        """The registers as they were at a frame. It is the same object for as long as they stay the same."""
        wanted = self._entry(index).words_before
        applied, words = self._state if self._state[0] <= wanted else (0, {})
        for message in self._words[applied:wanted]:
            words = words | messages.parse_words(message)
        self._state = (wanted, words)
        return words

    def words_between(self, after: int | None, before: int | None) -> list[dict[int, int]]:
        """The register messages between two frames. None stands for the chunk's start, or its end."""
        start = None if after is None else self._entry(after).words_before
        end = None if before is None else self._entry(before).words_before
        return [messages.parse_words(message) for message in self._words[start:end]]

    def marks(self) -> list[TimelineMark]:
        return [messages.parse_mark(read_string(message)) for message in self._events]

    def _entry(self, index: int) -> _Entry:
        if index >= len(self._entries):
            raise Damage("a chunk holds fewer frames than the index says")
        return self._entries[index]


def _holds_words(source: PieceReader, chunk: Record) -> bool:
    """Whether a chunk without frames has register contents. Its message indexes are in the order of their channels."""
    return source.read(chunk.end + RECORD.size, 2) == messages.REGISTERS_CHANNEL.to_bytes(2, "little")


def listed_times(source: PieceReader, record: Record | None) -> list[int]:
    """The frames' log times if `record` is the message index of their channel, and else none."""
    if record is None or record.opcode != Opcode.MESSAGE_INDEX or record.length > LARGEST_CHUNK_BYTES:
        return []
    body = source.read(record.body, record.length)
    if len(body) % 16 != 6 or body[:6] != struct.pack("<HI", messages.FRAME_CHANNEL, len(body) - 6):
        return []
    return [time_ns for time_ns, _ in struct.iter_unpack("<QQ", body[6:])]


# The last summary offset, which is that of the attachment's index, and the footer.
_TAIL = struct.Struct("<BQ BQQ BQ QQI 8s")


@dataclass(frozen=True)
class ChunkIndex:
    rows: Array
    """Of INDEX_ROW."""
    marks: TimelineMarks
    damaged: bool = False
    """The walk ended before the data did."""

    @property
    def count(self) -> int:
        return int(self.rows["first_frame"][-1])


def read_index(source: PieceReader) -> ChunkIndex:
    """Raises Damage or Rewritten."""
    if not has_footer(source) or source.size < _TAIL.size:
        raise Damage("the footer is missing")
    _, _, opcode, place, *_ = Fields(source.read(source.size - _TAIL.size, _TAIL.size)).unpack(_TAIL)
    record = record_at(source, Fields(source.read(place + RECORD.size, 8)).number(8))
    if opcode != Opcode.ATTACHMENT_INDEX or record is None or not 4 < record.length <= LARGEST_CHUNK_BYTES:
        raise Rewritten
    body = memoryview(source.read(record.body, record.length))
    fields = Fields(body)
    fields.take(16)
    crc = int.from_bytes(body[-4:], "little")
    if fields.text() != messages.INDEX_NAME or not crc:  # other programs may leave checksums out
        raise Rewritten
    if zlib.crc32(body[:-4]) != crc:
        raise Damage("the index's checksum is wrong")
    fields.text()
    data = Fields(fields.take(fields.number(8)))
    table = data.take(data.number(8))
    if len(table) % INDEX_ROW.itemsize or len(table) < 2 * INDEX_ROW.itemsize:
        raise Damage("the index is empty")
    rows = np.frombuffer(table, INDEX_ROW)
    if rows["offset"][-1] != record.start:  # it was copied along, and its offsets are stale
        raise Rewritten
    firsts = rows["first_frame"]
    if firsts[0] or firsts[-1] > source.size or (firsts[1:] <= firsts[:-1]).any():
        raise Damage("the index is out of order")
    marks = TimelineMarks()
    for line in bytes(data.rest).splitlines():
        marks.add(messages.parse_mark(line))
    return ChunkIndex(rows, marks)


def walk(source: PieceReader, offset: int, progress: Progress) -> ChunkIndex:
    """It reads only the message index after each chunk, and unpacks a chunk that lacks one or holds marks."""
    rows, marks = bytearray(), TimelineMarks()
    count = last_ns = 0
    chunk = None
    while (record := record_at(source, offset)) and record.opcode in _AMONG_CHUNKS:
        if record.opcode == Opcode.CHUNK:
            progress.report(offset / source.size, "Finding the frames")
            chunk = record
            times, with_marks = _frame_times(source, chunk)
            if times:
                rows += struct.pack("<QQQ", offset, count, times[0])
                count, last_ns = count + len(times), times[-1]
        elif record.opcode == Opcode.MESSAGE_INDEX:
            with_marks = source.read(record.body, 2) == messages.EVENTS_CHANNEL.to_bytes(2, "little")
        else:
            with_marks = False
        if with_marks and chunk is not None:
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
    return ChunkIndex(np.frombuffer(rows, INDEX_ROW), marks, damaged)


def _frame_times(source: PieceReader, chunk: Record) -> tuple[list[int], bool]:
    """And whether the chunk had to be unpacked for them, because no whole message index follows it."""
    after = record_at(source, chunk.end)
    if after is not None and after.opcode == Opcode.MESSAGE_INDEX and after.end <= source.size:
        return listed_times(source, after), False
    try:
        return Chunk(source, chunk.start).times_ns, True
    except Damage:
        return [], False
