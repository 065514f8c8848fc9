"""The rectangle that the rays along a box's rim enclose.

Each ray is given by two points on the floor plan: where it passes the height of the top, and half of that height. At
a side that faces the camera the second lies on the wall, and at any other side the first lies on the edge. In both
cases it is the one that lies farther in.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..frame import Array

_TRIED = np.radians(np.arange(0, 360, 3))
_DIRECTIONS = np.stack([np.cos(_TRIED), np.sin(_TRIED)], axis=1).astype(np.float32)
_QUARTER = len(_TRIED) // 4


@dataclass(frozen=True)
class Rectangle:
    angle_rad: float
    reaches_mm: Array
    """How far each side lies from the origin, along its normal. The first normal has the angle."""

    @property
    def normals(self) -> Array:
        cos, sin = math.cos(self.angle_rad), math.sin(self.angle_rad)
        return np.array([(cos, sin), (-sin, cos), (-cos, -sin), (sin, -cos)])

    @property
    def sides_mm(self) -> tuple[float, float]:
        first, second, third, fourth = self.reaches_mm.tolist()
        return first + third, second + fourth

    @property
    def corners_mm(self) -> Array:
        feet = self.normals * self.reaches_mm[:, None]
        corners: Array = feet + feet[[1, 2, 3, 0]]
        return corners


def enclosing(at_top: Array, at_half: Array) -> Rectangle:
    """The smallest rectangle around rays (2, n), to the nearest 3°."""
    reaches = np.minimum(_DIRECTIONS @ at_top, _DIRECTIONS @ at_half).max(axis=1).reshape(4, _QUARTER)
    best = int(np.argmin((reaches[0] + reaches[2]) * (reaches[1] + reaches[3])))
    return Rectangle(float(_TRIED[best]), reaches[:, best].astype(float))


def fitted(at_top: Array, at_half: Array, footprint_mm: float) -> Rectangle:
    """The rectangle whose sides run through the middle of the rim's rays. Rays of holes and corners are left out."""
    every = at_top.shape[1] // 100 + 1
    found = enclosing(at_top[:, ::every], at_half[:, ::every])
    at_top, at_half, turns = at_top.astype(float), at_half.astype(float), np.array([1, 2, 3, 0])
    for tolerance_mm in (1.5 * footprint_mm + 0.03 * max(found.sides_mm), 1.2 * footprint_mm, footprint_mm):
        normals = found.normals
        top, half = normals @ at_top, normals @ at_half
        out = np.minimum(top, half)
        close = np.abs(out - found.reaches_mm[:, None]) < tolerance_mm
        alone = close & (close.sum(axis=0) == 1)
        alone_on_side = alone.any(axis=1, keepdims=True)
        members = (alone if alone_on_side.all() else np.where(alone_on_side, alone, close)).astype(float)
        counts = members.sum(axis=1)
        if not counts.all():
            break
        along = np.where(top < half, top.take(turns, axis=0), half.take(turns, axis=0))
        mean_out, mean_along = (out * members).sum(axis=1) / counts, (along * members).sum(axis=1) / counts
        along = (along - mean_along[:, None]) * members
        turn = -math.atan(np.vdot(along, out) / (np.vdot(along, along) + footprint_mm**2))
        found = Rectangle(found.angle_rad + turn, mean_out * math.cos(turn) + mean_along * math.sin(turn))
    return found
