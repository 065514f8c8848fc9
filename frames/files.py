"""Reading what users typed, and writing files so that a failure leaves nothing behind."""

from __future__ import annotations

import codecs
import errno
import io
import os
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from .errors import FileError
from .scratch import refuse_unfinished, scratch_path

_NEXT_STEPS = {
    errno.ENOENT: "Check the path.",
    errno.EACCES: "Check its permissions, and that no other program holds it open.",
    errno.ENOSPC: "Free some space or choose another disk.",
    errno.EISDIR: "Name a file, not a folder.",
}
# UTF-32 comes first, because its little-endian mark begins like UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def file_error(verb: str, path: Path, error: OSError) -> FileError:
    """`error` in the user's words, such as "Cannot read a.mcap: …"."""
    step = _NEXT_STEPS.get(error.errno or 0, "")
    return FileError(f"Cannot {verb} {path}: {error.strerror or error}. {step}".rstrip())


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise FileError(f"{path} already exists. Choose another name, or add --force to replace it.")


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


def _marked_encoding(start: bytes) -> str | None:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), None)
    if encoding is None and b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return encoding


def open_typed_text(path: Path) -> io.TextIOWrapper:
    """As `read_typed_text`, for a file of any size. Raises OSError, and its lines UnicodeError."""
    with path.open("rb") as stream:
        encoding = _marked_encoding(stream.read(4))
    if encoding is not None:
        return path.open(encoding=encoding)
    return path.open(encoding="utf-8", errors="tofstudio-ansi")


def _as_ansi(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("tofstudio-ansi", _as_ansi)


def read_typed_text(path: Path, limit_bytes: int) -> str:
    """A text file as an editor may have saved it: any byte-order mark or line ending."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limit_bytes + 1)
    except OSError as error:
        raise file_error("read", path, error) from error
    if len(data) > limit_bytes:
        raise FileError(f"{path} is larger than {limit_bytes // 1024} KiB. Check that it is the right file.")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise FileError(f"{path} is not valid {encoding} text. Save it again as UTF-8.") from None
        # Notepad's "ANSI". Only µ and ° matter to us, and the Windows code pages agree on them.
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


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
