"""The per-pixel map of temporal noise as a file: true values in millimetres, and NaN where there is none."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._errors import UsageError
from ..._files import refuse_existing, write_whole
from ..._frame import Array


def _write_tiff(stream: BinaryIO, noise_mm: Array) -> None:
    from PIL import Image

    Image.fromarray(noise_mm).save(stream, "TIFF")


def _write_csv(stream: BinaryIO, noise_mm: Array) -> None:
    for row in noise_mm.tolist():
        stream.write(",".join(f"{value:.3f}" for value in row).replace("nan", "").encode() + b"\r\n")


_WRITERS: dict[str, Callable[[BinaryIO, Array], None]] = {
    ".tiff": _write_tiff,
    ".tif": _write_tiff,
    ".npy": np.save,
    ".csv": _write_csv,
}


def check_noise_map_path(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise UsageError(
            f"A noise map cannot be saved as {path.name}. End the name in {', '.join(_WRITERS)}."
        )
    if not overwrite:
        refuse_existing(path)


def save_noise_map(noise_mm: Array, path: Path, *, overwrite: bool = False) -> None:
    check_noise_map_path(path, overwrite=overwrite)
    with write_whole(path, overwrite=overwrite) as stream:
        _WRITERS[path.suffix.lower()](stream, noise_mm)
