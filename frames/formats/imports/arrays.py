"""Depth in files that are little more than their values: NumPy's .npy, PGM, PFM, and RealSense's snapshots."""

from __future__ import annotations

import csv
import math
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from ...errors import FileError
from ...files import Damage, read_typed_text
from ...frame import Array
from ...lens import Lens, LensModel
from .cloud_rows import CUT_SHORT, read_bytes, require_bytes
from .reader import LARGEST_PIECE_BYTES, check_bytes, check_pixels

ARRAY_SUFFIXES = (".pgm", ".pfm", ".npy", ".raw")
_NPY = b"\x93NUMPY"
_GAP = rb"(?:\s|#[^\r\n]*+)++"
_NETPBM = re.compile(
    rb"P([25f])%b(\d{1,18})%b(\d{1,18})%b([-+.\deE]{1,40})[ \t]*?\r?\n?" % (_GAP, _GAP, _GAP)
)
_HEADER_BYTES = 1 << 14
_METADATA_BYTES = 1 << 16
_MOST_FRAMES = 1_000_000


@dataclass(frozen=True)
class StoredArray:
    """Where a file's pictures are, and how they are stored."""

    file: Path
    start: int
    kind: np.dtype[Any]
    shape: tuple[int, ...]
    pages: int = 1
    form: str = "rows"
    """Or "columns" for Fortran's order, "upward" where the last row comes first, or "text"."""
    lens: LensModel | None = None
    lens_is_exact: bool = True

    def values(self, page: int) -> Array:
        """Raises Damage and OSError."""
        size = math.prod(self.shape) * self.kind.itemsize
        with self.file.open("rb") as stream:
            stream.seek(self.start)
            if self.form == "text":
                values = _text_values(stream, math.prod(self.shape)).reshape(self.shape)
            elif self.form == "columns":
                whole = np.frombuffer(read_bytes(stream, size * self.pages), self.kind)
                values = whole.reshape((self.pages, *self.shape), order="F")[page]
            else:
                stream.seek(self.start + page * size)
                values = np.frombuffer(read_bytes(stream, size), self.kind).reshape(self.shape)
        if self.form == "upward":
            values = values[::-1]
        return values.astype(self.kind.newbyteorder("="), order="C")

    def read_lens(self) -> Lens | None:
        if self.lens is None:
            return None
        rays = self.lens.rays(self.shape)
        return Lens(rays, "camera_info", "the snapshot's metadata", not self.lens_is_exact, model=self.lens)


def survey_array(file: Path) -> StoredArray:
    """Reads only the header. Raises Damage and OSError."""
    with file.open("rb") as stream:
        head = stream.read(_HEADER_BYTES)
        stream.seek(0)
        if not head:
            raise Damage("it is empty. Copy or save it again")
        if file.suffix.lower() == ".raw":
            stored = _snapshot(file)
        elif head.startswith(_NPY):
            stored = _npy(file, stream)
        else:
            stored = _netpbm(file, head)
        check_pixels(*stored.shape)
        if stored.form != "text":
            stream.seek(stored.start)
            require_bytes(stream, stored.pages * math.prod(stored.shape) * stored.kind.itemsize)
    return stored


def npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the type. Raises what NumPy does for a damaged one."""
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream)
    start = stream.tell()
    if int.from_bytes(stream.read(4), "little") > _HEADER_BYTES:  # NumPy would read it all before it refuses
        raise ValueError
    stream.seek(start)
    return np.lib.format.read_array_header_2_0(stream)


def image_shape(shape: tuple[int, ...], name: str) -> tuple[int, ...]:
    """(height, width) or (frames, height, width) of another program's array. Raises Damage for any other."""
    if len(shape) > 2 and shape[-1] == 1:  # the axis of a single channel
        shape = shape[:-1]
    if len(shape) == 2 and shape[1] in (3, 4) and shape[0] > 16:
        raise Damage(f"its {name} has the shape {shape}, as a list of points has. Save points as PLY or PCD")
    if len(shape) not in (2, 3) or (len(shape) == 3 and shape[-1] in (3, 4)):
        raise Damage(
            f"its {name} has the shape {shape}. Save it as (height, width) or (frames, height, width)"
        )
    return shape


def _npy(file: Path, stream: IO[bytes]) -> StoredArray:
    try:
        shape, fortran, kind = npy_header(stream)
    except (ValueError, TypeError, SyntaxError, TokenError, struct.error, RecursionError, IndexError):
        raise Damage("its header is cut short or damaged. Copy or save it again") from None
    if kind.kind not in "biuf":
        raise Damage("it holds Python objects, text or records, which are never loaded. Save a plain array")
    pages, height, width = (1, *image_shape(shape, "array"))[-3:]
    if not 0 < pages <= _MOST_FRAMES:
        raise Damage(f"it claims {pages:,} frames, and the limits are 1 and {_MOST_FRAMES:,}")
    return StoredArray(file, stream.tell(), kind, (height, width), pages, "columns" if fortran else "rows")


def _netpbm(file: Path, head: bytes) -> StoredArray:
    """Pillow would stretch a PGM's values to its stated maximum, which changes the depth."""
    if head[:2] in (b"PF", b"P3", b"P6"):
        raise Damage("it is a colour picture, which holds no depth. Save the depth as one channel")
    if not (header := _NETPBM.match(head)):
        if head[:2] in (b"P2", b"P5", b"Pf"):
            raise Damage("its header is cut short or damaged. Copy or save it again")
        raise Damage(
            f"it does not begin as a {file.suffix} file does. Check what it is, and give it that ending"
        )
    shape, last, start = (int(header[3]), int(header[2])), 0.0, header.end()
    if start == header.end(4):  # one space or tab, and not a line's end, stands before the values
        start += 1
    elif header[0].endswith(b"\r\n") and b"\r" not in head[: header.end(4)] and header[1] == b"5":
        start -= 1  # the line feed is a value already
    with suppress(ValueError):
        last = float(header[4])
    if header[1] == b"f" and last:
        return StoredArray(file, start, np.dtype("<f4" if last < 0 else ">f4"), shape, form="upward")
    if not 0 < last <= 0xFFFF:
        raise Damage(f"its header is damaged: it has {header[4].decode()} as its maximum or scale")
    kind = np.dtype(">u2" if last > 255 else "u1")
    return StoredArray(file, start, kind, shape, form="text" if header[1] == b"2" else "rows")


def _text_values(stream: IO[bytes], count: int) -> Array:
    numbers, found = [], 0
    check_bytes(len(data := stream.read(min(16 * count + _HEADER_BYTES, LARGEST_PIECE_BYTES))))
    for word in re.finditer(rb"#.*|(\S+)", data):
        if word[1] is not None and found < count:
            found += 1
            if not (word[1].isdigit() and len(word[1]) < 9 and int(word[1]) <= 0xFFFF):
                raise Damage(f"its value {found:,} is not a whole number up to 65535. Save it again")
            numbers.append(int(word[1]))
    if found < count:
        raise Damage(f"it has only {found:,} of {count:,} values, so {CUT_SHORT}")
    return np.array(numbers, np.uint16)


def is_byte_swapped(values: Array) -> bool:
    """Whether a picture of 16 bits is evidently in the other byte order, in which it is far smoother."""
    if values.shape[1] < 16 or len(np.unique(values[values > 0] & 0xFF)) < 2:
        return False
    as_stored, swapped = (abs(np.diff(each.astype(np.int32))).mean() for each in (values, values.byteswap()))
    return bool(16 * swapped < as_stored)


def metadata_of(snapshot: Path) -> Path:
    return snapshot.with_name(f"{snapshot.stem}_metadata.csv")


def _snapshot(file: Path) -> StoredArray:
    """RealSense's viewer saves the bare values, and their size and lens in a table beside them."""
    table = metadata_of(file)
    if not table.is_file():
        raise Damage(
            f"a .raw file does not say its size. Put {table.name} beside it, which RealSense's viewer saved "
            "with it, or save the depth as a 16-bit PNG"
        )
    try:
        lines = read_typed_text(table, _METADATA_BYTES).splitlines()
        separator = max(",;\t", key=lambda mark: sum(mark in line for line in lines))
        rows = [row for row in csv.reader(lines, delimiter=separator) if len(row) > 1]
        stated = {row[0].strip().lower(): row[1].strip().replace(",", ".") for row in rows}
        form, shape = stated["format"], (int(stated["resolution y"]), int(stated["resolution x"]))
    except (FileError, csv.Error, KeyError, ValueError):
        raise Damage(
            f"{table.name} does not give its Format, Resolution x and Resolution y. Copy that file again"
        ) from None
    if form.upper() != "Z16":
        raise Damage(
            f"it is a snapshot in the format {form[:20]!r}, which holds no depth. Open the Depth one"
        )
    check_pixels(*shape)
    if file.stat().st_size > 2 * math.prod(shape):
        raise Damage(f"it is larger than {table.name} says. Put the table of the same snapshot beside it")
    lens = None
    with suppress(KeyError, ValueError):
        fx, fy, cx, cy = (float(stated[name]) for name in ("fx", "fy", "ppx", "ppy"))
        if 0 < fx < 1e6 and 0 < fy < 1e6 and 0 < cx < shape[1] and 0 < cy < shape[0]:
            lens = LensModel(fx, fy, cx, cy)
    # The table leaves the coefficients out. They are zero for depth, unless it names the inverse model.
    exact = stated.get("distorsion", "none").lower() in ("none", "brown conrady")
    return StoredArray(file, 0, np.dtype("<u2"), shape, lens=lens, lens_is_exact=exact)
