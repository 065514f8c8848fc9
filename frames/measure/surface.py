"""A smooth surface through a region's depths, which needs no lens, and the rule for "not flat"."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..frame import Array
from .movement import FEWEST_PIXELS

# A flat target's RMS stays below this share of its depth, or else below this many times its noise.
_FLAT_SHARE, _FLAT_NOISES = 0.02, 3
# Pixels this far apart share little through a camera's 3×3 or 5×5 filter.
_APART_PX = 4
# A quarter of normal values lie within this many deviations. In a room, most pixels may be near some edge.
_SMALLEST_QUARTER = 0.3186


def looks_flat(rms_mm: float, noise_mm: float, depth_mm: float) -> bool:
    """Whether a flat target at this depth, and with this noise, could give this RMS."""
    return rms_mm <= max(_FLAT_NOISES * noise_mm, _FLAT_SHARE * depth_mm)


def neighbour_scatter_mm(values: Array) -> float:
    """The noise that pixels show against their neighbours in reading order, or 0 if they are too few."""
    if values.size <= 2 * _APART_PX:
        return 0
    bends = values[: -2 * _APART_PX] - 2 * values[_APART_PX:-_APART_PX] + values[2 * _APART_PX :]
    return float(np.quantile(np.abs(bends), 0.25)) / _SMALLEST_QUARTER / math.sqrt(6)


def surface_terms(shape: tuple[int, int], rays: Array | None = None) -> Array:
    """For each pixel, the terms of a quadratic surface. Its constant lies on the rays' axis, or else in the middle."""
    rows, columns = np.indices(shape)
    x, y = columns - columns.mean(), rows - rows.mean()
    if rays is not None and np.isfinite(rays).all():
        x, y = rays[..., 0] / rays[..., 2], rays[..., 1] / rays[..., 2]
    x, y = x.ravel() / (np.abs(x).max() or 1), y.ravel() / (np.abs(y).max() or 1)
    return np.column_stack([np.ones(x.size), x, y, x * x, x * y, y * y])


@dataclass(frozen=True, eq=False)
class Surface:
    """The smooth surface that fits one frame's region."""

    distance_mm: float
    """Where its constant lies."""
    rms_mm: float
    residuals_mm: Array


def fit_surface(terms: Array, depth: Array) -> Surface | None:
    """None if the valid pixels are too few, or do not surround the place of the constant.

    A wall's squared distance is quadratic across the image, so this needs no exact lens.
    """
    depth = depth.ravel().astype(float)
    used = np.isfinite(depth)
    for last in (False, True):
        known, values = terms[used], depth[used]
        if values.size < FEWEST_PIXELS:
            return None
        inverse = np.linalg.pinv(known.T @ known, hermitian=True)
        if not 0 < inverse[0, 0] < 2 or inverse[0] @ known.T @ known[:, 0] < 0.999:
            return None
        weights = inverse @ (values**2 @ known)
        residuals = values - np.sqrt(np.maximum(known @ weights, 0))
        if not last:
            rms_mm = math.sqrt(float(residuals @ residuals) / (values.size - 6))
            used[used] = np.abs(residuals) <= 4 * rms_mm + 1e-6
    return Surface(math.sqrt(weights[0]), rms_mm, residuals) if weights[0] > 0 else None
