"""Points that touch on the floor plan, grouped into objects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..frame import Array
from .kind import Outline
from .sight import SMALLEST_MM, Look, middle

_FEWEST_POINTS = 4
_MOST_CELLS = 400


@dataclass(frozen=True, eq=False)
class Thing:
    """An object's pixels, as flat indices into the window, and its points (3, n) in the room's axes."""

    pixels: Array
    points: Array
    cell_mm: float

    @property
    def place_mm(self) -> tuple[float, float, float]:
        """Its median x and y, and its top."""
        x_mm, y_mm = self.points[:2, :: len(self.pixels) // 1000 + 1]
        return middle(x_mm), middle(y_mm), float(self.corners_mm[1][2])

    @cached_property
    def corners_mm(self) -> tuple[Array, Array]:
        """The least and the greatest x, y and z."""
        return self.points.min(axis=1), self.points.max(axis=1)

    @cached_property
    def surroundings(self) -> tuple[Array, Array]:
        """A grid that is true in and beside its floor cells and false along the border, and the grid's corner."""
        low = self.corners_mm[0][:2, None] - np.float32(2.01 * self.cell_mm)
        columns, rows = ((self.points[:2] - low) / np.float32(self.cell_mm)).astype(np.intp)
        grid = np.zeros((rows.max() + 3, columns.max() + 3), bool)
        grid.reshape(-1)[rows * grid.shape[1] + columns] = True
        grid[1:-1] |= grid[2:] | grid[:-2]
        grid[:, 1:-1] |= grid[:, 2:] | grid[:, :-2]
        return grid, low

    def outline(self, label: str) -> Outline:
        """The rectangle around it, at the height of its top."""
        (left, front, _), (right, back, top) = self.corners_mm
        return rectangle((left, right), (front, back), top, label)


def rectangle(x_mm: tuple[float, float], y_mm: tuple[float, float], z_mm: float, label: str = "") -> Outline:
    (left, right), (front, back) = x_mm, y_mm
    corners = [(left, front, z_mm), (right, front, z_mm), (right, back, z_mm), (left, back, z_mm)]
    return Outline("room", np.array(corners, float), closed=True, label=label)


def find_things(look: Look, candidates: Array) -> list[Thing]:
    """The objects among the candidate pixels, with the one that shows most surface first."""
    pixels = look.on_surfaces(candidates)
    if len(pixels) < _FEWEST_POINTS:
        return []
    points = look.points(pixels)
    low = points[:2].min(axis=1, keepdims=True)
    plan = points[:2] - low
    cell_mm = max(SMALLEST_MM, 1.5 * look.sight.footprint_mm, float(plan.max()) / _MOST_CELLS)
    columns, rows = (plan * np.float32(1 / cell_mm)).astype(np.int32)
    width = int(columns.max()) + 2  # an empty column keeps the rows apart
    cells = rows * width + columns
    cell_labels, count = _label_cells(np.bincount(cells) > 0, width)
    widths_mm = look.distance_mm.take(pixels) * np.float32(look.sight.pixel_rad)
    if count == 1:
        return [Thing(pixels, points, cell_mm)] if widths_mm @ widths_mm >= SMALLEST_MM**2 else []
    labels = cell_labels.take(cells)
    areas_mm2 = np.bincount(labels, np.square(widths_mm))
    areas_mm2[np.bincount(labels) < _FEWEST_POINTS] = 0
    things = []
    for label in np.argsort(-areas_mm2)[: np.count_nonzero(areas_mm2 >= SMALLEST_MM**2)]:
        own = np.flatnonzero(labels == label)
        things.append(Thing(pixels.take(own), points.take(own, axis=1), cell_mm))
    return things


def _label_cells(occupied: Array, width: int) -> tuple[Array, int]:
    """A label for each occupied cell of a flat grid, shared with its eight neighbours, and how many there are."""
    padded = np.concatenate([[False], occupied, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    starts, ends = edges[::2], edges[1::2]
    # The runs of the row before that each run touches
    firsts, lasts = ends.searchsorted(starts - width), starts.searchsorted(ends - width, "right")
    parents = list(range(len(starts)))

    def root(run: int) -> int:
        while parents[run] != run:
            parents[run] = parents[parents[run]]
            run = parents[run]
        return run

    for run, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True)):
        for other in range(first, last):
            parents[root(run)] = root(other)
    numbers: dict[int, int] = {}
    run_labels = [numbers.setdefault(root(run), len(numbers)) for run in range(len(parents))]
    labels = np.zeros(len(occupied), np.intp)
    labels[occupied] = np.repeat(run_labels, ends - starts)
    return labels, len(numbers)
