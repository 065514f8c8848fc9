"""A PCD or PLY file as a frame: one that we exported, with its facts, or anyone's, with its unit by evidence."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import UsageError
from ...files import Damage
from ...frame import Array, Frame
from ...pose import Pose
from ..export.facts import POINTS_CAVEAT, WORLD_AXES, Facts, check_version, frame_from
from .cloud_rows import COLOUR_NAMES, INTENSITY_NAMES, StoredCloud
from .pcd import read_pcd
from .ply import read_ply
from .points import SEEN_FROM_VIEWPOINT, Z_BACKWARD, cloud_frame, seen_from

_OURS = re.compile(r"(\.PCD v0\.7 - )?metres; (x right|world axes)")
_PCD_START = re.compile(rb"(?mi)^\s*(# \.PCD|VERSION |FIELDS |COLUMNS )")
_STATED_UNIT = re.compile(
    r"(?i)(?:\bunits?\W{1,4}(?:(?:is|are|in) )?|\b(?:coordinates|vertices|points|xyz) (?:are )?in )"
    r"(mm|cm|m|millimet(?:er|re)s?|centimet(?:er|re)s?|met(?:er|re)s?)\b"
)
BY_SIZE_ALONE = "it states no unit, and in millimetres it would be too small for a camera's scene"
_REALSENSE = "realsense viewer"
# Nine points in ten lie within so many stored units if those are metres. In millimetres, that would be nearer
# than a depth camera measures. PCD has metres as its convention, and PLY has none, so it needs more evidence.
_MOST_METRES = {"pcd": 100, "ply": 20}
# Beyond this, float32 has steps of more than half a millimetre.
_FURTHEST_MM = 8e6


def read_cloud(file: Path, *, header_only: bool = False) -> tuple[str, StoredCloud]:
    """The format, which the contents tell, and the points. Raises Damage and OSError."""
    with file.open("rb") as stream:
        start = stream.read(4096).removeprefix(b"\xef\xbb\xbf")
        stream.seek(0)
        if start.lower().split()[:1] == [b"ply"]:
            return "ply", read_ply(stream, header_only=header_only)
        if start.startswith(b"version https://git-lfs"):
            raise Damage("it is only Git LFS's pointer to the cloud. Fetch that with `git lfs pull`")
        if _PCD_START.search(start):
            return "pcd", read_pcd(stream, header_only=header_only)
    if not start:
        raise Damage("it is empty. Copy or save it again")
    raise Damage("it does not begin as a PLY or PCD file does. Check what it is, and give it that ending")


def our_facts(cloud: StoredCloud) -> Facts | None:
    """What we said about a cloud that we exported. None for any other."""
    if not (cloud.comments and _OURS.match(cloud.comments[0])):
        return None
    facts: Facts = {}
    for comment in cloud.comments[1:]:
        key, _, text = comment.partition(" ")
        with suppress(ValueError, RecursionError):
            facts[key] = json.loads(text)
    check_version(facts)
    return facts


def our_frame(cloud: StoredCloud, facts: Facts) -> Frame:
    shape: tuple[int, ...] = cloud.shape or (1, cloud.count)
    with suppress(KeyError, TypeError, ValueError):  # a PLY file has left the invalid pixels out
        shape = cloud.columns["x"].reshape(facts["shape"][:2]).shape
    with np.errstate(all="ignore"):
        points = np.stack([cloud.columns[name].reshape(shape) * np.float32(1000) for name in "xyz"])
        if "pose" in facts:
            points = _in_optical_axes(points, facts["pose"])
    channels = dict(zip("xyz", points, strict=True))
    if (intensity := _intensity(cloud)) is not None:
        channels["amplitude" if len(shape) == 2 else "intensity"] = intensity.reshape(shape)
    if (colour := _colour(cloud)) is not None and len(shape) == 2:
        channels["colour"] = colour.reshape(*shape, 3)
    if "pose" not in facts and facts.get("axes") == "world":
        facts[WORLD_AXES] = True
    if facts.get("lens_approximate") is True:
        assumed = str(facts.get("lens", "an approximate lens"))[:120]
        facts.setdefault(POINTS_CAVEAT, f"3D figures are approximate: these points assume {assumed}.")
    return frame_from(channels, np.asarray(np.isfinite(points).all(axis=0)), facts)


def _in_optical_axes(points: Array, pose: Any) -> Array:
    """All views and figures take points as the camera's. The axes come first in `points`."""
    try:
        back = np.linalg.inv(Pose(**pose).matrix)
    except (TypeError, UsageError):
        raise Damage("the pose in it is damaged") from None
    return np.array([np.tensordot(row[:3], points, 1) + row[3] for row in back[:3]], np.float32)


def unit_of_cloud(kind: str, cloud: StoredCloud) -> tuple[float | None, str]:
    """The length of a stored 1 in millimetres, or None if the user must say it, and the reason."""
    for comment in cloud.comments:
        if stated := _STATED_UNIT.search(comment):
            steps = {"mm": 1.0, "mi": 1.0, "cm": 10.0, "ce": 10.0}
            return steps.get(stated[1][:2].lower(), 1000.0), "its header says so"
    if _is_from_realsense(cloud):
        return 1000.0, "RealSense's viewer saves metres"
    if cloud.columns["z"].dtype.kind != "f":
        return None, "its coordinates are whole numbers, and it states no unit"
    reach = abs(_points(cloud)).max(axis=-1)
    reach = reach[np.isfinite(reach) & (reach > 0)]
    if reach.size and (most := np.percentile(reach, 90)) > _MOST_METRES[kind]:
        return None, f"it states no unit, and its coordinates of about {most:.0f} need not be metres"
    if kind == "pcd":
        return 1000.0, "PCD files are in metres by convention, and its size fits that"
    return 1000.0, BY_SIZE_ALONE


def foreign_frame(cloud: StoredCloud, step_mm: float | None, index: int) -> Frame:
    points = _points(cloud)
    facts = {"counter": index}
    if cloud.viewpoint and (seen := seen_from(points, cloud.viewpoint)) is not None:
        points, facts[SEEN_FROM_VIEWPOINT] = seen, True
    if step_mm and points.dtype == np.float64:
        reach = abs(points).max(axis=-1)
        if (finite := reach[np.isfinite(reach)]).size and np.median(finite) > _FURTHEST_MM / step_mm:
            raise Damage(
                "its points lie over 8 km from the origin, where they would lose their millimetres. "
                "Check the unit, or shift the cloud to its origin"
            )
    return cloud_frame(
        points,
        facts,
        step_mm,
        intensity=_intensity(cloud),
        colour=_colour(cloud),
        axes=_axes(cloud),
        is_mesh=cloud.is_mesh,
    )


def _axes(cloud: StoredCloud) -> str | None:
    if _is_from_realsense(cloud) and (cloud.columns["z"] <= 0).all():
        return Z_BACKWARD
    return "" if cloud.is_mesh and cloud.shape is None else None  # a model has no camera


def _is_from_realsense(cloud: StoredCloud) -> bool:
    return any(_REALSENSE in comment.lower() for comment in cloud.comments)


def _points(cloud: StoredCloud) -> Array:
    with np.errstate(all="ignore"):
        points = np.stack([cloud.columns[name] for name in "xyz"], axis=-1)
    return points.reshape(*(cloud.shape or (1, cloud.count)), 3)


def _intensity(cloud: StoredCloud) -> Array | None:
    values = next((cloud.columns[name] for name in INTENSITY_NAMES if name in cloud.columns), None)
    if values is None or values.dtype in (np.uint8, np.uint16):
        return values
    with np.errstate(all="ignore"):
        return values.astype(np.float32)


def _colour(cloud: StoredCloud) -> Array | None:
    for name in ("rgb", "rgba"):
        if name in cloud.columns and (packed := cloud.columns[name]).itemsize == 4:
            return np.stack([packed.view(np.uint32) >> shift for shift in (16, 8, 0)], -1).astype(np.uint8)
    for names in COLOUR_NAMES:
        if set(names) <= set(cloud.columns):
            with np.errstate(all="ignore"):
                parts = np.nan_to_num(np.stack([cloud.columns[name] for name in names], axis=-1))
                if parts.dtype.kind == "f" and parts.max() <= 1:
                    parts = np.rint(parts * 255)
                elif parts.max() > 255:
                    parts = parts / 257
            colour: Array = parts.clip(0, 255).astype(np.uint8)
            return colour
    return None
