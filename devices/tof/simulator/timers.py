"""Calls that are due later, on the simulator's one thread."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable

from ..clock import Clock


class Timers:
    def __init__(self, clock: Clock) -> None:
        self.now = clock.now
        self._clock = clock
        self._pending: dict[Hashable, tuple[float, Callable[[], object]]] = {}

    def after(self, delay_s: float, call: Callable[[], object], key: Hashable = None) -> None:
        """It replaces a pending call with the same `key`."""
        self._pending[key or object()] = (self.now() + delay_s, call)

    def cancel(self, key: Hashable) -> None:
        self._pending.pop(key, None)

    def clear(self) -> None:
        self._pending.clear()

    @property
    def wait_s(self) -> float:
        """The real time until the next call is due."""
        next_s = min((due_s for due_s, _ in self._pending.values()), default=math.inf)
        return (next_s - self.now()) / self._clock.speed

    def run_due(self) -> None:
        """Calls that these add wait for the next round, so that requests are served in between."""
        now_s = self.now()
        for key, timer in sorted(self._pending.items(), key=lambda item: item[1][0]):
            if timer[0] <= now_s and self._pending.get(key) is timer:
                del self._pending[key]
                timer[1]()
