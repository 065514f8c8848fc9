"""The P310's least and greatest distance in each of up to 32 columns."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ....frames._frame import Array
from ....frames._lens import Lens
from .models import SHAPE
from .register_file import RegisterFile

_MOST = 32
_TOO_DARK = 0xFFFF


class Segments:
    def __init__(self, registers: RegisterFile, lens: Lens) -> None:
        self._registers = registers
        self._half_height = math.tan(math.radians(lens.vfov_deg) / 2)
        self._minima: deque[Array] = deque()

    def follow(self, written: str) -> None:
        """An edge can be given as a row or as an angle, and the other follows."""
        registers, half = self._registers, SHAPE[0] / 2
        for edge, outer in (("Top", 0), ("Bottom", 1)):
            row, angle = f"{edge}Row", f"{edge}OpeningAngle"
            if written == angle:
                slope = math.tan(math.radians(min(max(registers.physical(angle), -89), 89)))
                registers[row] = min(
                    max(round(half * (1 - slope / self._half_height)) - outer, 0), SHAPE[0] - 1
                )
            elif written == row:
                slope = (1 - (registers[row] + outer) / half) * self._half_height
                registers[angle] = round(100 * math.degrees(math.atan(slope)))

    def measure(self, coded_distance: Array) -> None:
        registers = self._registers
        top, bottom = sorted((registers["TopRow"], registers["BottomRow"]))
        band, count = coded_distance[top : bottom + 1], registers["SegmentCount"]
        edges = np.arange(count + 1) * SHAPE[1] // count
        valid = (band > 1) & (band < _TOO_DARK)
        minima = np.minimum.reduceat(np.where(valid, band, _TOO_DARK).min(axis=0), edges[:-1])
        maxima = np.maximum.reduceat(np.where(valid, band, 0).max(axis=0), edges[:-1])
        for values, code, name in ((minima, 0, "Min"), (maxima, _TOO_DARK, "Max")):
            coded = np.add.reduceat((band == code).sum(axis=0), edges[:-1])
            percent = 100 * coded / (np.diff(edges) * len(band))
            values[(coded > 0) & (percent >= registers.physical(f"Segment{name}CountThreshold"))] = code
        for name, values in (("SegMinDistance0", self._steadied(minima)), ("SegMaxDistance0", maxima)):
            first = registers.map.find(name).address
            registers.words.update(enumerate([*map(int, values), *[0] * (_MOST - count)], first))

    def _steadied(self, minima: Array) -> Array:
        if self._minima and len(self._minima[0]) != len(minima):
            self._minima.clear()
        self._minima.append(minima)
        window = (
            self._registers["SegMinSlidingMedianWindowSize"] if self._registers["Mode1.SlidingMedian"] else 1
        )
        while len(self._minima) > window:
            self._minima.popleft()
        return np.sort(self._minima, axis=0)[len(self._minima) // 2]
