"""The last seconds of the frames that the views got, for stepping back. It needs no Qt."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ...frames.frame import Frame

Filter = Callable[[Frame], Frame]

KEPT_S = 5
KEPT_BYTES = 48 * 2**20


class ShownFrame(NamedTuple):
    """A frame as it came, and as the views show it."""

    raw: Frame
    shown: Frame
    filter: Filter | None


class RecentFrames:
    """The newest frames, for any thread: `KEPT_S` seconds of them, or as many as fit into `KEPT_BYTES`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: deque[tuple[ShownFrame, int]] = deque()
        self._bytes = 0

    def add(self, entry: ShownFrame) -> None:
        raw, shown, _ = entry
        size = _size(raw) + (0 if shown is raw else _size(shown))
        with self._lock:
            self._kept.append((entry, size))
            self._bytes += size
            while len(self._kept) > 1 and (
                self._bytes > KEPT_BYTES
                or raw.host_time_ns - self._kept[0][0].raw.host_time_ns > KEPT_S * 10**9
            ):
                self._bytes -= self._kept.popleft()[1]

    def before(self, last: ShownFrame) -> list[ShownFrame]:
        """The frames that came before `last`, oldest first."""
        with self._lock:
            kept = [entry for entry, _ in self._kept]
        return kept[: next((index for index, each in enumerate(kept) if each is last), 0)]

    def clear(self) -> None:
        with self._lock:
            self._kept.clear()
            self._bytes = 0


def _size(frame: Frame) -> int:
    return sum(array.nbytes for array in (frame.reason, *frame.channels.values(), *frame.extras.values()))
