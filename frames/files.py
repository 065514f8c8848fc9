"""Reading what users typed, and writing files so that a failure leaves nothing behind."""

from __future__ import annotations

import errno
import io
import math
import os
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from . import remedies
from .errors import FileError
from .scratch import refuse_unfinished, scratch_path

if TYPE_CHECKING:
    from charset_normalizer import CharsetMatch

_NEXT_STEPS = {
    errno.ENOENT: "Check the path.",
    errno.EACCES: "Check its permissions, and that no other program holds it open.",
    errno.ENOSPC: "Free some space or choose another disk.",
    errno.EISDIR: "Name a file, not a folder.",
}
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]
_SAMPLE_BYTES = 1 << 18


def file_error(verb: str, path: Path, error: OSError) -> FileError:
    """`error` in the user's words, such as "Cannot read a.mcap: …"."""
    step = _NEXT_STEPS.get(error.errno or 0, "")
    return FileError(f"Cannot {verb} {path}: {error.strerror or error}. {step}".rstrip())


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise FileError(f"{path} already exists.", remedies.OVERWRITE)


@contextmanager
def write_whole(path: Path, *, overwrite: bool = False) -> Iterator[BinaryIO]:
    """A stream that becomes `path` only when the block ends without an error."""
    try:
        _check_free(path, overwrite)
        with scratch_path(path.parent) as part:
            with part.open("x+b") as stream:
                yield stream
            _check_free(path, overwrite)
            os.replace(part, path)
    except OSError as error:
        raise file_error("write", path, error) from error


def _check_free(path: Path, overwrite: bool) -> None:
    refuse_unfinished(path)
    if not overwrite:
        refuse_existing(path)


def read_limited(path: Path, limit_bytes: int) -> bytes:
    """All bytes of a small file. Raises FileError, also for one that is larger than the limit."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limit_bytes + 1)
    except OSError as error:
        raise file_error("read", path, error) from error
    if len(data) > limit_bytes:
        raise FileError(f"{path} is larger than {limit_bytes // 1024} KiB. Check that it is the right file.")
    return data


def read_typed_text(path: Path, limit_bytes: int) -> str:
    """A small text file as an editor may have saved it, with any line ending. Raises FileError."""
    text = str(_as_text(read_limited(path, limit_bytes), path))
    return io.StringIO(text, newline=None).read()


def open_typed_text(path: Path) -> io.TextIOWrapper:
    """A text file of any size, in the encoding of its start. Raises OSError, and its lines UnicodeError."""
    with path.open("rb") as stream:
        sample = stream.read(_SAMPLE_BYTES)
        # The sample must not end inside a character. Pairs of bytes keep UTF-16 whole.
        while not sample[-1:].isascii() and len(sample) < 2 * _SAMPLE_BYTES and (pair := stream.read(2)):
            sample += pair
    encoding = _as_text(sample, path).encoding
    return path.open(encoding="utf-8-sig" if encoding == "utf_8" else encoding)


def _as_text(data: bytes, path: Path) -> CharsetMatch:
    from charset_normalizer import from_bytes

    # A short file of numbers, µ and ° looks nothing like prose, so no reading is dropped for being messy.
    match = from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False).best()
    if match is None:
        raise FileError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it again as UTF-8.")
    return match


class PieceReader:
    """Not memory-mapped: that would crash the program when a disk is pulled or the file shrinks."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        try:
            self._stream = path.open("rb")
            self.size = os.fstat(self._stream.fileno()).st_size
        except OSError as error:
            raise file_error("read", path, error) from error

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes where the file ends first."""
        count = min(count, self.size - offset)
        if offset < 0 or count <= 0:
            return b""
        with self._lock:
            if self._stream.closed:
                raise FileError(f"{self.path} is closed. Open it again.")
            try:
                self._stream.seek(offset)
                return self._stream.read(count)
            except OSError as error:
                raise file_error("read", self.path, error) from error

    def close(self) -> None:
        with self._lock:
            self._stream.close()


class Damage(Exception):
    """What is wrong with some bytes. The reader that knows the file and the frame makes a FileError of it."""


class Fields:
    """The fields of a binary record, one after another."""

    def __init__(self, data: bytes | memoryview) -> None:
        self.rest = memoryview(data)

    def take(self, size: int) -> memoryview:
        if size > len(self.rest):
            raise Damage(f"a field of {size} bytes runs past the end of its record")
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def text(self) -> str:
        return str(self.take(self.number(4)), "utf-8", "replace")


_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def safe_cell(value: object) -> str:
    """A cell for `csv.writer`, which does the quoting. Numbers stay numbers, and None is empty."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    # OWASP's advice on CSV injection. Spreadsheets skip leading white space before they look for a formula.
    if value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_STARTS):
        return "'" + value
    return value
