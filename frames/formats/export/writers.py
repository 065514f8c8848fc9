"""A writer for each export format: point clouds, images of one channel, tables, and the vendor's recordings."""

from __future__ import annotations

import csv
import io
import json
import re
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain, repeat
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np

from ..._errors import FileError, UsageError
from ..._files import safe_cell
from ..._frame import Array, Frame
from ..._geometry import (
    distance_mm,
    geometry_caveat,
    geometry_origin,
    has_depth,
    has_own_points,
    has_point,
    points_mm,
)
from ..._progress import Progress
from ..bltstream import SEPARATOR, encode_frame, firmware_of


@dataclass(frozen=True)
class ExportJob:
    path: Path
    count: int | None = 1
    """None takes all the frames that come."""
    overwrite: bool = False
    channel: str | None = None
    """For the formats that hold one channel. None takes the frame's main one."""
    serial: str = ""
    device_type: int = 0
    """This and `serial` go into the header of a .bltstream."""
    progress: Progress = field(default_factory=Progress)
    warn: Callable[[str], object] = field(default=lambda text: None)
    """Hears of an export that was written, but is not what the user will expect."""


_AXES = "metres; x right, y down, z forward"


def has_cloud(frame: Frame) -> bool:
    in_mm = all(frame.unit(name) == "mm" for name in ("distance", "x", "y", "z") if name in frame)
    return in_mm and (has_depth(frame) or has_own_points(frame))


def check_cloud(frame: Frame) -> None:
    if not has_cloud(frame):
        raise UsageError(
            f"A point cloud needs distances in mm, and this frame has only {', '.join(frame.channels)}. "
            "Export it as .npz or .csv."
        )


def cloud_of(frame: Frame) -> tuple[tuple[str, ...], Array]:
    """The names of the fields, and their float32 values for each pixel. Where there is no point, it is NaN."""
    intensity = next((frame[name] for name in ("amplitude", "intensity") if name in frame), None)
    fields = ("x", "y", "z") if intensity is None else ("x", "y", "z", "intensity")
    cloud = np.empty((*frame.shape, len(fields)), "<f4")
    points = points_mm(frame)
    divisor = np.where(frame.reason, np.float32("nan"), np.float32(1000))
    for axis in range(3):  # an axis at a time, since numpy is slow on rows of three
        np.divide(points[..., axis], divisor, out=cloud[..., axis])
    if intensity is not None:
        cloud[..., 3] = intensity
    return fields, cloud


def _origin(frame: Frame) -> str:
    """One line of ASCII, which is all that the readers of these headers take."""
    text = geometry_caveat(frame) or f"Points from {geometry_origin(frame)}."
    return re.sub(r"[^ -~]|end_header", "_", text.replace("°", " deg").replace("×", "x"))[:250]


def write_ply(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    frame = next(frames)
    fields, cloud = cloud_of(frame)
    points = cloud[has_point(frame)]
    lines = ["ply", "format binary_little_endian 1.0", f"comment {_AXES}", f"comment {_origin(frame)}"]
    lines += [
        f"element vertex {len(points)}",
        *(f"property float {name}" for name in fields),
        "end_header",
        "",
    ]
    stream.write("\n".join(lines).encode() + points.tobytes())


def write_pcd(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    frame = next(frames)
    fields, cloud = cloud_of(frame)
    height, width = (1, *frame.shape)[-2:]
    lines = [
        f"# .PCD v0.7 - {_AXES}",
        f"# {_origin(frame)}",
        "VERSION 0.7",
        "FIELDS " + " ".join(fields),
        "SIZE" + " 4" * len(fields),
        "TYPE" + " F" * len(fields),
        "COUNT" + " 1" * len(fields),
        f"WIDTH {width}",
        f"HEIGHT {height}",
        "VIEWPOINT 0 0 0 1 0 0 0",
        f"POINTS {width * height}",
        "DATA binary",
        "",
    ]
    stream.write("\n".join(lines).encode() + cloud.tobytes())


_MAIN_CHANNELS = ("distance", "z", "temperature")
_COORDINATES = ("distance", "x", "y", "z")
_TIFF_DESCRIPTION, _TIFF_SAMPLE_FORMAT, _TIFF_SIGNED = 270, 339, 2


def check_image(frame: Frame) -> None:
    if len(frame.shape) != 2:
        raise UsageError("A scanner's profile is not an image. Export it as .csv, .npz, .ply or .pcd.")


def main_channel(frame: Frame) -> str:
    return next(name for name in (*_MAIN_CHANNELS, *frame.channels, "valid") if name in frame)


def is_computed(frame: Frame, name: str | None) -> bool:
    """Whether `name` is a length that the frame lacks, and that its points give."""
    return name in _COORDINATES and name not in frame and has_depth(frame) and has_cloud(frame)


def write_png(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    from PIL import Image, PngImagePlugin

    frame = next(frames)
    name, values, blank = _channel(frame, job)
    # PNG holds only whole numbers from 0 to 65535.
    if frame.unit(name) == "°C":
        scale, offset = 0.1, -273.15
    else:
        scale, offset = 1, -32768 if values.dtype.kind in "if" and name not in ("distance", "z") else 0
    stored = np.rint((values.astype(np.float64) - offset) / scale)
    stored[blank | np.isnan(stored)] = 0
    if stored.min(initial=0) < 0 or stored.max(initial=0) > 65535:
        raise UsageError(f"The values of {name} don't fit a 16-bit PNG. Export them as .tiff or .npz.")
    text = PngImagePlugin.PngInfo()
    text.add_text("Description", _description(frame, name, scale, offset))
    Image.fromarray(stored.astype("<u2")).save(stream, "PNG", pnginfo=text, compress_level=3)


def write_tiff(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    from PIL import Image

    frame = next(frames)
    name, values, blank = _channel(frame, job)
    tags: dict[int, object] = {_TIFF_DESCRIPTION: _description(frame, name, 1, 0)}
    if np.can_cast(values.dtype, np.uint16):
        stored = np.where(blank, 0, values).astype("<u2")
    elif np.can_cast(values.dtype, np.int16):
        stored = np.where(blank, 0, values).astype("<i2").view("<u2")  # Pillow would widen it to 32 bits
        tags[_TIFF_SAMPLE_FORMAT] = _TIFF_SIGNED
    else:
        stored = np.where(blank, np.nan, values).astype("<f4")
        if values.dtype.kind != "f" and (stored != values)[~blank].any():
            raise UsageError(f"The values of {name} are too large for a TIFF. Export them as .npz.")
    Image.fromarray(stored).save(stream, "TIFF", tiffinfo=tags)


def _channel(frame: Frame, job: ExportJob) -> tuple[str, Array, Array]:
    """The name, the values, and the pixels to blank: an image has no mask to say that they are invalid."""
    name = job.channel or main_channel(frame)
    if is_computed(frame, name):
        values = distance_mm(frame) if name == "distance" else points_mm(frame)[..., "xyz".index(name)]
        return name, values, ~has_point(frame)
    if name not in frame:
        names = dict.fromkeys([*frame.channels, *(each for each in _COORDINATES if is_computed(frame, each))])
        raise UsageError(f"There is no channel {name!r}. Choose from: {', '.join(names)}, valid.")
    measured = name in _COORDINATES or frame.unit(name) == "°C"
    return name, frame[name], ~frame["valid"] if measured else np.zeros(frame.shape, bool)


def _description(frame: Frame, name: str, scale: float, offset: float) -> str:
    facts = {"channel": name, "unit": frame.unit(name), "scale": scale, "offset": offset}
    if is_computed(frame, name):
        facts |= {"lens": geometry_origin(frame), "caveat": geometry_caveat(frame)}
    return json.dumps(facts | {"counter": int(frame.counter), "timestamp_us": int(frame.timestamp_us)})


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


_LAST_DATE_S = 2**32


def write_bltstream(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    first = next(frames)
    stream.write(_header(first, job, 0))
    count = 0
    for frame in chain([first], frames):
        data = encode_frame(frame)
        length = len(data).to_bytes(4, "little")
        stream.write(length + data + length)
        count += 1
    stream.seek(0)
    stream.write(_header(first, job, count))


def _header(first: Frame, job: ExportJob, count: int) -> bytes:
    began = time.localtime(min(max(first.host_time_ns // 10**9, 0), _LAST_DATE_S))
    lines = (
        time.strftime("%Y-%m-%d %H:%M:%S", began),
        "File format: v2",
        "Grabbed with ToF Studio",
        # The vendor's library reads these lines as text, into short buffers.
        "Original filename: " + "".join(char if " " <= char <= "~" else "_" for char in job.path.name[-80:]),
        "PON: (null)",
        f"Serial number: {job.serial if job.serial.isascii() and job.serial.isdecimal() else 0}",
        f"Device type: {job.device_type:#x}",
        "Firmware: v{}.{}.{}".format(*firmware_of(first)),
        f"Total frame count: {count:012}",
        SEPARATOR,
        "",
    )
    return "\n".join(lines).encode()
