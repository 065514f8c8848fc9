"""Which rays meet a place in the room, and what came back along them.

Everything that depends only on lens, pose and place is kept, so that a frame costs little.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..errors import UsageError
from ..frame import Array, Frame
from ..geometry import NO_POSE, distance_mm, has_depth, has_own_points, is_unorganised, lens_of, require_lens
from ..lens import Lens
from ..pose import Pose
from .kind import Key, Place
from .scene import Scene

Span = tuple[float, float]
Bounds = tuple[Span, Span, Span]

PLACE_KEYS = tuple(Key(f"{axis}_mm", axis, "range", "mm") for axis in "xyz")
SMALLEST_MM = 50.0
"""The side of the smallest thing that counts."""
OUT_OF_VIEW = "The place is out of the camera's view. Move the place, or check the pose."
PARTLY_OUT_OF_VIEW = "Part of the place is out of the camera's view. Make it smaller, or move the camera."

# Neighbours lie on one surface if their distances differ by less than this, plus so many footprints.
_STEP_MM, _STEP_FOOTPRINTS = 30.0, 3.0
_MARGIN_PX = 3
_TWO_APART = np.array([[-2], [0], [2]])
_MOST_BLIND_SHARE = 0.1


class Sight:
    """A place as the camera sees it. Each image covers only `window`, the rectangle of pixels around the place."""

    def __init__(self, lens: Lens, pose: Pose, bounds: Bounds) -> None:
        self.bounds = bounds
        self.origin = pose.matrix[:3, 3].astype(np.float32)
        self._all_rays = rays = _room_rays(lens, pose)
        enter_mm, leave_mm = self._crossing(rays, bounds)
        meets = enter_mm < leave_mm
        if not meets.any():
            raise UsageError(OUT_OF_VIEW)
        rows, columns = (np.flatnonzero(meets.any(axis=axis)) for axis in (1, 0))
        self.window = tuple(
            slice(max(each[0] - _MARGIN_PX, 0), each[-1] + 1 + _MARGIN_PX) for each in (rows, columns)
        )
        self.rays = np.ascontiguousarray(rays[:, self.window[0], self.window[1]])
        """(3, rows, columns), in the room's axes."""
        self.enter_mm = np.where(meets, enter_mm, np.inf)[self.window].copy()
        self.leave_mm = np.where(meets, leave_mm, -np.inf)[self.window].copy()
        self.pixel_rad = _pixel_rad(lens)
        self.footprint_mm = self.pixel_rad * float(np.median(leave_mm[meets]))
        """The usual width of a pixel at the place's far side."""
        self.patch_px = max(2, math.ceil(SMALLEST_MM / self.footprint_mm))

    @cached_property
    def through(self) -> Array:
        """The rays that pass through the place, and do not merely graze it."""
        length_mm = self.leave_mm - self.enter_mm
        through: Array = length_mm >= min(SMALLEST_MM, float(length_mm.max()) / 2)
        return through

    @cached_property
    def to_bottom_mm(self) -> Array:
        """How far each ray runs to the place's bottom, or NaN if it misses that."""
        (x_mm, y_mm, (bottom_mm, _)) = self.bounds
        enter_mm, leave_mm = self._crossing(self.rays, (x_mm, y_mm, (bottom_mm - 1, bottom_mm)))
        return np.where((enter_mm < leave_mm) & (self.rays[2] < 0), enter_mm, np.float32(np.nan))

    @cached_property
    def onto_bottom(self) -> Array:
        """The rays that end on the place's bottom when it is empty."""
        onto: Array = np.isfinite(self.to_bottom_mm)
        return onto

    @cached_property
    def bottom_pixels(self) -> Array:
        return np.flatnonzero(self.onto_bottom)

    @cached_property
    def pixel_numbers(self) -> Array:
        """Each pixel's flat index into the window."""
        return np.arange(self.enter_mm.size).reshape(self.enter_mm.shape)

    @cached_property
    def plan_in_view(self) -> float:
        """The share of the place's floor plan above which the camera sees some height of it."""
        stride = max(1, min(self._all_rays.shape[1:]) // 60)
        rays = np.nan_to_num(self._all_rays[:, ::stride, ::stride].reshape(3, -1))
        shares = ((np.arange(8) + 0.5) / 8, (np.arange(8) + 0.5) / 8, np.linspace(0, 1, 4))
        axes = [low + (high - low) * share for (low, high), share in zip(self.bounds, shares, strict=True)]
        towards = np.stack(np.meshgrid(*axes), axis=-1) - self.origin
        towards /= np.linalg.norm(towards, axis=-1, keepdims=True) + 1e-9
        closest = (towards.reshape(-1, 3).astype(np.float32) @ rays).max(axis=1)
        seen = closest >= math.cos(1.2 * stride * self.pixel_rad) - 1e-6
        return float(seen.reshape(-1, 4).any(axis=1).mean())

    def require_view_of_bottom(self) -> None:
        if self.origin[2] <= self.bounds[2][0]:
            raise UsageError("The camera must look down on the place's bottom. Check z_mm and the pose.")
        if not self.onto_bottom.any():
            raise UsageError(OUT_OF_VIEW)

    def _crossing(self, rays: Array, bounds: Bounds) -> tuple[Array, Array]:
        """Where each ray enters and leaves a box. It misses unless the first is the smaller."""
        ends = np.array(bounds, np.float32) - self.origin[:, None]
        rays = np.where(rays == 0, np.float32(1e-12), rays)
        one, other = (ends[:, side, None, None] / rays for side in (0, 1))
        return np.minimum(one, other).max(axis=0).clip(min=0), np.maximum(one, other).min(axis=0)


@dataclass(frozen=True)
class Look:
    """One frame's distances in a sight's window. They are NaN where nothing was measured."""

    sight: Sight
    distance_mm: Array

    def points(self, pixels: Array) -> Array:
        """(3, n) in the room's axes, for flat indices into the window."""
        points: Array = self.sight.rays.reshape(3, -1).take(pixels, axis=1, mode="clip")
        points *= self.distance_mm.take(pixels, mode="clip")
        points += self.sight.origin[:, None]
        return points

    @cached_property
    def inside(self) -> Array:
        inside: Array = (self.distance_mm >= self.sight.enter_mm) & (self.distance_mm <= self.sight.leave_mm)
        return inside

    def on_surfaces(self, candidates: Array) -> Array:
        """The flat indices of the candidates that do not fly.

        A pixel between two surfaces has no neighbour at its own distance across the edge.
        """
        rows = np.flatnonzero(candidates.any(axis=1))
        if not len(rows):
            return rows
        columns = np.flatnonzero(candidates[rows[0] : rows[-1] + 1].any(axis=0))
        top, left = max(rows[0] - 1, 0), max(columns[0] - 1, 0)
        around = np.s_[top : rows[-1] + 2, left : columns[-1] + 2]
        # The rectangle around the candidates is taken as one long row, which NumPy runs through fastest.
        solid = candidates[around].copy()
        line, flat = self.distance_mm[around].ravel(), solid.reshape(-1)
        step_mm = line * np.float32(_STEP_FOOTPRINTS * self.sight.pixel_rad) + np.float32(_STEP_MM)
        for apart in (1, solid.shape[1]):
            joined = np.abs(line[apart:] - line[:-apart]) < step_mm[apart:]
            has_neighbour = np.zeros(len(line), bool)
            has_neighbour[apart:] = joined
            has_neighbour[:-apart] |= joined
            flat &= has_neighbour
        pixels: Array = self.sight.pixel_numbers[around][solid]
        return pixels

    def noise_mm(self, pixels: Array) -> float:
        """The standard deviation of the distance at these pixels, from how they differ from their neighbours."""
        sample = pixels[:: len(pixels) // 200 + 1]
        # Two pixels apart, because a camera's own filter makes next neighbours alike.
        before, here, after = self.distance_mm.take(sample + _TWO_APART, mode="clip")
        bends = np.abs(before + after - 2 * here)
        bends = bends[np.isfinite(bends)]
        return 1.4826 * middle(bends) / math.sqrt(6) if len(bends) else 0.0

    def blind_spot(self, wanted: Array) -> str:
        """Why something could be on the wanted rays without being seen, or "" if nothing could."""
        blind = wanted & ~(self.distance_mm >= self.sight.enter_mm)
        count, side = np.count_nonzero(blind), self.sight.patch_px
        if not count:
            return ""
        share = count / np.count_nonzero(wanted)
        if share <= _MOST_BLIND_SHARE and not (count >= side * side and _holds_square(blind, side)):
            return ""
        part = f"{max(share, 0.01):.0%} of the place".replace("%", " %")
        if 2 * np.count_nonzero(blind & np.isnan(self.distance_mm)) >= count:
            return f"{part} gives no distance: it is too dark or too bright, or the lens is covered."
        return f"{part} is hidden behind something."


def look_at(scene: Scene, place: Place) -> Look:
    """Raises UsageError if the frame lacks a fact, or the place is out of view."""
    frame = scene.frame
    lens, distances = scene.shared(_rays_and_distances)
    if frame.pose is None:
        raise UsageError(NO_POSE)
    bounds = (tuple(place["x_mm"]), tuple(place["y_mm"]), tuple(place["z_mm"]))
    if lens.source == "learned" and lens.detail == _FROM_POINTS:
        sight = Sight(lens, frame.pose, bounds)  # these rays change with each frame
    else:
        sight = _kept_sight(lens, frame.pose, bounds)
    return Look(sight, np.ascontiguousarray(distances[sight.window]))


def middle(values: Array) -> float:
    """The upper median, which is several times quicker than NumPy's for a few values."""
    ordered = values.copy()
    ordered.partition(len(values) // 2)
    return float(ordered[len(values) // 2])


_kept_sight = lru_cache(maxsize=100)(Sight)  # a set-up has at most so many checks
_FROM_POINTS = "one frame's points"


def _rays_and_distances(frame: Frame) -> tuple[Lens, Array]:
    if not has_depth(frame):
        raise UsageError("This picture has no depth. Choose a format with distances.")
    if is_unorganised(frame):
        raise UsageError(
            "A cloud without rows and columns does not say where the camera saw nothing. Use its depth images."
        )
    require_lens(frame)
    distances = distance_mm(frame).astype(np.float32, copy="distance" in frame)
    np.copyto(distances, np.nan, where=frame.reason != 0)
    if not has_own_points(frame):
        return lens_of(frame), distances
    lens = frame.lens
    if lens is not None and lens.shape == frame.shape and not lens.approximate:
        few = np.s_[::8, ::8]
        aside_mm = np.hypot(
            *(frame[name][few] - lens.rays[few][..., axis] * distances[few] for axis, name in enumerate("xy"))
        )
        if not (aside_mm > 2 + 0.3 * _pixel_rad(lens) * distances[few]).any():
            return lens, distances
    return _lens_of_points(frame, distances), distances


def _lens_of_points(frame: Frame, distances: Array) -> Lens:
    """The rays of a device's own points. Those of invalid pixels come from a smooth fit to the rest."""
    points = np.dstack([frame[name] for name in "xyz"]).astype(np.float32)
    known = np.isfinite(distances) & (points[..., 2] > 0)
    pixels = np.flatnonzero(known)
    if len(pixels) < max(20, known.size // 10):
        raise UsageError(
            "Too few pixels give a distance: it is too dark or too bright, or the lens is covered."
        )
    sample = pixels[:: len(pixels) // 1000 + 1]
    flat, holes = points.reshape(-1, 3), np.flatnonzero(~known)

    def terms(indices: Array) -> Array:
        v, u = np.divide(np.divmod(indices, frame.shape[1]), np.array(frame.shape)[:, None]) - 0.5
        return np.stack([u**across * v**down for across in range(4) for down in range(4 - across)], axis=1)

    fit = np.linalg.lstsq(terms(sample), flat[sample] / flat[sample, 2:], rcond=None)[0]
    flat[holes] = terms(holes) @ fit
    return Lens(points, "learned", _FROM_POINTS)


@lru_cache(maxsize=4)
def _room_rays(lens: Lens, pose: Pose) -> Array:
    turn = pose.matrix[:3, :3].astype(np.float32)
    rays: Array = (turn @ lens.rays.reshape(-1, 3).T).reshape(3, *lens.shape)
    return rays


def _pixel_rad(lens: Lens) -> float:
    """The usual angle between neighbouring rays."""
    height, width = lens.shape
    return math.radians(max(lens.hfov_deg / width, lens.vfov_deg / height, 1e-3))


def _holds_square(mask: Array, side: int) -> bool:
    for _ in range(2):
        length = 1
        while length < side:
            step = min(length, side - length)
            mask, length = mask[step:] & mask[:-step], length + step
        mask = mask.T
    return bool(mask.any())
