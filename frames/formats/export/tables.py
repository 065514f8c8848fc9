"""All channels of a range in one file: NPZ and CSV."""

from __future__ import annotations

import csv
import io
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain, repeat
from typing import IO, BinaryIO

import numpy as np

from ..._errors import FileError
from ..._files import safe_cell
from ..._frame import Array, Frame
from .job import ExportJob

_COPY_BYTES = 1 << 20


def write_npz(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    """A ZIP holds one array after another, so each is gathered in a file of its own first."""
    first = next(frames)
    layout = _arrays(first)
    with ExitStack() as stack:
        # Beside the target, because the system's temporary folder may be in memory.
        spools = {name: stack.enter_context(tempfile.TemporaryFile(dir=job.path.parent)) for name in layout}
        count = 0
        for frame in _alike(first, frames, job):
            for name, array in _arrays(frame).items():
                spools[name].write(array.tobytes())
            count += 1
        with zipfile.ZipFile(stream, "w") as archive:
            for name, array in layout.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    header = {
                        "descr": array.dtype.str,
                        "fortran_order": False,
                        "shape": (count, *array.shape),
                    }
                    np.lib.format.write_array_header_1_0(member, header)
                    _move(spools[name], member, name, job)


def write_csv(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    first = next(frames)
    names = list(first.channels)
    place = ["row", "column"] if len(first.shape) == 2 else ["point"]
    indices = [axis.ravel().tolist() for axis in np.indices(first.shape)]
    headings = [_heading(name, first.unit(name)) for name in names]
    _write_rows(stream, iter([("frame", "counter", "timestamp_us", *place, *headings, "valid")]))
    for number, frame in enumerate(_alike(first, frames, job)):
        constants = map(repeat, (number, frame.counter, frame.timestamp_us))
        values = [_cells(frame[name]) for name in names]
        valid = _cells(frame["valid"].view(np.uint8))
        _write_rows(stream, zip(*constants, *indices, *values, valid, strict=False))


def _arrays(frame: Frame) -> dict[str, Array]:
    clocks = {"counter": frame.counter, "timestamp_us": frame.timestamp_us}
    units = {f"{name}_unit": np.array(unit) for name, unit in frame.units.items()}
    channels = {re.sub(r"\W", "_", name): array for name, array in {**frame.channels, **units}.items()}
    return {**channels, "valid": frame["valid"]} | {n: np.array(v, np.int64) for n, v in clocks.items()}


def _alike(first: Frame, rest: Iterator[Frame], job: ExportJob) -> Iterator[Frame]:
    def layout(frame: Frame) -> dict[str, object]:
        return {name: (a.dtype, a.shape) for name, a in frame.channels.items()} | {"": dict(frame.units)}

    def describe(frame: Frame) -> str:
        channels = ", ".join(f"{name} ({array.dtype})" for name, array in frame.channels.items())
        return f"{'×'.join(map(str, reversed(frame.shape)))} {channels}"

    expected = layout(first)
    for number, frame in enumerate(chain([first], rest)):
        if layout(frame) != expected:
            raise FileError(
                f"The format changes at frame {number + 1} of this range, from {describe(first)} to {describe(frame)}, "
                f"and {job.path.name} can hold only one. Export each part by itself."
            )
        yield frame


def _move(spool: IO[bytes], member: IO[bytes], name: str, job: ExportJob) -> None:
    size = spool.tell()
    spool.seek(0)
    while block := spool.read(_COPY_BYTES):
        job.progress.report(spool.tell() / size, f"Packing {name}")
        member.write(block)
    spool.close()


def _heading(name: str, unit: str) -> str:
    # A recording may name its channels anything.
    return safe_cell(f"{name}_{unit.replace('°', '').lower()}" if unit else name)


def _cells(array: Array) -> list[object]:
    # As text, a float32 has its shortest exact digits, where Python's float would add eight of noise.
    return (array.astype(str) if array.dtype.kind == "f" else array).ravel().tolist()


def _write_rows(stream: BinaryIO, rows: Iterator[tuple[object, ...]]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    stream.write(text.getvalue().encode(errors="replace"))
