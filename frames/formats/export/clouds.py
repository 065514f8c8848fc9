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

from ... import remedies
from ...advice import cause_of
from ...colours import BRIGHTNESS, automatic_range, coloured, sorted_sample, unpacked_rgb
from ...errors import UsageError
from ...files import write_whole
from ...frame import Array, Frame
from ...geometry import (
    can_make_points,
    geometry_caveat,
    geometry_origin,
    is_unorganised,
    points_mm,
    require_lens,
)
from .facts import VERSION, VERSION_KEY, WORLD_AXES, Facts, facts_of, reasons_in_pieces
from .writers import ExportJob, channel_values

AXES = {
    "optical": "metres; x right, y down, z forward",
    "world": "metres; world axes: x right, y forward, z up, with the floor at z = 0",
}
# Corners whose distances differ by more than this share lie on both sides of an edge, and get no triangle.
MESH_JUMP = 0.08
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
    cloud = np.empty((*frame.shape, len(fields)), "<f4")
    points = points_mm(frame)
    divisor = np.where(frame.reason, np.float32("nan"), np.float32(1000))
    for axis in range(3):  # an axis at a time, since numpy is slow on rows of three
        np.divide(points[..., axis], divisor, out=cloud[..., axis])
    if intensity is not None:
        cloud[..., 3] = intensity
    return fields, cloud


def write_ply(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    frame = next(frames)
    cloud, colours, comments = _prepared(frame, job)
    kept = np.isfinite(cloud[..., 2])
    faces = _faces(frame, kept) if job.mesh else None
    stream.write(_ply(cloud[kept], None if colours is None else colours[kept], comments, faces))


def write_pcd(stream: BinaryIO, frames: Iterator[Frame], job: ExportJob) -> None:
    stream.write(_pcd(*_prepared(next(frames), job)))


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
    if (encode := {".ply": _ply, ".pcd": _pcd}.get(path.suffix.lower())) is None:
        raise UsageError(f"{path} names no format for a point cloud. End it with .ply or .pcd.")
    cloud = np.column_stack([points_mm / 1000, *([] if intensity is None else [intensity])]).astype("<f4")
    kept, axes = np.isfinite(cloud[:, :3]).all(axis=1), "world" if posed else "optical"
    comments = _comments(comment, {VERSION_KEY: VERSION, "axes": axes, "lens_approximate": approximate})
    with write_whole(path, overwrite=overwrite) as stream:
        stream.write(encode(cloud[kept], None if colours is None else colours[kept], comments))
    return int(kept.sum())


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


def _faces(frame: Frame, kept: Array) -> Array:
    """Two triangles for each square of neighbouring pixels, facing the camera, as indices into the kept points."""
    if len(frame.shape) != 2:
        raise UsageError("One profile gives no mesh.", remedies.STACK)
    if is_unorganised(frame):
        raise UsageError("A cloud without rows and columns gives no mesh. Export it as points.")
    points = points_mm(frame).reshape(-1, 3)
    stacked = "stacked_profiles" in frame.meta
    away = np.where(kept.ravel(), points[:, 2] if stacked else np.linalg.norm(points, axis=1), np.nan)
    pixel = np.arange(kept.size).reshape(kept.shape)
    a, b, c, d = pixel[:-1, :-1], pixel[:-1, 1:], pixel[1:, :-1], pixel[1:, 1:]
    faces = np.stack([a, c, b, b, c, d], axis=-1).reshape(-1, 3)
    nearest, furthest = away[faces].min(axis=1), away[faces].max(axis=1)
    faces = faces[furthest - nearest <= MESH_JUMP * nearest]
    first, second, third = (points[faces[:, corner]] for corner in range(3))
    backwards = (np.cross(second - first, third - first) * ((0, 0, 1) if stacked else first)).sum(axis=1) > 0
    faces[backwards] = faces[backwards, ::-1]
    numbered: Array = (np.cumsum(kept) - 1)[faces]
    return numbered


def _fields(cloud: Array) -> list[str]:
    return ["x", "y", "z", "intensity"][: cloud.shape[-1]]


def _ply(cloud: Array, colours: Array | None, comments: list[str], faces: Array | None = None) -> bytes:
    lines = ["ply", "format binary_little_endian 1.0", *(f"comment {line}" for line in comments)]
    lines += [f"element vertex {len(cloud)}", *(f"property float {name}" for name in _fields(cloud))]
    rows = np.ascontiguousarray(cloud).view(np.uint8)
    if colours is not None:
        lines += [f"property uchar {name}" for name in ("red", "green", "blue")]
        rows = np.hstack([rows, colours.astype(np.uint8)])
    body = rows.tobytes()
    if faces is not None:
        lines += [f"element face {len(faces)}", "property list uchar int vertex_indices"]
        corners = np.ascontiguousarray(faces, "<i4").view(np.uint8)
        body += np.hstack([np.full((len(faces), 1), 3, np.uint8), corners]).tobytes()
    return "\n".join([*lines, "end_header", ""]).encode() + body


def _pcd(cloud: Array, colours: Array | None, comments: list[str]) -> bytes:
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
    return "\n".join(lines).encode() + cloud.tobytes()
