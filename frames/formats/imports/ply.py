"""The vertices of a PLY file, as text or in either byte order. Faces and other elements are passed over."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from ...files import Damage
from ...frame import Array
from .cloud_rows import (
    CUT_SHORT,
    WANTED,
    StoredCloud,
    binary_columns,
    check_points,
    header_lines,
    read_bytes,
    require_bytes,
    text_columns,
    text_rows,
    whole_number,
)
from .reader import MOST_PIXELS, check_bytes

_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
    "float16": "f2",
    "float32": "f4",
    "float64": "f8",
    **{f"{kind}{8 * size}": f"{kind[0]}{size}" for kind in ("int", "uint") for size in (1, 2, 4, 8)},
}
# The Point Cloud Library keeps the size of an organised cloud in an element `camera`.
_VIEWPORT = ("viewporty", "viewportx")
_MOST_ROWS = 4 * MOST_PIXELS


@dataclass
class _Property:
    name: str
    kind: np.dtype[Any]
    length_kind: np.dtype[Any] | None = None
    """For a list, the type of the length that stands before its values."""


@dataclass
class _Element:
    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)

    @property
    def single(self) -> list[_Property]:
        return [each for each in self.properties if each.length_kind is None]

    @property
    def has_lists(self) -> bool:
        return len(self.single) < len(self.properties)

    @property
    def least_bytes(self) -> int:
        size = sum(each.kind.itemsize for each in self.single)
        for each in self.properties:
            if each.length_kind is not None:
                corners = 3 if self.name == "face" and each.name.startswith("vertex_ind") else 0
                size += each.length_kind.itemsize + corners * each.kind.itemsize
        return size * self.count


def read_ply(stream: IO[bytes], *, header_only: bool = False) -> StoredCloud:
    """Raises Damage."""
    is_text, comments, elements = _header(header_lines(stream, "end_header"))
    vertices = next((each for each in elements if each.name == "vertex"), _Element("vertex", 0))
    check_points(vertices.count, [each.name for each in vertices.single])
    if any(each.count > _MOST_ROWS for each in elements):
        raise Damage(f"it claims more faces or other elements than the limit of {_MOST_ROWS:,}. Thin it out")
    is_mesh = any(each.name in ("face", "tristrips") and each.count for each in elements)
    cloud = StoredCloud(comments, vertices.count, is_mesh=is_mesh)
    if header_only:
        return cloud
    elements = [each for each in elements if each.count and each.properties]
    if not is_text:
        require_bytes(stream, sum(each.least_bytes for each in elements))
    stated = {words[0]: words[1] for words in map(str.split, comments) if len(words) == 2}
    size = [stated.get("num_rows", ""), stated.get("num_cols", "")]
    for element in elements:
        if element is vertices:
            cloud.columns = _columns(stream, element, is_text, WANTED)
        elif element.count == 1 and set(_VIEWPORT) <= {each.name for each in element.single}:
            camera = _columns(stream, element, is_text, set(_VIEWPORT))
            size = [f"{camera[name][0]:g}" for name in _VIEWPORT]
        elif is_text:
            for _ in text_rows(stream, element.count):
                pass
        elif not element.has_lists:
            stream.seek(element.least_bytes, io.SEEK_CUR)
        elif element is not elements[-1]:
            _without_lists(stream, element)
    if (
        all(side.isdecimal() and len(side) < 9 for side in size)
        and int(size[0]) * int(size[1]) == cloud.count
    ):
        cloud.shape = int(size[0]), int(size[1])
    return cloud


def _header(lines: list[str]) -> tuple[bool, list[str], list[_Element]]:
    order, comments, elements = "", [], list[_Element]()
    for line in lines[1:-1]:
        match line.lower().split():
            case ["format", form, *_] if form in _ORDERS:
                order = _ORDERS[form]
            case ["element", name, count]:
                elements.append(_Element(name, whole_number(count, f"the number of {name[:30]!r}")))
            case ["property", kind, name] if elements and kind in _TYPES:
                elements[-1].properties.append(_Property(name, np.dtype(order + _TYPES[kind])))
            case ["property", "list", length, kind, name] if elements and {length, kind} <= set(_TYPES):
                kinds = (np.dtype(order + _TYPES[each]) for each in (kind, length))
                elements[-1].properties.append(_Property(name, *kinds))
            case ["format" | "element" | "property", *_]:
                raise Damage(f"its header is damaged at the line {line[:60]!r}")
            case ["comment" | "obj_info", _, *_]:
                comments.append(line.split(maxsplit=1)[1])
        if elements and not order:
            raise Damage("its header is damaged: it names no format")
    return order == "=", comments, elements


def _columns(stream: IO[bytes], element: _Element, is_text: bool, wanted: set[str]) -> dict[str, Array]:
    places, end = {}, 0
    for each in element.single:
        if each.name in wanted:
            places[each.name] = each.kind, end
        end += 1 if is_text else each.kind.itemsize
    if is_text:
        rows = text_rows(stream, element.count)
        return text_columns(_text_without_lists(rows, element) if element.has_lists else rows, end, places)
    data = _without_lists(stream, element) if element.has_lists else read_bytes(stream, end * element.count)
    return binary_columns(data, element.count, places)


def _without_lists(stream: IO[bytes], element: _Element) -> bytes:
    """The element's other values. A list's length is only known on reaching it, so this goes row by row."""
    check_bytes(element.least_bytes)
    kept, here = bytearray(), stream.tell()
    end = stream.seek(0, io.SEEK_END)
    stream.seek(here)
    for _ in range(element.count):
        for each in element.properties:
            if each.length_kind is None:
                kept += stream.read(each.kind.itemsize)
                here += each.kind.itemsize
            else:
                data = stream.read(each.length_kind.itemsize)
                length = int.from_bytes(data, "big" if each.length_kind.str[0] == ">" else "little")
                here += each.length_kind.itemsize + length * each.kind.itemsize
            if here > end:
                raise Damage(CUT_SHORT)
            stream.seek(here)
    return bytes(kept)


def _text_without_lists(rows: Iterator[str], element: _Element) -> Iterator[str]:
    for row in rows:
        words, kept = row.split(), []
        for each in element.properties:
            if not words or each.length_kind is None:
                kept += words[:1]
                del words[:1]
            else:
                del words[: 1 + int(words[0])]
        yield " ".join(kept)
