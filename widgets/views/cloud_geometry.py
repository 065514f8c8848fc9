"""A cloud's viewpoint, its metric grid and the sensor's frustum, with x right, y down and z forward."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ...frames.colours import round_step
from ...frames.frame import Array
from ...frames.lens import Lens

FIELD_OF_VIEW_DEG = 40.0
_FILLED_SHARE = 0.94
# A room has y forward and z up.
ROOM_TO_CANVAS = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]], float)
# Turn to the left of the sensor's axis, and height above it, in degrees. All keep the scene's left on the left.
VIEWPOINTS = {
    "Perspective": (20.0, 20.0),
    "From the sensor": (0.0, 0.0),
    "Top": (0.0, 90.0),
    "Side": (-90.0, 0.0),
}


@dataclass
class Orbit:
    centre: Array = field(default_factory=lambda: np.array([0.0, 0.0, 2000.0]))
    distance: float = 6000.0
    azimuth_deg: float = VIEWPOINTS["Perspective"][0]
    elevation_deg: float = VIEWPOINTS["Perspective"][1]

    def axes(self) -> Array:
        """The viewer's right, down and forward, as rows."""
        azimuth, elevation = math.radians(self.azimuth_deg), math.radians(self.elevation_deg)
        level = math.cos(elevation)
        forward = (math.sin(azimuth) * level, math.sin(elevation), math.cos(azimuth) * level)
        right = (math.cos(azimuth), 0.0, -math.sin(azimuth))
        down = (-math.sin(azimuth) * math.sin(elevation), level, -math.cos(azimuth) * math.sin(elevation))
        return np.array([right, down, forward])

    def matrix(self, width: int, height: int) -> Array:
        """To clip space. y is down there too, so the rows that OpenGL reads back are already in picture order."""
        view = np.eye(4)
        view[:3, :3] = axes = self.axes()
        view[:3, 3] = -axes @ (self.centre - axes[2] * self.distance)
        near, far = self.depth_limits()
        focal = focal_length(width, height)
        projection = np.zeros((4, 4))
        projection[0, 0], projection[1, 1] = 2 * focal / width, 2 * focal / height
        projection[2, 2:] = (far + near) / (far - near), -2 * far * near / (far - near)
        projection[3, 2] = 1
        return projection @ view

    def depth_limits(self) -> tuple[float, float]:
        """Nothing nearer or farther is drawn."""
        return self.distance / 100, self.distance * 100

    def turn(self, dx: float, dy: float) -> None:
        self.azimuth_deg += 0.35 * dx
        self.elevation_deg = min(max(self.elevation_deg + 0.35 * dy, -90), 90)

    def pan(self, dx: float, dy: float, width: int, height: int) -> None:
        right, down, _ = self.axes()
        self.centre = self.centre - (right * dx + down * dy) * self.distance / focal_length(width, height)

    def zoom(self, notches: float) -> None:
        self.distance = min(max(self.distance * 0.87**notches, 1.0), 1e6)

    def enclose(self, points: Array, width: int, height: int) -> None:
        """Move so that `points` fill the picture, from the same direction."""
        axes = self.axes()
        seen = np.einsum("ij,kj->ik", axes, points)
        sideways, depths = seen[:2], seen[2]
        slopes = np.array([width, height]) / 2 / focal_length(width, height) * _FILLED_SHARE
        # Each of the picture's four edges is a plane, which is moved in until it touches a point.
        spread = slopes[:, None] * depths
        high, low = (sideways - spread).max(axis=1), (sideways + spread).min(axis=1)
        eye_depth = min(
            float(((low - high) / (2 * slopes)).min()), float(depths.min() - 0.1 * np.ptp(depths))
        )
        self.distance = max(float(depths.mean()) - eye_depth, 1.0)
        self.centre = np.array([*(high + low) / 2, depths.mean()]) @ axes


def without_strays(points: Array) -> Array:
    """Leaves out the few points that lie far from the rest."""
    cut = len(points) // 50
    low, high = np.sort(points, axis=0)[[cut, -1 - cut]]
    reach = 0.15 * (high - low).max()
    near: Array = points[((points >= low - reach) & (points <= high + reach)).all(axis=1)]
    return near


def focal_length(width: int, height: int) -> float:
    """In pixels."""
    return min(width, height) / 2 / math.tan(math.radians(FIELD_OF_VIEW_DEG) / 2)


_STEPS_A_SIDE = 8


@dataclass(frozen=True)
class Guides:
    grid: Array
    """Pairs of line ends, like `frustum`."""
    frustum: Array
    labels: tuple[tuple[Array, str], ...]
    step_mm: float


def length_text(length_mm: float, step_mm: float) -> str:
    return f"{length_mm / 1000:g} m" if step_mm >= 100 else f"{length_mm:g} mm"


def moved(points: Array, matrix: Array) -> Array:
    result: Array = points @ matrix[:3, :3].T + matrix[:3, 3]
    return result


def affine(row: Array, coordinates: Array) -> Array:
    """One row of a 4 × 4 matrix, applied to x, y and z. `@` would wake BLAS's threads, which then spin on a core."""
    (a, b, c, shift), (x, y, z) = row.astype(np.float32), coordinates
    result: Array = x * a
    result += y * b
    result += z * c
    result += shift
    return result


def guides_for(low: Array, high: Array, frusta: Array, *, on_floor: bool) -> Guides:
    """For a cloud between two corners. The grid lies on the floor, or else level with the lowest points."""
    step = round_step(max(high[0] - low[0], high[2] - low[2], 1e-3) / 10)
    xs, zs = (np.arange(math.floor(low[a] / step), math.ceil(high[a] / step) + 1) * step for a in (0, 2))
    floor = (0 if on_floor else high[1]) + 0.02 * step
    grid = [((x, floor, zs[0]), (x, floor, zs[-1])) for x in xs]
    grid += [((xs[0], floor, z), (xs[-1], floor, z)) for z in zs]
    labels = tuple((np.array([xs[0], floor, z]), length_text(z, step)) for z in zs[:: 1 + len(zs) // 8])
    return Guides(np.reshape(grid, (-1, 3)), frusta, labels, step)


def plane_lines(corners: Array) -> Array:
    """Pairs of line ends: a grid between four corners, and its normal towards the sensor."""
    a, b, c, d = corners
    starts, ends = np.linspace((a, a), (b, d), 5), np.linspace((d, b), (c, c), 5)
    centre, normal = corners.mean(axis=0), np.cross(c - a, d - b)
    normal *= (
        -np.sign(normal @ centre) * 0.3 * np.linalg.norm(c - a) / max(float(np.linalg.norm(normal)), 1e-9)
    )
    return np.concatenate([np.stack([starts, ends], axis=2).reshape(-1, 3), [centre, centre + normal]])


def frustum(lens: Lens, depth: float) -> Array:
    """The outline of the picture, as the lens bends it, with a line from the sensor to each corner."""
    rays = _border_rays(lens)
    outline = rays * (depth / np.maximum(rays[:, 2:], 0.2))
    starts = np.concatenate([outline, np.zeros((4, 3))])
    ends = np.concatenate([np.roll(outline, 1, axis=0), outline[::_STEPS_A_SIDE]])
    return np.stack([starts, ends], axis=1).reshape(-1, 3)


@lru_cache(maxsize=16)
def _border_rays(lens: Lens) -> Array:
    bottom, right = lens.shape[0] - 1, lens.shape[1] - 1
    corners = np.array([(0, 0), (0, right), (bottom, right), (bottom, 0)])
    border = np.linspace(corners, np.roll(corners, -1, axis=0), _STEPS_A_SIDE, endpoint=False, axis=1)
    pixels = np.ceil(border.reshape(-1, 2) - 0.5).astype(int)
    if (blind := np.flatnonzero(~lens.has_ray[tuple(pixels.T)])).size:  # the nearest that has a ray stands in
        rows, columns = np.nonzero(lens.has_ray)
        for index in blind:
            row, column = border.reshape(-1, 2)[index]
            nearest = np.argmin(np.square(rows - row) + np.square(columns - column))
            pixels[index] = rows[nearest], columns[nearest]
    rays: Array = lens.rays[tuple(pixels.T)]
    return rays
