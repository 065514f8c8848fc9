"""The view down from a ceiling: people who cross a doorway, a parcel, and a bin that fills.

Lengths are in millimetres and the room's axes. The places are those of resources/setups/ceiling.toml.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....frames.frame import Array
from ....frames.lens import Lens
from ....frames.pose import Pose
from .rendering import Point, SceneTruth, add_spheres, dark_where_unknown, returned

HEIGHT_MM = 2500.0
PARCEL_MM = (600.0, 400.0, 300.0)
PARCEL_ANGLE_DEG = 15.0
CROSSING_PERIOD_S = 14.0
FILLING_PERIOD_S = 40.0
_WALKING_MM_S = 900.0
_BIN_CENTRE = (500.0, -500.0)
_BIN_INSIDE_MM, _BIN_HEIGHT_MM, _BIN_WALL_MM = 700.0, 600.0, 30.0
# The LEDs sit beside the lens, so tall things cast a shadow that the lens can see.
_LED_OFFSET_MM = 25.0
_LIGHT_IN_SHADOW = 0.12
# The share of a pixel's light that comes from each neighbour's direction.
_SPILL = 0.1


class _Block(NamedTuple):
    """It stands on the floor."""

    centre: tuple[float, float]
    size: Point
    albedo: float
    angle_deg: float = 0.0


def _blocks() -> Iterator[_Block]:
    yield _Block((-500, -450), PARCEL_MM, 0.5, PARCEL_ANGLE_DEG)
    yield _Block((0, 2150), (120, 2000, 2100), 0.9)  # the wall beside the doorway
    yield _Block((0, 550), (120, 1200, 8), 0.95)  # the threshold
    yield _Block((-1500, -1000), (500, 700, 10), 0.02)  # a rubber mat, which is too dark to measure
    yield _Block((1400, -1100), (150, 150, 4), 40.0)  # a reflector, which is too bright
    x, y = _BIN_CENTRE
    aside, outside = (_BIN_INSIDE_MM + _BIN_WALL_MM) / 2, _BIN_INSIDE_MM + 2 * _BIN_WALL_MM
    for side in (-aside, aside):
        yield _Block((x + side, y), (_BIN_WALL_MM, outside, _BIN_HEIGHT_MM), 0.35)
        yield _Block((x, y + side), (outside, _BIN_WALL_MM, _BIN_HEIGHT_MM), 0.35)


def _people(time_s: float) -> Iterator[tuple[Point, float, float]]:
    """Spheres in metres and optical axes. One person walks to the right, and then two to the left."""
    # When each is in the doorway, the direction, the height, and the albedo of the clothes.
    for at_s, direction, tall, clothes in (
        (4.0, 1, 1780, 0.55),
        (9.5, -1, 1650, 0.12),
        (10.5, -1, 1720, 0.4),
    ):
        x = direction * _WALKING_MM_S * (time_s % CROSSING_PERIOD_S - at_s)
        if abs(x) > 2800:
            continue
        stride = 160 * math.sin(x / 220)
        parts = [
            (0.0, 0, tall - 100, 100, 0.15),
            (0.0, 0, tall - 480, 165, clothes),
            (0.0, 0, 950, 160, clothes),
        ]
        for side in (-1, 1):
            parts.append((0.0, side * 130, tall - 370, 100, clothes))
            parts.append((-side * stride / 2, side * 220, tall - 680, 60, clothes))
            parts += [(side * stride * (1 - z / 900), side * 90, z, 95, 0.3) for z in (700, 500, 300, 100)]
        for forward, aside, z, radius, albedo in parts:
            yield ((x + forward) / 1000, -(430 + aside) / 1000, (HEIGHT_MM - z) / 1000), radius / 1000, albedo


class Ceiling:
    """What a camera sees that looks straight down from `HEIGHT_MM`."""

    pose = Pose(HEIGHT_MM, 90, 0)

    def __init__(self, lens: Lens) -> None:
        # A lens of its own makes it another unit, so that its pose and checks never pass to another scene.
        self.lens = Lens(lens.rays, lens.source, "on the ceiling", model=lens.model)

    def view(self, time_s: float, number: int) -> SceneTruth:
        distance_mm, amplitude, albedo = (image.copy() for image in _still_things(self.lens))
        self._fill_bin(distance_mm, amplitude, time_s % FILLING_PERIOD_S / FILLING_PERIOD_S)
        if people := list(_people(time_s)):
            add_spheres(self.lens, (distance_mm, amplitude, albedo), people)
        amplitude[self._shadows(distance_mm)] *= _LIGHT_IN_SHADOW
        light = _spilled(amplitude)
        mixed_mm = _spilled(amplitude * distance_mm) / np.maximum(light, np.float32(1e-6))
        return SceneTruth(np.maximum(mixed_mm, np.float32(1)), light * self.lens.has_ray, None, albedo)

    def _fill_bin(self, distance_mm: Array, amplitude: Array, share: float) -> None:
        """A round heap rises through the bottom, until its top is level with the rim."""
        pixels, x, y, down = _rays_into_bin(self.lens)
        top_mm, curvature = share * _BIN_HEIGHT_MM, 6e-4
        # The surface is z = top − curvature · r², which each ray meets at the root of a quadratic.
        a = curvature * (x * x + y * y)
        b = -2 * curvature * (x * _BIN_CENTRE[0] + y * _BIN_CENTRE[1]) - down
        c = curvature * math.hypot(*_BIN_CENTRE) ** 2 + HEIGHT_MM - top_mm
        with np.errstate(invalid="ignore"):
            hit_mm = 2 * c / (np.sqrt(b * b - 4 * a * c) - b)
        aside_mm = np.maximum(abs(hit_mm * x - _BIN_CENTRE[0]), abs(hit_mm * y - _BIN_CENTRE[1]))
        hit = (aside_mm <= _BIN_INSIDE_MM / 2) & (hit_mm < distance_mm.reshape(-1)[pixels])
        distance_mm.reshape(-1)[pixels[hit]] = hit_mm[hit]
        amplitude.reshape(-1)[pixels[hit]] = returned(0.45, down[hit], hit_mm[hit])

    def _shadows(self, distance_mm: Array) -> Array:
        """Pixels that the LEDs would see behind something farther left."""
        lens = self.lens
        from_leds = lens.rays_to_unit_z[..., 0] + _LED_OFFSET_MM / (distance_mm * lens.z_per_distance)
        shadows: Array = from_leds < np.fmax.accumulate(from_leds, axis=1)
        return shadows


def _spilled(image: Array) -> Array:
    """Each pixel also gathers light from around its ray, which mixes near and far at an edge."""
    for _ in range(2):
        flow = _SPILL * (image[1:] - image[:-1])
        image = image.copy(order="K")
        image[:-1] += flow
        image[1:] -= flow
        image = image.T
    return image


def _room_rays(lens: Lens) -> tuple[Array, Array, Array]:
    """Each ray's part along x, along y, and downwards."""
    return lens.rays[..., 0], -lens.rays[..., 1], lens.rays[..., 2]


@lru_cache(maxsize=3)
def _rays_into_bin(lens: Lens) -> tuple[Array, Array, Array, Array]:
    x, y, down = (each.ravel() for each in _room_rays(lens))
    to_rim_mm = (HEIGHT_MM - _BIN_HEIGHT_MM) / down
    aside_mm = np.maximum(abs(to_rim_mm * x - _BIN_CENTRE[0]), abs(to_rim_mm * y - _BIN_CENTRE[1]))
    pixels = np.flatnonzero(aside_mm <= _BIN_INSIDE_MM / 2)
    return pixels, x[pixels], y[pixels], down[pixels]


@lru_cache(maxsize=3)
@np.errstate(divide="ignore", invalid="ignore")  # a ray may be parallel to a surface
def _still_things(lens: Lens) -> tuple[Array, Array, Array]:
    x, y, down = _room_rays(lens)
    distance_mm, facing = HEIGHT_MM / down, down.copy()
    albedo = 0.7 + 0.15 * ((np.floor(x * distance_mm / 500) + np.floor(y * distance_mm / 500)) % 2)
    for block in _blocks():
        cos, sin = math.cos(math.radians(block.angle_deg)), math.sin(math.radians(block.angle_deg))
        centre_x, centre_y = block.centre
        rays = np.stack([cos * x + sin * y, cos * y - sin * x, down])
        middle = np.array(
            [cos * centre_x + sin * centre_y, cos * centre_y - sin * centre_x, HEIGHT_MM - block.size[2] / 2]
        )
        one, other = ((middle + np.multiply(block.size, half))[:, None, None] / rays for half in (-0.5, 0.5))
        entries = np.minimum(one, other)
        near = entries.max(axis=0)
        hit = (near > 0) & (near <= np.maximum(one, other).min(axis=0)) & (near < distance_mm)
        distance_mm[hit], albedo[hit] = near[hit], block.albedo
        facing[hit] = np.abs(np.take_along_axis(rays, entries.argmax(axis=0)[None], 0)[0, hit])
    percent = np.rint(np.nan_to_num(albedo).clip(max=1) * 100).astype(np.uint8)
    return *dark_where_unknown(distance_mm, returned(albedo, facing, distance_mm)), percent
