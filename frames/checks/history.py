"""A check's figures over time: the newest values, and statistics of the whole run, in a fixed amount of memory."""

from __future__ import annotations

import threading
from collections.abc import Mapping

import numpy as np

from ..frame import Array
from ..measure.figure import Figure
from ..measure.regions import Statistics

# Ten minutes at the cameras' usual rate.
HISTORY_FRAMES = 24_000


class History:
    """Any thread may read it. A figure that is missing, or only a bound, is a gap."""

    def __init__(self, blanks: Mapping[str, Figure], most_frames: int = HISTORY_FRAMES) -> None:
        self.figures = blanks
        self._columns = {key: column for column, key in enumerate(blanks)}
        self._lock = threading.Lock()
        self._times_ns = np.zeros(most_frames, np.int64)
        self._values = np.zeros((most_frames, len(blanks)))
        self._added = 0
        self._count, self._mean, self._squares = np.zeros((3, len(blanks)))
        self._lowest, self._highest = np.full((2, len(blanks)), np.nan)

    def add(self, time_ns: int, figures: Mapping[str, Figure]) -> None:
        values = np.array([None if each.bound else each.value for each in figures.values()], float)
        known = np.isfinite(values)
        with self._lock:
            row = self._added % len(self._times_ns)
            self._times_ns[row], self._values[row] = time_ns, values
            self._added += 1
            # Welford's method, which loses no digits over a long run.
            self._count += known
            off = np.where(known, values - self._mean, 0)
            step = off / np.maximum(self._count, 1)
            self._mean += step
            self._squares += off * (off - step)
            self._lowest, self._highest = np.fmin(self._lowest, values), np.fmax(self._highest, values)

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
        column = self._columns[key]
        with self._lock:
            count = int(self._count[column])
            if not count:
                return Statistics(self._added, 0)
            deviation = float(np.sqrt(self._squares[column] / (count - 1))) if count > 1 else None
            lowest, highest = float(self._lowest[column]), float(self._highest[column])
            return Statistics(self._added, count, float(self._mean[column]), deviation, lowest, highest)
