"""Our .npz and .csv exports as frames again. Nothing in an .npz is ever unpickled."""

from __future__ import annotations

import csv
import io
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from ...errors import UsageError
from ...files import Damage, PieceReader, open_typed_text
from ...frame import Array, Frame, Reason
from ...lens import Lens
from ..export.facts import CLOCKS, REMARKS, VERSION_KEY, check_version, frame_from
from .source import MOST_PIXELS, Choices, DepthReader, check_bytes, check_pixels, reading

_LENS_ARRAYS = re.compile(r"rays|camera_matrix|distortion_\w+|lens_(source|detail|approximate|fit_px)")
_DEPTH_NAMES = ("distance", "z", "depth")
_STACKS = {"colour": ("red", "green", "blue"), "rays": ("ray_x", "ray_y", "ray_z", "lens_approximate")}
_STACKED = {column for columns in _STACKS.values() for column in columns}
_LONGEST_ROW, _ROWS_AT_ONCE = 1 << 16, 4096


class _Member:
    """One array of an .npz. One that is stored plainly stays on the disk, so that it may be larger than memory."""

    def __init__(self, archive: zipfile.ZipFile, info: zipfile.ZipInfo, source: PieceReader) -> None:
        with archive.open(info) as stream:
            first = np.lib.format.read_magic(stream) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
            self.shape, self._fortran, self.dtype = header(stream)
            self._start = stream.tell()
        if self.dtype.kind not in "biufU" or not self.dtype.itemsize:
            raise Damage(f"its {info.filename} holds Python objects or records, which are never loaded")
        if min(self.shape, default=0) < 0 or self._start + self.nbytes > info.file_size:
            raise Damage(f"its {info.filename} is cut short")
        self.on_disk = info.compress_type == zipfile.ZIP_STORED and not self._fortran and len(self.shape) > 1
        self._archive, self._info, self._source = archive, info, source
        self._whole: Array | None = None

    @property
    def nbytes(self) -> int:
        return int(math.prod(self.shape) * self.dtype.itemsize)

    def whole(self) -> Array:
        if self._whole is None:
            check_bytes(self.nbytes)
            with self._archive.open(self._info) as stream:
                values = np.frombuffer(stream.read(self._start + self.nbytes), self.dtype, offset=self._start)
            values = values.astype(self.dtype.newbyteorder("="), copy=False)
            self._whole = values.reshape(self.shape, order="F" if self._fortran else "C")
        return self._whole

    def __getitem__(self, index: int) -> Array:
        if self.on_disk:
            check_bytes(size := self.nbytes // self.shape[0])
            local = self._info.header_offset
            start = local + 30 + sum(struct.unpack("<HH", self._source.read(local + 26, 4))) + self._start
            values = np.frombuffer(self._source.read(start + index * size, size), self.dtype)
            return values.reshape(self.shape[1:]).astype(self.dtype.newbyteorder("="))
        return np.array(self.whole()[index], order="C")


_ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, struct.error, TokenError, SyntaxError, EOFError),
    *(ValueError, KeyError, IndexError, TypeError, RuntimeError),
)


class NpzReader(DepthReader):
    title = "Exported arrays"

    def __init__(self, path: Path, choices: Choices) -> None:
        super().__init__(path, choices)
        self._lens = lru_cache(maxsize=2)(self._read_lens)
        with ExitStack() as files, reading(path):
            source = files.enter_context(closing(PieceReader(path)))
            try:
                archive = files.enter_context(zipfile.ZipFile(path))
                listed = [each for each in archive.infolist() if each.filename.endswith(".npy")]
                if any(
                    each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in listed
                ):
                    raise Damage("it is packed in a way that NumPy does not use")
                self._arrays = {each.filename[:-4]: _Member(archive, each, source) for each in listed}
                check_bytes(sum(each.nbytes for each in self._arrays.values() if not each.on_disk))
                self._survey()
            except UsageError:
                raise
            except _ZIP_ERRORS:
                raise Damage("it is cut short, damaged or not an .npz file") from None
            self.frame_at(0)
            self._files = files.pop_all()

    def _survey(self) -> None:
        arrays = self._arrays
        self._ours = {"valid", "counter", "timestamp_us"} <= set(arrays)
        if VERSION_KEY in arrays:
            check_version({VERSION_KEY: arrays[VERSION_KEY].whole().item()})
        if self._ours and (self.choices.step_mm or self.choices.channel):
            raise UsageError(f"{self.path} says its own unit and channel. Leave out the options.")
        self._main = "valid" if self._ours else next((name for name in _DEPTH_NAMES if name in arrays), "")
        if not self._main or arrays[self._main].dtype.kind == "U":
            raise Damage(
                f"it has no image named distance, z or depth. It has: {', '.join(arrays)[:200] or 'nothing'}"
            )
        for each in () if self._ours else arrays.values():
            if len(each.shape) > 2 and each.shape[-1] == 1:  # the axis of a single channel
                each.shape = each.shape[:-1]
        whole = arrays[self._main].shape
        if len(whole) not in (2, 3) or (not self._ours and len(whole) == 3 and whole[-1] in (3, 4)):
            raise Damage(
                f"its {self._main} has the shape {whole}. Save it as (height, width) or (frames, height, width)"
            )
        self._single = len(whole) == 2 and not self._ours
        self.count, self._shape = (1, whole) if self._single else (whole[0], whole[1:])
        check_pixels(*self._shape)
        if not self.count:
            raise Damage("it holds no frames")
        fitting = {n: each for n, each in arrays.items() if not _LENS_ARRAYS.fullmatch(n)}
        self._images = [n for n, each in fitting.items() if each.shape == whole and each.dtype.kind != "U"]
        self._columns = {n: each.whole() for n, each in fitting.items() if each.shape == (self.count,)}
        clock = self._columns.get("host_time_ns", np.zeros(1))
        times = clock / 1e9 if clock.any() else self._columns.get("timestamp_us", np.zeros(1)) / 1e6
        self._times_s = np.nan_to_num(times - times[0]) if times.any() else None

    def time_at(self, index: int) -> float:
        return index / 10 if self._times_s is None else float(self._times_s[index])

    def frame_at(self, index: int) -> Frame:
        with reading(self.path):
            try:
                return self._frame(index)
            except UsageError:
                raise
            except _ZIP_ERRORS:
                raise Damage(f"frame {index + 1} is damaged") from None

    def _frame(self, index: int) -> Frame:
        arrays = self._arrays
        images: dict[str, Any] = {
            n: arrays[n].whole() if self._single else arrays[n][index] for n in self._images
        }
        if not self._ours:
            channel = "distance" if self._main == "distance" else "z"
            frame = self.depth_frame(images[self._main], {"counter": index}, channel=channel)
            amplitude = {"amplitude": images["amplitude"]} if "amplitude" in images else {}
            reason = np.where(images.get("valid", True), frame.reason, np.uint8(Reason.NO_RETURN))
            return replace(frame, channels={**frame.channels, **amplitude}, reason=reason)
        facts = {name: column[index].item() for name, column in self._columns.items()}
        units = {name: str(facts.pop(f"{name}_unit")) for name in images if f"{name}_unit" in facts}
        valid, reason = images.pop("valid").astype(bool), images.pop("reason", None)
        if (colour := arrays.get("colour")) and len(colour.shape) == 4 and facts.get("has_colour", True):
            images["colour"] = colour[index].astype(np.uint8)
        which = int(facts.get("rays_index", -1))
        frame = frame_from(images, valid, facts, self._lens(which) if which >= 0 else None, units)
        if reason is None:
            return frame
        # `valid` decides, since a user may have changed it.
        known = ~valid & (reason > 0) & (reason <= max(Reason))
        return replace(frame, reason=np.where(known, reason, frame.reason).astype(np.uint8))

    def _read_lens(self, which: int) -> Lens:
        source, detail, approximate = (
            self._arrays[f"lens_{name}"][which].item() for name in ("source", "detail", "approximate")
        )
        if self._arrays["rays"].shape[1:] != (*self._shape, 3):
            raise Damage("its rays have another size than its images")
        try:
            return Lens(self._arrays["rays"][which], source, str(detail), approximate)
        except UsageError:
            raise Damage("the lens in it is damaged") from None

    def close(self) -> None:
        self._files.close()


class CsvReader(DepthReader):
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
            name, unit = (
                match.groups() if (match := re.fullmatch(r"(.+)_(mm|c|px)", heading)) else (heading, "")
            )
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
            except (ValueError, OverflowError, StopIteration, csv.Error):
                raise Damage("it is cut short or reordered, or has a cell that is no plain number") from None

    def _read_headings(self) -> None:
        line = self._text.readline(_LONGEST_ROW)
        separator = re.match(r'[\w" ]+([;\t])', line)
        self._separator = separator[1] if separator else ","
        head = self._with_plain_commas(line).lower().rstrip("\n")
        if not re.match("frame,counter,timestamp_us,(row,column|point),", head):
            raise Damage("it does not begin with the columns of a table that ToF Studio exported")
        self._headings = headings = head.removesuffix(",").split(",")
        names = headings[: min(map(headings.index, set(REMARKS) & set(headings)), default=None)]
        if not all(names):
            raise ValueError
        self._layout = np.dtype([(name, "i8" if name in CLOCKS else "f8") for name in names])
        self._places = ["row", "column"] if "row" in names else ["point"]
        self._channels = names[3 + len(self._places) : names.index("valid")]
        self._rest = names[names.index("valid") :]
        self._clock = "host_time_ns" if "host_time_ns" in self._rest else "timestamp_us"

    def _find_frames(self) -> None:
        """The last row of the first frame gives the shape. Every frame has as many rows."""
        start, rows = self._text.tell(), self._rows()
        last = next(rows)
        number = last.partition(self._separator)[0] + self._separator
        for row in islice(rows, MOST_PIXELS):
            if not row.startswith(number):
                break
            last = row
        corner = self._numbers([last])[0]
        self._shape = tuple(int(corner[name]) + 1 for name in self._places)
        pixels = math.prod(self._shape)
        if min(self._shape) < 1 or pixels > MOST_PIXELS:
            raise ValueError
        self._text.seek(start)
        while first := next(rows := self._rows(), None):
            if 1 + sum(1 for _ in islice(rows, pixels - 1)) < pixels:
                raise ValueError
            self._starts.append(start)
            self._clocks.append(int(self._numbers([first])[self._clock][0]))
            start = self._text.tell()

    def _rows(self) -> Iterator[str]:
        """The lines from here on, without the empty ones that a spreadsheet adds."""
        while line := self._text.readline(_LONGEST_ROW):
            if line.lstrip(',;\t" \n'):
                yield line

    def _with_plain_commas(self, text: str) -> str:
        """Numbers, whatever separators and quotes a spreadsheet has saved them with."""
        text = text.replace('"', "").replace(" ", "")
        if self._separator == ",":
            return text
        return text.replace(",", ".").replace(self._separator, ",")

    def _numbers(self, rows: Iterable[str]) -> Array:
        text = self._with_plain_commas("".join(rows))
        if not text:
            raise ValueError
        filled = io.BytesIO(re.sub(r",(?=[,\n])", ",nan", text + "\n").encode())
        columns = range(len(self._layout.descr))
        return np.loadtxt(filled, self._layout, delimiter=",", comments=None, usecols=columns, ndmin=1)

    def _facts(self, row: str) -> dict[str, Any]:
        """What a frame repeats in each of its rows."""
        numbers = self._numbers([row])[0]
        facts = {name: numbers[name] for name in {"counter", "timestamp_us", *self._rest} - _STACKED}
        cells = next(csv.reader([row], delimiter=self._separator, skipinitialspace=True))
        return facts | {
            name: cell for name, cell in zip(self._headings, cells, strict=False) if name in REMARKS
        }

    def _images(self) -> dict[str, Array]:
        """The columns of the next frame that differ from pixel to pixel."""
        pixels, rows = math.prod(self._shape), self._rows()
        names = {*self._channels, "valid", *_STACKED.intersection(self._rest)}
        images = {name: np.empty(pixels, np.float32) for name in names}
        for start in range(0, pixels, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, pixels)
            numbers = self._numbers(islice(rows, stop - start))
            expected = np.unravel_index(np.arange(start, stop), self._shape)
            for name, places in zip(self._places, expected, strict=True):
                if not np.array_equal(numbers[name], places):
                    raise ValueError
            for name, image in images.items():
                image[start:stop] = numbers[name]
        return {name: image.reshape(self._shape) for name, image in images.items()}
