"""A smooth surface through a region's depths, which needs no lens, and the rule for "not flat"."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..frame import Array
from .intervals import quick_quantile, sum_of_products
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
    return quick_quantile(np.abs(bends, out=bends), 0.25) / _SMALLEST_QUARTER / math.sqrt(6)


@dataclass(frozen=True, eq=False)
class Surface:
    """The smooth surface that fits one frame's region."""

    rms_mm: float
    weights: Array
    terms: Array = field(repr=False)
    depth: Array = field(repr=False)
    used: Array = field(repr=False)

    @property
    def distance_mm(self) -> float:
        """Where its constant lies."""
        return math.sqrt(self.weights[0])

    @property
    def residuals_mm(self) -> Array:
        """Those of the pixels that are no outliers."""
        residuals: Array = _residuals(self.terms, self.weights, self.depth)[self.used]
        return residuals


class SurfaceFitter:
    """Fits a quadratic surface whose constant lies on the rays' axis, or else in the region's middle.

    A wall's squared distance is quadratic across the image, so this needs no exact lens.
    """

    def __init__(self, shape: tuple[int, int], rays: Array | None = None) -> None:
        rows, columns = np.indices(shape)
        x, y = columns - columns.mean(), rows - rows.mean()
        if rays is not None and np.isfinite(rays).all():
            x, y = rays[..., 0] / rays[..., 2], rays[..., 1] / rays[..., 2]
        x, y = x.ravel() / (np.abs(x).max() or 1), y.ravel() / (np.abs(y).max() or 1)
        self._terms = np.array([np.ones(x.size), x, y, x * x, x * y, y * y])
        self._all_products = _products(self._terms)

    def fit(self, depth: Array) -> Surface | None:
        """None if the valid pixels are too few, or do not surround the place of the constant."""
        terms, depth = self._terms, depth.astype(float).ravel()
        used = np.isfinite(depth)
        holes = np.flatnonzero(~used)
        depth[holes] = 0
        sums = np.einsum("ti,i->t", terms, depth * depth)
        if (weights := self._solve(used, sums)) is None:
            return None
        residuals = _residuals(terms, weights, depth)
        residuals[holes] = 0
        rms_mm = math.sqrt(sum_of_products(residuals, residuals) / (depth.size - len(holes) - 6))
        outliers = np.flatnonzero(np.abs(residuals, out=residuals) > 4 * rms_mm + 1e-6)
        if len(outliers):
            used[outliers] = False
            weights = self._solve(used, sums - terms[:, outliers] @ depth[outliers] ** 2)
        if weights is None or not weights[0] > 0:
            return None
        return Surface(rms_mm, weights, terms, depth, used)

    def _solve(self, used: Array, sums: Array) -> Array | None:
        count = np.count_nonzero(used)
        if count < FEWEST_PIXELS:
            return None
        if 2 * count > used.size:  # it is quicker to take the few holes out
            products = self._all_products - _products(self._terms.compress(~used, axis=1))
        else:
            products = _products(self._terms.compress(used, axis=1))
        inverse = np.linalg.pinv(products, hermitian=True)
        if not 0 < inverse[0, 0] < 2 or inverse[0] @ products[:, 0] < 0.999:
            return None
        weights: Array = inverse @ sums
        return weights


def _products(terms: Array) -> Array:
    products: Array = np.einsum("si,ti->st", terms, terms)  # not BLAS, for the reason of `sum_of_products`
    return products


def _residuals(terms: Array, weights: Array, depth: Array) -> Array:
    fitted: Array = np.einsum("ti,t->i", terms, weights)
    np.sqrt(np.maximum(fitted, 0, out=fitted), out=fitted)
    return np.subtract(depth, fitted, out=fitted)
