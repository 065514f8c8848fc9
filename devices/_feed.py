"""A queue between the thread that receives frames and a reader who may be slower."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator

from ..frames import Frame
from ..frames._errors import DeviceError
from .kit._driver import Driver

# Six seconds at the cameras' full rate, and under 45 MB in their largest format.
BACKLOG_FRAMES = 256


class Feed:
    """Keeps the newest `BACKLOG_FRAMES`, and counts what it had to drop."""

    def __init__(self, driver: Driver) -> None:
        self.dropped = 0
        self._driver = driver
        self._frames: deque[Frame] = deque(maxlen=BACKLOG_FRAMES)
        self._ready = threading.Condition()
        self._ended = False
        self._failure: Exception | None = None
        self._overflow = 0

    def put(self, frame: Frame) -> None:
        with self._ready:
            self._overflow += len(self._frames) == BACKLOG_FRAMES
            self._frames.append(frame)
            self._ready.notify()

    def end(self, failure: Exception | None = None) -> None:
        with self._ready:
            self._ended, self._failure = True, self._failure or failure
            self._ready.notify_all()

    def clear(self) -> None:
        """Forget what waits. Nobody was reading, so none of it counts as dropped."""
        with self._ready:
            self._frames.clear()
            self._overflow = 0

    def frames(self, timeout_s: float | None) -> Iterator[Frame]:
        """Raises DeviceError when no frame comes for `timeout_s`."""
        while True:
            with self._ready:
                self._ready.wait_for(lambda: self._frames or self._ended, timeout_s)
                frame = self._frames.popleft() if self._frames else None
                self.dropped, self._overflow = self.dropped + self._overflow, 0
            if frame is not None:
                yield frame
            elif self._failure is not None:
                raise self._failure
            elif self._ended:
                return
            else:
                lost = self._driver.notices.current.get("link")
                why = lost.text if lost else self._driver.silence()
                raise DeviceError(f"No frame from {self._driver.address} in {timeout_s:g} s. {why}")
