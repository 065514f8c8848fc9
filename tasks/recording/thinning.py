"""A curve of any length in a fixed amount of memory, with its spikes and its gaps."""

from __future__ import annotations

import math
from typing import NamedTuple

MOST_STRETCHES = 2000


class Sample(NamedTuple):
    number: int
    """Its place in the whole curve, such as a frame's index."""
    time_s: float
    value: float
    """NaN in a gap."""


def _telling(samples: list[Sample]) -> list[Sample]:
    """The lowest, the highest, and the first gap."""
    known = [each for each in samples if not math.isnan(each.value)]
    kept = [each for each in samples if math.isnan(each.value)][:1]
    if known:
        kept += {min(known, key=_value), max(known, key=_value)}
    return kept


def _value(sample: Sample) -> float:
    return sample.value


class ThinnedCurve:
    """It cuts the curve into stretches of equal length, which doubles whenever there are too many."""

    def __init__(self, most_stretches: int = MOST_STRETCHES) -> None:
        self._most = most_stretches + most_stretches % 2
        self._stretches: list[list[Sample]] = []
        self._length = 1
        self._open: list[Sample] = []
        self._ends: list[Sample] = []

    def add(self, sample: Sample) -> None:
        self._ends = [*self._ends[:1], sample]
        self._open.append(sample)
        if len(self._open) < self._length:
            return
        self._stretches.append(_telling(self._open))
        self._open = []
        if len(self._stretches) == self._most:
            pairs = zip(self._stretches[::2], self._stretches[1::2], strict=True)
            self._stretches = [_telling(first + second) for first, second in pairs]
            self._length *= 2

    def samples(self) -> list[Sample]:
        """In their order, from the very first to the very last."""
        stretches = [*self._stretches, _telling(self._open), self._ends]
        return sorted({each for stretch in stretches for each in stretch})
