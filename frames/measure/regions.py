"""Figures from a part of a frame: a region, a line, a pixel, or two points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..channels import depth_channels
from ..errors import UsageError
from ..frame import Array, Frame, Reason
from ..geometry import point_at, require_lens
from ..lengths import require_mm

Pixel = tuple[int, int]
"""(column, row), from the top left."""


@dataclass(frozen=True)
class Region:
    """A rectangle of whole pixels, from the top left.

    :param left: The first column, from 0.
    :param top: The first row, from 0.
    :param width: The number of columns.
    :param height: The number of rows.
    """

    left: int
    top: int
    width: int
    height: int

    @classmethod
    def centred(cls, shape: tuple[int, ...], fraction: float) -> Region:
        height, width = (max(1, round(side * fraction)) for side in shape)
        return cls((shape[1] - width) // 2, (shape[0] - height) // 2, width, height)

    @classmethod
    def between(cls, corner: Pixel, opposite: Pixel) -> Region:
        """Both corners belong to it."""
        (left, right), (top, bottom) = map(sorted, zip(corner, opposite, strict=True))
        return cls(left, top, right - left + 1, bottom - top + 1)

    def __str__(self) -> str:
        return f"{self.width}×{self.height} at {self.left}, {self.top}"

    def fits(self, shape: tuple[int, ...]) -> bool:
        return 0 <= self.left <= shape[1] - self.width and 0 <= self.top <= shape[0] - self.height

    @property
    def window(self) -> tuple[slice, slice]:
        """Its rows and its columns."""
        rows = slice(max(self.top, 0), max(self.top + self.height, 0))
        return rows, slice(max(self.left, 0), max(self.left + self.width, 0))

    def cut(self, image: Array) -> Array:
        """The part of the region that lies inside `image`."""
        return image[self.window]


@dataclass(frozen=True)
class Statistics:
    """Of valid samples alone. A figure is None where there are too few."""

    samples: int
    valid: int
    mean: float | None = None
    deviation: float | None = None
    """The sample standard deviation, which divides by n − 1."""
    lowest: float | None = None
    highest: float | None = None


def measurable(frame: Frame) -> list[str]:
    """The channels of an image that can be measured: each kind of depth that it offers, and then its others."""
    names = [name for name in frame.channels if name != "colour"] if len(frame.shape) == 2 else []
    return list(dict.fromkeys([*depth_channels(frame), *names]))


def line_pixels(start: Pixel, end: Pixel) -> tuple[Array, Array]:
    """The columns and rows of the pixels nearest to a line.

    Nothing is interpolated, since that would invent a surface between the two sides of an edge.
    """
    count = max(abs(end[0] - start[0]), abs(end[1] - start[1])) + 1
    columns, rows = np.rint(np.linspace(start, end, count)).astype(np.intp).T
    return columns, rows


def reason_text(code: int) -> str:
    """A recording from a later release may hold reasons that this one doesn't know."""
    return Reason(code).label if code in list(Reason) else "invalid"


def emptiness(frame: Frame) -> str:
    """Why the frame has no valid pixel, or "" if it has one."""
    if not frame.reason.size or not frame.reason.all():
        return ""
    if frame.meta.get("laser") is False:
        return "the laser is off (laser=on in the address turns it on)"
    return reason_text(int(np.bincount(frame.reason.ravel()).argmax()))


def offset_mm(frame: Frame, start: Pixel, end: Pixel) -> tuple[float, float, float]:
    """The way from one pixel's point to another's. Raises UsageError if either has none."""
    require_mm(frame)
    require_lens(frame)
    points = []
    for column, row in (start, end):
        if not Region(column, row, 1, 1).fits(frame.shape):
            raise UsageError(f"Pixel {column}, {row} is outside the image. Move that end.")
        if frame.reason[row, column] != Reason.VALID:
            why = reason_text(frame.reason[row, column])
            raise UsageError(f"Pixel {column}, {row} has no distance ({why}). Move that end.")
        if (point := point_at(frame, row, column)) is None:
            raise UsageError(f"The lens has no ray for pixel {column}, {row}. Move that end.")
        points.append(point)
    x, y, z = map(float, points[1] - points[0])
    return x, y, z
