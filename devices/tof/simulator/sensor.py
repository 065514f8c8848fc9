"""From the true scene to a frame's channels: light, noise, the unit's own errors, and their corrections."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ....frames.frame import Array, Reason
from ..protocol.optics import range_of_setting_mm
from .board import Board, RegisterFile
from .rendering import SceneTruth

SATURATION = 20_000
# The variance of a sample: shot noise for each count of amplitude, and the noise that is always there.
_SHOT, _DARK = 0.12, 40.0
_WIGGLE_RAD = 0.03
_PIXEL_ERROR_MM = 25
_UNCALIBRATED_ERROR_MM = 120
_PHASE_COUNTS = 16384
_NOISE_POOL = 1 << 19
# Each temperature, and its linear, square and cubic coefficient.
_DRIFTS = {
    temperature: [f"TempCompGradient{power}{part}" for power in ("", "2", "3")]
    for temperature, part in (
        ("LedboardTemp", "Lim"),
        ("MainboardTemp", "Tim"),
        ("BaseboardTemp", "Baseboard"),
    )
}


@dataclass(frozen=True)
class Measurement:
    distance: Array
    """float32. NaN where `invalid` has the pixel."""
    amplitude: Array
    invalid: dict[Reason, Array]
    raw_mm: Array
    """The distance with its noise, before any correction, filter or code."""
    view: SceneTruth


class Sensor:
    """Its errors are those that the factory's registers correct, so with those only noise is left."""

    def __init__(self, registers: RegisterFile, board: Board) -> None:
        self._registers = registers
        self._board = board
        self._factory = factory = board.factory
        self._chance = np.random.default_rng(board.seed)
        self._fixed_pattern = self._gaussian()
        self._drifts = {
            temperature: [(name, factory.physical(name)) for name in names]
            for temperature, names in _DRIFTS.items()
        }
        self.filters = CameraFilters(registers)

    def measure(self, view: SceneTruth, integration_us: int, light: float) -> Measurement:
        """`light` is the share of the LEDs that shine."""
        registers = self._registers
        signal = view.amplitude * (light * integration_us / self._factory["IntegrationTime"])
        spread = np.sqrt(_SHOT * np.minimum(signal, SATURATION) + _DARK)
        amplitude = signal + spread * self._noise()
        if registers["CalibrationExtended.NoFpn"]:
            amplitude += 60 * self._fixed_pattern
        amplitude = np.abs(amplitude).clip(max=SATURATION)
        invalid = self._invalid(view, amplitude, spread)
        mm_per_rad = range_of_setting_mm(registers["ModulationFrequency"]) / (2 * np.pi)
        raw_mm = view.distance_mm + spread / np.maximum(signal, spread) * self._noise() * mm_per_rad
        distance = self._distance(view, raw_mm.copy())
        for pixels in invalid.values():
            distance[pixels] = np.nan
        if self._board.noisy:  # otherwise they could only blunt the scene's own detail
            distance = self.filters.apply(distance)
        return Measurement(distance, amplitude.astype(np.uint16), invalid, raw_mm, view)

    def _invalid(self, view: SceneTruth, amplitude: Array, spread: Array) -> dict[Reason, Array]:
        """Where reasons overlap, the later one holds."""
        registers, invalid = self._registers, {}
        if registers["ImgProcConfig.Plausibility"]:
            mismatch = 0.15 * spread
            if view.moving_edge is not None:
                mismatch[view.moving_edge] += 0.01 * amplitude[view.moving_edge]
            mismatch *= np.abs(self._noise())
            invalid[Reason.INCONSISTENT] = mismatch > registers["AkfPlausibilityCheckAmpLimit"]
        invalid[Reason.UNDEREXPOSED] = amplitude < registers["ConfidenceThresLow"]
        invalid[Reason.OVEREXPOSED] = amplitude >= min(registers["ConfidenceThresHigh"] + 1, SATURATION)
        return invalid

    def _distance(self, view: SceneTruth, distance: Array) -> Array:
        registers, factory = self._registers, self._factory
        range_mm = range_of_setting_mm(registers["ModulationFrequency"])
        mm_per_rad = range_mm / (2 * np.pi)
        true = self._wiggle(factory)
        removed = self._wiggle(registers) if registers["ImgProcConfig.Wiggling"] else (0.0, 0.0)
        if removed != true:
            for sign, (size, shift) in ((1, true), (-1, removed)):
                distance += sign * size * mm_per_rad * np.sin(view.distance_mm * (4 / mm_per_rad) + shift)
        if not registers["ImgProcConfig.Fppn"] or registers["CalibrationExtended.NoFppn"]:
            distance += _PIXEL_ERROR_MM * self._fixed_pattern
        offset = registers.offset_register
        distance += self._drift_mm() + (-factory.physical(offset) if offset else _UNCALIBRATED_ERROR_MM)
        if registers["ImgProcConfig.Gradient"]:
            distance *= registers.physical("DistCalibGradient")
        if registers["CalibrationExtended.NoDistance"]:
            distance *= 1.04
        if registers["ImgProcConfig.Offset"] and offset:
            distance += registers.physical(offset)
        distance -= np.floor(distance * (1 / range_mm)) * range_mm
        if not registers["ImgProcConfig.FrequencyScaling"]:
            distance *= registers["ModulationFrequency"] / factory["ModulationFrequency"]
        if not registers["ImgProcConfig.Millimetres"]:
            distance *= _PHASE_COUNTS / range_mm
        return distance

    @staticmethod
    def _wiggle(registers: RegisterFile) -> tuple[float, float]:
        """The size and phase, in radians, of the wiggling that these registers remove."""
        size, shift = (registers.physical(f"Linearization{name}") for name in ("Amplitude", "PhaseShift"))
        return _WIGGLE_RAD + size, shift

    def _drift_mm(self) -> float:
        registers, drift_mm = self._registers, self._board.drift_mm_per_k * self._board.heat.sensor_rise_k
        compensated = registers["ImgProcConfig.TemperatureCompensation"]
        for temperature, coefficients in self._drifts.items():
            temp_c = registers.physical(temperature)
            for power, (name, true) in enumerate(coefficients, 1):
                left = true - registers.physical(name) if compensated else true
                drift_mm += left * temp_c**power
        return drift_mm

    def _noise(self) -> Array:
        return self._gaussian() if self._board.noisy else np.zeros(self._board.model.sensor, np.float32)

    def _gaussian(self) -> Array:
        """Unit Gaussian noise. A window into a pool is far cheaper than drawing it anew."""
        height, width = self._board.model.sensor
        start = self._chance.integers(_NOISE_POOL - height * width)
        return _noise_pool()[start : start + height * width].reshape(height, width)


@cache
def _noise_pool() -> Array:
    return np.random.default_rng(0).standard_normal(_NOISE_POOL, np.float32)


# Further passes still cost the simulated camera its time, but not this computer.
_MOST_PASSES = 6
_BASE_MS = 8.0
_KERNELS = {
    "Average": ((1, 1, 1), (1, 1, 1, 1, 1)),
    "Gauss": ((1, 2, 1), (1, 4, 6, 4, 1)),
}
_SIGMA_D_MM = 20


class CameraFilters:
    """The filters that run on the camera. NaN marks an invalid pixel, and its neighbours stay unfiltered."""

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
        for name, (small, large) in _KERNELS.items():
            if registers[f"ImgProcConfig.{name}"]:
                kernel = large if registers[f"Filter{name}Config.Size"] else small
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
