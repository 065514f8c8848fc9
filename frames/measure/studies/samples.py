"""The doubts of a long run, from short samples of it that are judged like any still scene."""

from __future__ import annotations

import numpy as np

from ...frame import Frame
from ..regions import Region
from ..stillness import Accumulator

_SAMPLE_FRAMES, _EVERY_FRAMES = 20, 200
# For this long, even a quick drift is nearly a straight line.
_LONGEST_SAMPLE_S = 10


class RunSamples:
    """Judges a few frames now and then, with the drift taken out."""

    def __init__(self, region: Region) -> None:
        self._region, self._count = region, 0
        self._sample: list[tuple[Frame, float, float]] = []
        self._doubts: dict[str, str] = {}

    def add(self, frame: Frame, time_s: float, distance_mm: float) -> None:
        sample = self._sample
        if sample and (len(sample) == _SAMPLE_FRAMES or time_s - sample[0][1] > _LONGEST_SAMPLE_S):
            self._doubts = self.doubts()
            sample.clear()
        if sample or self._count % _EVERY_FRAMES == 0:
            sample.append((frame, time_s, distance_mm))
        self._count += 1

    def doubts(self) -> dict[str, str]:
        """The note for each doubt that some sample raised."""
        if not self._sample:
            return self._doubts
        frames, times, distances = zip(*self._sample, strict=True)
        since_s = np.subtract(times, times[0])
        slope = np.polyfit(since_s, distances, 1)[0] if since_s.any() else 0
        sums = Accumulator(frames[0], self._region, whole_image=False)
        for frame, drift_mm in zip(frames, slope * since_s, strict=True):
            sums.add(frame, float(drift_mm))
        return sums.stillness.doubts | self._doubts
