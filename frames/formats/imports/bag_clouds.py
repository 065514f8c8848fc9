"""The points of a PointCloud2 message, whatever its fields, byte order and padding. No I/O."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...files import Damage
from ...frame import Array, Frame
from .points import cloud_frame
from .reader import MOST_PIXELS

# By PointField's `datatype`.
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}


def has_points(message: Any) -> bool:
    return {"x", "y", "z"} <= {field.name for field in message.fields}


def points_of(message: Any) -> Array:
    """As they are stored, in the shape (height, width, 3). An empty cloud has one point, which is not a number."""
    if not has_points(message):
        raise Damage("a cloud lacks one of the fields x, y and z")
    if not message.height * message.width:
        return np.full((1, 1, 3), np.nan, np.float32)
    with np.errstate(invalid="ignore"):
        return np.stack([_field(message, name) for name in "xyz"], axis=-1)


def frame_of_cloud(message: Any, facts: Mapping[str, Any], step_mm: float | None, axes: str | None) -> Frame:
    points, intensity, colour = points_of(message), None, None
    names = [field.name for field in message.fields] if message.height * message.width else []
    if found := [name for name in ("intensity", "amplitude", "reflectivity") if name in names]:
        intensity = _field(message, found[0])
    if found := [name for name in ("rgb", "rgba") if name in names]:
        packed = _field(message, found[0], "u4")
        colour = np.stack([packed >> shift & 255 for shift in (16, 8, 0)], axis=-1)
    return cloud_frame(points, facts, step_mm, intensity=intensity, colour=colour, axes=axes)


def _field(message: Any, name: str, kind: str | None = None) -> Array:
    height, width, point_step = message.height, message.width, message.point_step
    if height * width > MOST_PIXELS:
        raise Damage(f"a cloud claims {height * width:,} points, and the limit is {MOST_PIXELS:,}")
    field = next(each for each in message.fields if each.name == name)
    if field.datatype not in _TYPES:
        raise Damage(f"the field {name} of a cloud has the unknown type {field.datatype}")
    native = np.dtype(kind or _TYPES[field.datatype])
    if field.offset + native.itemsize > point_step:
        raise Damage(f"the field {name} of a cloud lies outside its points of {point_step} bytes")
    row_bytes = width * point_step
    # Some publishers leave row_step at 0, or give the size of the whole cloud there.
    padded = message.row_step > row_bytes and len(message.data) != height * row_bytes
    row_step = message.row_step if padded else row_bytes
    if len(message.data) < (height - 1) * row_step + row_bytes:
        raise Damage(f"a cloud of {width}×{height} points has only {len(message.data)} bytes")
    stored = native.newbyteorder(">" if message.is_bigendian else "<")
    return np.ndarray((height, width), stored, message.data, field.offset, (row_step, point_step)).astype(
        native
    )
