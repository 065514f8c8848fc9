"""Where views stand, and how large, so that their pictures fill the room. It is arithmetic, without widgets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

SMALLEST_WIDTH_PX, SMALLEST_HEIGHT_PX = 220, 140
_LOWEST_ROW_PX = 190  # under the large view
_USUAL_ASPECT = 4 / 3


@dataclass(frozen=True)
class Shape:
    """What a view needs. Without an `aspect`, the picture's width over its height, it fills any room."""

    key: str
    aspect: float | None
    beside_px: int
    """What its colour bar takes."""
    above_px: int
    """What its title and its footer take."""

    def width_for(self, height: float) -> int:
        return round((height - self.above_px) * (self.aspect or _USUAL_ASPECT)) + self.beside_px

    def height_for(self, width: float) -> int:
        return round((width - self.beside_px) / (self.aspect or _USUAL_ASPECT)) + self.above_px

    def picture_px(self, width: float, height: float) -> float:
        """The picture's width in a cell of this size."""
        return min(width, self.width_for(height)) - self.beside_px


@dataclass(frozen=True)
class Cell:
    keys: tuple[str, ...]
    """With more than one, they are tabs."""
    width: int
    height: int


@dataclass(frozen=True)
class Plan:
    lines: tuple[tuple[Cell, ...], ...]
    """Columns from the left, or rows from the top. The first holds only the large view."""
    in_rows: bool = False

    @property
    def structure(self) -> object:
        return self.in_rows, [[cell.keys for cell in line] for line in self.lines]


def plan_views(shapes: Sequence[Shape], width: int, height: int, wanted_px: int) -> Plan:
    """The first shape is the large view. The others never squeeze its picture to less than `wanted_px`."""
    large, *others = shapes
    if not others:
        return Plan(((Cell((large.key,), width, height),),))
    spare = height - large.height_for(width)
    if large.aspect and spare >= _LOWEST_ROW_PX:
        cells = _share_places(others, width // SMALLEST_WIDTH_PX)
        row = tuple(Cell(_keys(cell), width // len(cells), spare) for cell in cells)
        return Plan(((Cell((large.key,), width, height - spare),), row), in_rows=True)
    fitting = large.width_for(height) if large.aspect else width
    least = min(fitting, wanted_px + large.beside_px)
    if width - least < SMALLEST_WIDTH_PX:
        return Plan(((Cell(_keys(shapes), width, height),),))
    share = 0.6 if len(others) == 1 else 0.7
    large_px = max(least, min(fitting, round(width * share), width - SMALLEST_WIDTH_PX))
    return Plan(((Cell((large.key,), large_px, height),), *_columns(others, width - large_px, height)))


def _columns(shapes: Sequence[Shape], width: int, height: int) -> list[tuple[Cell, ...]]:
    """As many columns as show the most views, and then make the smallest picture largest."""
    most_rows = max(1, height // SMALLEST_HEIGHT_PX)

    def merit(count: int) -> tuple[int, float]:
        rows = min(most_rows, math.ceil(len(shapes) / count))
        smallest = min(shape.picture_px(width / count, height / rows) for shape in shapes)
        return min(len(shapes), rows * count), smallest

    count = max(range(1, min(len(shapes), width // SMALLEST_WIDTH_PX) + 1), key=merit)
    cells = _share_places(shapes, count * most_rows)
    ends = [math.ceil(len(cells) * number / count) for number in range(count + 1)]
    return [_column(cells[ends[at] : ends[at + 1]], width // count, height) for at in range(count)]


def _column(cells: Sequence[Sequence[Shape]], width: int, height: int) -> tuple[Cell, ...]:
    """A picture takes the height of its shape, and a view without a shape takes what is left."""
    even = height // len(cells)
    fitted = {
        at: min(even, max(SMALLEST_HEIGHT_PX, cell[0].height_for(width)))
        for at, cell in enumerate(cells)
        if cell[0].aspect
    }
    if len(fitted) == len(cells):
        return tuple(Cell(_keys(cell), width, even) for cell in cells)
    rest = (height - sum(fitted.values())) // (len(cells) - len(fitted))
    return tuple(Cell(_keys(cell), width, fitted.get(at, rest)) for at, cell in enumerate(cells))


def _share_places(shapes: Sequence[Shape], places: int) -> list[Sequence[Shape]]:
    """Those for which there is no place share the last."""
    alone = min(len(shapes), max(1, places)) - 1
    return [*([shape] for shape in shapes[:alone]), shapes[alone:]]


def _keys(shapes: Sequence[Shape]) -> tuple[str, ...]:
    return tuple(shape.key for shape in shapes)
