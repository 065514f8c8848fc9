"""Merging the exposures of a burst into one frame, which holds both the dark and the bright things."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .averaging import frames_between, in_type_of
from .frame import Array, Frame
from .geometry import has_depth

MERGED = "merged_exposures"
"""The key in a merged frame's `meta` that counts its exposures."""

_GEOMETRY = ("distance", "x", "y", "z")
# Exposures that differ by more than this share of the depth have not seen the same surface.
_SAME_SURFACE = 0.05


def merge_exposures(burst: Sequence[Frame]) -> Frame:
    """One frame with each pixel that any exposure has. Its header and its amplitudes are those of the longest."""
    if len(burst) == 1:
        return burst[0]
    longest, *shorter = sorted(burst, key=_time_us, reverse=True)
    leading = "distance" if "distance" in longest else "z"
    names = [name for name in longest.channels if name != "colour"]
    values = {name: longest[name].astype(np.float32) for name in names}
    weights = longest["valid"].astype(np.float32)
    for frame in shorter:
        ratio = _time_us(frame) / _time_us(longest)
        # The noise falls with the amplitude, and that grows with the time.
        weight = np.float32(ratio**2)
        fills = frame["valid"] & (weights == 0)
        apart = np.abs(frame[leading] - values[leading])
        agrees = frame["valid"] & ~fills & (apart <= _SAME_SURFACE * values[leading])
        weights += weight * (fills | agrees)
        # Whole pictures are much quicker to compute than pixels that a mask picks out. The others are not used.
        with np.errstate(all="ignore"):
            share = weight / weights
            for name, merged in values.items():
                sent = frame[name].astype(np.float32)
                if name == "amplitude":
                    sent /= ratio
                np.copyto(merged, sent, where=fills)
                if name in _GEOMETRY:
                    sent -= merged
                    sent *= share
                    np.add(merged, sent, out=merged, where=agrees)
    channels: dict[str, Array] = {name: in_type_of(longest[name], values[name]) for name in names}
    for frame in burst:
        if "colour" in frame:
            channels["colour"] = frame["colour"]
    meta = {key: value for key, value in longest.meta.items() if key != "sequence"}
    reason = np.where(weights == 0, longest.reason, np.uint8(0))
    return replace(burst[0], channels=channels, reason=reason, meta=meta | {MERGED: len(burst)})


def _time_us(frame: Frame) -> float:
    return float(frame.meta.get("integration_time_us", 0)) or 1.0


def _layout(frame: Frame) -> object:
    return frame.shape, frame.channels.keys() - {"colour"}


class BurstMerger:
    """Takes a stream's frames, and gives one for each whole burst. A burst that has lost a frame is left out."""

    def __init__(self) -> None:
        self.awaits_rest = False
        """Whether the latest frame directly follows a finished burst, or carries its successor on."""
        self._by_lens: dict[object, _Burst] = {}
        self._last: Frame | None = None

    def add(self, frame: Frame) -> list[Frame]:
        """The frames that are now complete."""
        follows = self._last is not None and frames_between(self._last, frame) == 1
        self._last = frame
        if MERGED in frame.meta or not has_depth(frame):
            return [frame]
        burst = self._by_lens.setdefault(frame.meta.get("lens_index", 0), _Burst())
        ready = burst.add(frame, follows)
        self.awaits_rest = follows and (bool(ready) or self.awaits_rest)
        return ready

    def so_far(self, frame: Frame) -> Frame:
        """What has come of the burst of the latest frame, merged."""
        return merge_exposures(self._by_lens[frame.meta.get("lens_index", 0)].held or [frame])

    def finish(self) -> list[Frame]:
        """At the end of the stream: what was held only because more might have followed."""
        return [frame for burst in self._by_lens.values() for frame in burst.take_whole()]


class _Burst:
    """No header tells a burst's length, so the first one ends only where the second begins."""

    def __init__(self) -> None:
        self.held: list[Frame] = []
        self._length = 0
        self._length_known = self._given = False

    def add(self, frame: Frame, follows: bool) -> list[Frame]:
        place, ready = int(frame.meta.get("sequence", 0)), []
        if place == 0:
            if follows and self.held:
                self._length = len(self.held)
            ready = self.take_whole()
            self.held, self._length_known = [frame], self._length > 0
        elif follows and len(self.held) == place and _layout(self.held[0]) == _layout(frame):
            self.held.append(frame)
        else:
            self.held = []
        self._length, self._given = max(self._length, place + 1), False
        if self._length_known:
            ready += self.take_whole()
        return ready

    def take_whole(self) -> list[Frame]:
        if self._given or not self.held or len(self.held) < self._length:
            return []
        self._given = True
        return [merge_exposures(self.held)]


def merged_bursts(frames: Iterable[Frame]) -> Iterator[Frame]:
    """One frame for each whole burst. Frames that belong to none pass as they are."""
    merger = BurstMerger()
    for frame in frames:
        yield from merger.add(frame)
    yield from merger.finish()
