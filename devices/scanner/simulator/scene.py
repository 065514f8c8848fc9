"""Parts on a conveyor, as a head's fan of light meets them. Lengths are in millimetres."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....frames.frame import Array

NEAR_Z, FAR_Z = 53.0, 113.0
NEAR_WIDTH, FAR_WIDTH = 30.0, 40.0
BELT_Z = 100.0
HEAD_SPACING = 30.0
"""How far head 2 stands to the right of head 1."""
STEP_HEIGHT = 5.0
RADIUS = 10.0
WEDGE_DEG = 30.0
GAP_LEFT, GAP_WIDTH, GAP_STEP = 23.0, 4.0, 1.0
PART_LENGTH, PART_PITCH = 30.0, 45.0

_MIDDLE = FAR_WIDTH / 2
_BELT_ALBEDO, _PART_ALBEDO = 0.45, 0.9
# A surface steeper than this sends too little light back.
_LEAST_FACING = 0.25


@dataclass(frozen=True)
class Slab:
    """A block on the belt whose top runs straight from one height to another."""

    left: float
    right: float
    left_height: float
    right_height: float
    albedo: float = _PART_ALBEDO

    def meet(self, x0: Array, slope: Array) -> tuple[Array, Array]:
        """For rays x = x0 + slope · z: the z at which each meets it, or infinity, and how squarely."""
        rise = (self.right_height - self.left_height) / (self.right - self.left)
        z = (BELT_Z - self.left_height - rise * (x0 - self.left)) / (1 + rise * slope)
        x, x_on_belt = x0 + slope * z, x0 + slope * BELT_Z
        on_top = (self.left <= x) & (x <= self.right)
        on_wall = (self.left <= x_on_belt) & (x_on_belt <= self.right)
        return np.where(on_top, z, np.where(on_wall, BELT_Z - 1e-3, np.inf)), on_top / math.hypot(1, rise)


@dataclass(frozen=True)
class HalfCircle:
    """A half circle on the belt."""

    centre: float
    radius: float
    albedo: float = _PART_ALBEDO

    def meet(self, x0: Array, slope: Array) -> tuple[Array, Array]:
        aside, a = x0 + slope * BELT_Z - self.centre, 1 + slope**2
        discriminant = (aside * slope) ** 2 - a * (aside**2 - self.radius**2)
        root = np.sqrt(discriminant.clip(0))
        height = (aside * slope + root) / a
        return np.where((discriminant > 0) & (height > 0), BELT_Z - height, np.inf), root / self.radius


PartShape = Slab | HalfCircle


def _dome(along: float) -> tuple[PartShape, ...]:
    squared = 12.0**2 - (along - PART_LENGTH / 2) ** 2
    return (HalfCircle(_MIDDLE, math.sqrt(squared)),) if squared > 0.01 else ()


# Each part's cross-section, by the distance from its leading end.
PARTS: dict[str, Callable[[float], tuple[PartShape, ...]]] = {
    "step": lambda _: (Slab(_MIDDLE, _MIDDLE + 22, STEP_HEIGHT, STEP_HEIGHT),),
    "cylinder": lambda _: (HalfCircle(_MIDDLE, RADIUS),),
    "wedge": lambda _: (Slab(10, 30, 0, 20 * math.tan(math.radians(WEDGE_DEG))),),
    "dome": _dome,
    # A bright plate, and a dark one that is a little lower.
    "gap": lambda _: (
        Slab(8, GAP_LEFT, STEP_HEIGHT, STEP_HEIGHT),
        Slab(GAP_LEFT + GAP_WIDTH, 35, STEP_HEIGHT - GAP_STEP, STEP_HEIGHT - GAP_STEP, albedo=0.25),
    ),
}
_ON_THE_BELT = ("step", "cylinder", "wedge", "dome")
_GUIDE_RAIL = Slab(58, 63, 8, 8)


@dataclass(frozen=True)
class Conveyor:
    speed_mm_s: float = 50.0
    part: str = ""
    """If given, the belt stands still with this part under the heads."""

    def travel_mm(self, time_s: float) -> float:
        return 0.0 if self.part else self.speed_mm_s * time_s

    def section(self, time_s: float) -> tuple[PartShape, ...]:
        if self.part:
            return PARTS[self.part](PART_LENGTH / 2)
        index, along = divmod(self.travel_mm(time_s), PART_PITCH)
        return PARTS[_ON_THE_BELT[int(index) % len(_ON_THE_BELT)]](along) if along < PART_LENGTH else ()


@lru_cache(maxsize=16)
def illuminate(shapes: tuple[PartShape, ...], head: int, count: int) -> tuple[Array, Array, Array]:
    """For `count` rays: x and z in the head's axes, and the share of the light that comes back."""
    across = np.linspace(-0.5, 0.5, count)
    slope = across * (FAR_WIDTH - NEAR_WIDTH) / (FAR_Z - NEAR_Z)
    x0 = _MIDDLE + across * NEAR_WIDTH - slope * NEAR_Z
    z, light = np.full(count, BELT_Z), np.full(count, _BELT_ALBEDO)
    for shape in (*shapes, _GUIDE_RAIL):
        depth, facing = shape.meet(x0 + (head - 1) * HEAD_SPACING, slope)
        reflected = np.where(facing > _LEAST_FACING, shape.albedo * facing, 0.0)
        light = np.where(depth < z, reflected, light)
        z = np.minimum(z, depth)
    return x0 + slope * z, z, light * (1 - 0.9 * across**2)
