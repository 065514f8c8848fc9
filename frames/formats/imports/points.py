"""Another program's points as a frame: which of them are valid, their unit, and their axes. No I/O."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...frame import Array, Frame
from ...lengths import in_counts
from ..export.facts import frame_from

TURNED_FROM = "turned_from"
"""In the `meta` of a cloud that was turned into optical axes: the axes that it was stored in."""
X_FORWARD, Z_BACKWARD = "x forward, y left, z up", "x right, y up, z backward"
# For each optical axis, the stored axis and its sign.
_TURNS = {X_FORWARD: ((1, 2, 0), (-1, -1, 1)), Z_BACKWARD: ((0, 1, 2), (1, -1, -1))}
_NEARLY_ALL = 0.98
# No depth camera sees further to the side than 68°, whose tangent this is.
_WIDEST = 2.5
_SAMPLE = 20_000
_LEAST_ORDER = 0.98
SEEN_FROM_VIEWPOINT = "seen_from_viewpoint"
"""In the `meta` of a cloud that was moved into the axes of the sensor whose pose its file states."""


def cloud_frame(
    points: Array,
    facts: Mapping[str, Any],
    step_mm: float | None = 1000.0,
    *,
    intensity: Array | None = None,
    colour: Array | None = None,
    axes: str | None = None,
    is_mesh: bool = False,
) -> Frame:
    """A frame with `x`, `y` and `z` in optical axes. An unorganised cloud becomes one row.

    :param points: Of the shape (height, width, 3), or (count, 3). One row or one column is unorganised.
    :param facts: The clocks and the `meta`, as `frame_from` takes them.
    :param step_mm: The length of a stored 1. With None the frame is in counts, and lengths ask for the unit.
    :param intensity: A value for each point, which becomes `amplitude`.
    :param colour: 8-bit red, green and blue for each point.
    :param axes: `X_FORWARD`, `Z_BACKWARD`, or "" for optical ones. None leaves it to `evident_axes`.
    :param is_mesh: The points are a mesh's corners, so one at the origin is no missing measurement.
    """
    if points.ndim == 2 or points.shape[1] == 1:
        points = points.reshape(1, -1, 3)
    valid = np.asarray(np.isfinite(points).all(axis=-1))
    at_origin = ~points.any(axis=-1)
    if not is_mesh and (len(points) > 1 or np.count_nonzero(at_origin) > 1):
        valid &= ~at_origin  # many drivers mark a missing point so
    if axes is None:
        axes = evident_axes(points, valid)
    order, signs = _TURNS.get(axes, ((0, 1, 2), (1, 1, 1)))
    with np.errstate(all="ignore"):
        channels: dict[str, Array] = {
            name: (points[..., axis] * np.float64(sign * (step_mm or 1)) + 0.0).astype(np.float32)
            for name, axis, sign in zip("xyz", order, signs, strict=True)
        }
    for values in channels.values():
        valid &= np.isfinite(values)
    if intensity is not None:
        channels["amplitude"] = intensity.astype(intensity.dtype.newbyteorder("=")).reshape(valid.shape)
    if colour is not None:
        channels["colour"] = colour.astype(np.uint8).reshape(*valid.shape, 3)
    frame = frame_from(channels, valid, {**facts, TURNED_FROM: axes or None})
    return frame if step_mm else in_counts(frame)


def evident_axes(points: Array, valid: Array) -> str:
    """The axes of points (height, width, 3), or "" unless they are evidently not the optical ones.

    They are evident if, once turned, the points lie before a camera as its picture would: in the order of its
    rows and columns, or, without those, within its view and on all sides of its axis.
    """
    rows, columns = np.nonzero(valid)
    every = max(len(rows) // _SAMPLE, 1)
    rows, columns = rows[::every], columns[::every]
    if len(rows) < 4:
        return ""
    organised = len(points) > 1
    for axes in _TURNS if organised else [X_FORWARD]:
        order, signs = _TURNS[axes]
        with np.errstate(all="ignore"):
            x, y, z = (points[rows, columns][:, order].astype(float) * signs).T
            if (ahead := z > 0).mean() < _NEARLY_ALL:
                continue
            across, down = x[ahead] / z[ahead], y[ahead] / z[ahead]
            if organised:
                fits = _follows(across, columns[ahead]) and _follows(down, rows[ahead])
            else:
                fits = _surrounds_axis(across) and _surrounds_axis(down)
        if fits:
            return axes
    return ""


def seen_from(points: Array, viewpoint: tuple[float, ...]) -> Array | None:
    """Organised points in the sensor's axes, or None unless they are evidently not in those already.

    :param viewpoint: The sensor's place, and its turn as a quaternion with w first.
    """
    rows, columns = np.nonzero(np.isfinite(points).all(axis=-1) & points.any(axis=-1))
    if min(points.shape[:2]) < 2 or len(rows) < 12:
        return None
    with np.errstate(all="ignore"):
        w, *axis = np.divide(viewpoint[3:], np.linalg.norm(viewpoint[3:]))
        shifted = points[rows, columns].astype(float) - viewpoint[:3]
        across = 2 * np.cross(shifted, axis)
        moved = shifted + w * across + np.cross(across, axis)
        before, after = (_disorder(each, rows, columns) for each in (points[rows, columns], moved))
    if after > 1 - _LEAST_ORDER or before < 4 * after + 1e-4:
        return None
    seen = np.full(points.shape, np.nan)
    seen[rows, columns] = moved
    return seen


def _disorder(points: Array, rows: Array, columns: Array) -> float:
    """0 if the directions follow the pixels as a pinhole camera's do, in any of the usual axes. At most 1."""
    least = 1.0
    for order, signs in (((0, 1, 2), (1, 1, 1)), *_TURNS.values()):
        x, y, z = (points[:, order].astype(float) * signs).T
        if (ahead := z > 0).mean() >= _NEARLY_ALL:
            pairs = ((x / z, columns), (y / z, rows))
            fit = np.min([np.corrcoef(slopes[ahead], pixels[ahead])[0, 1] for slopes, pixels in pairs])
            least = float(np.fmin(least, 1 - fit))
    return least


def _follows(tangents: Array, pixels: Array) -> bool:
    return bool(np.corrcoef(np.arctan(tangents), pixels)[0, 1] > 0.9)


def _surrounds_axis(tangents: Array) -> bool:
    return bool((abs(tangents) < _WIDEST).mean() >= _NEARLY_ALL and 0.1 < (tangents > 0).mean() < 0.9)
