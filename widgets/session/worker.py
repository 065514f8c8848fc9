"""The threads of one device: a QThread that receives its frames, and one that serves requests beside it."""

from __future__ import annotations

import atexit
import queue
import threading
from collections.abc import Callable

from PySide6.QtCore import QDeadlineTimer, QThread, Signal

from ...devices.device import Device
from ...devices.kit.events import Level
from ...frames.advice import Message
from ...frames.errors import as_user_error
from ...frames.frame import Frame
from .recent_frames import Filter, RecentFrames, ShownFrame
from .stream_sources import StreamSources

# How long requests that were made before closing may still take.
DRAIN_S = 1.0

# A QThread that is collected while it runs aborts the program.
_alive: set[DeviceWorker] = set()


class DeviceWorker(QThread):
    """Runs the Device's receive loop, filters each frame, and keeps the newest for the GUI thread."""

    frame_waiting = Signal()
    sources_changed = Signal()

    def __init__(self, device: Device, *, owns: bool) -> None:
        super().__init__()
        self.filter: Filter | None = None
        self.recent = RecentFrames()
        self.sources = StreamSources()
        self._device, self._owns = device, owns
        self._loop = device.take_loop() if owns or not device.live else None
        self._requests: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._server = threading.Thread(target=self._serve, name="requests", daemon=True)
        self._closer = threading.Thread(target=self._close, name="closing", daemon=True)
        self._may_run, self._stopping = threading.Event(), threading.Event()
        self._slot: ShownFrame | None = None
        self._slot_lock = threading.Lock()
        self._unsubscribe = device.subscribe(self._deliver)
        self.finished.connect(self._forget)
        _alive.add(self)
        # All start now, since none may start at the program's end.
        for thread in (self._server, self._closer, self):
            thread.start()

    def begin(self) -> None:
        self._may_run.set()

    def request(self, work: Callable[[], object]) -> None:
        self._requests.put(work)

    def take_newest(self) -> ShownFrame | None:
        """The newest, unless it was taken already."""
        with self._slot_lock:
            entry, self._slot = self._slot, None
        return entry

    def stop(self) -> None:
        """It returns at once. The thread ends when the device is closed."""
        self._unsubscribe()
        self._requests.put(None)
        self._stopping.set()
        self._may_run.set()

    def run(self) -> None:
        self._may_run.wait()
        if self._loop is not None and not self._owns:  # the user's recording outlasts us
            threading.Thread(target=self._loop, name="frames", daemon=True).start()
        elif self._loop is not None and not self._stopping.is_set():
            self._loop()
        self._closer.join()
        self.recent.clear()

    def _serve(self) -> None:
        while (work := self._requests.get()) is not None:
            work()

    def _close(self) -> None:
        self._stopping.wait()
        self._server.join(DRAIN_S)
        if self._owns:
            close_device(self._device)

    def _deliver(self, raw: Frame) -> None:
        if self.sources.note(raw):
            self.sources_changed.emit()
        playback = self._device.playback
        # A paused recording shows the very frame that its timeline names.
        if not self.sources.wants(raw) and (playback is None or playback.playing):
            return
        filtered = raw
        if (apply := self.filter) is not None:
            try:
                filtered = apply(raw)
            except Exception as error:
                self.filter = None
                text = Message("The filters are off.", as_user_error(error))
                self._device.notices.post("filter", text, Level.ERROR)
        entry = ShownFrame(raw, filtered, apply)
        if self._device.live:
            self.recent.add(entry)
        with self._slot_lock:
            was_empty, self._slot = self._slot is None, entry
        if was_empty:  # one signal at most is ever queued, however slow the views are
            self.frame_waiting.emit()

    def _forget(self) -> None:
        self.wait()
        _alive.discard(self)


def close_device(device: Device) -> None:
    """Close it where nobody could catch an error, so a failure becomes a notice."""
    try:
        device.close()
    except Exception as error:
        device.notices.post("closing", Message("Closing failed.", as_user_error(error)), Level.ERROR)


@atexit.register
def finish_workers(timeout_s: float | None = None) -> bool:
    """End every session, and wait until its device is closed. True if all are."""
    workers = list(_alive)
    for worker in workers:
        worker.stop()
    deadline = QDeadlineTimer(-1 if timeout_s is None else round(1000 * timeout_s))
    return all(worker.wait(deadline) for worker in workers)
