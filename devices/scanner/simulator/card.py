"""The simulated card's eight ports."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

from ..ports import CARD_PORTS, HEAD_PORTS
from .head import SimulatedHead
from .scene import Conveyor


class SimulatedCard:
    """Any other port reads as all ones, like an empty bus."""

    def __init__(
        self,
        conveyor: Conveyor,
        base: int = 0x300,
        *,
        encoder: bool = False,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self.base = base
        self.heads = [SimulatedHead(number, conveyor, encoder=encoder) for number in (1, 2)]
        self.present = True
        self.lock = threading.RLock()
        """Hold it to change a head from outside."""
        self._clock = clock
        self._began_s = clock()

    def read_words(self, port: int, count: int) -> bytes:
        with self.lock:
            if head := self._head_at(port, 0):
                return head.read(2 * count, self._now_s())
            return (b"\0\0" if self._head_at(port, 2) else b"\xff\xff") * count

    def write_byte(self, port: int, value: int) -> None:
        with self.lock:
            if head := self._head_at(port, 0):
                head.write(value, self._now_s())

    def write_word(self, port: int, value: int) -> None:
        with self.lock:
            if head := self._head_at(port, 2):
                head.advance(self._now_s())
                head.control = value & 0x03
            else:
                self.write_byte(port, value & 0xFF)

    def close(self) -> None:
        """The card runs on, as a real one does."""

    def pulse(self) -> None:
        """An edge on the sync input of both heads."""
        with self.lock:
            for head in self.heads:
                head.advance(self._now_s())
                head.pulse()

    def _now_s(self) -> float:
        return self._clock() - self._began_s

    def _head_at(self, port: int, offset: int) -> SimulatedHead | None:
        inside = self.present and self.base <= port < self.base + CARD_PORTS
        index, place = divmod(port - self.base, HEAD_PORTS)
        return self.heads[index] if inside and place == offset else None
