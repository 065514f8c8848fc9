"""Accumulating the frames of a still scene, and the doubts that they raise. Every measurement judges by these."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..advice import advised
from ..frame import Array, Frame
from ..geometry import lens_of, needs_lens, thinned_points_mm
from ..lengths import lacks_unit
from ..lens import Lens
from ..parallel import usable_cores
from .figure import Figure
from .intervals import quick_median, robust_deviation
from .movement import PASSED, DistanceTracker, saw_passing, shakes, shift_mm
from .regions import Region
from .sums import PixelSums, depth_mm, has_points, in_whole_mm
from .surface import SurfaceFitter, looks_flat, neighbour_scatter_mm
from .target_plane import TargetPlane, fit_target_plane
from .temporal import FINEST_NOISE_MM, MANY_PIXELS, RegionNoise, region_noise

MOVED = "moved"
ALIKE = "frames alike"
AMPLITUDE_CHANGED = "amplitude changed"
TOO_FINE = "below 1 mm steps"
FEW_PIXELS = "few pixels"
FILTERED = "filtered"
NOT_FLAT = "not flat"
KEEP_STILL = "Keep the scene still."
NOISE_DOUBTS: dict[str, str] = {
    ALIKE: "Each frame resembles the one before, as after averaging over time or with a slow movement. "
    "The temporal noise is then not that of independent frames, and has no uncertainty.",
    AMPLITUDE_CHANGED: advised(
        "The amplitude changed during the measurement, as it does with the exposure, "
        "so the figures mix both.",
        "Keep the settings as they are, and automatic exposure off.",
    ),
    TOO_FINE: "The distances are whole millimetres, which hides so little noise.",
}
"""Why a figure of noise may not be the camera's, each with its note."""

_LEAST_FILL = 1 / 3
_SAME_AMPLITUDE = 0.15
# Independent frames differ from the one before as much as from any other, which gives 1.
_ALIKE_BELOW = 0.75
_FRAMES_TO_TELL_ALIKE = 5
# For a smaller image, a second thread costs more than it saves.
_TWO_CORES_FROM_PIXELS = 400_000


@dataclass(frozen=True)
class Stillness:
    """What some frames show in a region: its noise, and each condition that does not hold."""

    noise: RegionNoise | None
    movement: str
    """In words, how something moved, or "" if all stood still."""
    doubts: dict[str, str]
    """The note for each doubt."""


class Accumulator:
    """Takes the frames of a still scene one at a time. It keeps sums for each pixel, and a few numbers a frame."""

    def __init__(self, first: Frame, region: Region, *, whole_image: bool = True) -> None:
        """Without `whole_image`, `depth` and what `add` gives cover only the region."""
        self.frames = 0
        self._part = None if whole_image else region
        self._cut = region.cut if whole_image else np.asarray
        self.depth = PixelSums(first.shape if whole_image else (region.height, region.width))
        self.fill_rates: list[float] = []
        self.amplitudes: list[float] = []
        """The region's mean in each frame that has one."""
        self._region, self._whole_mm = region, in_whole_mm(first)
        self._tracker = DistanceTracker()
        self._path_mm: list[float] = []
        self._pixel_noises_mm: list[float] = []
        self._together_mm: list[float] = []
        self._last = np.full((region.height, region.width), np.nan, np.float32)
        self._squared_steps = np.zeros_like(self._last)
        self.plane: TargetPlane | None = None
        """That of the latest frame, if it has a lens."""
        self._flatness_mm: list[tuple[float, float, float]] = []
        """Each frame's RMS around the target, its scatter between neighbours, and its depth."""
        self._judged: Stillness | None = None

    def add(self, frame: Frame, drift_mm: float = 0) -> Array:
        """Gives the frame's depth less `drift_mm`, with NaN for each invalid pixel."""
        depth = depth_mm(frame, self._part)
        if drift_mm:
            depth -= drift_mm
        self.frames, self._judged = self.frames + 1, None
        inside = np.ascontiguousarray(self._cut(depth))
        valid = ~np.isnan(inside)
        self.fill_rates.append(np.count_nonzero(valid) / valid.size)
        if "amplitude" in frame and valid.any():
            self.amplitudes.append(float(self._region.cut(frame["amplitude"])[valid].mean(dtype=float)))
        if lacks_unit(frame):  # all the rest are lengths
            return depth
        if depth.size < _TWO_CORES_FROM_PIXELS or usable_cores() < 2:
            self._sum_up(depth, inside, valid)
            self._fit_target(frame, inside)
        else:  # neither changes what the other uses
            fitting = self._second_core.submit(self._fit_target, frame, inside)
            self._sum_up(depth, inside, valid)
            fitting.result()
        return depth

    @cached_property
    def _second_core(self) -> ThreadPoolExecutor:
        """Its thread ends when the accumulator is dropped."""
        return ThreadPoolExecutor(1, "measure")

    def _sum_up(self, depth: Array, inside: Array, valid: Array) -> None:
        deviations, counts = self._cut(self.depth.add(depth)), self._cut(self.depth.counts)
        self._path_mm.append(self._tracker.follow(inside))
        if (again := valid & (counts > 1)).any():
            self._pixel_noises_mm.append(self._tracker.pixel_noise_mm)
            self._together_mm.append(quick_median(deviations[again] * np.sqrt(1 - 1 / counts[again])))
            steps = inside - self._last
            np.copyto(steps, 0, where=~again)
            self._squared_steps += np.square(steps, out=steps)
        np.copyto(self._last, inside, where=valid)

    def _fit_target(self, frame: Frame, depth: Array) -> None:
        if has_points(frame):
            self.plane = plane = fit_target_plane(self._points(frame, depth), ~np.isnan(depth))
            if plane is not None:
                self._flatness_mm.append((plane.rms_mm, plane.roughness_mm, float(plane.centre_mm[2])))
        elif surface := self._surfaces.fit(depth):
            scatter_mm = neighbour_scatter_mm(surface.residuals_mm)
            self._flatness_mm.append((surface.rms_mm, scatter_mm, surface.distance_mm))

    def _points(self, frame: Frame, depth: Array) -> Array:
        if not needs_lens(frame):
            return thinned_points_mm(frame, self._region.window)
        return np.moveaxis(_ray_images(lens_of(frame), self._region) * depth, 0, -1)

    @cached_property
    def _surfaces(self) -> SurfaceFitter:
        return SurfaceFitter((self._region.height, self._region.width))

    @property
    def target_mm(self) -> float | None:
        """About how far the target is, which needs no lens."""
        return float(np.mean(self._flatness_mm, axis=0)[2]) if self._flatness_mm else None

    def _is_flat(self, noise: RegionNoise | None) -> bool:
        """Movement raises the temporal noise, and clutter the scatter, so the lower of them is the true noise."""
        if not self._flatness_mm:
            return True
        rms_mm, scatter_mm, distance_mm = np.mean(self._flatness_mm, axis=0).tolist()
        return looks_flat(rms_mm, min(scatter_mm, noise.noise_mm if noise else math.inf), distance_mm)

    @property
    def stillness(self) -> Stillness:
        if self._judged is None:
            self._judged = self._judge()
        return self._judged

    def _judge(self) -> Stillness:
        counts, squares = self._cut(self.depth.counts), self._cut(self.depth.squares)
        noise = region_noise(counts, squares, self._together_mm, whole_mm=self._whole_mm)
        doubts: dict[str, str] = {}
        if not self._is_flat(noise):
            doubts[NOT_FLAT] = advised("The region doesn't look flat.", "Fill it with a wall or a board.")
        if 0 < (fill := float(np.mean(self.fill_rates))) < _LEAST_FILL:
            doubts[FEW_PIXELS] = (
                f"Only {fill * 100:.0f} % of the region is valid, and the figures hold only for that part. "
                "It may be too dark or too bright."
            )
        if noise is None:
            return Stillness(None, "", doubts)
        if movement := self._movement(noise, counts > 1):
            # A movement causes some of the other doubts too, and is named instead of them.
            doubts[MOVED] = advised(f"{movement} during the measurement, which counts as noise.", KEEP_STILL)
            return Stillness(noise, movement, doubts)
        if self._frames_alike(counts, squares):
            doubts[ALIKE] = NOISE_DOUBTS[ALIKE]
        elif self._whole_mm and noise.noise_mm < FINEST_NOISE_MM:
            doubts[TOO_FINE] = NOISE_DOUBTS[TOO_FINE]
        if _amplitude_changed(self.amplitudes):
            doubts[AMPLITUDE_CHANGED] = NOISE_DOUBTS[AMPLITUDE_CHANGED]
        return Stillness(noise, "", doubts)

    def _movement(self, noise: RegionNoise, known: Array) -> str:
        if self._tracker.disturbed or saw_passing(noise.pixels_mm, self._last[known], noise.noise_mm):
            return PASSED
        if shift := shift_mm(self._path_mm, float(np.median(self._pixel_noises_mm))):
            return f"The target moved by {shift:.0f} mm"
        if shakes(noise.together_mm, noise.uncorrected_mm, noise.pixels_mm.size):
            return f"The target moved by about {noise.together_mm:.0f} mm"
        return ""

    def _frames_alike(self, counts: Array, squares: Array) -> bool:
        """Whether each frame resembles the one before, or is a copy of a noisy one."""
        if not squares.any():
            return neighbour_scatter_mm(self._last[counts > 0]) > 2 * FINEST_NOISE_MM
        told = (counts >= _FRAMES_TO_TELL_ALIKE) & (squares > 0)
        if told.sum() <= MANY_PIXELS:
            return False
        return bool(np.mean(self._squared_steps[told] / (2 * squares[told])) < _ALIKE_BELOW)


@lru_cache(maxsize=2)
def _ray_images(lens: Lens, region: Region) -> Array:
    """The x, y and z of a region's rays as three images, which NumPy runs through faster than rows of three."""
    return np.moveaxis(region.cut(lens.rays), -1, 0).copy()


def averages_over_time(camera_filters: Sequence[str] | None) -> bool:
    """Whether one of a camera's own filters makes each frame resemble the one before."""
    return any("sliding" in name for name in camera_filters or ())


def filter_doubts(camera_filters: Sequence[str] | None) -> list[str]:
    """What a camera's own filters give reason to doubt."""
    doubts = [FILTERED] if camera_filters else []
    if averages_over_time(camera_filters):
        doubts.append(ALIKE)
    return doubts


def without_filter_doubt(figure: Figure) -> Figure:
    """For a report, where filters have a caveat of their own and are not named beside each figure."""
    return replace(figure, doubts=tuple(each for each in figure.doubts if each != FILTERED))


def _amplitude_changed(means: Sequence[float]) -> bool:
    """Whether a region's mean amplitudes betray a change of exposure that the frames' headers do not tell."""
    path = np.array([mean for mean in means if math.isfinite(mean)])
    if path.size < 2:
        return False
    level = float(np.median(path))
    by_chance = min(8 * robust_deviation(np.diff(path)), level / 2) if path.size > 5 else level / 2
    return bool(np.ptp(path) > max(_SAME_AMPLITUDE * level, by_chance))
