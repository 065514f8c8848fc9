"""Hidden files beside a target, for work in progress. A lock tells a running writer from one that was killed."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .errors import FileError

_LOCK_NAME = re.compile(r"\.[0-9a-f]{12}\.part\.lock")
# Another process holds a free lock for a moment when it looks for leftovers.
_PATIENCE_S = 0.3


@contextmanager
def scratch_path(parent: Path) -> Iterator[Path]:
    """A free, hidden name. The file or folder of that name goes with the block, or after a kill with the next one."""
    _remove_leftovers(parent)
    part = parent / f".{os.urandom(6).hex()}.part"
    with _locked(part.with_suffix(".part.lock"), 10 * _PATIENCE_S):
        try:
            yield part
        finally:
            _remove(part)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Raises OSError where `parent` cannot be written. There, on Windows, `tempfile` tries other names for hours."""
    with scratch_path(parent) as folder:
        folder.mkdir()
        yield folder


@contextmanager
def writing_in_place(path: Path) -> Iterator[None]:
    """Keep other writers from `path`, which grows under its own name. Raises FileError if one has it already."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_locked(_lock_of(path), _PATIENCE_S))
        except TimeoutError:
            raise FileError(
                f"{path} is still being recorded. Stop that recording first, or choose another name."
            ) from None
        yield


def refuse_unfinished(path: Path) -> None:
    """Raise FileError if this process or another is still recording to `path`."""
    if _lock_of(path).exists():
        with writing_in_place(path):
            pass


def _lock_of(path: Path) -> Path:
    real = Path(os.path.realpath(path))
    digest = hashlib.sha256(os.fsencode(os.path.normcase(real.name))).hexdigest()
    return real.parent / f".{digest[:12]}.part.lock"


@contextmanager
def _locked(file: Path, timeout_s: float) -> Iterator[None]:
    """Raises TimeoutError while another holds it. The system frees the lock of a process that dies."""
    from filelock import FileLock

    file.parent.stat()  # the library would create a missing folder
    with FileLock(file, timeout_s, thread_local=False):
        try:
            yield
        finally:
            with suppress(OSError):  # Windows refuses, and there the library removes it
                file.unlink()


def _remove_leftovers(parent: Path) -> None:
    with suppress(OSError):
        for name in filter(_LOCK_NAME.fullmatch, os.listdir(parent)):
            with suppress(OSError), _locked(parent / name, 0):
                _remove((parent / name).with_suffix(""))


def _remove(part: Path) -> None:
    shutil.rmtree(part, ignore_errors=True)
    with suppress(OSError):
        part.unlink()
