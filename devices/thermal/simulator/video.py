"""The video node of a simulated board."""

from __future__ import annotations

from collections import deque

from ....frames import Array, ConnectionLost
from ..video import Buffer, Layout
from .module import SimulatedModule

BUFFERS = 8
_IDLE_POLL_S = 0.02


class SimulatedVideo:
    """It samples on the rising edge of the pixel clock, so the other edge gives damaged frames."""

    def __init__(self, module: SimulatedModule, *, align_high: bool = False) -> None:
        self.missing_bytes = 0
        """A fault: each buffer is this much too short."""
        self._module = module
        self._align_high = align_high
        self._queue: deque[Buffer] = deque()
        self._format = (0, 0, 0)

    def start(self, width: int, height: int, depth_bits: int) -> Layout:
        with self._module.lock:
            self.stop()
            self._module.advance()
            self._format = (height, width, depth_bits)
            self._module.output = self._receive
        return Layout(width, height, width * (1 if depth_bits == 8 else 2), depth_bits, depth_bits == 16)

    def grab(self, timeout_s: float) -> Buffer | None:
        module = self._module
        deadline_s = module.clock.monotonic() + timeout_s
        while not self.waiting():
            now_s = module.clock.monotonic()
            if now_s >= deadline_s:
                return None
            module.clock.sleep(max(1e-4, min(deadline_s, module.due_s or now_s + _IDLE_POLL_S) - now_s))
        return self._queue.popleft()

    def waiting(self) -> bool:
        with self._module.lock:
            if not self._module.plugged:
                raise ConnectionLost("The simulated module is unplugged.")
            self._module.advance()
            return bool(self._queue)

    def stop(self) -> None:
        with self._module.lock:
            self._module.output = None
            self._queue.clear()

    close = stop

    def _receive(self, numbers: Array, depth_bits: int, number: int, time_s: float) -> None:
        # A receiver waits for the start of a frame of its own format, and drops frames when it is full.
        if (*numbers.shape, depth_bits) != self._format or len(self._queue) == BUFFERS:
            return
        if self._align_high and depth_bits > 8:
            numbers = numbers << 16 - depth_bits
        data = numbers.astype({8: "u1", 16: ">u2"}.get(depth_bits, "<u2")).tobytes()
        data = data[: len(data) - self.missing_bytes]
        self._queue.append(Buffer(data, number, round(time_s * 1e6), damaged=not self._module.rising_edge))
