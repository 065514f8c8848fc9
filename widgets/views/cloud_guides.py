"""The lines around a point cloud that give it a scale: a metric grid under it, and the sensor's frustum."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...frames._frame import Array
from ...frames._lens import Lens
from .colour_bar import round_step

_STEPS_A_SIDE = 8


@dataclass(frozen=True)
class Guides:
    grid: Array
    """Pairs of line ends, like `frustum`."""
    frustum: Array
    labels: tuple[tuple[Array, str], ...]
    step_mm: float


def length_text(length_mm: float, step_mm: float) -> str:
    return f"{length_mm / 1000:g} m" if step_mm >= 100 else f"{length_mm:g} mm"


def guides_for(low: Array, high: Array, lens: Lens | None) -> Guides:
    """For a cloud between two corners. The grid lies level with its lowest points."""
    step = round_step(max(high[0] - low[0], high[2] - low[2], 1e-3) / 10)
    xs, zs = (np.arange(math.floor(low[a] / step), math.ceil(high[a] / step) + 1) * step for a in (0, 2))
    floor = high[1] + 0.02 * step
    grid = [((x, floor, zs[0]), (x, floor, zs[-1])) for x in xs]
    grid += [((xs[0], floor, z), (xs[-1], floor, z)) for z in zs]
    labels = tuple((np.array([xs[0], floor, z]), length_text(z, step)) for z in zs[:: 1 + len(zs) // 8])
    frustum = _frustum(lens, 0.14 * high[2]) if lens else np.zeros((0, 3))
    return Guides(np.reshape(grid, (-1, 3)), frustum, labels, step)


def _frustum(lens: Lens, depth: float) -> Array:
    """The outline of the picture, as the lens bends it, with a line from the sensor to each corner."""
    rows, columns = np.nonzero(lens.has_ray)
    bottom, right = lens.shape[0] - 1, lens.shape[1] - 1
    corners = np.array([(0, 0), (0, right), (bottom, right), (bottom, 0)])
    border = np.linspace(corners, np.roll(corners, -1, axis=0), _STEPS_A_SIDE, endpoint=False, axis=1)
    # A pixel without a ray is stood in for by the nearest that has one.
    nearest = [
        np.argmin(np.square(rows - row) + np.square(columns - column))
        for row, column in border.reshape(-1, 2)
    ]
    rays = lens.rays[rows[nearest], columns[nearest]]
    outline = rays * (depth / np.maximum(rays[:, 2:], 0.2))
    starts = np.concatenate([outline, np.zeros((4, 3))])
    ends = np.concatenate([np.roll(outline, 1, axis=0), outline[::_STEPS_A_SIDE]])
    return np.stack([starts, ends], axis=1).reshape(-1, 3)
