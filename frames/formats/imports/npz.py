"""NumPy's .npz files as frames, whether we exported them or not. Nothing in them is ever unpickled."""

from __future__ import annotations

import math
import re
import struct
import zipfile
import zlib
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from ...errors import UsageError
from ...files import Damage, PieceReader
from ...frame import Array, Frame, Reason
from ...lens import Lens
from ..export.facts import VERSION_KEY, check_version, frame_from, with_reasons
from .arrays import image_shape, npy_header
from .reader import Choices, ImportReader, check_bytes, check_pixels, is_named_like_depth, reading

_LENS_ARRAYS = re.compile(r"rays|camera_matrix|distortion_\w+|lens_(source|detail|approximate|fit_px)")
_DEPTH_NAMES = ("distance", "z", "depth")


class _Member:
    """One array of an .npz. One that is stored plainly stays on the disk, so that it may be larger than memory."""

    def __init__(self, archive: zipfile.ZipFile, info: zipfile.ZipInfo, source: PieceReader) -> None:
        with archive.open(info) as stream:
            self.shape, self._fortran, self.dtype = npy_header(stream)
            self._start = stream.tell()
        if self.dtype.kind not in "biufU" or not self.dtype.itemsize:
            raise Damage(f"its {info.filename} holds Python objects or records, which are never loaded")
        if min(self.shape, default=0) < 0 or self._start + self.nbytes > info.file_size:
            raise Damage(f"its {info.filename} is cut short")
        self.on_disk = info.compress_type == zipfile.ZIP_STORED and not self._fortran and len(self.shape) > 1
        self._archive, self._info, self._source = archive, info, source
        self._whole: Array | None = None

    @property
    def nbytes(self) -> int:
        return int(math.prod(self.shape) * self.dtype.itemsize)

    def whole(self) -> Array:
        if self._whole is None:
            check_bytes(self.nbytes)
            with self._archive.open(self._info) as stream:
                values = np.frombuffer(stream.read(self._start + self.nbytes), self.dtype, offset=self._start)
            values = values.astype(self.dtype.newbyteorder("="), copy=False)
            self._whole = values.reshape(self.shape, order="F" if self._fortran else "C")
        return self._whole

    def __getitem__(self, index: int) -> Array:
        if self.on_disk:
            check_bytes(size := self.nbytes // self.shape[0])
            local = self._info.header_offset
            start = local + 30 + sum(struct.unpack("<HH", self._source.read(local + 26, 4))) + self._start
            values = np.frombuffer(self._source.read(start + index * size, size), self.dtype)
            return values.reshape(self.shape[1:]).astype(self.dtype.newbyteorder("="))
        return np.array(self.whole()[index], order="C")


_ZIP_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, struct.error, TokenError, SyntaxError, EOFError),
    *(ValueError, KeyError, IndexError, TypeError, RuntimeError),
)


class NpzReader(ImportReader):
    title = "Exported arrays"

    def __init__(self, path: Path, choices: Choices) -> None:
        super().__init__(path, choices)
        self._lens = lru_cache(maxsize=2)(self._read_lens)
        with ExitStack() as files, reading(path):
            source = files.enter_context(closing(PieceReader(path)))
            try:
                archive = files.enter_context(zipfile.ZipFile(path))
                listed = [each for each in archive.infolist() if each.filename.endswith(".npy")]
                if any(
                    each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in listed
                ):
                    raise Damage("it is packed in a way that NumPy does not use")
                self._arrays = {each.filename[:-4]: _Member(archive, each, source) for each in listed}
                check_bytes(sum(each.nbytes for each in self._arrays.values() if not each.on_disk))
                self._survey()
            except UsageError:
                raise
            except _ZIP_ERRORS:
                raise Damage("it is cut short, damaged or not an .npz file") from None
            self.frame_at(0)
            self._files = files.pop_all()

    def _survey(self) -> None:
        arrays = self._arrays
        self._ours = {"valid", "counter", "timestamp_us"} <= set(arrays)
        if VERSION_KEY in arrays:
            check_version({VERSION_KEY: arrays[VERSION_KEY].whole().item()})
        if self._ours and self.choices.channel:
            raise UsageError(f"{self.path} says its own unit and channel. Leave out the options.")
        self._main = "valid" if self._ours else next((name for name in _DEPTH_NAMES if name in arrays), "")
        if not self._main and len(arrays) == 1:
            (self._main,) = arrays
        if not self._main or arrays[self._main].dtype.kind == "U":
            raise Damage(
                f"it has no image named distance, z or depth. It has: {', '.join(arrays)[:200] or 'nothing'}. "
                "Save the depth under one of these names, or alone"
            )
        for each in () if self._ours else arrays.values():
            if len(each.shape) > 2 and each.shape[-1] == 1:  # the axis of a single channel
                each.shape = each.shape[:-1]
        whole = arrays[self._main].shape
        if not self._ours:
            image_shape(whole, self._main)
        elif len(whole) not in (2, 3):
            raise Damage(f"its {self._main} has the shape {whole}, which no export has. Export it again")
        self._single = len(whole) == 2 and not self._ours
        self.count, self._shape = (1, whole) if self._single else (whole[0], whole[1:])
        check_pixels(*self._shape)
        if not self.count:
            raise Damage("it holds no frames")
        fitting = {n: each for n, each in arrays.items() if n == self._main or not _LENS_ARRAYS.fullmatch(n)}
        self._images = [n for n, each in fitting.items() if each.shape == whole and each.dtype.kind != "U"]
        self._columns = {n: each.whole() for n, each in fitting.items() if each.shape == (self.count,)}
        clock = self._columns.get("host_time_ns", np.zeros(1))
        times = clock / 1e9 if clock.any() else self._columns.get("timestamp_us", np.zeros(1)) / 1e6
        self._times_s = np.nan_to_num(times - times[0]) if times.any() else None

    def time_at(self, index: int) -> float:
        return index / 10 if self._times_s is None else float(self._times_s[index])

    def frame_at(self, index: int) -> Frame:
        with reading(self.path):
            try:
                return self._frame(index)
            except UsageError:
                raise
            except _ZIP_ERRORS:
                raise Damage(f"frame {index + 1} is damaged") from None

    def _frame(self, index: int) -> Frame:
        arrays = self._arrays
        images: dict[str, Any] = {
            n: arrays[n].whole() if self._single else arrays[n][index] for n in self._images
        }
        if not self._ours:
            if self._main not in _DEPTH_NAMES and not is_named_like_depth(self._main):
                self.notes["name"] = (
                    f"The only array in {self.path.name} is {self._main}, which may be no depth."
                )
            channel = "distance" if self._main == "distance" else "z"
            frame = self.depth_frame(images[self._main], {"counter": index}, channel=channel)
            amplitude = {"amplitude": images["amplitude"]} if "amplitude" in images else {}
            reason = np.where(images.get("valid", True), frame.reason, np.uint8(Reason.NO_RETURN))
            return replace(frame, channels={**frame.channels, **amplitude}, reason=reason)
        facts = {name: column[index].item() for name, column in self._columns.items()}
        units = {name: str(facts.pop(f"{name}_unit")) for name in images if f"{name}_unit" in facts}
        valid, reason = images.pop("valid").astype(bool), images.pop("reason", None)
        if (colour := arrays.get("colour")) and len(colour.shape) == 4 and facts.get("has_colour", True):
            images["colour"] = colour[index].astype(np.uint8)
        which = int(facts.get("rays_index", -1))
        frame = frame_from(images, valid, facts, self._lens(which) if which >= 0 else None, units)
        return frame if reason is None else with_reasons(frame, reason)

    def _read_lens(self, which: int) -> Lens:
        source, detail, approximate = (
            self._arrays[f"lens_{name}"][which].item() for name in ("source", "detail", "approximate")
        )
        if self._arrays["rays"].shape[1:] != (*self._shape, 3):
            raise Damage("its rays have another size than its images")
        try:
            return Lens(self._arrays["rays"][which], source, str(detail), approximate)
        except UsageError:
            raise Damage("the lens in it is damaged") from None

    def close(self) -> None:
        self._files.close()
