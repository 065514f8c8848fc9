"""Where each pixel looks: a lens as rays, and as OpenCV's formulas."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import remedies
from .advice import Message
from .errors import UsageError
from .strips import strips

Array = NDArray[Any]
LensSource = Literal["file", "camera", "camera_info", "learned", "typical", "pinhole"]

_DESCRIPTIONS: dict[str, str] = {
    "file": "a lens file",
    "camera": "the camera's lens table",
    "camera_info": "the recorded calibration",
    "learned": "rays learned from the camera",
    "typical": "a typical 19k-S3 lens",
    "pinhole": "a pinhole",
}
# Newton's method holds some twenty arrays of float64 at a time, so its strips are short.
_NEWTON_PIXELS = 1 << 14


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Lens:
    """The direction in which each pixel looks, as a ray. A lens never changes, and compares by content.

    `Lens(rays, "file")` makes one from your own rays, and `dataclasses.replace(frame, lens=lens)` gives it to a frame.

    :param rays: Vectors of the shape (height, width, 3), in optical axes. They are scaled to length 1, and a pixel
        whose vector is zero, NaN or not forward has no ray.
    :param source: Where the rays came from: `file`, `camera`, `camera_info`, `learned`, `typical` or `pinhole`.
    :param detail: A few words, such as a file's name.
    :param approximate: Whether the rays are a guess, and not a calibration of this camera. Left out, it is true for
        typical lenses and pinholes.
    :param model: The formula that the rays were computed from, if there was one.
    :raises UsageError: If the rays have another shape or none looks forward, or the source is unknown.
    :ivar rays: Read-only float32 unit vectors of the shape (height, width, 3), with NaN for no ray.
    """

    rays: Array
    has_ray: Array
    source: LensSource
    detail: str
    approximate: bool
    model: LensModel | None

    def __init__(
        self,
        rays: Array,
        source: LensSource,
        detail: str = "",
        approximate: bool | None = None,
        *,
        model: LensModel | None = None,
    ) -> None:
        rays = np.array(rays, np.float32, order="C")
        if rays.ndim != 3 or rays.shape[2] != 3 or not rays.size:
            raise UsageError(f"A lens needs rays of the shape (height, width, 3), not {rays.shape}.")
        if source not in _DESCRIPTIONS:
            raise UsageError(f"{source!r} is no source of a lens. Use one of: {', '.join(_DESCRIPTIONS)}.")
        with np.errstate(all="ignore"):
            length = _lengths(rays)
            # Unit vectors keep their bits, so that a stored lens equals the original.
            if (too_long_or_short := abs(length - 1) > 1e-6).any():
                _divide(rays, np.where(too_long_or_short, length, np.float32(1)))
            has_ray = np.isfinite(length) & (length > 0) & (rays[..., 2] > 0)
        if not has_ray.any():
            raise UsageError("No pixel of the lens looks forward. The rays must have z forward.")
        rays[~has_ray] = np.nan
        rays.flags.writeable = has_ray.flags.writeable = False
        if approximate is None:
            approximate = source in ("typical", "pinhole")
        vars(self).update(
            rays=rays,
            has_ray=has_ray,
            source=source,
            detail=detail,
            approximate=bool(approximate),
            model=model,
        )

    @staticmethod
    def pinhole(
        shape: tuple[int, ...], hfov_deg: float, vfov_deg: float | None = None, *, approximate: bool = True
    ) -> Lens:
        """A lens without distortion, whose angles span the picture's outer edges. Pixels are square by default."""
        return _pinhole(tuple(shape), hfov_deg, vfov_deg, approximate)

    @staticmethod
    @lru_cache(maxsize=1)
    def typical() -> Lens:
        """A fit of one real 160×120 lens of the 19k-S3 sensor. Other units differ a little."""
        model = LensModel(89.3, 89.3, 80.5, 59.3, (-0.087, -0.0045, 0, 0, -0.0026))
        return Lens(model.rays((120, 160)), "typical")

    @property
    def shape(self) -> tuple[int, ...]:
        """The picture's (height, width)."""
        return self.has_ray.shape

    @property
    def description(self) -> str:
        """Where the lens came from, in words that fit inside a sentence."""
        return _DESCRIPTIONS[self.source] + (f" ({self.detail})" if self.detail else "")

    @property
    def caveat(self) -> str:
        """Sentences that say that the lens is `approximate`, and what to do about it, or "" if it is not."""
        if not self.approximate:
            return ""
        return Message(
            f"3D figures are approximate: they assume {self.description}.", remedies.LOAD_OR_LEARN_LENS
        )

    @cached_property
    def pixels_without_ray(self) -> int:
        return int(self.has_ray.size - np.count_nonzero(self.has_ray))

    @cached_property
    def rays_to_unit_z(self) -> Array:
        """The rays scaled to z = 1, for frames that carry z in place of the distance."""
        scaled = _divide(self.rays.copy(), self.rays[..., 2])
        scaled.flags.writeable = False
        return scaled

    @cached_property
    def z_per_distance(self) -> Array:
        """The factor that turns each pixel's radial distance into z."""
        factors = np.ascontiguousarray(self.rays[..., 2])
        factors.flags.writeable = False
        return factors

    @cached_property
    def distance_per_z(self) -> Array:
        """The factor that turns each pixel's z into its radial distance."""
        factors = _lengths(self.rays_to_unit_z)
        factors.flags.writeable = False
        return factors

    @cached_property
    def hfov_deg(self) -> float:
        """The horizontal field of view, between the outer edges of the middle row."""
        return _span_deg(self.rays_to_unit_z[self.shape[0] // 2, :, 0])

    @cached_property
    def vfov_deg(self) -> float:
        """The vertical field of view, between the outer edges of the middle column."""
        return _span_deg(self.rays_to_unit_z[:, self.shape[1] // 2, 1])

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return self.source, self.detail, self.approximate, self.shape, hashlib.sha256(self.rays.data).digest()

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Lens) and self._key == other._key)

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"<Lens {self.shape[1]}×{self.shape[0]}: {self.description}>"


def _lengths(vectors: Array) -> Array:
    """As np.linalg.norm along the last axis, which is slow over rows of three."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    lengths: Array = np.sqrt(x * x + y * y + z * z)
    return lengths


def _divide(vectors: Array, divisors: Array) -> Array:
    """In place, and one axis at a time, for the same reason."""
    for axis in range(3):
        vectors[..., axis] /= divisors
    return vectors


def _span_deg(slopes: Array) -> float:
    known = slopes[np.isfinite(slopes)].astype(float)
    if len(known) < 2:
        return 0.0
    first, last = 1.5 * known[0] - known[1] / 2, 1.5 * known[-1] - known[-2] / 2
    return abs(math.degrees(math.atan(last) - math.atan(first)))


@lru_cache(maxsize=16)
def _pinhole(shape: tuple[int, ...], hfov_deg: float, vfov_deg: float | None, approximate: bool) -> Lens:
    height, width = shape
    if not all(0 < angle < 180 for angle in (hfov_deg, vfov_deg) if angle is not None):
        raise UsageError("A pinhole's field of view must lie between 0° and 180°.")
    half_x = math.tan(math.radians(hfov_deg) / 2)
    half_y = half_x * height / width if vfov_deg is None else math.tan(math.radians(vfov_deg) / 2)
    rays = np.ones((height, width, 3), np.float32)
    rays[..., 0] = ((np.arange(width) + 0.5) * 2 / width - 1) * half_x
    rays[..., 1] = ((np.arange(height)[:, None] + 0.5) * 2 / height - 1) * half_y
    _divide(rays, _lengths(rays))
    return Lens(rays, "pinhole", f"{hfov_deg:.0f}° × {2 * math.degrees(math.atan(half_y)):.0f}°", approximate)


@dataclass(frozen=True)
class LensModel:
    """OpenCV's formulas, in which pixel centres are whole numbers.

    `distortion` has OpenCV's order: k1, k2, p1, p2, k3, k4, k5, k6, or k1 to k4 for a fisheye. Missing ones are 0.
    """

    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    fisheye: bool = False

    def scaled(self, across: float, down: float) -> LensModel:
        """For the same view with so many times the pixels. The picture's edges stay, not its pixels' centres."""
        cx, cy = (self.cx + 0.5) * across - 0.5, (self.cy + 0.5) * down - 0.5
        return LensModel(self.fx * across, self.fy * down, cx, cy, self.distortion, self.fisheye)

    def project(self, points: Array) -> Array:
        """The (column, row) at which each point (x, y, z) appears."""
        points = np.asarray(points, float)
        with np.errstate(all="ignore"):
            x, y = self._distort(points[..., 0] / points[..., 2], points[..., 1] / points[..., 2])
        return np.stack([self.fx * x + self.cx, self.fy * y + self.cy], axis=-1)

    def rays(self, shape: tuple[int, ...]) -> Array:
        """A float32 unit ray for each pixel, or NaN where the formula folds over before it reaches the pixel."""
        goal_x, goal_y = np.empty((2, *shape))
        rays = np.ones((*shape, 3), np.float32)
        with np.errstate(all="ignore"):
            goal_x[:] = (np.arange(shape[1]) - self.cx) / self.fx
            goal_y[:] = (np.arange(shape[0])[:, None] - self.cy) / self.fy
            if self.fisheye or any(self.distortion):
                for strip in strips(goal_x.size, _NEWTON_PIXELS):
                    slopes = self._undistort(goal_x.ravel()[strip], goal_y.ravel()[strip])
                    goal_x.ravel()[strip], goal_y.ravel()[strip] = slopes
            rays[..., 0], rays[..., 1] = goal_x, goal_y
            return _divide(rays, _lengths(rays))

    @cached_property
    def _radial_curve(self) -> tuple[Array, Array]:
        """Radii up to the formula's fold, and where it takes each."""
        radii = np.tan(np.linspace(0, math.radians(89.5), 2048))
        reach = (self._distort(radii, 0 * radii)[0] - self._distort(-radii, 0 * radii)[0]) / 2
        end = int(np.argmin(np.append(np.diff(reach) > 0, False))) + 1
        return radii[:end], reach[:end]

    def _undistort(self, goal_x: Array, goal_y: Array) -> Array:
        """The x and y that `_distort` takes to each goal, or NaN."""
        found = np.full((2, goal_x.size), np.nan)
        todo, step = np.arange(goal_x.size), 1e-7
        # The radial curve up to its fold gives the start, so that Newton's method stays on the true branch.
        radii, reach = self._radial_curve
        goal = np.maximum(np.sqrt(goal_x * goal_x + goal_y * goal_y), 1e-12)
        scale = np.minimum(np.interp(goal, reach, radii), 0.9 * radii[-1]) / goal
        x, y = goal_x * scale, goal_y * scale
        for _ in range(30):
            u, v = self._distort(x, y)
            (ux, vx), (uy, vy) = self._distort(x + step, y), self._distort(x, y + step)
            a, b, c, d = (ux - u) / step, (uy - u) / step, (vx - v) / step, (vy - v) / step
            miss_x, miss_y, determinant = u - goal_x, v - goal_y, a * d - b * c
            done = (miss_x * self.fx) ** 2 + (miss_y * self.fy) ** 2 < 1e-5**2
            # On the fold itself a pixel covers over ten times the usual solid angle, and has no one ray.
            square = 1 + x * x + y * y
            sharp = determinant * square * np.sqrt(square) > 0.1
            good = done & sharp & (square < 1 + (1.1 * radii[-1]) ** 2)
            found[0, todo[good]], found[1, todo[good]] = x[good], y[good]
            if done.all():
                break
            x = (x - (d * miss_x - b * miss_y) / determinant)[~done]
            y = (y - (a * miss_y - c * miss_x) / determinant)[~done]
            todo, goal_x, goal_y = todo[~done], goal_x[~done], goal_y[~done]
        return found

    def slopes_in_five_steps(self, shape: tuple[int, ...]) -> Array:
        """Each pixel's (x / z, y / z) as OpenCV finds it for a plain lens: it stops after five steps, done or not."""
        rows, columns = np.indices(shape, np.float32)
        goal_x, goal_y = (columns - self.cx) / self.fx, (rows - self.cy) / self.fy
        x, y = goal_x, goal_y
        with np.errstate(all="ignore"):
            for _ in range(5):
                (u, v), gain = self._distort(x, y), self._radial_gain(x * x + y * y)
                x, y = x + (goal_x - u) / gain, y + (goal_y - v) / gain
        return np.stack([x, y], axis=-1)

    def _radial_gain(self, r2: Array) -> Array:
        k1, k2, _, _, k3, k4, k5, k6 = (*self.distortion, *[0.0] * 8)[:8]
        gain: Array = 1 + r2 * (k1 + r2 * (k2 + r2 * k3))
        if k4 or k5 or k6:
            gain = gain / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        return gain

    def _distort(self, x: Array, y: Array) -> tuple[Array, Array]:
        k1, k2, p1, p2 = (*self.distortion, *[0.0] * 4)[:4]
        r2 = x * x + y * y
        if self.fisheye:
            radius = np.sqrt(np.maximum(r2, 1e-24))
            angle = np.arctan(radius)
            gain = angle * np.polyval([p2, p1, k2, k1, 1], angle * angle) / radius
            return x * gain, y * gain
        gain = self._radial_gain(r2)
        u = x * gain + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
        return u, y * gain + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y
