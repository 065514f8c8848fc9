"""Our .csv exports as frames again, also after a spreadsheet has saved them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from ...files import Damage, open_typed_text
from ...frame import Array, Frame
from ...lens import Lens
from ...progress import Progress
from ..export.facts import CLOCKS, POSE_KEYS, REMARKS, frame_from, with_reasons
from ..export.tables import CONDITIONS
from .cells import Cells, Row, split
from .reader import MOST_PIXELS, Choices, ImportReader, reading

_COLOUR, _RAYS = ("red", "green", "blue"), ("ray_x", "ray_y", "ray_z")
_PIXEL_COLUMNS = ("valid", "reason", *_COLOUR, *_RAYS)
_FRAME_COLUMNS = (*POSE_KEYS, "lens_approximate")
_WITH_UNIT = re.compile(r"(.+)_(mm|c|px|counts)")
# These are channels wherever they stand. Any other is one only where we write channels, before `valid`.
_USUAL_CHANNEL = re.compile(
    r"(distance|[xyz])(_mm|_px|_counts)?|temperature_c|amplitude|intensity|confidence|balance|height(_mm)?"
    r"|deviation|raw(_distance|_i|_q)?|(raw_)?phase\d+|test\d"
)
_LONGEST_ROW, _ROWS_AT_ONCE, _MOST_TITLE_ROWS, _SAMPLE_ROWS = 1 << 16, 4096, 20, 200
_SEPARATORS = ",;\t"


class CsvReader(ImportReader):
    """It notes where each frame begins, and parses one at a time, so a table may be larger than memory."""

    title = "Exported table"

    def __init__(self, path: Path, choices: Choices, progress: Progress) -> None:
        super().__init__(path, choices)
        self._progress, self._size = progress, 1
        self._starts: list[tuple[int, int]] = []
        """For each frame, its place in the file and the number of rows before it."""
        self._times_s: list[float] = []
        self._frame = lru_cache(maxsize=1)(self._read_frame)
        with ExitStack() as files, self._parsing():
            self._text = files.enter_context(open_typed_text(path))
            self._size = max(path.stat().st_size, 1)
            start = self._read_headings()
            self._sort_columns(list(islice(self._rows(start), _SAMPLE_ROWS)))
            self._shape = self._find_shape(start)
            self._find_frames(start)
            self.count = len(self._starts)
            self.frame_at(0)
            self._progress = Progress()  # the file is open, and later frames are no part of that work
            files.pop_all()

    def time_at(self, index: int) -> float:
        return self._times_s[index]

    def frame_at(self, index: int) -> Frame:
        with self._parsing():
            return self._frame(index)

    def close(self) -> None:
        self._text.close()

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        with reading(self.path):
            try:
                yield
            except UnicodeError:
                raise Damage("its text is not in one encoding throughout. Save it again as UTF-8") from None
            except (ValueError, OverflowError, StopIteration, csv.Error):
                raise Damage("it is cut short, or its quotes do not pair up. Export it again") from None

    def _rows(self, start: tuple[int, int]) -> Iterator[Row]:
        """The rows from there on, without the empty ones that a spreadsheet adds."""
        place, number = start
        self._text.seek(place)
        # Iterating over the file itself would turn `tell` off.
        lines = iter(partial(self._text.readline, _LONGEST_ROW), "")
        for text in lines:
            number += 1
            while '"' in text and text.count('"') % 2:  # a cell with a line break in it
                if len(text) > _LONGEST_ROW or not (more := next(lines, "")):
                    raise Damage(f"a quote in its row {number} is never closed. Correct that cell")
                text = f"{text.rstrip()} {more}"
            if text[0].isdigit() or text.strip(' ,;\t\n"'):
                yield Row(number, text)

    def _report(self, step: str) -> None:
        position = cast(BinaryIO, self._text.buffer).tell()
        self._progress.report(min(position / self._size, 1), step)

    def _pass_rows(self, number: int, count: int) -> tuple[int, int]:
        """Read on past so many rows after row `number`. Returns how many there were, and the last one's number."""
        passed = 0
        while wanted := min(count - passed, _ROWS_AT_ONCE):
            self._report("Finding the frames")
            place = self._text.tell()
            lines = list(islice(iter(partial(self._text.readline, _LONGEST_ROW), ""), wanted))
            if not lines:
                break
            # Lines that all begin with a digit, and leave no quote open, are one row each.
            quote_is_open = '"' in "".join(lines) and any(line.count('"') % 2 for line in lines)
            if min(lines)[0] >= "0" and max(lines)[0] <= "9" and not quote_is_open:
                passed, number = passed + len(lines), number + len(lines)
            elif rows := list(islice(self._rows((place, number)), wanted)):
                passed, number = passed + len(rows), rows[-1].number
        return passed, number

    def _read_headings(self) -> tuple[int, int]:
        """Returns where the rows of pixels start."""
        for row in islice(self._rows((0, 0)), _MOST_TITLE_ROWS):
            separator = max(_SEPARATORS, key=row.text.count)
            self._headings = headings = [cell.strip().lower() for cell in split([row], separator)[0]]
            if len({"frame", "counter", "timestamp_us", "valid"}.intersection(headings)) > 1:
                break
        else:
            raise Damage(
                "it does not begin with the columns of a table that ToF Studio exported. "
                "Its headings must include frame, counter, timestamp_us and valid"
            )
        self._places = ["point"] if "point" in headings and "row" not in headings else ["row", "column"]
        for name in ("frame", "counter", "timestamp_us", *self._places, "valid"):
            if name not in headings:
                raise Damage(f"its headings in row {row.number} lack the column {name}. Export it again")
        self._cells = Cells(headings, separator)
        return self._text.tell(), row.number

    def _sort_columns(self, sample: list[Row]) -> None:
        """Tell the channels from the facts, and from the columns that somebody has added."""
        if not sample:
            raise Damage("it is cut short after its headings. Copy or export it again")
        headings = [name for name in self._headings if name]
        self._conditions = [name for name in headings if name in _FRAME_COLUMNS or CONDITIONS.fullmatch(name)]
        known = {"frame", *CLOCKS, *self._places, *_PIXEL_COLUMNS, *self._conditions, *REMARKS}
        first, last = sorted(map(headings.index, (self._places[-1], "valid")))
        self._channels = [
            name
            for place, name in enumerate(headings)
            if name not in known
            if _USUAL_CHANNEL.fullmatch(name) or (first < place < last and self._is_numeric(sample[0], name))
        ]
        if not self._channels:
            raise Damage("it has no column of measurements, such as distance_mm. Export it again")
        used = [name for name in headings if name in known or name in self._channels]
        for name in used:
            if used.count(name) > 1:
                raise Damage(f"it has more than one column {name}. Rename those that were added")
        if added := [name for name in headings if name not in used]:
            self.notes["columns"] = (
                f"These columns of {self.path.name} are left out: {', '.join(added)[:200]}."
            )
        self._cells.learn_decimal_mark(sample, [name for name in used if name not in REMARKS])

    def _is_numeric(self, row: Row, name: str) -> bool:
        ((cell,),) = self._cells.texts([row], [name])
        return bool(re.fullmatch(r"[-+\d., ]+([eE][-+]?\d+)?|nan|-?inf", cell))

    def _find_shape(self, start: tuple[int, int]) -> tuple[int, ...]:
        """The largest row and column of the first frame give it. Every frame has as many rows."""
        rows, largest = islice(self._rows(start), MOST_PIXELS), np.zeros(len(self._places))
        first = None
        while some := list(islice(rows, _ROWS_AT_ONCE)):
            self._report("Finding the size of a frame")
            numbers = self._cells.numbers(some, ["frame", *self._places])
            first = numbers[0, 0] if first is None else first
            places = np.nan_to_num(numbers[1:, numbers[0] == first])
            largest = np.maximum(largest, places.max(axis=1, initial=0))
            if numbers[0, -1] != first:
                break
        shape = tuple(int(place) + 1 for place in largest)
        if math.prod(shape) > MOST_PIXELS:
            raise Damage(f"its columns {' and '.join(self._places)} count past the limit of 4096×2160 pixels")
        return shape

    def _find_frames(self, start: tuple[int, int]) -> None:
        pixels, clocks = math.prod(self._shape), []
        while first := next(self._rows(start), None):
            others, last = self._pass_rows(first.number, pixels - 1)
            if 1 + others < pixels:
                for each in (*self._starts, start):  # these name the row at which the order breaks
                    self._images(each, [])
            self._starts.append(start)
            clocks.append(self._clocks(first))
            start = self._text.tell(), last
        host_ns = [each.get("host_time_ns", 0) for each in clocks]
        device_us = [each["timestamp_us"] for each in clocks]
        # Excel saves only six digits of the computer's clock, which then no longer tells frames apart.
        if len(set(host_ns)) >= len(set(device_us)):
            self._times_s = [(each - host_ns[0]) / 1e9 for each in host_ns]
        else:
            self._times_s = [(each - device_us[0]) / 1e6 for each in device_us]

    def _clocks(self, row: Row) -> dict[str, int]:
        return {name: self._cells.whole_number(row, name) for name in CLOCKS if name in self._headings}

    def _facts(self, row: Row) -> dict[str, Any]:
        """What a frame repeats in each of its rows."""
        facts: dict[str, Any] = {name: self._cells.numbers([row], [name]).item() for name in self._conditions}
        for name in REMARKS:
            if name in self._headings:
                facts[name] = self._cells.texts([row], [name])[0][0]
        return facts | self._clocks(row)

    def _images(self, start: tuple[int, int], names: list[str]) -> dict[str, Array]:
        """These columns of the frame that starts there."""
        pixels, rows = math.prod(self._shape), self._rows(start)
        images, last = np.empty((len(names), pixels), np.float32), start[1]
        for done in range(0, pixels, _ROWS_AT_ONCE):
            self._progress.report(done / pixels, "Reading the first frame")
            wanted = min(_ROWS_AT_ONCE, pixels - done)
            if some := list(islice(rows, wanted)):
                numbers, last = self._cells.numbers(some, [*self._places, *names]), some[-1].number
                self._check_order(some, numbers[: len(self._places)], done)
                with np.errstate(over="ignore"):
                    images[:, done : done + len(some)] = numbers[len(self._places) :]
            if len(some) < wanted:
                raise Damage(f"it is cut short within a frame, after row {last}. Copy or export it again")
        return dict(zip(names, images.reshape(len(names), *self._shape), strict=True))

    def _check_order(self, rows: list[Row], places: Array, done: int) -> None:
        expected = np.array(np.unravel_index(np.arange(done, done + len(rows)), self._shape))
        if len(wrong := np.argwhere((places != expected).T)):
            index, axis = wrong[0]
            raise Damage(
                f"in row {rows[index].number}, its column {self._places[axis]!r} should have "
                f"{expected[axis, index]}, so rows are missing, added or reordered. "
                f"Sort it by frame, {' and '.join(self._places)}, or export it again"
            )

    def _read_frame(self, index: int) -> Frame:
        start = self._starts[index]
        facts = self._facts(next(self._rows(start)))
        images = self._images(start, [*self._channels, *(n for n in _PIXEL_COLUMNS if n in self._headings)])
        channels, units = {}, {}
        for heading in self._channels:
            name, unit = match.groups() if (match := _WITH_UNIT.fullmatch(heading)) else (heading, "")
            channels[name] = images[heading]
            units[name] = "°C" if unit == "c" else unit
        colour, rays = _stacked(images, _COLOUR), _stacked(images, _RAYS)
        if colour is not None and np.isfinite(colour).all():
            channels["colour"] = colour.astype(np.uint8)
        lens = None
        if rays is not None and rays.ndim == 3 and (rays[..., 2] > 0).any():
            name = self.path.name.encode(errors="replace").decode()
            lens = Lens(rays, "file", name, facts.get("lens_approximate") != 0)
        frame = frame_from(channels, images["valid"] == 1, facts, lens, units)
        return with_reasons(frame, images["reason"]) if "reason" in images else frame


def _stacked(images: dict[str, Array], names: tuple[str, ...]) -> Array | None:
    return np.stack([images[name] for name in names], axis=-1) if set(names) <= set(images) else None
