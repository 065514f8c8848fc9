"""Each frame's time since the first, from a camera clock that wraps after 71 minutes. No I/O."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

_WRAP_US = 1 << 32
_ASSUMED_PERIOD_US = 40_000
_LONGEST_STEP_BACK_US = 60_000_000
_COUNTER_WRAP = 1 << 16
_MOST_FRAMES_SKIPPED = 1024
_PROBES = 16
_MOST_FRAMES_BETWEEN_ANCHORS = 4096
# Bursts of two, three or four frames divide this, so that they do not distort the pace.
_PACE_FRAMES = 12
_LONGEST_STEADY_US = 300_000_000
_PACE_TOLERANCE = 0.25
_CACHED_CLOCKS = 256


class Clocks(NamedTuple):
    counter: int
    timestamp_us: int


class Timeline:
    """It reads few frames of a steady stream, and halves each stretch that could hide a wrap or a restart."""

    def __init__(self, count: int, read_clocks: Callable[[int], Clocks | None]) -> None:
        """`read_clocks` gives None for a damaged frame."""
        self._last = count - 1
        self._read_clocks = lru_cache(_CACHED_CLOCKS)(read_clocks)
        self._stride = max(min(-(-count // _PROBES), _MOST_FRAMES_BETWEEN_ANCHORS), _PACE_FRAMES)
        self._anchors = {0: 0}
        self._stretches: dict[tuple[int, int], tuple[int, bool]] = {}

    def time_us(self, index: int) -> int:
        first = index - index % self._stride
        for anchor in range(len(self._anchors) * self._stride, first + 1, self._stride):
            before = anchor - self._stride
            self._anchors[anchor] = self._anchors[before] + self._measure(before, anchor)[0]
        time_us, last = self._anchors[first], min(first + self._stride, self._last)
        while index > first and last - first > _PACE_FRAMES:
            length_us, steady = self._measure(first, last)
            if steady:
                return time_us + min(self._step_us(first, index), length_us)
            middle = (first + last) // 2
            if index < middle:
                last = middle
            else:
                time_us += self._measure(first, middle)[0]
                first = middle
        return time_us + self._walk_us(first, index)

    def _measure(self, first: int, last: int) -> tuple[int, bool]:
        """A stretch's length, and whether it keeps the pace of its first frames."""
        if last - first <= _PACE_FRAMES:
            return self._walk_us(first, last), False
        if (first, last) not in self._stretches:
            length_us = self._step_us(first, last)
            expected_us = self._step_us(first, first + _PACE_FRAMES) * (last - first) / _PACE_FRAMES
            steady = (
                expected_us <= _LONGEST_STEADY_US
                and abs(length_us - expected_us) <= _PACE_TOLERANCE * expected_us
                and self._elapsed_us(first, last) is not None
            )
            if not steady:
                middle = (first + last) // 2
                length_us = self._measure(first, middle)[0] + self._measure(middle, last)[0]
            self._stretches[first, last] = length_us, steady
        return self._stretches[first, last]

    def _walk_us(self, first: int, last: int) -> int:
        return sum(self._step_us(index, index + 1) for index in range(first, last))

    def _step_us(self, first: int, last: int) -> int:
        elapsed_us = self._elapsed_us(first, last)
        return (last - first) * _ASSUMED_PERIOD_US if elapsed_us is None else elapsed_us

    def _elapsed_us(self, first: int, last: int) -> int | None:
        """None where the clock cannot tell, as across a restart."""
        began, ended = self._clocks_near(first), self._clocks_near(last)
        if began is None or ended is None:
            return None
        elapsed_us = (ended.timestamp_us - began.timestamp_us) % _WRAP_US
        restarted = (
            ended.timestamp_us < began.timestamp_us
            and ended.counter < began.counter
            and (ended.counter - began.counter) % _COUNTER_WRAP > last - first + _MOST_FRAMES_SKIPPED
        )
        if restarted or elapsed_us > _WRAP_US - _LONGEST_STEP_BACK_US:
            return None
        return elapsed_us

    def _clocks_near(self, index: int) -> Clocks | None:
        """A damaged frame has those of the frame before it."""
        earlier = range(index, max(index - _PACE_FRAMES, -1), -1)
        return next(filter(None, map(self._read_clocks, earlier)), None)
