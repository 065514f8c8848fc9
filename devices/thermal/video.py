"""What the driver needs of a video node. `_v4l2` is the real one, and the simulator has its own."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class Layout:
    """How a node says that it lays out its buffers."""

    width: int
    height: int
    """With the embedded rows, if there are any."""
    stride: int
    """Bytes from one row to the next."""
    bits: int
    """Of the pixel format. More than 8 take two bytes."""
    big_endian: bool = False


@dataclass(frozen=True)
class Buffer:
    data: bytes
    sequence: int
    """The node's count of frames, which starts again with each `start`."""
    timestamp_us: int
    damaged: bool = False
    """The node itself reports an error in it."""


class Video(Protocol):
    """All but `stop` and `close` may raise DeviceError, and ConnectionLost when the node is gone."""

    def start(self, width: int, height: int, depth_bits: int) -> Layout:
        """Stream exactly this size, in a format that can carry this depth."""

    def grab(self, timeout_s: float) -> Buffer | None: ...

    def waiting(self) -> bool:
        """Whether another buffer is complete already."""

    def stop(self) -> None: ...

    def close(self) -> None:
        """A later `start` opens the node again."""
