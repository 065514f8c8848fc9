"""The filters that run on the camera. NaN marks an invalid pixel, and its neighbours stay unfiltered."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ....frames._frame import Array
from .register_file import RegisterFile

# Further passes still cost the simulated camera its time, but not this computer.
_MOST_PASSES = 6
_BASE_MS = 8.0
_KERNELS = {
    "Average": ((1, 1, 1), (1, 1, 1, 1, 1)),
    "Gauss": ((1, 2, 1), (1, 4, 6, 4, 1)),
}
_SIGMA_D_MM = 20


class Filters:
    def __init__(self, registers: RegisterFile) -> None:
        self._registers = registers
        self._latest: deque[Array] = deque()

    @property
    def cost_s(self) -> float:
        """What a frame costs the camera's processor."""
        return (_BASE_MS + sum(passes * pass_ms for _, passes, pass_ms in self._enabled())) / 1000

    def apply(self, distance: Array) -> Array:
        for one_pass, passes, _ in self._enabled():
            for _ in range(min(passes, _MOST_PASSES)):
                distance = _or_else(one_pass(distance), distance)
        if not self._registers["ImgProcConfig.SlidingAverage"]:
            self._latest.clear()
            return distance
        self._latest.append(distance)
        while len(self._latest) > min(max(self._registers["FilterSlafConfig.Window"], 1), 20):
            self._latest.popleft()
        return _or_else(np.mean(self._latest, axis=0), distance)

    def _enabled(self) -> Iterator[tuple[Callable[[Array], Array], int, float]]:
        """Each filter, its passes, and the milliseconds that a pass takes."""
        registers = self._registers
        if registers["ImgProcConfig.Median"]:
            yield _median, registers["FilterMedianConfig.Iterations"], 2.0
        for name, kernels in _KERNELS.items():
            if registers[f"ImgProcConfig.{name}"]:
                kernel = kernels[bool(registers[f"Filter{name}Config.Size"])]
                yield partial(_blur, kernel), registers[f"Filter{name}Config.Iterations"], len(kernel) * 0.7
        if registers["ImgProcConfig.Bilateral"]:
            radius, data = (max(registers[f"FilterBilateralConfig.Sigma{each}"], 0.1) for each in "RD")
            passes = registers["FilterBilateralConfig.Iterations"]
            yield partial(_bilateral, radius, data * _SIGMA_D_MM), passes, 6.0


def _or_else(filtered: Array, unfiltered: Array) -> Array:
    np.copyto(filtered, unfiltered, where=np.isnan(filtered))
    return filtered


def _middle(a: Array, b: Array, c: Array) -> Array:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def _median(image: Array) -> Array:
    """3 × 3, from sorted columns. The image is taken as one long row, which numpy runs through fastest."""
    width, flat = image.shape[1], image.reshape(-1)
    above, here, below = flat[: -2 * width], flat[width:-width], flat[2 * width :]
    low, high = np.minimum(above, here), np.maximum(above, here)
    low, middle, high = (
        np.minimum(low, below),
        np.maximum(low, np.minimum(high, below)),
        np.maximum(high, below),
    )
    result = image.copy()
    result.reshape(-1)[width + 1 : -width - 1] = _middle(
        np.maximum(np.maximum(low[:-2], low[1:-1]), low[2:]),
        _middle(middle[:-2], middle[1:-1], middle[2:]),
        np.minimum(np.minimum(high[:-2], high[1:-1]), high[2:]),
    )
    result[:, 0], result[:, -1] = image[:, 0], image[:, -1]
    return result


def _blur(kernel: tuple[int, ...], image: Array) -> Array:
    height, width = image.shape
    padded = np.pad(image, len(kernel) // 2, mode="edge")
    rows = sum(weight * padded[at : at + height] for at, weight in enumerate(kernel))
    both = sum(weight * np.asarray(rows)[:, at : at + width] for at, weight in enumerate(kernel))
    return np.asarray(both) / sum(kernel) ** 2


def _bilateral(sigma_pixels: float, sigma_mm: float, image: Array) -> Array:
    height, width = image.shape
    padded = np.pad(image, 1, mode="edge")
    change, weights = np.zeros_like(image), np.zeros_like(image)
    for row, column in np.ndindex(3, 3):
        step = padded[row : row + height, column : column + width] - image
        apart = ((row - 1) ** 2 + (column - 1) ** 2) / sigma_pixels**2
        weight = np.exp(-0.5 * np.minimum(np.square(step / sigma_mm) + apart, 60))
        change += weight * step
        weights += weight
    return image + change / weights
