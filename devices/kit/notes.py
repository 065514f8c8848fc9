"""Notes on disk of what a program must undo on a device, for whoever meets the device after the program has died."""

from __future__ import annotations

import json
import logging
import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ...frames.errors import FileError
from ...frames.files import write_whole
from .events import Level, Notice, Notices, log_notice

if TYPE_CHECKING:
    from filelock import BaseFileLock

T = TypeVar("T")

_VERSION = 1
_LARGEST_BYTES = 1 << 20


@dataclass(frozen=True)
class Note(Generic[T]):
    """A note that someone else wrote."""

    path: Path
    content: T
    alive: bool
    """Whether its writer still looks after the change."""

    def erase(self) -> None:
        _erase(self.path)


class Notes:
    """One device's notes in one folder, of which one may be ours.

    A writer holds the lock file beside its note, and the system ends that lock with the process.
    """

    def __init__(self, folder: Path, device: str, notices: Notices | None = None) -> None:
        self._folder, self._device, self._notices = folder, device, notices
        self._mine: tuple[Path, BaseFileLock] | None = None
        self._warned = False

    def write(self, fields: Mapping[str, object]) -> None:
        """Replace our note. A folder that cannot be written costs the note, and not the work."""
        try:
            if self._mine is None:
                self._folder.mkdir(parents=True, exist_ok=True)
                path = self._folder / f"{self._device}-{time.time_ns():x}{os.urandom(4).hex()}.json"
                lock = _lock_of(path)
                lock.acquire()
                self._mine = path, lock
            with write_whole(self._mine[0], overwrite=True) as file:
                file.write(json.dumps({"version": _VERSION, **fields}, indent=2).encode())
                file.flush()
                os.fsync(file.fileno())
        except (OSError, FileError, NotImplementedError) as error:  # some file systems have no locks
            if not self._warned:
                self._warned = True
                logging.getLogger("tofstudio").warning(
                    "Cannot note the device's own settings in %s (%s). "
                    "If this program is killed, restart the device before you save its settings.",
                    self._folder,
                    error,
                )

    def erase(self) -> None:
        """Nothing is left to undo."""
        if self._mine is not None:
            with suppress(OSError):
                self._mine[0].unlink()
        self.leave()

    def leave(self) -> None:
        """Leave our note to whoever meets the device next."""
        mine, self._mine = self._mine, None
        if mine is not None:
            mine[1].release()
            _erase(_lock_path(mine[0]))

    def of_others(self, parse: Callable[[Any], T]) -> list[Note[T]]:
        """The other notes, oldest first. One that `parse` refuses is named and set aside."""
        try:
            paths = sorted(self._folder.glob(f"{self._device}-*.json"))
        except OSError:
            return []
        notes = []
        for path in paths:
            if self._mine is not None and path == self._mine[0]:
                continue
            alive = _is_held(path)
            try:
                notes.append(Note(path, parse(_read(path)), alive))
            except FileNotFoundError:  # its writer has just finished
                continue
            except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
                if not alive:
                    self.set_aside(path, str(error) if type(error) is BadNote else "It is damaged.")
        return notes

    def set_aside(self, path: Path, why: str) -> None:
        text = f"The note {path} was not used. {why}"
        with suppress(OSError):
            text += f" It is kept as {path.replace(path.with_suffix('.set-aside')).name}."
        text += " If an earlier run was killed, check the device's settings, or restart it."
        if self._notices is None:
            log_notice(Notice(path.name, text, Level.WARNING))
        else:
            self._notices.post(path.name, text, Level.WARNING)


class BadNote(ValueError):
    """Says in a sentence why a note must not be followed."""


def _read(path: Path) -> Any:
    with path.open("rb") as file:
        fields = json.loads(file.read(_LARGEST_BYTES))
    if fields["version"] != _VERSION:
        raise BadNote("It is from another version of ToF Studio.")
    return fields


def _is_held(path: Path) -> bool:
    if not os.path.exists(_lock_path(path)):
        return False
    try:
        with _lock_of(path):
            pass
    except TimeoutError:
        return True
    except (OSError, NotImplementedError):
        return False
    _erase(_lock_path(path))
    return False


def _lock_of(path: Path) -> BaseFileLock:
    from filelock import FileLock  # it is slow to import, and most runs meet no note

    return FileLock(_lock_path(path), timeout=0, thread_local=False)


def _lock_path(path: Path) -> Path:
    return path.with_suffix(".lock")


def _erase(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
