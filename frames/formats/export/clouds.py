"""Point clouds as PLY and PCD files, with colours and a mesh if they are asked for."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...advice import cause_of
from ...colours import BRIGHTNESS, automatic_range, coloured, sorted_sample, unpacked_rgb
from ...errors import UsageError
from ...files import write_whole
from ...frame import Array, Frame
from ...geometry import (
    can_make_points,
    geometry_caveat,
    geometry_origin,
    points_mm,
    require_lens,
)
from .facts import VERSION, VERSION_KEY, WORLD_AXES, Facts, facts_of, reasons_in_pieces
from .mesh import faces_of
from .writers import ExportJob, channel_values

AXES = {
    "optical": "metres; x right, y down, z forward",
    "world": "metres; world axes: x right, y forward, z up, with the floor at z = 0",
}
# The readers of these headers have short buffers.
_LONGEST_LINE = 250


def has_cloud(frame: Frame) -> bool:
    return can_make_points(frame)


def check_cloud(frame: Frame) -> None:
    require_lens(frame)
    if not has_cloud(frame):
        raise UsageError(
            f"A point cloud needs distances in mm, and this frame has only {', '.join(frame.channels)}. "
            "Export it as .npz or .csv."
        )


def cloud_of(frame: Frame) -> tuple[tuple[str, ...], Array]:
    """The names of the fields, and their float32 values for each pixel. Where there is no point, it is NaN."""
    intensity = next((frame[name] for name in ("amplitude", "intensity") if name in frame), None)
    fields = ("x", "y", "z") if intensity is None else ("x", "y", "z", "intensity")
    cloud = _in_metres(points_mm(frame), intensity)
    cloud.reshape(-1, len(fields))[np.flatnonzero(frame.reason != 0), :3] = np.nan
    return fields, cloud


def _in_metres(points: Array, intensity: Array | None) -> Array:
    cloud = np.empty((*points.shape[:-1], 3 if intensity is None else 4), "<f4")
    if intensity is None:
        return np.divide(points, 1000, out=cloud)
    for axis in range(3):  # an axis at a time, since numpy is slow on rows of three
        np.divide(points[..., axis], 1000, out=cloud[..., axis])
    cloud[..., 3] = intensity
    return cloud


def rows_where(rows: Array, kept: Array) -> Array:
    """`rows[kept]` for a mask over all axes but the last. Each row moves as one item, which is several times faster."""
    items = np.ascontiguousarray(rows).view(f"V{rows.shape[-1] * rows.itemsize}")[..., 0]
    chosen: Array = items[kept].view(rows.dtype).reshape(-1, rows.shape[-1])
    return chosen


def write_ply(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    frame = next(frames)
    cloud, colours, comments = _prepared(frame, job)
    kept = np.isfinite(cloud[..., 2])
    faces = faces_of(frame, kept) if job.mesh else None
    _write_ply(stream, *_only(kept, cloud, colours), comments, faces)


def write_pcd(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    _write_pcd(stream, *_prepared(next(frames), job))


def _only(kept: Array, cloud: Array, colours: Array | None) -> tuple[Array, Array | None]:
    return rows_where(cloud, kept), None if colours is None else rows_where(colours, kept)


def write_cloud(
    path: str | os.PathLike[str],
    points_mm: Array,
    colours: Array | None = None,
    *,
    intensity: Array | None = None,
    posed: bool = False,
    comment: str = "",
    approximate: bool = False,
    overwrite: bool = False,
) -> int:
    """Write points (n, 3) and their uint8 colours (n, 3) as .ply or .pcd. Returns how many were not NaN."""
    path = Path(path)
    if (write := {".ply": _write_ply, ".pcd": _write_pcd}.get(path.suffix.lower())) is None:
        raise UsageError(f"{path} names no format for a point cloud. End it with .ply or .pcd.")
    cloud, axes = _in_metres(points_mm, intensity), "world" if posed else "optical"
    kept = np.isfinite(cloud[:, 0]) & np.isfinite(cloud[:, 1]) & np.isfinite(cloud[:, 2])
    comments = _comments(comment, {VERSION_KEY: VERSION, "axes": axes, "lens_approximate": approximate})
    with write_whole(path, overwrite=overwrite) as stream:
        write(stream, *_only(kept, cloud, colours), comments)
    return int(np.count_nonzero(kept))


def _prepared(frame: Frame, job: ExportJob) -> tuple[Array, Array | None, list[str]]:
    cloud, facts = cloud_of(frame)[1], facts_of(frame) | {"axes": "optical", "shape": list(frame.shape)}
    if facts.pop(WORLD_AXES, False):
        if job.pose is not None:
            raise UsageError("These points are in the room's axes already. Leave out the pose.")
        facts["axes"] = "world"
    if job.pose is not None:
        pose = frame.pose if job.own_poses and frame.pose else job.pose
        cloud[..., :3] = pose.apply(cloud[..., :3] * np.float32(1000)) / np.float32(1000)
        facts |= {"axes": "world", "pose": asdict(pose)}
    origin = cause_of(geometry_caveat(frame)) or f"Points from {geometry_origin(frame)}."
    facts.pop("caveat", None)
    if job.path.suffix.lower() == ".pcd":  # a PLY file leaves invalid pixels out
        facts |= reasons_in_pieces(frame)
    return cloud, _colours(frame, job.colour_by), _comments(origin, facts)


def _comments(origin: str, facts: Facts) -> list[str]:
    """Lines of ASCII, which is all that the readers of these headers take. A fact is its name and its JSON."""
    origin = origin.replace("°", " deg").replace("×", "x")[:_LONGEST_LINE]
    lines = [AXES[facts["axes"]], origin, *(f"{key} {json.dumps(value)}" for key, value in facts.items())]
    return [re.sub(r"[^ -~]|end_header", "_", line) for line in lines if 0 < len(line) <= _LONGEST_LINE]


def has_matching_colour(frame: Frame) -> bool:
    return "colour" in frame and frame["colour"].shape[:-1] == frame.shape


def _colours(frame: Frame, name: str | None) -> Array | None:
    if name in (None, "colour") and has_matching_colour(frame):
        return frame["colour"]
    if name is None:
        return None
    if name == "colour":
        raise UsageError(
            "This frame has no colour image that matches it pixel for pixel. Colour the cloud by another channel."
        )
    values, blank = channel_values(frame, name)
    sample = sorted_sample(values, ~blank & frame["valid"])
    levels = automatic_range(sample, 1) if sample.size else (0, 1)
    return unpacked_rgb(coloured(values, levels, "grey" if name in BRIGHTNESS else "viridis"))


def _fields(cloud: Array) -> list[str]:
    return ["x", "y", "z", "intensity"][: cloud.shape[-1]]


def _write_ply(
    stream: BinaryIO,
    cloud: Array,
    colours: Array | None,
    comments: list[str],
    faces: list[Array] | None = None,
) -> None:
    lines = ["ply", "format binary_little_endian 1.0", *(f"comment {line}" for line in comments)]
    lines += [f"element vertex {len(cloud)}", *(f"property float {name}" for name in _fields(cloud))]
    rows = np.ascontiguousarray(cloud).view(np.uint8)
    if colours is not None:
        lines += [f"property uchar {name}" for name in ("red", "green", "blue")]
        rows = np.hstack([rows, colours.astype(np.uint8)])
    if faces is not None:
        lines += [f"element face {sum(map(len, faces))}", "property list uchar int vertex_indices"]
    stream.write("\n".join([*lines, "end_header", ""]).encode())
    for part in (rows, *(faces or [])):
        stream.write(part.ravel().view(np.uint8).data)


def _write_pcd(stream: BinaryIO, cloud: Array, colours: Array | None, comments: list[str]) -> None:
    fields = _fields(cloud)
    if colours is not None:
        # PCL's convention: the bytes blue, green, red and 0, declared as one float.
        packed = np.zeros((*cloud.shape[:-1], 4), np.uint8)
        packed[..., :3] = colours[..., ::-1]
        cloud, fields = np.concatenate([cloud, packed.view("<f4")], axis=-1), [*fields, "rgb"]
    height, width = (1, *cloud.shape[:-1])[-2:]
    lines = [
        f"# .PCD v0.7 - {comments[0]}",
        *(f"# {line}" for line in comments[1:]),
        "VERSION 0.7",
        "FIELDS " + " ".join(fields),
        "SIZE " + " ".join("4" for _ in fields),
        "TYPE " + " ".join("F" for _ in fields),
        "COUNT " + " ".join("1" for _ in fields),
        f"WIDTH {width}",
        f"HEIGHT {height}",
        "VIEWPOINT 0 0 0 1 0 0 0",
        f"POINTS {width * height}",
        "DATA binary",
        "",
    ]
    stream.write("\n".join(lines).encode())
    stream.write(cloud.ravel().data)
