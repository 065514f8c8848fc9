"""Draws points with numpy by OpenGL's rules, several times as fast as an OpenGL that has no graphics card."""

from __future__ import annotations

import math

import numpy as np

from ...frames.frame import Array
from .cloud_geometry import affine

SMALLEST_POINT_PX = 1.5


class Splats:
    """A picture whose pixels hold their depth above their colour, so that the least number is the nearest."""

    def __init__(self, colours: Array, depths: Array, largest_px: float) -> None:
        """The backdrop, with OpenGL's float32 depths. Each picture begins with `clear`."""
        self._height, self._width = colours.shape
        self._margin = math.ceil(largest_px)  # for what a point at the edge covers beyond it
        self._backdrop = np.pad(_packed(colours, depths), self._margin)
        self._pixels = np.empty_like(self._backdrop)

    def clear(self) -> None:
        np.copyto(self._pixels, self._backdrop)

    def draw(self, matrix: Array, vertices: Array, size: tuple[float, float]) -> None:
        """`size` is a point's width in pixels at unit depth, and the most."""
        coordinates = np.ascontiguousarray(vertices[:, :3].T)
        w = affine(matrix[3], coordinates)
        with np.errstate(all="ignore"):
            x, y, z = (affine(row, coordinates) / w for row in matrix[:3])
            seen = (w > 0) & (abs(x) <= 1) & (abs(y) <= 1) & (abs(z) <= 1)
            size_at_unit_depth_px, largest_px = size
            widths = np.ceil((size_at_unit_depth_px / w).clip(SMALLEST_POINT_PX, largest_px) - 0.5)
            starts = (self._margin + 0.5) - widths / 2
            left = ((x + 1) * (self._width / 2) + starts).astype(np.int32)
            top = ((y + 1) * (self._height / 2) + starts).astype(np.int32)
        pitch, pixels = self._pixels.shape[1], self._pixels.reshape(-1)
        places = (top * pitch + left)[seen].astype(np.intp)
        values, widths = _packed(vertices.view(np.uint32)[:, 3], (z + 1) / 2)[seen], widths[seen]
        for ring in range(self._margin):  # each adds a row and a column to the points that are wide enough
            if not (wide := widths > ring).all():
                places, values, widths = places[wide], values[wide], widths[wide]
            for offset in {*range(ring * pitch, ring * pitch + ring + 1), *range(ring, ring * pitch, pitch)}:
                np.minimum.at(pixels[offset:], places, values)

    def copy_to(self, colours: Array) -> None:
        inner = self._pixels[self._margin : -self._margin, self._margin : -self._margin]
        np.copyto(colours, inner, casting="unsafe")


def _packed(colours: Array, depths: Array) -> Array:
    packed: Array = depths.view(np.uint32).astype(np.uint64)
    packed <<= np.uint64(32)
    packed |= colours
    return packed
