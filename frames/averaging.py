"""The temporal average, which starts again in each pixel that has moved."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping

import numpy as np

from .frame import Array, Frame

# A pixel's mean step between frames is 1.13 deviations of its noise, so a jump is about five deviations.
_JUMP_STEPS = 4
_STEPS_REMEMBERED = 16
# A pixel's first steps say little of its noise, which may be this many times the usual one.
_NOISIEST_AT_FIRST = 5
_SAMPLED_PIXELS = 1000


class Average:
    """Running sums of each pixel's valid samples among the last `length` frames that the device took."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._history: deque[tuple[int, Array]] = deque()
        self._sums: Array = np.zeros(0)
        self._since: Array = np.zeros(0)
        """The position at which each pixel last started again."""
        self._jumps = _Jumps((0,), whole=False)
        self._last: Frame | None = None
        self._position = 0

    def clear(self) -> None:
        self._last = None

    def add(
        self, frame: Frame, channels: Mapping[str, Array], keep: Array, exposures: int = 1
    ) -> dict[str, Array]:
        """Each channel's mean. The first tells what has moved. A frame stands for `exposures` of the device's."""
        sample = np.stack([keep, *channels.values()], dtype=np.float32)
        np.copyto(sample, 0, where=~keep)
        step = None if self._last is None else frames_between(self._last, frame)
        if step is None or step >= self._length * exposures:
            self._history.clear()
            self._sums = np.zeros(sample.shape)  # float32 would drift over hours of adding and taking away
            self._since = np.zeros(keep.shape, np.int64)
            self._jumps = _Jumps(keep.shape, whole=next(iter(channels.values())).dtype.kind in "iu")
        self._last = frame
        self._position += max((step or 0) // exposures, 1)
        # Counting by the device's frames, not ours, also forgets the past after a seek forwards.
        while self._history and self._history[0][0] <= self._position - self._length:
            position, oldest = self._history.popleft()
            oldest *= self._since <= position
            self._sums -= oldest
        counts = self._sums[0]
        mean_before = np.divide(self._sums[1], np.maximum(counts, 1), dtype=np.float32)
        moved = np.flatnonzero(self._jumps.find(sample[1], mean_before, keep, counts > 0))
        self._sums.reshape(len(sample), -1)[:, moved] = 0
        self._since.put(moved, self._position)
        self._history.append((self._position, sample))
        self._sums += sample
        means = self._sums[1:] / np.maximum(counts, 1)
        return {
            name: in_type_of(old, np.where(keep, mean, old))
            for (name, old), mean in zip(channels.items(), means, strict=True)
        }


class _Jumps:
    """Learns each pixel's noise from its steps between frames, to tell a movement from it."""

    def __init__(self, shape: tuple[int, ...], *, whole: bool) -> None:
        self._previous, self._noise, self._steps, self._limit = np.zeros((4, *shape), np.float32)
        self._finest = 0.5 if whole else 0.001
        self._usual: float | None = None
        """The median step in the picture, which a pixel's own few steps may fall short of by chance."""

    def find(self, values: Array, mean: Array, keep: Array, has_past: Array) -> Array:
        known = keep & has_past
        step = np.abs(values - self._previous)
        np.copyto(self._previous, values, where=keep)
        if not known.any():
            return known
        if self._usual is None:
            self._usual = self._median(step, known)
        doubt = 1 / (self._steps + 1)
        limit = np.maximum(self._noise, self._usual, out=self._limit)
        np.maximum(limit, self._usual * _NOISIEST_AT_FIRST * doubt, out=limit)
        limit *= _JUMP_STEPS * (1 + 2 * doubt)
        moved: Array = known & (np.abs(values - mean) > limit)
        self._steps += known & (self._steps < _STEPS_REMEMBERED)
        np.minimum(step, limit, out=step)
        step -= self._noise
        step *= known
        step /= np.maximum(self._steps, 1)
        self._noise += step
        self._usual = self._median(self._noise, known)
        return moved

    def _median(self, steps: Array, known: Array) -> float:
        some = steps[known]
        return max(float(np.median(some[:: 1 + some.size // _SAMPLED_PIXELS])), self._finest)


def frames_between(earlier: Frame, later: Frame) -> int | None:
    """How far the stream moved on, or None if it went back or stood still."""
    step = later.counter - earlier.counter
    if later.host_time_ns < earlier.host_time_ns or (
        later.host_time_ns == earlier.host_time_ns and step <= 0
    ):
        return None
    if step < 0:  # the counter wrapped, at a width that differs between devices
        step += 1 << earlier.counter.bit_length()
    return max(step, 1)


def in_type_of(old: Array, new: Array) -> Array:
    """`new` in the type of `old`, rounded and clipped where that holds whole numbers."""
    if old.dtype.kind in "iu" and new.dtype != old.dtype:
        limits = np.iinfo(old.dtype)
        new = np.clip(np.rint(new), limits.min, limits.max)
    return new.astype(old.dtype, copy=False)
