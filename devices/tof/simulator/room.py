"""The built-in scene: a furnished room, in which a person walks and a ball bounces.

The furniture is ray-traced once. Each frame adds only spheres, each within its own few pixels.
Lengths are in metres and optical axes: x right, y down, z forward.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ....frames._frame import Array
from ....frames._lens import Lens
from .lenses import factory_lens
from .models import SHAPE
from .scenes import View, dark_where_unknown, returned

Point = tuple[float, float, float]

FLOOR, CEILING, LEFT, RIGHT, BACK = 1.05, -1.55, -2.3, 2.3, 3.9
_DOOR = (0.55, 1.35, -0.95)  # its left, right and top
_HALL_END = 5.3


def _boxes() -> Iterator[tuple[Point, Point, float]]:
    """Two opposite corners, and the albedo."""
    door_left, door_right, door_top = _DOOR
    yield (-9, CEILING - 1, 0), (9, CEILING, 9), 0.85
    yield (LEFT - 1, -9, 0), (LEFT, 9, 9), 0.85
    yield (RIGHT, -9, 0), (RIGHT + 1, 9, 9), 0.85
    yield (LEFT, CEILING, BACK), (door_left, FLOOR, BACK + 0.1), 1.0
    yield (door_right, CEILING, BACK), (RIGHT, FLOOR, BACK + 0.1), 1.0
    yield (door_left, CEILING, BACK), (door_right, door_top, BACK + 0.1), 1.0
    yield (LEFT, CEILING, _HALL_END), (RIGHT, FLOOR, _HALL_END + 1), 1.0
    # A picture, and a ceiling lamp
    yield (-1.45, -0.95, BACK - 0.06), (-0.25, -0.15, BACK), 0.45
    yield (-1.35, -0.85, BACK - 0.07), (-0.35, -0.25, BACK), 0.75
    yield (-0.02, CEILING, 2.38), (0.02, -1.25, 2.42), 0.5
    # A table with a screen, which is too dark to measure, and a stool
    yield (-1.85, 0.30, 1.75), (-0.75, 0.36, 2.45), 0.5
    for x in (-1.82, -0.84):
        for z in (1.78, 2.36):
            yield (x, 0.36, z), (x + 0.06, FLOOR, z + 0.06), 0.4
    yield (-1.72, -0.22, 2.25), (-1.12, 0.16, 2.29), 0.35
    yield (-1.67, -0.17, 2.24), (-1.17, 0.11, 2.25), 0.02
    yield (-1.46, 0.16, 2.27), (-1.38, 0.30, 2.31), 0.35
    yield (-1.15, 0.60, 1.35), (-0.80, 0.65, 1.65), 0.3
    for x in (-1.14, -0.85):
        for z in (1.36, 1.60):
            yield (x, 0.65, z), (x + 0.04, FLOOR, z + 0.04), 0.25
    # Shelves with boxes on them, and crates on the floor
    for z in (2.25, 3.3):
        yield (1.9, -0.9, z), (RIGHT, FLOOR, z + 0.05), 0.55
    for level, y in enumerate((-0.9, -0.42, 0.06, 0.54)):
        yield (1.9, y, 2.25), (RIGHT, y + 0.05, 3.3), 0.55
        yield (1.95, y + 0.22, 2.4 + 0.15 * level), (RIGHT, y + 0.48, 2.75 + 0.15 * level), 0.95
    yield (1.0, 0.6, 1.55), (1.55, FLOOR, 2.0), 0.35
    yield (1.15, 0.3, 1.65), (1.5, 0.6, 1.95), 0.45


def _moving(time_s: float) -> Iterator[tuple[Point, float, float]]:
    """Spheres: centre, radius and albedo."""
    bounce = abs(math.sin(2.2 * time_s + 0.7))
    yield (0.3 + 0.3 * math.sin(0.7 * time_s), FLOOR - 0.2 - 0.5 * bounce, 1.6), 0.2, 0.3
    x, z = -0.2 + 0.75 * math.sin(0.45 * time_s), 2.85 + 0.3 * math.sin(0.9 * time_s + 4)
    swing = 0.2 * math.sin(3.6 * time_s + 1) * math.cos(0.45 * time_s)
    yield (x, -0.58, z), 0.125, 0.85
    for y, radius in ((-0.25, 0.2), (-0.08, 0.19), (0.1, 0.185)):
        yield (x, y, z), radius, 0.8
    for side in (-1, 1):
        for step in range(6):
            along = step / 5
            hand = x + side * (0.22 + 0.1 * along)
            yield (hand, -0.3 + 0.5 * along, z - side * swing * along), 0.075 - 0.01 * along, 0.65
            foot = x + side * (0.09 + (0.05 + swing / 3) * along)
            yield (foot, 0.27 + 0.69 * along, z + side * swing * along), 0.105 - 0.015 * along, 0.5


class Room:
    def __init__(self, lens: Lens | None = None) -> None:
        self.lens = lens or factory_lens()

    def view(self, time_s: float, number: int) -> View:
        still_mm, still_amplitude = _furniture(self.lens)
        distance_mm, amplitude = still_mm.copy(), still_amplitude.copy()
        covered = _add_spheres(self.lens, distance_mm, amplitude, list(_moving(time_s)))
        edge = np.zeros(SHAPE, bool)
        edge[:, 1:-1] = covered[:, 1:-1] & ~(covered[:, 2:] & covered[:, :-2])
        return View(distance_mm, amplitude, edge)


@lru_cache(maxsize=2)
@np.errstate(divide="ignore", invalid="ignore")  # a ray may be parallel to a surface
def _furniture(lens: Lens) -> tuple[Array, Array]:
    directions = lens.rays
    down = directions[..., 1]
    distance = np.where(down > 0, FLOOR / down, np.inf).astype(np.float32)
    tiles = np.floor(directions[..., ::2] * (FLOOR / down)[..., None] / 0.5).sum(axis=-1) % 2
    albedo, facing = 0.5 + 0.15 * tiles, np.abs(down)
    for low, high, box_albedo in _boxes():
        one, other = np.array(low) / directions, np.array(high) / directions
        entries = np.minimum(one, other)
        near, far = entries.max(axis=-1), np.maximum(one, other).min(axis=-1)
        hit = (near > 0) & (near <= far) & (near < distance)
        distance[hit], albedo[hit] = near[hit], box_albedo
        facing[hit] = np.abs(directions[hit, entries[hit].argmax(axis=-1)])
    distance_mm, amplitude = dark_where_unknown(distance * 1000, returned(albedo, facing, distance * 1000))
    _add_spheres(
        lens, distance_mm, amplitude, [((0, -1.15, 2.4), 0.17, 0.75), ((-0.92, 0.2, 1.95), 0.1, 0.5)]
    )
    return distance_mm, amplitude


def _add_spheres(
    lens: Lens, distance_mm: Array, amplitude: Array, spheres: list[tuple[Point, float, float]]
) -> Array:
    """Draws them into both images, all in one pass, and returns the pixels that they cover."""
    pixels = [_pixels_around(lens, centre, radius) for centre, radius, _ in spheres]
    table = np.array([(*centre, radius, albedo) for centre, radius, albedo in spheres], np.float32)
    index = np.concatenate(pixels)
    x, y, z, radius, albedo = np.repeat(table.T, [len(each) for each in pixels], axis=1)
    ray_x, ray_y, ray_z = lens.rays.reshape(-1, 3).take(index, axis=0).T
    along = ray_x * x + ray_y * y + ray_z * z
    inside = radius * radius - (x * x + y * y + z * z - along * along)
    hit = inside > 0
    index, half_chord = index[hit], np.sqrt(inside[hit])
    hit_mm = (along[hit] - half_chord) * 1000
    np.minimum.at(distance_mm.reshape(-1), index, hit_mm)
    front = distance_mm.reshape(-1)[index] == hit_mm
    amplitude.reshape(-1)[index[front]] = returned(albedo[hit], half_chord / radius[hit], hit_mm)[front]
    covered = np.zeros(SHAPE, bool)
    covered.reshape(-1)[index[front]] = True
    return covered


_INDEX = np.arange(SHAPE[0] * SHAPE[1]).reshape(SHAPE)


def _pixels_around(lens: Lens, centre: Point, radius: float) -> Array:
    """A rectangle that holds all the pixels that may see the sphere."""
    x, y, z = centre
    reach = radius * math.hypot(x, y, z) / (z * (z - radius))
    columns, rows = (
        slice(bisect_left(greatest, slope - reach), bisect_right(least, slope + reach))
        for slope, (least, greatest) in zip((x / z, y / z), _slope_limits(lens), strict=True)
    )
    return _INDEX[rows, columns].ravel()


@lru_cache(maxsize=16)
def _slope_limits(lens: Lens) -> list[tuple[list[float], list[float]]]:
    """For each column, the least x/z from it on and the greatest up to it. Then y/z for each row."""
    limits = []
    for axis in (0, 1):
        slopes = lens.rays[..., axis] / lens.rays[..., 2]
        least = np.fmin.reduce(slopes, axis, initial=np.inf)
        greatest = np.fmax.reduce(slopes, axis, initial=-np.inf)
        limits.append(
            (np.minimum.accumulate(least[::-1])[::-1].tolist(), np.maximum.accumulate(greatest).tolist())
        )
    return limits
