"""The lenses that this computer keeps for a camera."""

from __future__ import annotations

import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...frames.errors import FileError
from ...frames.files import file_error, write_whole
from ...frames.lens import Lens, LensSource
from .folders import data_folder

VERSION = 1
KEPT_SOURCES: tuple[LensSource, ...] = ("file", "learned")


class LensStore:
    """One lens from each of `KEPT_SOURCES`, under a name that only this camera has."""

    def __init__(self, name: str) -> None:
        self._stem = data_folder("lenses") / re.sub(r"[^\w-]", "_", name)

    def path(self, source: str) -> Path:
        return self._stem.with_suffix(f".{source}.npz")

    def read(self, source: LensSource) -> tuple[Lens, float] | None:
        """The lens, and the share of its rays that were measured. Raises FileError."""
        path = self.path(source)
        try:
            with path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as stored:
                if int(stored["version"]) > VERSION:
                    raise FileError(f"{path} is from a newer ToF Studio. Update this one to use that lens.")
                lens = Lens(stored["rays"], source, str(stored["detail"]), bool(stored["approximate"]))
                return lens, float(stored["coverage"])
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise file_error("read", path, error) from error
        except (ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
            raise FileError(
                f"The stored lens {path} is damaged, and is not used. Load or learn the lens again."
            ) from None

    def write(self, lens: Lens, coverage: float = 1.0) -> None:
        path = self.path(lens.source)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise file_error("make the folder", path.parent, error) from error
        with write_whole(path, overwrite=True) as stream:
            np.savez_compressed(
                stream,
                version=VERSION,
                rays=lens.rays,
                detail=lens.detail,
                approximate=lens.approximate,
                coverage=coverage,
            )

    def remove(self) -> None:
        for path in map(self.path, KEPT_SOURCES):
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise file_error("delete", path, error) from error

    @property
    def ignores_table(self) -> bool:
        """Whether the camera left the last request for its lens table unanswered. It is only a hint."""
        with suppress(OSError):
            return self._stem.with_suffix(".silent").exists()
        return False

    @ignores_table.setter
    def ignores_table(self, ignores: bool) -> None:
        mark = self._stem.with_suffix(".silent")
        with suppress(OSError):
            if ignores:
                mark.parent.mkdir(parents=True, exist_ok=True)
                mark.touch()
            else:
                mark.unlink(missing_ok=True)
