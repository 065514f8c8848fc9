"""The pages of a TIFF stack. Pillow reaches a page only by parsing all before it, so they are found here."""

from __future__ import annotations

import io
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal

from ...files import Damage

_MOST_PAGES = 100_000


@dataclass(frozen=True)
class TiffPages:
    order: Literal["little", "big"]
    pointer_bytes: int
    """The size of an offset. In the header, that of the first page also starts at this byte."""
    offsets: Sequence[int]

    def open(self, file: Path, page: int) -> IO[bytes]:
        """The file as if that page were its first. Raises OSError."""
        pointer = self.offsets[page].to_bytes(self.pointer_bytes, self.order)
        return _Repointed(file, pointer)


class _Repointed(io.BufferedReader):
    """A TIFF whose header reads as pointing elsewhere. The file itself stays as it is."""

    def __init__(self, file: Path, pointer: bytes) -> None:
        super().__init__(io.FileIO(file))
        self._header = super().read(len(pointer)) + pointer
        self.seek(0)

    def read(self, size: int | None = -1, /) -> bytes:
        header = self._header[self.tell() :]
        data = super().read(size)
        return header[: len(data)] + data[len(header) :]


def find_pages(stream: IO[bytes]) -> TiffPages:
    """Raises Damage where the file is cut, at which Pillow would stop without a word."""

    def number(offset: int, size: int) -> int:
        stream.seek(min(offset, end))
        if len(data := stream.read(size)) < size:
            raise Damage(f"it is cut short after page {len(offsets)}. Copy it again")
        return int.from_bytes(data, order)

    end, offsets = stream.seek(0, io.SEEK_END), array("Q")
    stream.seek(0)
    order: Literal["little", "big"] = "little" if stream.read(1) == b"I" else "big"
    pointer, counter, entry = (8, 8, 20) if number(2, 2) == 43 else (4, 2, 12)  # BigTIFF, or the classic one
    offset = number(pointer, pointer)
    while offset:
        following = number(offset + counter + entry * number(offset, counter), pointer)
        offsets.append(offset)
        if len(offsets) > _MOST_PAGES:
            raise Damage(f"it has more than {_MOST_PAGES} pages")
        offset = following
    return TiffPages(order, pointer, offsets)
