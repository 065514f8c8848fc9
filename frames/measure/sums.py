"""Running sums for each pixel, from which every measurement takes its means and its noise."""

from __future__ import annotations

import numpy as np

from ..errors import UsageError
from ..frame import Array, Frame
from ..geometry import can_make_points, distance_mm, has_depth, is_unorganised
from ..lengths import lacks_unit


def has_points(frame: Frame) -> bool:
    """Whether both the lens and the unit are known."""
    return can_make_points(frame) and not lacks_unit(frame)


def depth_mm(frame: Frame) -> Array:
    """The radial distance, or z where no lens gives one, as float32 with NaN for each invalid pixel."""
    given = distance_mm(frame) if has_points(frame) else _stored_depth(frame)
    depth: Array = given.astype(np.float32)
    np.copyto(depth, np.nan, where=~(frame["valid"] & (depth > 0) & (depth < np.inf)))
    return depth


def _stored_depth(frame: Frame) -> Array:
    return frame["distance" if "distance" in frame else "z"]


def refuse_without_depth(frame: Frame, measurement: str) -> None:
    if is_unorganised(frame):
        raise UsageError(
            f"{measurement} needs pixels, and this cloud has no rows and columns. Open the camera's depth image "
            "or an organised cloud, or measure between points in the window."
        )
    if not has_depth(frame):
        held = ", ".join(frame.channels)
        if len(frame.shape) != 2:
            held += " along a line"
        raise UsageError(
            f"{measurement} needs depth images, and these frames hold {held}. Choose a depth camera and a depth format."
        )


def in_whole_mm(frame: Frame) -> bool:
    return _stored_depth(frame).dtype.kind in "iu"


class PixelSums:
    """Each pixel's count, mean and squared deviations, by Welford's method.

    The mean is kept relative to the pixel's first value, so that float32 resolves the noise at any distance.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.counts, self.squares, self._firsts, self._means = np.zeros((4, *shape), np.float32)
        self._step = np.empty(shape, np.float32)

    def add(self, values: Array) -> Array:
        """Add an image, with NaN where it has no value. Gives each value's distance from the mean before, or 0."""
        invalid, step = np.isnan(values), self._step
        if not self.counts.all():
            np.copyto(self._firsts, values, where=(self.counts == 0) & ~invalid)
        self.counts += ~invalid
        deviations: Array = np.subtract(values, self._firsts, dtype=np.float32)
        deviations -= self._means
        np.copyto(deviations, 0, where=invalid)
        np.divide(deviations, np.maximum(self.counts, 1, out=step), out=step)
        self._means += step
        np.subtract(deviations, step, out=step)
        self.squares += np.multiply(deviations, step, out=step)
        return deviations

    @property
    def mean(self) -> Array:
        """NaN for a pixel without a value."""
        return np.where(self.counts > 0, np.add(self._firsts, self._means, dtype=float), np.nan)

    @property
    def variance(self) -> Array:
        """NaN for a pixel with under two values."""
        freedom = np.maximum(self.counts - 1, 1)
        return np.where(self.counts > 1, np.divide(self.squares, freedom, dtype=float), np.nan)
