"""What this computer keeps for a camera, such as its lens or pose: one file for each camera and kind.

A file that is damaged, or from a newer ToF Studio, is never used, and reading it raises FileError. The next write
replaces a damaged one. A newer one stays until it is removed.
"""

from __future__ import annotations

import hashlib
import json
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ...frames.errors import FileError
from ...frames.files import file_error, write_whole
from .folders import data_folder

T = TypeVar("T")

_LONGEST_NAME_PART = 100
_LARGEST_JSON_BYTES = 1 << 20
_DAMAGE = (ValueError, TypeError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def camera_name(model: str, serial: str, simulated: bool = False) -> str:
    """The name of a camera's files. A simulator has its own, since a real camera may share its serial number."""
    parts = [model, serial]
    if simulated:
        parts.insert(0, "simulated")
    escaped = (re.sub(r"[^A-Za-z0-9-]", lambda odd: f"_{ord(odd[0]):x}_", part) for part in parts)
    return "-".join(part[:_LONGEST_NAME_PART] for part in escaped)


def address_name(address: str) -> str:
    """The name for a source that has no serial number."""
    return camera_name("address", hashlib.sha256(address.encode(errors="replace")).hexdigest()[:16])


class _NewerFile(FileError):
    pass


@dataclass(frozen=True)
class Kept(Generic[T]):
    """One kind of thing that is kept. Its methods take a name from `camera_name` or `address_name`."""

    noun: str
    folder: str
    version: int
    to_fields: Callable[[T], Mapping[str, Any]]
    from_fields: Callable[[Mapping[str, Any]], T]
    """It gets each `version` up to this one, and raises ValueError, TypeError or KeyError for damage."""
    if_damaged: str
    """What the user can do then, as a sentence."""
    suffix: str = ".json"
    """One that ends in .npz makes the fields NumPy arrays."""

    def path(self, name: str) -> Path:
        return data_folder(self.folder) / (name + self.suffix)

    def read(self, name: str) -> T | None:
        """None if nothing is kept. Raises FileError."""
        path = self.path(name)
        try:
            with path.open("rb") as stream:
                if path.suffix != ".npz":
                    return self._decode(path, json.loads(stream.read(_LARGEST_JSON_BYTES)))
                with np.lib.npyio.NpzFile(stream) as fields:
                    return self._decode(path, fields)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise file_error("read", path, error) from error
        except _DAMAGE:
            raise FileError(
                f"The stored {self.noun} {path} is damaged, and is not used.", self.if_damaged
            ) from None

    def write(self, name: str, value: T) -> None:
        """Raises FileError, and then the file is as it was."""
        path = self.path(name)
        self._refuse_newer(name)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise file_error("make the folder", path.parent, error) from error
        fields: dict[str, Any] = {"version": self.version, **self.to_fields(value)}
        with write_whole(path, overwrite=True) as stream:
            if path.suffix == ".npz":
                np.savez_compressed(stream, **fields)
            else:
                stream.write(json.dumps(fields, indent=2).encode() + b"\n")

    def remove(self, name: str) -> bool:
        """Returns whether something was kept. Raises FileError."""
        path = self.path(name)
        try:
            path.unlink()
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError as error:
            raise file_error("delete", path, error) from error
        return True

    def _decode(self, path: Path, fields: Mapping[str, Any]) -> T:
        if fields["version"] > self.version:
            raise _NewerFile(
                f"The stored {self.noun} {path} is from a newer ToF Studio, and is neither used nor replaced. "
                "Update this one, or delete that file."
            )
        return self.from_fields(fields)

    def _refuse_newer(self, name: str) -> None:
        try:
            self.read(name)
        except FileError as error:
            if isinstance(error, _NewerFile):
                raise
