"""The statistics behind each figure's 95 % interval."""

from __future__ import annotations

import math

import numpy as np

from ..frame import Array

CONFIDENCE = 0.95


def student_t(freedom: float) -> float:
    """How many standard errors reach to the edge of a 95 % interval, with these degrees of freedom."""
    if freedom < 3:
        return 12.706 if freedom < 2 else 4.303
    # The Cornish-Fisher expansion, which is within 0.2 % from three degrees on.
    return 1.95996 + 2.37227 / freedom + 2.8225 / freedom**2 + 2.5558 / freedom**3 + 1.5895 / freedom**4


def memory_factor(residuals: Array) -> float:
    """By how much the variance of a mean grows because each value resembles the one before."""
    if residuals.size < 8 or not (total := float(residuals @ residuals)):
        return 1.0
    likeness = min(float(residuals[1:] @ residuals[:-1]) / total, 0.97)
    return (1 + likeness) / (1 - likeness) if likeness > 2 / math.sqrt(residuals.size) else 1.0


def uncertainty_of_mean(values: Array) -> float | None:
    """Half the width of the 95 % interval of a series' mean, or None if its values show no scatter."""
    values = values[np.isfinite(values)]
    if values.size < 2 or not np.ptp(values):
        return None
    memory = memory_factor(values - values.mean())
    error = float(values.std(ddof=1)) * math.sqrt(memory / values.size)
    return student_t(values.size / memory - 1) * error


def quick_quantile(values: Array, share: float) -> float:
    """np.quantile of a row of finite values. That takes far longer, as it looks for NaN and selects twice."""
    place = share * (values.size - 1)
    rank = math.ceil(place)
    parted = np.partition(values, rank)
    above = float(parted[rank])
    if rank == place:
        return above
    return above - (rank - place) * (above - float(parted[:rank].max()))


def quick_median(values: Array) -> float:
    """The median of a row of finite values."""
    return quick_quantile(values, 0.5)


def image_quantiles(image: Array, *shares: float) -> list[float]:
    """Those of an image's finite values, of which it needs one."""
    values = image[np.isfinite(image)]
    return [quick_quantile(values, share) for share in shares]


def sum_of_products(one: Array, other: Array) -> float:
    """`one @ other` for long rows. BLAS would wake threads, which then spin on every core."""
    return float(np.einsum("i,i", one, other))


def robust_deviation(values: Array) -> float:
    """The standard deviation of normal values, which outliers do not change."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values)))) if values.size else 0.0
