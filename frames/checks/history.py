"""A check's figures over time: the newest values, and statistics of the whole run, in a fixed amount of memory."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping

import numpy as np

from ..frame import Array
from ..measure.figure import Figure
from ..measure.regions import Statistics

# Ten minutes at the cameras' usual rate.
HISTORY_FRAMES = 24_000


class _Summary:
    """One figure's statistics. For so few numbers, plain floats are quicker than NumPy."""

    def __init__(self) -> None:
        self.count, self.mean, self.squares = 0, 0.0, 0.0
        self.lowest, self.highest = math.inf, -math.inf

    def add(self, value: float) -> None:
        # Welford's method, which loses no digits over a long run.
        self.count += 1
        off = value - self.mean
        step = off / self.count
        self.mean += step
        self.squares += off * (off - step)
        self.lowest, self.highest = min(self.lowest, value), max(self.highest, value)


class History:
    """Any thread may read it. A figure that is missing, or only a bound, is a gap."""

    def __init__(self, blanks: Mapping[str, Figure], most_frames: int = HISTORY_FRAMES) -> None:
        self.figures = blanks
        self._columns = {key: column for column, key in enumerate(blanks)}
        self._lock = threading.Lock()
        self._times_ns = np.zeros(most_frames, np.int64)
        self._values = np.zeros((most_frames, len(blanks)))
        self._added = 0
        self._summaries = [_Summary() for _ in blanks]

    def add(self, time_ns: int, figures: Mapping[str, Figure]) -> None:
        values = [
            math.nan if each.bound or each.value is None else float(each.value) for each in figures.values()
        ]
        with self._lock:
            row = self._added % len(self._times_ns)
            self._times_ns[row], self._values[row] = time_ns, values
            self._added += 1
            for summary, value in zip(self._summaries, values, strict=True):
                if math.isfinite(value):
                    summary.add(value)

    def table(self) -> tuple[Array, Array]:
        """The newest times in nanoseconds since the epoch, oldest first, and a column for each figure."""
        with self._lock:
            size = len(self._times_ns)
            rows = np.arange(max(self._added - size, 0), self._added) % size
            return self._times_ns[rows], self._values[rows]

    def series(self, key: str) -> tuple[Array, Array]:
        """The times of `table`, and one figure's values with NaN in the gaps."""
        times_ns, values = self.table()
        return times_ns, values[:, self._columns[key]]

    def statistics(self, key: str) -> Statistics:
        """Over the whole run, also beyond the values that are kept."""
        summary = self._summaries[self._columns[key]]
        with self._lock:
            if not (count := summary.count):
                return Statistics(self._added, 0)
            deviation = math.sqrt(summary.squares / (count - 1)) if count > 1 else None
            return Statistics(self._added, count, summary.mean, deviation, summary.lowest, summary.highest)
