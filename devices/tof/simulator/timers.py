"""Calls that are due later, on the simulator's one thread.

Its clock is `perf_counter`, since on Windows `monotonic` moves in steps of 16 ms, most of a frame.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Hashable


class Timers:
    def __init__(self) -> None:
        self._pending: dict[Hashable, tuple[float, Callable[[], object]]] = {}

    def after(self, delay_s: float, call: Callable[[], object], key: Hashable = None) -> None:
        """It replaces a pending call with the same `key`."""
        self._pending[key or object()] = (time.perf_counter() + delay_s, call)

    def cancel(self, key: Hashable) -> None:
        self._pending.pop(key, None)

    def clear(self) -> None:
        self._pending.clear()

    @property
    def next_s(self) -> float:
        return min((due_s for due_s, _ in self._pending.values()), default=math.inf)

    def run_due(self) -> None:
        """Calls that these add wait for the next round, so that requests are served in between."""
        now_s = time.perf_counter()
        for key, timer in sorted(self._pending.items(), key=lambda item: item[1][0]):
            if timer[0] <= now_s and self._pending.get(key) is timer:
                del self._pending[key]
                timer[1]()
