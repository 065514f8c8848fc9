"""Where points fall in the picture, and the light on them, for both renderers.

The light comes from the slope of the nearest surface as the viewer sees it. That needs no rows and columns, so it
serves every kind of cloud, and it outlines whatever stands before something else.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...frames.frame import Array
from .cloud_geometry import affine, focal_length

# Towards the lamp, which is above the viewer and to the left.
_LAMP_X, _LAMP_Y, _LAMP_Z = -0.36, -0.48, -0.8
_AMBIENT, _DIRECT = 0.36, 0.7
_SMALLEST_CELL_PX = 3.0
_STEEPEST = 4.0


@dataclass(frozen=True, eq=False)
class Projected:
    """The points that lie within a picture."""

    x_px: Array
    y_px: Array
    log_depths: Array
    colours: Array
    indices: Array
    """Of these points among all that were given."""

    @classmethod
    def of(cls, batches: Sequence[tuple[Array, Array]], width: int, height: int) -> Projected:
        """`batches` are pairs of a matrix and `vertices`, and there is at least one."""
        parts = []
        for matrix, vertices in batches:
            coordinates = np.ascontiguousarray(vertices[:, :3].T)
            parts.append([*(affine(row, coordinates) for row in matrix), vertices.view(np.uint32)[:, 3]])
        x, y, z, w, colours = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        seen = np.flatnonzero((abs(x) < w) & (abs(y) < w) & (abs(z) <= w))
        x, y, w, colours = (each.take(seen) for each in (x, y, w, colours))
        return cls((x / w + 1) * (width / 2), (y / w + 1) * (height / 2), np.log(w), colours, seen)


def shade(points: Projected, width: int, height: int, point_px: float) -> None:
    """Darken the points' colours in place. `point_px` is a point's width at unit depth."""
    if not len(points.colours):
        return
    cell_px = max(_SMALLEST_CELL_PX, 0.9 * point_px / float(np.exp(points.log_depths.mean())))
    row, column = ((each / cell_px).astype(np.int32) for each in (points.y_px, points.x_px))
    top, columns = int(row.min()), int(width / cell_px) + 7  # with a border of three cells
    cells = (row * columns + column + ((3 - top) * columns + 3)).astype(np.intp)
    nearest = np.full((int(row.max()) - top + 7) * columns, np.inf, np.float32)
    np.minimum.at(nearest, cells, points.log_depths)
    light = _light(nearest, columns, focal_length(width, height) / cell_px).take(cells)
    red_and_blue = (points.colours & 0xFF00FF) * light & 0xFF00FF00
    green = (points.colours & 0xFF00) * light & 0xFF0000
    points.colours[:] = (red_and_blue | green) >> 8 | 0xFF000000


def _light(nearest: Array, columns: int, focal_cells: float) -> Array:
    """From 0 to 256 for each cell of a flattened picture of the depth's logarithm."""
    above, below = nearest[: -2 * columns], nearest[2 * columns :]
    left, right = nearest[columns - 1 : -columns - 1], nearest[columns + 1 : 1 - columns]
    inner = nearest[columns:-columns]
    around = np.minimum(np.minimum(above, below), np.minimum(left, right))
    np.copyto(inner, around, where=np.isinf(inner))  # closes the gaps between points
    with np.errstate(invalid="ignore"):
        across, down = (_slope(step * (focal_cells / 2), columns) for step in (right - left, below - above))
    facing = (across * _LAMP_X + down * _LAMP_Y - _LAMP_Z) / np.sqrt(across * across + down * down + 1)
    light = np.zeros(len(nearest), np.uint32)
    light[columns:-columns] = (256 * (_AMBIENT + _DIRECT * facing)).clip(256 * _AMBIENT, 256)
    return light


def _slope(steps: Array, columns: int) -> Array:
    """Averaged over 3 × 3 cells, or the sensor's noise would glitter. Beside an empty cell it is level."""
    steps[~np.isfinite(steps)] = 0
    steps.clip(-_STEEPEST, _STEEPEST, out=steps)
    for reach in (1, columns):
        steps[reach:-reach] += steps[: -2 * reach] + steps[2 * reach :]
    steps /= 9
    return steps
