"""Point clouds in metres and optical axes: PLY and PCD."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..._errors import UsageError
from ..._frame import Array, Frame
from ..._geometry import geometry_caveat, geometry_origin, has_depth, has_own_points, has_point, points_mm
from .job import ExportJob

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
