"""The triangles that join a picture's neighbouring points."""

from __future__ import annotations

import numpy as np

from ... import remedies
from ...errors import UsageError
from ...frame import Array, Frame
from ...geometry import is_unorganised, points_mm

# Corners whose distances differ by more than this share lie on both sides of an edge, and get no triangle.
MESH_JUMP = 0.08
FACE = np.dtype([("count", "u1"), ("corners", "<i4", 3)])
"""A triangle, as a PLY file stores it."""

_STRIP_PIXELS = 1 << 15  # the arrays of a strip stay in the processor's cache
_TOP_LEFT, _TOP_RIGHT = np.s_[..., :-1, :-1], np.s_[..., :-1, 1:]
_BOTTOM_LEFT, _BOTTOM_RIGHT = np.s_[..., 1:, :-1], np.s_[..., 1:, 1:]
_TRIANGLES = (_TOP_LEFT, _BOTTOM_LEFT, _TOP_RIGHT), (_TOP_RIGHT, _BOTTOM_LEFT, _BOTTOM_RIGHT)


def faces_of(frame: Frame, kept: Array) -> list[Array]:
    """Two triangles for each square of neighbouring pixels, facing the camera, as indices into the kept points.

    Each array holds the bytes of a `FACE` for each triangle of some rows.
    """
    if len(frame.shape) != 2:
        raise UsageError("One profile gives no mesh.", remedies.STACK)
    if is_unorganised(frame):
        raise UsageError("A cloud without rows and columns gives no mesh. Export it as points.")
    points, stacked = points_mm(frame), "stacked_profiles" in frame.meta
    numbers = np.zeros(kept.shape, np.int32)
    numbers[kept] = np.arange(np.count_nonzero(kept), dtype=np.int32)
    height, width = frame.shape
    rows = max(_STRIP_PIXELS // max(width, 1), 1)
    strips = [slice(top, top + rows + 1) for top in range(0, height - 1, rows)]
    with np.errstate(all="ignore"):  # the points that are not kept may hold anything
        return [_strip_faces(points[strip], kept[strip], numbers[strip], stacked) for strip in strips]


def _strip_faces(points: Array, kept: Array, numbers: Array, stacked: bool) -> Array:
    planes = x, y, z = np.moveaxis(points, -1, 0).copy()  # numpy is slow on rows of three
    away = z.copy() if stacked else np.sqrt(x * x + y * y + z * z)
    away[~kept] = np.nan
    faces = np.empty((*kept[_TOP_LEFT].shape, len(_TRIANGLES)), FACE)
    faces["count"] = 3
    joined = np.empty(faces.shape, bool)
    for half, triangle in enumerate(_TRIANGLES):
        first, second, third = (away[corner] for corner in triangle)
        nearest = np.minimum(np.minimum(first, second), third)
        furthest = np.maximum(np.maximum(first, second), third)
        joined[..., half] = is_joined = furthest - nearest <= MESH_JUMP * nearest
        corners = faces["corners"][:, :, half]
        for place, corner in enumerate(triangle):
            corners[..., place] = numbers[corner]
        backwards = is_joined & _faces_away([planes[corner] for corner in triangle], stacked)
        if backwards.any():
            corners[backwards] = corners[backwards, ::-1]
    chosen: Array = faces.view(f"V{FACE.itemsize}")[joined]  # numpy copies plain bytes faster than fields
    return chosen


def _faces_away(corners: list[Array], stacked: bool) -> Array:
    """Whether each triangle's normal points away from the camera, or along z in a scanner's stack."""
    first, second, third = corners
    (ux, uy, uz), (vx, vy, vz) = second - first, third - first
    outward = ux * vy - uy * vx
    if not stacked:
        outward = (uy * vz - uz * vy) * first[0] + (uz * vx - ux * vz) * first[1] + outward * first[2]
    away: Array = outward > 0
    return away
