"""Our .csv exports as frames again, also after a spreadsheet has saved them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ...files import Damage, open_typed_text
from ...frame import Array, Frame
from ...lens import Lens
from ..export.facts import CLOCKS, REMARKS, frame_from
from .reader import MOST_PIXELS, Choices, ImportReader, reading

_STACKS = {"colour": ("red", "green", "blue"), "rays": ("ray_x", "ray_y", "ray_z", "lens_approximate")}
_STACKED = {column for columns in _STACKS.values() for column in columns}
_LONGEST_ROW, _ROWS_AT_ONCE = 1 << 16, 4096
_SEPARATORS = ",;\t"

_Row = list[str]


class CsvReader(ImportReader):
    """It notes where each frame begins, and parses one at a time, so a table may be larger than memory."""

    title = "Exported table"

    def __init__(self, path: Path, choices: Choices) -> None:
        super().__init__(path, choices)
        self._starts: list[int] = []
        self._clocks: list[int] = []
        with ExitStack() as files, self._parsing():
            self._text = files.enter_context(open_typed_text(path))
            self._read_headings()
            self._find_frames()
            self.count = len(self._starts)
            self.frame_at(0)
            files.pop_all()

    def time_at(self, index: int) -> float:
        return (self._clocks[index] - self._clocks[0]) / (1e9 if self._clock == "host_time_ns" else 1e6)

    def frame_at(self, index: int) -> Frame:
        with self._parsing():
            self._text.seek(self._starts[index])
            facts = self._facts(next(self._rows()))
            self._text.seek(self._starts[index])
            images = self._images()
        channels, units = {}, {}
        for heading in self._channels:
            name, unit = heading, ""
            if match := re.fullmatch(r"(.+)_(mm|c|px)", heading):
                name, unit = match.groups()
            channels[name] = images[heading]
            units[name] = "°C" if unit == "c" else unit
        found: dict[str, Any] = {
            name: np.stack([images[part] for part in parts], axis=-1)
            for name, parts in _STACKS.items()
            if set(parts) <= set(self._rest)
        }
        if "colour" in found and np.isfinite(found["colour"]).all():
            channels["colour"] = found["colour"].astype(np.uint8)
        lens = None
        if (rays := found.get("rays")) is not None and rays.ndim == 3 and (rays[..., 2] > 0).any():
            lens = Lens(
                rays[..., :3], "file", self.path.name.encode(errors="replace").decode(), rays[0, 0, 3] != 0
            )
        return frame_from(channels, images["valid"] == 1, facts, lens, units)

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
                raise Damage(
                    "it is cut short, or rows or columns are missing or reordered. Export it again"
                ) from None

    def _read_headings(self) -> None:
        self._separator = max(_SEPARATORS, key=self._text.readline(_LONGEST_ROW).count)
        self._text.seek(0)
        self._names: list[str] = []
        """The headings of the numbers, which stand before those of the remarks."""
        headings = [cell.strip().lower() for cell in next(self._rows(), [])]
        if not re.match("frame,counter,timestamp_us,(row,column|point),", ",".join(headings)):
            raise Damage(
                "it does not begin with the columns of a table that ToF Studio exported. "
                "Its first row must start with frame, counter and timestamp_us"
            )
        while not headings[-1]:
            headings.pop()
        self._headings = headings
        self._names = names = list(takewhile(lambda heading: heading not in REMARKS, headings))
        if not all(names) or len(set(names)) < len(names):
            raise ValueError
        self._places = ["row", "column"] if "row" in names else ["point"]
        self._channels = names[3 + len(self._places) : names.index("valid")]
        self._rest = names[names.index("valid") :]
        self._clock = "host_time_ns" if "host_time_ns" in self._rest else "timestamp_us"

    def _find_frames(self) -> None:
        """The last row of the first frame gives the shape. Every frame has as many rows."""
        start, rows = self._text.tell(), self._rows()
        last = next(rows)
        for row in islice(rows, MOST_PIXELS):
            if row[0] != last[0]:
                break
            last = row
        self._shape = tuple(int(self._column([last], name)[0]) + 1 for name in self._places)
        pixels = math.prod(self._shape)
        if min(self._shape) < 1 or pixels > MOST_PIXELS:
            raise ValueError
        self._text.seek(start)
        rows = self._rows()
        for first in rows:
            if 1 + sum(1 for _ in islice(rows, pixels - 1)) < pixels:
                raise ValueError
            self._starts.append(start)
            self._clocks.append(int(self._column([first], self._clock)[0]))
            start = self._text.tell()

    def _rows(self) -> Iterator[_Row]:
        """The rows from here on, without the empty ones that a spreadsheet adds."""
        # Iterating over the file itself would turn `tell` off.
        lines = iter(partial(self._text.readline, _LONGEST_ROW), "")
        for row in csv.reader(lines, delimiter=self._separator, skipinitialspace=True):
            if any(map(str.strip, row)):
                if len(row) < len(self._names):
                    raise ValueError
                yield row

    def _column(self, rows: Sequence[_Row], name: str) -> Array:
        """The numbers under a heading, with NaN for an empty cell."""
        place = self._names.index(name)
        cells = [row[place].replace(" ", "") or "nan" for row in rows]
        if self._separator != ",":  # only then can a comma be a decimal point
            cells = [cell.replace(",", ".") for cell in cells]
        kind: type = float
        if name in CLOCKS:  # a float would lose the last digits of a time
            kind, cells = int, [cell.removesuffix(".0") for cell in cells]
        numbers = np.empty(len(cells), np.int64 if kind is int else np.float64)
        try:
            for index, cell in enumerate(cells):
                numbers[index] = kind(cell)
        except ValueError:
            raise Damage(
                f"its column {name} has {rows[index][place][:40]!r}, which is no plain number. "
                "Correct that cell, or export the table again"
            ) from None
        return numbers

    def _facts(self, row: _Row) -> dict[str, Any]:
        """What a frame repeats in each of its rows."""
        names = {"counter", "timestamp_us", *self._rest} - _STACKED
        facts = {name: self._column([row], name)[0] for name in names}
        return facts | {
            name: cell for name, cell in zip(self._headings, row, strict=False) if name in REMARKS
        }

    def _images(self) -> dict[str, Array]:
        """The columns of the next frame that differ from pixel to pixel."""
        pixels, rows = math.prod(self._shape), self._rows()
        names = {*self._channels, "valid", *_STACKED.intersection(self._rest)}
        images = {name: np.empty(pixels, np.float32) for name in names}
        for start in range(0, pixels, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, pixels)
            some = list(islice(rows, stop - start))
            expected = np.unravel_index(np.arange(start, stop), self._shape)
            for name, places in zip(self._places, expected, strict=True):
                if not np.array_equal(self._column(some, name), places):
                    raise ValueError
            for name, image in images.items():
                image[start:stop] = self._column(some, name)
        return {name: image.reshape(self._shape) for name, image in images.items()}
