"""The time by which the ToF driver and its simulator pause, time out and warm up. It can be hurried."""

from __future__ import annotations

import threading
import time

from ...frames.progress import Hook

# How soon a wait notices that the clock has skipped.
_GLANCE_S = 0.01


class Clock:
    """It reads `perf_counter`, since on Windows `monotonic` moves in steps of 16 ms, most of a frame."""

    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        """Its seconds in each real one. Set it before anything reads the clock."""
        self.skipped = Hook[None]()
        self._began_s = time.perf_counter()
        self._skipped_s = 0.0

    def now(self) -> float:
        return self._began_s + (time.perf_counter() - self._began_s) * self.speed + self._skipped_s

    def wall(self) -> float:
        """Like `time.time`, it goes on while this computer sleeps."""
        return time.time() + self.now() - time.perf_counter()

    def skip(self, seconds: float) -> None:
        """Jump ahead, and return once each simulator on this clock has caught up."""
        self._skipped_s += seconds
        self.skipped.emit(None)

    def sleep(self, seconds: float, stop: threading.Event | None = None) -> bool:
        """Pause, and return whether `stop` was set."""
        stop, until_s = stop or threading.Event(), self.now() + seconds
        while (left_s := (until_s - self.now()) / self.speed) > 0:
            if stop.wait(min(left_s, _GLANCE_S) if self._skipped_s else left_s):
                break
        return stop.is_set()


CLOCK = Clock()
"""The clock of all cameras, and of each simulator that is given no other."""
