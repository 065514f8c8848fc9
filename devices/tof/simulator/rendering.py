"""What the simulated scenes share: the light that a surface returns, and spheres seen through a lens."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ....frames.frame import Array
from ....frames.lens import Lens
from ..models import Shape

# The amplitude of a white surface at 1 m, facing a camera with its factory settings.
WHITE_AT_1_M = 20_000.0

Point = tuple[float, float, float]


@dataclass(frozen=True)
class SceneTruth:
    """The truth at one moment, as float32 images."""

    distance_mm: Array
    """Radial."""
    amplitude: Array
    """With the factory settings, and without noise."""
    moving_edge: Array | None = None
    """Pixels that see two surfaces within one capture."""
    albedo: Array | None = None
    """In whole percent, which also picks a surface's colour. Without it, the scene is grey."""


def returned(albedo: Array | float, facing: Array | float, distance_mm: Array) -> Array:
    """The amplitude from a surface. Light that bounces round a room keeps grazing ones from going black."""
    return (WHITE_AT_1_M * 1e6 * albedo * (0.4 + 0.6 * facing) / np.square(distance_mm)).astype(np.float32)


def dark_where_unknown(distance_mm: Array, amplitude: Array) -> tuple[Array, Array]:
    """A pixel without a distance, such as one that has no ray, gets no light."""
    known = np.isfinite(distance_mm)
    return np.where(known, distance_mm, np.float32(1000)), np.where(known, amplitude, np.float32(0))


def add_spheres(
    lens: Lens, images: tuple[Array, Array, Array], spheres: list[tuple[Point, float, float]]
) -> Array:
    """Draws them into the distances, amplitudes and albedos in one pass, and returns the pixels that they cover."""
    distance_mm, amplitude, albedo_percent = images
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
    albedo_percent.reshape(-1)[index[front]] = np.rint(albedo[hit][front] * 100)
    covered = np.zeros(lens.shape, bool)
    covered.reshape(-1)[index[front]] = True
    return covered


@cache
def pixel_numbers(shape: Shape) -> Array:
    return np.arange(math.prod(shape)).reshape(shape)


def _pixels_around(lens: Lens, centre: Point, radius: float) -> Array:
    """A rectangle that holds all the pixels that may see the sphere."""
    x, y, z = centre
    reach = radius * math.hypot(x, y, z) / (z * (z - radius))
    columns, rows = (
        slice(bisect_left(greatest, slope - reach), bisect_right(least, slope + reach))
        for slope, (least, greatest) in zip((x / z, y / z), _slope_limits(lens), strict=True)
    )
    return pixel_numbers(lens.shape)[rows, columns].ravel()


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
