"""Draws points with numpy by OpenGL's rules, several times as fast as an OpenGL that has no graphics card."""

from __future__ import annotations

import math

import numpy as np

from ...frames.frame import Array
from .cloud_shading import Projected

SMALLEST_POINT_PX = 1.5


class Splats:
    """Paints points from far to near. A pixel's top byte notes how near, which decides where a line shows."""

    def __init__(self, colours: Array, log_depths: Array, background: int, largest_px: float) -> None:
        """The picture of the lines, whose depth is infinite elsewhere."""
        height, width = colours.shape
        self._margin = margin = math.ceil(largest_px)  # for what a point at the edge covers beyond it
        self._pixels = np.empty((height + 2 * margin, width + 2 * margin), np.uint32)
        self._background = background & 0xFFFFFF
        rows, columns = np.nonzero(np.isfinite(log_depths))
        self._line_places = (rows + margin) * self._pixels.shape[1] + columns + margin
        self._line_colours, self._line_depths = colours[rows, columns], log_depths[rows, columns]

    def draw(self, into: Array, points: Projected, size: tuple[float, float]) -> None:
        """`size` is a point's width in pixels at unit depth, and the most."""
        pixels, margin = self._pixels.reshape(-1), self._margin
        pixels.fill(self._background)
        shown: Array | slice = slice(None)
        if len(points.colours):
            line_nearness = self._draw_points(points, size)
            covering = pixels[self._line_places] >> 24
            shown = (covering == 0) | (line_nearness >= covering + 0.5)
        pixels[self._line_places[shown]] = self._line_colours[shown]
        np.bitwise_or(self._pixels[margin:-margin, margin:-margin], 0xFF000000, out=into)

    def _draw_points(self, points: Projected, size: tuple[float, float]) -> Array:
        """Gives the nearness of the lines' pixels, on the scale of the points'."""
        depths, pitch = points.log_depths, self._pixels.shape[1]
        keys = (depths - depths.min()) * (65000 / max(float(np.ptp(depths)), 1e-6))
        order = np.argsort(keys.astype(np.uint16), kind="stable")[::-1].copy()  # 16 bits sort in linear time
        depths = depths.take(order)
        far, near = depths[len(depths) // 200], depths[-1 - len(depths) // 200]
        steps = 253 / max(float(far - near), 1e-3)
        nearness = ((far - depths) * steps + 1).clip(1, 255).astype(np.uint32)
        values = points.colours.take(order) & 0xFFFFFF | nearness << 24
        widths = np.ceil((size[0] * np.exp(-depths)).clip(SMALLEST_POINT_PX, size[1]) - 0.5)
        starts = (self._margin + 0.5) - widths / 2
        left, top = ((each.take(order) + starts).astype(np.int32) for each in (points.x_px, points.y_px))
        places = top * pitch + left
        # Nearer points are wider, so those of one width follow each other.
        ends = np.searchsorted(widths, np.arange(self._margin + 1, dtype=np.float32), side="right")
        for width in range(1, self._margin + 1):
            group = slice(ends[width - 1], ends[width])
            self._draw_squares(places[group], values[group], width)
        line_nearness: Array = (far - self._line_depths) * steps + 1
        return line_nearness

    def _draw_squares(self, places: Array, values: Array, width: int) -> None:
        """A square's row is copied as one item. Where squares overlap, the later one stays."""
        if not len(places):
            return
        row = np.dtype((np.void, 4 * width))
        rows_from: Array = np.ndarray(self._pixels.size - width + 1, row, self._pixels.data, strides=(4,))
        starts = np.empty((len(places), width), np.intp)
        for line in range(width):  # numpy is slow at broadcasting over short rows
            starts[:, line] = places + line * self._pixels.shape[1]
        rows_from[starts.ravel()] = values.repeat(width).view(row).repeat(width)
