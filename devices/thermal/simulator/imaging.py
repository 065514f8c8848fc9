"""The arithmetic of a simulated module. Where the manual names a function but not its formula, this is a guess."""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....frames.frame import Array
from ..state import Metering, Scaling

# Accelerated output scales a frame with the window of the one before, so that window leaves room for noise.
HEADROOM_DK = 5

_GAUSS_SIDE = math.exp(-math.pi / 4)  # one pixel from the middle, at the manual's sigma of √(2/π)
_KERNELS = {2: (1.0, 1.0, 1.0), 4: (1.0, 2.0, 1.0), 6: (_GAUSS_SIDE, 1.0, _GAUSS_SIDE)}
MEDIAN = 8


def filtered(image: Array, kind: int) -> Array:
    """By CONTROL6.Filter, over 3 × 3 pixels."""
    if kind != MEDIAN and kind not in _KERNELS:
        return image
    around = sliding_window_view(np.pad(image, 1, mode="edge"), (3, 3))
    if kind == MEDIAN:
        return np.median(around, axis=(2, 3))
    kernel = np.outer(_KERNELS[kind], _KERNELS[kind])
    return (around * kernel).sum(axis=(2, 3)) / kernel.sum()


def centre(image: Array, height: int, width: int) -> Array:
    top, left = (image.shape[0] - height) // 2, (image.shape[1] - width) // 2
    return image[top : top + height, left : left + width]


def metered_window(
    image: Array, metering: int, scaling: int, channel_0_dk: int, room_dk: int
) -> tuple[int, int]:
    """The ends that automatic scaling would choose, in 0.1 K."""
    seen = (centre(image, 8, 8) if metering == Metering.SPOT else image).ravel()
    if metering == Metering.CENTRE:
        seen = np.append(seen, centre(image, image.shape[0] // 2, image.shape[1] // 2))
    low, high = float(seen.min()), float(seen.max())
    if scaling in (Scaling.MEAN, Scaling.CHANNEL_0):
        middle = float(seen.mean()) if scaling == Scaling.MEAN else channel_0_dk
        reach = max(high - middle, middle - low)
        low, high = middle - reach, middle + reach
    return max(math.floor(low) - room_dk, 0), min(math.ceil(high) + room_dk, 0xFFFF)


def pattern(kind: int, shape: tuple[int, ...], depth_bits: int) -> Array:
    """By CONTROL3.TestPattern."""
    rows, columns = np.indices(shape)
    index, top = rows * shape[1] + columns, (1 << depth_bits) - 1
    patterns = {
        1: index & top,
        2: 1 << index % depth_bits,
        3: rows // 4 % 2 * top,
        4: columns // 4 % 2 * top,
    }
    return patterns.get(kind, (rows // 4 + columns // 4) % 2 * top)
