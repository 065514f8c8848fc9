"""What PCD and PLY files share: a header of text lines, and then a row of numbers for each point."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from ...files import Damage
from ...frame import Array
from .reader import MOST_PIXELS, check_bytes

CUT_SHORT = "it is cut short. Copy or save it again"
_HEADER_BYTES = 1 << 18
_LINE_BYTES = 1 << 16
INTENSITY_NAMES = ("intensity", "amplitude", "scalar_intensity", "reflectance", "gray", "grey", "i")
COLOUR_NAMES = (("red", "green", "blue"), ("diffuse_red", "diffuse_green", "diffuse_blue"), ("r", "g", "b"))
WANTED = {"x", "y", "z", "rgb", "rgba", *INTENSITY_NAMES, *(name for each in COLOUR_NAMES for name in each)}
"""The fields that a frame has a place for."""


@dataclass
class StoredCloud:
    """A file's points as they are stored."""

    comments: list[str]
    count: int
    columns: dict[str, Array] = field(default_factory=dict)
    shape: tuple[int, int] | None = None
    is_mesh: bool = False
    viewpoint: tuple[float, ...] | None = None
    """The sensor's place, and its turn as a quaternion with w first. None if it is at the origin and not turned."""


def header_lines(stream: IO[bytes], last: str) -> list[str]:
    """Up to the one whose first word is `last`, without blank ones. The stream is left at the data."""
    lines = []
    while stream.tell() < _HEADER_BYTES:
        if not (data := stream.readline(_LINE_BYTES)):
            raise Damage(f"its header ends without {last}, so {CUT_SHORT}")
        if line := data.decode("utf-8-sig", "replace").strip():
            lines.append(line)
            if line.split()[0].lower() == last.lower():
                return lines
    raise Damage(f"its header has no {last} within the limit of {_HEADER_BYTES >> 10} KiB")


def whole_number(text: str, what: str) -> int:
    if not re.fullmatch("[0-9]{1,30}", text):
        raise Damage(f"its header is damaged: {what} is {text[:30]!r}, and not a whole number")
    return int(text)


def check_points(count: int, names: list[str]) -> None:
    if not {"x", "y", "z"} <= set(names):
        raise Damage(f"its points have no x, y and z. They have: {', '.join(names)[:200] or 'nothing'}")
    if not count:
        raise Damage("it holds no points")
    if count > MOST_PIXELS:
        raise Damage(f"it claims {count:,} points, and the limit is {MOST_PIXELS:,}. Thin it out or split it")


def require_bytes(stream: IO[bytes], size: int) -> None:
    here = stream.tell()
    left = stream.seek(0, io.SEEK_END) - here
    stream.seek(here)
    if left < size:
        raise Damage(f"it lacks at least {size - left:,} bytes, so {CUT_SHORT}")


def read_bytes(stream: IO[bytes], size: int) -> bytes:
    check_bytes(size)
    require_bytes(stream, size)
    return stream.read(size)


Places = Mapping[str, tuple[np.dtype[Any], int]]
"""The type of each field, and where in a row it is: at which byte, or in text at which word."""


def binary_columns(data: bytes, count: int, places: Places) -> dict[str, Array]:
    return {
        name: np.ndarray(count, kind, data, offset, (len(data) // count,)).astype(kind.newbyteorder("="))
        for name, (kind, offset) in places.items()
    }


def text_rows(stream: IO[bytes], count: int) -> Iterator[str]:
    """The next lines that are not blank."""
    done = 0
    while done < count:
        if not (line := stream.readline(_LINE_BYTES)):
            raise Damage(f"it has only {done:,} of {count:,} rows, so {CUT_SHORT}")
        if len(line) == _LINE_BYTES:
            raise Damage(f"a row passes the limit of {_LINE_BYTES >> 10} KiB. Save the cloud in binary form")
        if not line.isspace():
            done += 1
            yield line.decode("latin-1")


def text_columns(rows: Iterator[str], words: int, places: Places) -> dict[str, Array]:
    """Whole numbers get their stated type if they fit it. Fractions stay float64."""
    number, row = 0, ""

    def checked() -> Iterator[str]:
        nonlocal number, row
        for row in rows:
            number += 1
            if len(row.split()) != words:
                raise Damage(
                    f"its point {number:,} has {len(row.split())} values, and the header says {words}. "
                    "It is cut short or damaged, so copy or save it again"
                )
            # Some writers follow the computer's language, or spell NaN as Microsoft's C library does.
            yield re.sub(r"-?(1\.#\w+|nan\(\w*\))", "nan", row.replace(",", "."))

    try:
        table = np.loadtxt(checked(), usecols=[at for _, at in places.values()], comments=None, ndmin=2)
    except ValueError:
        raise Damage(
            f"its point {number:,} is {row.strip()[:60]!r}, which are not plain numbers. Correct that row"
        ) from None
    columns = {}
    for (name, (kind, _)), values in zip(places.items(), table.T, strict=True):
        with np.errstate(all="ignore"):
            typed = values.astype(kind.newbyteorder("="))
        columns[name] = typed if kind.kind != "f" and np.array_equal(typed, values) else values
    return columns
