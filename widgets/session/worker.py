"""The threads of one device: a QThread that receives its frames, and one that serves requests beside it."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable

from PySide6.QtCore import QThread, Signal

from ...devices._device import Device
from ...devices.kit._events import Level
from ...frames._errors import as_user_error
from ...frames._frame import Frame

Filter = Callable[[Frame], Frame]

# How long requests that were made before closing may still take.
DRAIN_S = 1.0

# A QThread that is collected while it runs aborts the program.
_alive: set[DeviceWorker] = set()


class DeviceWorker(QThread):
    """Runs the Device's receive loop, filters each frame, and keeps the newest for the GUI thread."""

    frame_waiting = Signal()

    def __init__(self, device: Device, *, owns: bool) -> None:
        super().__init__()
        self.filter: Filter | None = None
        self._device, self._owns = device, owns
        self._loop = device.take_loop() if owns or not device.live else None
        self._unsubscribe = device.subscribe(self._deliver)
        self._requests: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._server = threading.Thread(target=self._serve, name="requests", daemon=True)
        self._closer = threading.Thread(target=self._close, name="closing", daemon=True)
        self._closed = threading.Event()
        self._stopping = False
        self._slot: tuple[Frame, Frame] | None = None
        self._slot_lock = threading.Lock()
        self.finished.connect(self._forget)
        self._server.start()

    def begin(self) -> None:
        if not self.isRunning() and not self.isFinished():
            _alive.add(self)
            self.start()

    def request(self, work: Callable[[], object]) -> None:
        self._requests.put(work)

    def take_frames(self) -> tuple[Frame, Frame] | None:
        """The newest frame as it came, and filtered."""
        with self._slot_lock:
            frames, self._slot = self._slot, None
        return frames

    def stop(self) -> None:
        """It returns at once. The thread ends when the device is closed."""
        if not self._stopping:
            self._stopping = True
            self._unsubscribe()
            self._requests.put(None)
            self._closer.start()
            self.begin()

    def run(self) -> None:
        if self._loop is not None and self._owns:
            self._loop()
        elif self._loop is not None:  # the user's recording outlasts us
            threading.Thread(target=self._loop, name="frames", daemon=True).start()
        self._closed.wait()

    def _serve(self) -> None:
        while (work := self._requests.get()) is not None:
            work()

    def _close(self) -> None:
        try:
            self._server.join(DRAIN_S)
            if self._owns:
                self._device.close()
        finally:
            self._closed.set()

    def _deliver(self, raw: Frame) -> None:
        filtered = raw
        if (apply := self.filter) is not None:
            try:
                filtered = apply(raw)
            except Exception as error:
                self.filter = None
                self._device.notices.post(
                    "filter", f"The filters are off. {as_user_error(error)}", Level.ERROR
                )
        with self._slot_lock:
            was_empty, self._slot = self._slot is None, (raw, filtered)
        if was_empty:  # one signal at most is ever queued, however slow the views are
            self.frame_waiting.emit()

    def _forget(self) -> None:
        self.wait()
        _alive.discard(self)


def finish_workers(timeout_s: float) -> bool:
    """Close every session's device, and wait for that. True if all are closed."""
    workers = list(_alive)
    for worker in workers:
        worker.stop()
    ended = [worker.wait(round(1000 * timeout_s)) for worker in workers]
    return all(ended)
