"""The temporal average, which starts again in each pixel that has moved."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .frame import Array, Frame
from .progress import Progress
from .strips import replace_unless, strips

# A pixel's mean step between frames is 1.13 deviations of its noise, so a jump is about five deviations.
_JUMP_STEPS = 4
_STEPS_REMEMBERED = 16
# A pixel's first steps say little of its noise, which may be this many times the usual one.
_NOISIEST_AT_FIRST = 5
_SAMPLED_PIXELS = 1000


class _Sample(NamedTuple):
    """What one frame has added to the sums. Its arrays are flat."""

    position: int
    kept_bits: Array
    channels: list[Array]


class Average:
    """Running sums of each pixel's valid samples among the last `length` frames that the device took."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._last: Frame | None = None
        self._position = 0
        self._start([np.zeros(0)])

    def clear(self) -> None:
        self._last = None

    def _start(self, channels: list[Array]) -> None:
        pixels = channels[0].size
        self._history: deque[_Sample] = deque()
        self._sums = [
            np.zeros(pixels, np.float32 if _is_narrow(channel) else np.float64) for channel in channels
        ]
        self._counts = np.zeros(pixels, np.uint8)
        self._ages = np.zeros(pixels, np.uint8)
        """How many positions ago each pixel last started again. Beyond `length`, it is not exact."""
        self._jumps = _Jumps(channels[0])

    def add(
        self, frame: Frame, channels: Mapping[str, Array], keep: Array, exposures: int = 1
    ) -> dict[str, Array]:
        """Each channel's mean. The first tells what has moved. A frame stands for `exposures` of the device's."""
        sent, kept = [channel.ravel() for channel in channels.values()], keep.ravel()
        step = None if self._last is None else frames_between(self._last, frame)
        if step is None or step >= self._length * exposures:
            self._start(sent)
        else:
            self._move_on(max(step // exposures, 1))
        self._last = frame
        samples = [_zero_unless(kept, channel) for channel in sent]
        self._history.append(_Sample(self._position, np.packbits(kept), samples))
        known = kept & (self._counts > 0)
        sampled = _evenly_among(known)
        self._jumps.begin(samples[0], sampled)
        means = [np.empty_like(channel) for channel in sent]
        for strip in strips(kept.size):
            values = [sample[strip].astype(np.float32, copy=False) for sample in samples]
            self._add_strip(strip, values, kept[strip], known[strip], [mean[strip] for mean in means])
        self._jumps.finish(samples[0], kept, sampled)
        for mean, channel in zip(means, sent, strict=True):
            replace_unless(kept, mean, channel)
        return {name: mean.reshape(keep.shape) for name, mean in zip(channels, means, strict=True)}

    def _move_on(self, positions: int) -> None:
        """Counting by the device's frames, not ours, also forgets the past after a seek forwards."""
        self._position += positions
        np.minimum(self._ages, np.full_like(self._ages, self._length), out=self._ages)
        self._ages += np.uint8(positions)
        while self._history and self._history[0].position <= self._position - self._length:
            oldest = self._history.popleft()
            counted = self._ages >= self._position - oldest.position
            self._counts -= np.unpackbits(oldest.kept_bits, count=counted.size) & counted.view(np.uint8)
            for sums, sample in zip(self._sums, oldest.channels, strict=True):
                np.subtract(sums, _zero_unless(counted, sample), out=sums)

    def _add_strip(
        self, strip: slice, values: list[Array], kept: Array, known: Array, means: list[Array]
    ) -> None:
        counts, sums = self._counts[strip], [each[strip] for each in self._sums]
        with np.errstate(divide="ignore", invalid="ignore"):  # the mean of no samples is never used
            mean_before = counts.astype(np.float32)
            np.divide(sums[0], mean_before, out=mean_before, dtype=np.float32)
            moved = np.flatnonzero(self._jumps.find(strip, values[0], mean_before, known))
            for each in (counts, self._ages[strip], *sums):
                each[moved] = 0
            counts += kept.view(np.uint8)
            for total, value, mean in zip(sums, values, means, strict=True):
                np.add(total, value, out=total)
                exact = counts.astype(total.dtype)
                np.divide(total, exact, out=exact)
                mean[:] = np.rint(exact, out=exact) if _is_narrow(mean) else in_type_of(mean, exact)


def _is_narrow(channel: Array) -> bool:
    """Whether float32 holds the sum of 100 of its values exactly. With others it would drift over the hours."""
    return channel.dtype.kind in "iu" and channel.itemsize <= 2 and channel.dtype.isnative


def _sample_type(channel: Array) -> DTypeLike:
    """Narrow whole numbers stay so, which keeps the history small."""
    return channel.dtype if _is_narrow(channel) else np.float32


def _zero_unless(kept: Array, values: Array) -> Array:
    """A copy with 0 in the other pixels, even for NaN, since it is the bits that are multiplied."""
    values = values.astype(_sample_type(values), copy=False)
    return np.asarray(values.view(f"u{values.itemsize}") * kept).view(values.dtype)


def _evenly_among(mask: Array) -> Array:
    """The places of up to `_SAMPLED_PIXELS` of the mask's pixels, found from its gaps, which are usually fewer."""
    gaps = np.flatnonzero(~mask)
    count = mask.size - gaps.size
    ranks = np.arange(0, count, 1 + count // _SAMPLED_PIXELS)
    return ranks + np.searchsorted(gaps - np.arange(gaps.size), ranks, side="right")


class _Jumps:
    """Learns each pixel's noise from its steps between frames, to tell a movement from it."""

    def __init__(self, channel: Array) -> None:
        self._previous = np.zeros(channel.size, _sample_type(channel))
        """Each pixel's last valid sample."""
        self._noise = np.zeros(channel.size, np.float32)
        self._steps = np.zeros(channel.size, np.uint8)
        self._finest = 0.5 if channel.dtype.kind in "iu" else 0.001
        self._usual = 0.0
        """The median step in the picture, which a pixel's own few steps may fall short of by chance."""

    def begin(self, values: Array, sampled: Array) -> None:
        """Before a frame's strips. `sampled` are some of the pixels that have both a value and a past."""
        if not self._usual:
            self._take_usual(np.abs(values[sampled].astype(np.float32) - self._previous[sampled]))

    def finish(self, values: Array, kept: Array, sampled: Array) -> None:
        """After a frame's strips. `values` are 0 where they are not kept."""
        self._previous *= ~kept
        self._previous += values
        self._take_usual(self._noise[sampled])

    def find(self, strip: slice, values: Array, mean: Array, known: Array) -> Array:
        """Which pixels of the strip have moved. It overwrites `mean`."""
        previous, noise, steps = self._previous[strip], self._noise[strip], self._steps[strip]
        # Most lines work in place, which takes half the time of filling a new array.
        step = previous.astype(np.float32)
        step -= values
        np.abs(step, out=step)
        learning = known & (steps < _STEPS_REMEMBERED)
        # Once all have their full number of steps, one number does for the strip.
        before: Array | np.float32
        after: Array | np.float32
        before = after = np.float32(_STEPS_REMEMBERED)
        if learning.any():
            before = steps.astype(np.float32)
            steps += learning.view(np.uint8)
            after = (steps + (steps == 0)).astype(np.float32)
        doubt = 1 / (before + 1)
        limit = np.full_like(noise, np.maximum(self._usual * _NOISIEST_AT_FIRST * doubt, self._usual))
        np.maximum(limit, noise, out=limit)
        limit *= _JUMP_STEPS * (1 + 2 * doubt)
        mean -= values
        moved: Array = known & (np.abs(mean, out=mean) > limit)
        np.minimum(step, limit, out=step)
        step -= noise
        step /= after
        step *= known
        noise += step
        return moved

    def _take_usual(self, steps: Array) -> None:
        if steps.size:
            self._usual = max(float(np.median(steps)), self._finest)


def showing_fill(frames: Iterable[Frame], length: int | None, progress: Progress) -> Iterator[Frame]:
    """The frames on their way into an average of this length. Those that only fill it are reported."""
    for number, frame in enumerate(frames, 1):
        if number < (length or 1):
            progress.report(None, f"Filling the average: frame {number} of {length}")
        yield frame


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
