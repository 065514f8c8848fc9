"""Running sums for each pixel, from which every measurement takes its means and its noise."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..errors import UsageError
from ..frame import Array, Frame
from ..geometry import can_make_points, has_depth, is_unorganised, thinned_distance_mm
from ..lengths import lacks_unit
from ..strips import strips
from .regions import Region

_TINY = np.float32(1e-20)


def has_points(frame: Frame) -> bool:
    """Whether both the lens and the unit are known."""
    return can_make_points(frame) and not lacks_unit(frame)


def depth_mm(frame: Frame, region: Region | None = None) -> Array:
    """The radial distance, or z where no lens gives one, as float32 with NaN for each invalid pixel.

    :param region: The part to give, without the work for the other pixels.
    """
    kept = np.s_[:, :] if region is None else region.window
    if has_points(frame) and "distance" not in frame:
        depth: Array = np.ascontiguousarray(thinned_distance_mm(frame, kept), np.float32)
    else:
        depth = _stored_depth(frame)[kept].astype(np.float32, order="C")
    invalid = frame.reason[kept] != 0
    invalid |= depth <= 0
    if not in_whole_mm(frame):
        invalid |= depth == np.inf
    np.copyto(depth, np.nan, where=invalid)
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
        self._sums = np.zeros((4, *shape), np.float32)
        self.counts, self.squares, self._firsts, self._means = self._sums
        self._deviations = np.empty(shape, np.float32)

    def add(self, values: Array) -> Array:
        """Add an image, with NaN where it has no value.

        :return: Each value's distance from the mean before, or 0. The next call overwrites it.
        """
        flat, deviations = values.ravel(), self._deviations
        for strip in strips(flat.size):
            self._add_strip(strip, flat[strip], deviations.ravel()[strip])
        for outdated in ("mean", "variance"):
            vars(self).pop(outdated, None)
        return deviations

    def _add_strip(self, strip: slice, values: Array, deviations: Array) -> None:
        counts, squares, firsts, means = self._sums.reshape(4, -1)[:, strip]
        invalid = np.isnan(values)
        valid = ~invalid
        np.copyto(firsts, values, where=valid & (counts == 0))
        counts += valid
        np.subtract(values, firsts, out=deviations, dtype=np.float32)
        deviations -= means
        np.copyto(deviations, 0, where=invalid)
        step = counts + _TINY  # this changes only a count of 0, where there is no deviation to divide
        np.divide(deviations, step, out=step)
        means += step
        np.subtract(deviations, step, out=step)
        step *= deviations
        squares += step

    @cached_property
    def mean(self) -> Array:
        """NaN for a pixel without a value."""
        mean: Array = np.add(self._firsts, self._means, dtype=float)
        np.copyto(mean, np.nan, where=self.counts == 0)
        return mean

    @cached_property
    def variance(self) -> Array:
        """NaN for a pixel with under two values."""
        freedom = self.counts - 1
        np.copyto(freedom, np.nan, where=freedom < 1)
        variance: Array = np.divide(self.squares, freedom, dtype=float)
        return variance
