"""A folder of parts, read as one recording. A part is opened only when one of its frames is wanted."""

from __future__ import annotations

import threading
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

from ...errors import FileError
from ...frame import Frame, MetaValue
from ...lens import Lens
from .marks import MarkKind, Standing, TimelineMark, TimelineMarks
from .messages import LensNote
from .parts import Listing, Part, PartLabel
from .reader import RecordingReader

_OPEN_PARTS = 3  # the player's, an export's and a search's


class PartsReader:
    """It reads like a RecordingReader, from any thread."""

    def __init__(self, folder: Path, listing: Listing) -> None:
        """`listing` has at least one part."""
        self.path = folder
        self.left_out: set[str] = set()
        self._parts = listing.parts
        self._firsts = [0, *accumulate(part.count for part in self._parts)]
        self._lock = threading.Lock()
        self._readers: dict[str, RecordingReader] = {}
        self._lenses: dict[LensNote, Lens] = {}
        self._closed = False
        self.count = self._firsts[-1]
        self.marks = TimelineMarks()
        self.marks.with_exposure = not any(part.warning for part in self._parts[:-1])
        self.warning = self._gather_marks(listing)
        with self._reading(0) as (first, _):
            self.device, self.version, self.holds_poses = first.device, first.version, first.holds_poses

    def frame_at(self, index: int) -> Frame:
        with self._reading(index) as (reader, place):
            frame = reader.frame_at(place)
            self.left_out = self.left_out | reader.left_out
            return frame

    def meta_at(self, index: int) -> dict[str, MetaValue]:
        with self._reading(index) as (reader, place):
            return reader.meta_at(place)

    def header_at(self, index: int) -> tuple[int, int, dict[str, MetaValue]]:
        with self._reading(index) as (reader, place):
            return reader.header_at(place)

    def words_before(self, index: int) -> list[dict[int, int]]:
        with self._reading(index) as (reader, place):
            return reader.words_before(place)

    def words_at(self, index: int) -> dict[int, int]:
        with self._reading(index) as (reader, place):
            return reader.words_at(place)

    def time_at(self, index: int) -> float:
        """Seconds since the first frame that the folder still holds. In a part that has gone, it is estimated."""
        part, place = self._locate(index)
        within_s = part.seconds * place / max(part.count - 1, 1)
        if 0 < place < part.count - 1:
            with suppress(FileError), self._reading(index) as (reader, _):
                within_s = reader.time_at(place)
        return part.label.start_s - self._parts[0].label.start_s + within_s

    def close(self) -> None:
        with self._lock:
            self._closed = True
            while self._readers:
                self._readers.popitem()[1].close()

    def _gather_marks(self, listing: Listing) -> str:
        """List the parts' marks, and a gap wherever a part is not whole. Returns a warning of those gaps."""
        gaps, standing = [], Standing()

        def add_gap(text: str, frame: int, beside: Part, later_s: float) -> None:
            gaps.append(text)
            self.marks.append(
                TimelineMark(MarkKind.LOSS, text, frame, beside.label.began_ns + round(later_s * 1e9))
            )

        oldest = self._parts[0].label
        expected = 1
        if oldest.expendable:  # those before it were deleted on request
            expected = min([oldest.number, *listing.unreadable])
        for part, first in zip(self._parts, self._firsts, strict=False):
            if expected < part.label.number:
                add_gap(_absence(range(expected, part.label.number), listing), first, part, 0)
            # Each part begins with the set-up and the faults that still hold, so that it opens alone.
            repeated = {(mark.kind, mark.subject, mark.time_ns) for mark in standing.marks()}
            for mark in part.marks:
                if mark.frame or (mark.kind, mark.subject, mark.time_ns) not in repeated:
                    standing.see(mark)
                    self.marks.append(replace(mark, frame=first + mark.frame))
            if part.warning:
                add_gap(part.warning, first + part.count, part, part.seconds)
            expected = part.label.number + 1
        if expected <= listing.last_number:
            last = self._parts[-1]
            add_gap(
                _absence(range(expected, listing.last_number + 1), listing), self.count, last, last.seconds
            )
        if len(gaps) > 1:
            return f"{gaps[0]} The timeline marks {len(gaps)} such gaps."
        return "".join(gaps)

    def _locate(self, index: int) -> tuple[Part, int]:
        if not 0 <= index < self.count:
            raise IndexError(index)
        row = bisect_right(self._firsts, index) - 1
        return self._parts[row], index - self._firsts[row]

    @contextmanager
    def _reading(self, index: int) -> Iterator[tuple[RecordingReader, int]]:
        """The open part that holds a frame, and the frame's index in it."""
        part, place = self._locate(index)
        with self._lock:
            if self._closed:
                raise FileError(f"{self.path} is closed. Open it again.")
            reader = self._readers.pop(part.name, None) or self._open(part)
            if len(self._readers) == _OPEN_PARTS:
                self._readers.pop(next(iter(self._readers))).close()
            for other in self._readers.values():
                other.save_memory()
            self._readers[part.name] = reader
            yield reader, place

    def _open(self, part: Part) -> RecordingReader:
        path = self.path / part.name
        if path.exists():
            reader = RecordingReader(path, self._lenses)
            if PartLabel.of(reader.device) == part.label and reader.count >= part.count:
                return reader
            reader.close()
        raise FileError(f"{path} was deleted or changed after the folder was opened. Open the folder again.")


def _absence(numbers: range, listing: Listing) -> str:
    names = ", ".join(name for number, name in listing.unreadable.items() if number in numbers)
    if len(numbers) == 1 and names:
        return f"Part {numbers[0]} ({names}) is damaged, or was cut off before its first frame."
    if len(numbers) == 1:
        return f"Part {numbers[0]} is missing."
    if names:
        return f"Parts {numbers[0]} to {numbers[-1]} are missing or damaged ({names})."
    return f"Parts {numbers[0]} to {numbers[-1]} are missing."
