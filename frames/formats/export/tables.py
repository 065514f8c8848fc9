"""Every channel of a range of frames in one file: NumPy's .npz, or a CSV table."""

from __future__ import annotations

import re
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np

from ... import remedies
from ...advice import Message
from ...errors import FileError
from ...files import safe_cell
from ...frame import Array, Frame
from ...geometry import needs_lens
from ...lens import Lens
from . import csv_rows
from .clouds import has_matching_colour
from .facts import (
    POSE_KEYS,
    REMARKS,
    VERSION,
    VERSION_KEY,
    clocks_of,
    formula_of,
    known_lens,
    lens_names,
    meta_of,
    pose_facts,
)
from .writers import ExportJob

_COPY_BYTES = 1 << 20
_BLOCK_ROWS = 1 << 13  # their text stays in the processor's cache
# A spreadsheet keeps this many digits of a number.
_SPREADSHEET_DIGITS = 15
# What a table repeats in each row, of all that a frame's header says.
CONDITIONS = re.compile(
    r"integration_time_us|modulation_hz|\w+_temp(erature)?_c|sequence|lens_index|encoder|emissivity"
    r"|unit_assumed|world_axes|stacked_profiles|approximation_chosen"
)


def write_npz(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    """A ZIP holds one array after another, so each is gathered in a file of its own first."""
    spools: dict[str, tuple[IO[bytes], Array]] = {}
    columns = defaultdict[str, dict[int, Any]](dict)
    lenses: dict[Lens, int] = {}
    with ExitStack() as stack:
        count = 0
        for frame in _alike(frames, job):
            for name, array in _arrays(frame).items():
                if name not in spools:
                    # Beside the target, because the system's temporary folder may be in memory.
                    spools[name] = stack.enter_context(tempfile.TemporaryFile(dir=job.path.parent)), array
                spools[name][0].seek(count * array.nbytes)  # a colour image that is missing stays black
                spools[name][0].write(array.ravel().view(np.uint8).data)
            values = {
                **clocks_of(frame),
                **meta_of(frame.meta),
                **pose_facts(frame),
                "has_colour": "colour" in frame,
            }
            if (lens := known_lens(frame)) is not None:
                values["rays_index"] = lenses.setdefault(lens, len(lenses))
                values.pop("lens_unknown", None)
            for name, value in values.items():
                columns[name][count] = value
            count += 1
        if "colour" not in spools:
            del columns["has_colour"]
        small = {name: _column(name, values, count) for name, values in columns.items() if name not in spools}
        with zipfile.ZipFile(stream, "w") as archive:
            for name, (spool, array) in spools.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    header = {
                        "descr": array.dtype.str,
                        "fortran_order": False,
                        "shape": (count, *array.shape),
                    }
                    np.lib.format.write_array_header_1_0(member, header)
                    _move(spool, count * array.nbytes, member, name, job)
            for name, array in (
                small | _lens_arrays(list(lenses)) | {VERSION_KEY: np.array(VERSION)}
            ).items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, allow_pickle=False)


def _arrays(frame: Frame) -> dict[str, Array]:
    units = {f"{name}_unit": np.array(unit) for name, unit in frame.units.items()}
    channels = {re.sub(r"\W", "_", name): array for name, array in {**frame.channels, **units}.items()}
    return {**channels, "valid": frame["valid"], "reason": frame.reason}


def _column(name: str, values: dict[int, Any], count: int) -> Array:
    """A value for each frame. Where a frame has none, it is NaN or empty."""
    if any(isinstance(value, str) for value in values.values()):
        return np.array([str(values.get(index, "")) for index in range(count)])
    column = np.array([values.get(index, -1 if name == "rays_index" else np.nan) for index in range(count)])
    return column.astype({"i": np.int64, "O": float}.get(column.dtype.kind, column.dtype))


def _lens_arrays(lenses: list[Lens]) -> dict[str, Array]:
    if not lenses:
        return {}
    facts = [lens_names(lens) | formula_of(lens) for lens in lenses]
    arrays = {key: [each[key] for each in facts] for key in facts[0] if all(key in each for each in facts)}
    if "camera_matrix" in arrays:
        longest = max(map(len, coefficients := arrays["distortion_coefficients"]))
        arrays["distortion_coefficients"] = [np.pad(each, (0, longest - len(each))) for each in coefficients]
        arrays["camera_matrix"] = [np.reshape(each, (3, 3)) for each in arrays["camera_matrix"]]
    return {
        name: np.array(each) for name, each in (arrays | {"rays": [lens.rays for lens in lenses]}).items()
    }


def _move(spool: IO[bytes], size: int, member: IO[bytes], name: str, job: ExportJob) -> None:
    spool.truncate(size)
    spool.seek(0)
    while block := spool.read(_COPY_BYTES):
        job.progress.report(spool.tell() / size, f"Packing {name}")
        member.write(block)
    spool.close()


def write_csv(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    first = next(frames)
    names = [name for name in first.channels if name != "colour"]
    place = ["row", "column"] if len(first.shape) == 2 else ["point"]
    indices = [_Column(axis.ravel()) for axis in np.indices(first.shape, np.int32)]
    conditions = [key for key in meta_of(first.meta) if CONDITIONS.fullmatch(key)]
    with_colour, with_rays = has_matching_colour(first), needs_lens(first) and known_lens(first) is not None
    if "colour" in first and not with_colour:
        job.warn(Message("The colour image has another size, and is left out.", remedies.EXPORT_COLOUR))
    headings = ["frame", "counter", "timestamp_us", *place, *(_heading(n, first.unit(n)) for n in names)]
    headings += ["valid", "host_time_ns", *conditions]
    if with_colour:
        headings += ["red", "green", "blue"]
    rays: list[object] = []
    if with_rays:
        headings += ["ray_x", "ray_y", "ray_z", "lens_approximate"]
        rays = [""] * 4
    remarks = [key for key in REMARKS if key in first.meta]
    pose_keys = POSE_KEYS if first.pose is not None else ()
    headings += ["reason", *pose_keys, *remarks]
    stream.write(csv_rows.line_of(headings))
    for number, frame in enumerate(_alike(chain([first], frames), job)):
        columns: list[object] = [number, frame.counter, frame.timestamp_us, *indices]
        columns += [_Column(frame[name].ravel()) for name in names]
        columns += [_Column(frame["valid"].view(np.uint8).ravel()), _short_clock(frame.host_time_ns)]
        columns += [_meta_text(frame, key) for key in conditions]
        if with_colour:
            columns += map(_Column, frame["colour"].reshape(-1, 3).T) if "colour" in frame else [""] * 3
        if with_rays and (lens := known_lens(frame)) is not None:
            rays = [_Column(axis, csv_rows.unit_decimals) for axis in lens.rays.reshape(-1, 3).T]
            rays.append(int(lens.approximate))
        pose = pose_facts(frame)
        columns += [*rays, _Column(frame.reason.ravel()), *(pose.get(key, "") for key in pose_keys)]
        columns += [_meta_text(frame, key) for key in remarks]
        for share in _write_rows(stream, columns, frame.reason.size):
            job.report_frame(number, share)


@dataclass(frozen=True)
class _Column:
    """A value for each row of a frame, and the way in which some of them become text."""

    values: Array
    text_of: Callable[[Array], csv_rows.Cell] = csv_rows.numbers


def _write_rows(stream: BinaryIO, columns: list[object], count: int) -> Iterator[float]:
    """What is no `_Column` stands in every row. Between blocks of rows, it yields the share that is written."""
    prepared = [each if isinstance(each, _Column) else csv_rows.constant(each) for each in columns]
    for start in range(0, count, _BLOCK_ROWS):
        if start:
            yield start / count
        end = min(start + _BLOCK_ROWS, count)
        cells = [
            each.text_of(each.values[start:end]) if isinstance(each, _Column) else each for each in prepared
        ]
        stream.write(csv_rows.rows_of(cells, end - start))


def _short_clock(time_ns: int) -> int:
    """Rounded to what a spreadsheet keeps, which is 10 µs."""
    return round(int(time_ns), _SPREADSHEET_DIGITS - len(str(time_ns)))


class OneFormat:
    """Watches that the frames of one file have one format. Any of them may lack its colour."""

    def __init__(self, path: Path) -> None:
        self._count = 0
        self._path = path
        self._first: Frame | None = None
        self._colour_shapes: set[tuple[int, ...]] = set()

    def check(self, frame: Frame) -> None:
        if self._first is None:
            self._first = frame
        self._count += 1
        if "colour" in frame:
            self._colour_shapes.add(frame["colour"].shape)
        if _layout(frame) != _layout(self._first) or len(self._colour_shapes) > 1:
            raise FileError(
                f"The format changes at frame {self._count} of this range, from {describe_format(self._first)} to "
                f"{describe_format(frame)}, and {self._path.name} can hold only one. Export each part by itself."
            )


def _layout(frame: Frame) -> dict[str, object]:
    arrays = {name: (a.dtype, a.shape) for name, a in frame.channels.items() if name != "colour"}
    return {**arrays, "": (frame.shape, dict(frame.units))}


def describe_format(frame: Frame) -> str:
    channels = ", ".join(f"{name} ({array.dtype})" for name, array in frame.channels.items())
    return f"{'×'.join(map(str, reversed(frame.shape)))} {channels}"


def _alike(frames: Iterator[Frame], job: ExportJob) -> Iterator[Frame]:
    formats = OneFormat(job.path)
    for frame in frames:
        formats.check(frame)
        yield frame


def _heading(name: str, unit: str) -> str:
    # A recording may name its channels anything.
    return safe_cell(f"{name}_{unit.replace('°', '').lower()}" if unit else name)


def _meta_text(frame: Frame, key: str) -> str:
    value = frame.meta.get(key)
    return re.sub(r"[\r\n]", " ", safe_cell(int(value) if isinstance(value, bool) else value))
