"""A level: how full a place in the room is."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..frame import Array
from ..measure.figure import Figure
from .kind import Kind, Place, Reading
from .objects import rectangle
from .scene import Scene
from .sight import PARTLY_OUT_OF_VIEW, PLACE_KEYS, Sight, look_at

_FIGURES = (
    Figure("level_mm", "Level", None, unit="mm", decimals=0, floor=0),
    Figure("volume_l", "Volume", None, unit="l", floor=0),
    Figure("fill", "Fill", None, unit="%", floor=0),
    Figure("seen", "Seen", None, unit="%", decimals=0, floor=0, ceiling=1),
)
LEAST_SEEN = 0.75
_MOST_CELLS = 40


class Level(Kind):
    name, title, space, keys = "level", "Level", "room", PLACE_KEYS

    def figures(self, place: Place) -> tuple[Figure, ...]:
        return _FIGURES

    def measure(self, scene: Scene, place: Place) -> Reading:
        look = look_at(scene, place)
        sight = look.sight
        sight.require_view_of_bottom()
        (left, right), (front, back), (bottom_mm, rim_mm) = sight.bounds
        depth_mm, (rows, columns) = rim_mm - bottom_mm, _grid(sight)
        pixels = look.on_surfaces(sight.leave_mm > 0)
        x, y, z = look.points(pixels)
        column, row = (x - left) * (columns / (right - left)), (y - front) * (rows / (back - front))
        above = np.flatnonzero((column >= 0) & (column < columns) & (row >= 0) & (row < rows))
        noise_mm = look.noise_mm(pixels.take(above))
        cells = row.take(above).astype(np.int32) * columns + column.take(above).astype(np.int32)
        counts = np.bincount(cells, minlength=rows * columns)
        heights_mm = np.bincount(cells, z.take(above) - bottom_mm, rows * columns) / np.maximum(counts, 1)
        over = heights_mm > depth_mm + 3 * noise_mm + 10
        known = (counts > 0) & ~over
        seen = np.count_nonzero(known) / known.size
        if seen < LEAST_SEEN:
            why = look.blind_spot(sight.onto_bottom) or f"Only {100 * seen:.0f} % of the surface is seen."
            if np.count_nonzero(over) > known.size / 8:
                why = "The contents rise above the place, or something covers it."
            elif sight.plan_in_view < 1:
                why = PARTLY_OUT_OF_VIEW
            return Reading(self.filled(place, seen=seen), unknown=why)
        # Noise around an empty bottom must cancel, but a surface well below the bottom is only empty.
        heights_mm[heights_mm < -3 * noise_mm] = 0
        heights_mm[over] = depth_mm
        whole_mm = _filled_in(heights_mm.reshape(rows, columns), (known | over).reshape(rows, columns))
        level_mm = max(float(whole_mm.mean()), 0.0)
        # A cell in a heap's own shadow is like the others. One that is dark or covered could hold anything.
        blind = sight.onto_bottom & ~(look.distance_mm >= sight.enter_mm)
        blind_share = np.count_nonzero(blind) / np.count_nonzero(sight.onto_bottom)
        open_share = min(1 - seen, blind_share + np.count_nonzero(over) / over.size + 1 - sight.plan_in_view)
        relief_mm = float(whole_mm.std())
        spread_mm = (
            3 * noise_mm / math.sqrt(len(cells))
            + 0.05 * noise_mm
            + 0.2
            + relief_mm * (2 * (1 - seen) + 0.15 / math.sqrt(known.size))
            + open_share * max(level_mm, depth_mm - level_mm)
        )
        litres_per_mm = (right - left) * (back - front) / 1e6
        figures = self.filled(
            place,
            level_mm=(level_mm, spread_mm),
            volume_l=(level_mm * litres_per_mm, spread_mm * litres_per_mm),
            fill=(min(level_mm / depth_mm, 1), spread_mm / depth_mm),
            seen=seen,
        )
        unknown = look.blind_spot(sight.onto_bottom) if open_share > 0.1 else ""
        return Reading(figures, (rectangle((left, right), (front, back), bottom_mm + level_mm),), unknown)


@lru_cache(maxsize=16)
def _grid(sight: Sight) -> tuple[int, int]:
    """The rows and columns of floor cells that are each large enough to catch a ray."""
    plan = sight.rays[:2] * sight.to_bottom_mm
    steps_mm = [np.hypot(*np.diff(plan, axis=axis)) for axis in (1, 2)]
    cell_mm = 1.3 * max(np.fmax.reduce(each, axis=None, initial=sight.footprint_mm) for each in steps_mm)
    columns, rows = (min(max(int((high - low) / cell_mm), 1), _MOST_CELLS) for low, high in sight.bounds[:2])
    return rows, columns


def _filled_in(heights_mm: Array, known: Array) -> Array:
    """Each unknown cell takes the mean of its known neighbours, ring by ring."""
    while not known.all():
        padded = np.zeros((2, known.shape[0] + 2, known.shape[1] + 2))
        padded[:, 1:-1, 1:-1] = heights_mm * known, known
        sums, counts = padded[:, :-2, 1:-1] + padded[:, 2:, 1:-1] + padded[:, 1:-1, :-2] + padded[:, 1:-1, 2:]
        heights_mm = np.where(known, heights_mm, sums / np.maximum(counts, 1))
        known = known | (counts > 0)
    return heights_mm
