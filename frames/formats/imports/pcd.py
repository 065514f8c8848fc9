"""The Point Cloud Library's PCD files: ascii, binary and binary_compressed."""

from __future__ import annotations

import struct
from itertools import chain
from typing import IO, Any

import numpy as np

from ...files import Damage
from ...frame import Array
from .cloud_rows import (
    WANTED,
    Places,
    StoredCloud,
    binary_columns,
    check_points,
    header_lines,
    read_bytes,
    text_columns,
    text_rows,
    whole_number,
)
from .reader import check_bytes

_TYPES = {"f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"}
_PACKING_DAMAGED = "its compressed points are damaged. Copy or save it again"
_OPAQUE_BLACK = 0xFF000000

_Field = tuple[str, np.dtype[Any], int]
"""A name, a type, and how many values a point has of it."""


def read_pcd(stream: IO[bytes], *, header_only: bool = False) -> StoredCloud:
    """Raises Damage."""
    lines = header_lines(stream, "DATA")
    header = {words[0].upper(): words[1:] for words in map(str.split, lines)}
    fields = _fields(header)
    sizes = {
        key: whole_number(" ".join(header[key]), key)
        for key in ("WIDTH", "HEIGHT", "POINTS")
        if key in header
    }
    height = sizes.get("HEIGHT", 1)
    count = sizes.get("POINTS", sizes.get("WIDTH", 0) * height)
    check_points(count, [name for name, _, _ in fields])
    width = sizes.get("WIDTH", count)
    if width * height != count:
        raise Damage(f"its header is damaged: it claims {count:,} points, but also {width}×{height}")
    cloud = StoredCloud([line[1:].strip() for line in lines if line[0] == "#"], count, shape=(height, width))
    cloud.viewpoint = _viewpoint(header.get("VIEWPOINT", []))
    if not header_only:
        cloud.columns = _columns(stream, " ".join(header["DATA"]).lower(), fields, count)
    return cloud


def _viewpoint(words: list[str]) -> tuple[float, ...] | None:
    try:
        numbers = tuple(float(word.replace(",", ".")) for word in words)
    except ValueError:  # the points are good without it
        return None
    if len(numbers) != 7 or not np.isfinite(numbers).all() or not any(numbers[:3] + numbers[4:]):
        return None
    return numbers


def _fields(header: dict[str, list[str]]) -> list[_Field]:
    names = header.get("FIELDS") or header.get("COLUMNS", [])
    # The oldest files name only the fields, which are then single floats.
    sizes, kinds, counts = (
        header.get(key, [usual] * len(names)) for key, usual in (("SIZE", "4"), ("TYPE", "F"), ("COUNT", "1"))
    )
    if not len(names) == len(sizes) == len(kinds) == len(counts):
        raise Damage("its header is damaged: FIELDS, SIZE, TYPE and COUNT differ in length")
    fields = []
    for name, size, kind, count in zip(names, sizes, kinds, counts, strict=True):
        if (code := kind.lower() + size) not in _TYPES:
            raise Damage(f"its header is damaged: {name[:30]!r} has the unknown type {code[:10]!r}")
        if repeats := whole_number(count, "a COUNT"):
            fields.append((name.lower(), np.dtype(f"<{code}"), repeats))
    return fields


def _columns(stream: IO[bytes], form: str, fields: list[_Field], count: int) -> dict[str, Array]:
    if form == "ascii":
        rows = text_rows(stream, count)
        first = next(rows)
        places, end = _places(fields, len(first.split()), in_words=True)
        columns = text_columns(chain([first], rows), end, places)
        for name in {"rgb", "rgba"} & set(columns):
            columns[name] = _packed_colour(columns[name])
        return columns
    if form == "binary":
        places, end = _places(fields)
        return binary_columns(read_bytes(stream, count * end), count, places)
    if form != "binary_compressed":
        raise Damage(f"its DATA is {form[:30]!r}. Save it as ascii, binary or binary_compressed")
    packed_size, size = struct.unpack("<II", read_bytes(stream, 8))
    check_bytes(size)
    places, end = _places(fields, size // count)
    if size != count * end:
        raise Damage(f"it unpacks to {size:,} bytes, but its header describes {count * end:,}. Save it again")
    data = unpack_lzf(read_bytes(stream, packed_size), size)
    # Here all values of one field come before those of the next.
    return {name: np.frombuffer(data, kind, count, count * at).copy() for name, (kind, at) in places.items()}


def _places(fields: list[_Field], found: int | None = None, *, in_words: bool = False) -> tuple[Places, int]:
    """Where the fields are in a row, and its length. PCL leaves out the padding `_` in two forms, and others don't.

    :param found: The length that the file's rows have, which settles that.
    """
    lengths = [repeats if in_words else repeats * kind.itemsize for _, kind, repeats in fields]
    is_padded = found in (None, sum(lengths))
    places, end = {}, 0
    for (name, kind, _), length in zip(fields, lengths, strict=True):
        if name in WANTED:
            places[name] = kind, end
        if is_padded or name != "_":
            end += length
    return places, end


def _packed_colour(values: Array) -> Array:
    """In text, a colour that is declared a float is printed as that, or as the whole number of its bytes."""
    if values.dtype.kind != "f":
        return values
    if ((values >= _OPAQUE_BLACK) & (values < 2**32)).all():
        return values.astype(np.uint32)
    with np.errstate(all="ignore"):
        return values.astype(np.float32)


def unpack_lzf(packed: bytes, size: int) -> bytearray:
    """Lehmann's LZF: runs of plain bytes, and copies of what was unpacked before. Raises Damage."""
    plain, at = bytearray(), 0
    try:
        while at < len(packed) and len(plain) < size:
            control = packed[at]
            if control < 32:
                plain += packed[at + 1 : at + control + 2]
                at += control + 2
                continue
            length = (control >> 5) + 2
            if length == 9:
                at += 1
                length += packed[at]
            back = ((control & 31) << 8) + packed[at + 1] + 1
            at += 2
            if (start := len(plain) - back) < 0:
                raise Damage(_PACKING_DAMAGED)
            if length <= back:
                plain += plain[start : start + length]
            else:  # the copy runs into itself, and so repeats
                plain += (plain[start:] * (length // back + 1))[:length]
    except IndexError:
        raise Damage(_PACKING_DAMAGED) from None
    if len(plain) != size or at != len(packed):
        raise Damage(_PACKING_DAMAGED)
    return plain
