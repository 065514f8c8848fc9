"""Automatic exposure. The manuals name its registers but not its algorithm, so this is a plain PID."""

from __future__ import annotations

import math

import numpy as np

from ....frames._frame import Array
from .register_file import RegisterFile

_GRID = 5
_WEIGHTS = [f"AecAvgWeight{area // 4}.Area{area + 1}" for area in range(_GRID**2)]


class AutoExposure:
    def __init__(self, registers: RegisterFile) -> None:
        self._registers = registers
        self._sum = self._previous = 0.0

    def steer(self, amplitude: Array) -> None:
        registers = self._registers
        weights = np.array([registers[name] for name in _WEIGHTS])
        if not weights.any():
            return
        height, width = amplitude.shape
        areas = amplitude.reshape(_GRID, height // _GRID, _GRID, width // _GRID).mean(axis=(1, 3))
        mean = np.average(areas.ravel(), weights=weights)
        error = math.log(max(registers["AecAmpTarget"], 1) / max(mean, 1))
        self._sum = 0.5 * self._sum + error  # it leaks, so that it doesn't wind up at a limit
        terms = {"AecKp": error, "AecKi": self._sum, "AecKd": error - self._previous}
        self._previous = error
        largest = registers["AecTintStepMax"] / 100
        step = min(max(sum(registers[gain] / 100 * term for gain, term in terms.items()), -largest), largest)
        now_us, shortest_us = registers["IntegrationTime"], registers.map.find("IntegrationTime").limits[0]
        registers["IntegrationTime"] = max(
            min(now_us + int(now_us * step), registers["AecTintMax"]), shortest_us
        )
