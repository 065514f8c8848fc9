"""The video node of a simulated board."""

from __future__ import annotations

from collections import deque

import numpy as np

from ....frames.errors import ConnectionLost, DeviceError
from ....frames.frame import Array
from ..video import BufferLayout, VideoBuffer
from .board import SimulatedBoard
from .module import SimulatedModule

BUFFERS = 8
_IDLE_POLL_S = 0.02


class SimulatedVideo:
    """It samples on the rising edge of the pixel clock, so the other edge gives damaged frames.

    On a `board` it only mirrors the pipeline's last pad. Without one it is a plain node that takes any format.
    """

    def __init__(
        self, module: SimulatedModule, board: SimulatedBoard | None = None, *, align_high: bool = False
    ) -> None:
        self.missing_bytes = 0
        """A fault: each buffer is this much too short."""
        self._module, self._board = module, board
        self._align_high = align_high
        self._queue: deque[VideoBuffer] = deque()
        self._format = (0, 0, 0)
        self._spare_columns = 0

    def start(self, width: int, height: int, depth_bits: int) -> BufferLayout:
        with self._module.lock:
            self.stop()
            self._module.advance()
            columns, bits = width, depth_bits
            if self._board is not None:
                columns = self._start_board(self._board, width, height, depth_bits)
                bits = 16 if self._board.kernel.words and bits > 8 else bits
            self._format, self._spare_columns = (height, width, depth_bits), columns - width
            self._module.output = self._receive
        return BufferLayout(width, height, columns * (1 if bits == 8 else 2), bits, depth_bits == 16)

    def _start_board(self, board: SimulatedBoard, width: int, height: int, depth_bits: int) -> int:
        """Returns the node's width."""
        columns, rows, bits = board.node_format
        if bits != depth_bits:
            raise DeviceError(f"{board.video_node} has no grey format of {depth_bits} bits.")
        if rows != height or not 0 <= columns - width < 8:
            raise DeviceError(
                f"{board.video_node} offers {columns}×{rows}, but the module sends {width}×{height}."
            )
        try:
            board.stream_on()
        except OSError as error:
            raise DeviceError(f"{board.video_node} cannot stream ({error.strerror}).") from error
        return columns

    def grab(self, timeout_s: float) -> VideoBuffer | None:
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
            if self._board is not None and self._module.output == self._receive:
                self._board.stream_off()
            self._module.output = None
            self._queue.clear()

    close = stop

    def _receive(self, numbers: Array, depth_bits: int, number: int, time_s: float) -> None:
        # A receiver waits for the start of a frame of its own format, and drops frames when it is full.
        if (*numbers.shape, depth_bits) != self._format or len(self._queue) == BUFFERS:
            return
        if self._align_high and depth_bits > 8:
            numbers = numbers << 16 - depth_bits
        numbers = np.pad(numbers, ((0, 0), (0, self._spare_columns)))
        data = numbers.astype({8: "u1", 16: ">u2"}.get(depth_bits, "<u2")).tobytes()
        data = data[: len(data) - self.missing_bytes]
        self._queue.append(
            VideoBuffer(data, number, round(time_s * 1e6), damaged=not self._module.rising_edge)
        )
