"""The threads of one device: a QThread that receives its frames, and one that serves requests beside it."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable

from PySide6.QtCore import QThread, Signal

from ...app.window.garbage import collect_all_soon
from ...devices._addresses import open_driver
from ...devices._pump import pump
from ...devices.kit._driver import Driver
from ...devices.kit._events import Level
from ...devices.kit._playback import FileDriver
from ...frames import Frame
from ...frames._errors import as_user_error
from ...frames._progress import Hook
from .session import Filter, Session

RESTART_S = 2.0
# How long requests that were made before closing may still take.
DRAIN_S = 1.0

# A QThread that is collected while it runs aborts the program.
_alive: set[DeviceWorker] = set()


class DeviceWorker(QThread):
    """Opens an address, and then either `opened` gives its Session or `failed` says why not."""

    opened = Signal(object)
    failed = Signal(object)
    _connected = Signal()
    _frame_waiting = Signal()

    def __init__(self, address: str) -> None:
        super().__init__()
        self.address = address
        self.sinks = Hook[Frame]()
        self.finalisers = Hook[None]()
        self.filter: Filter | None = None
        self.driver: Driver | None = None
        self._session: Session | None = None
        self._stop = threading.Event()
        self._listened_to = threading.Event()
        self._requests: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._slot: tuple[Frame, Frame] | None = None
        self._slot_lock = threading.Lock()
        self._connected.connect(self._make_session)
        self._frame_waiting.connect(self._take_frame)
        self.finished.connect(self._forget)
        _alive.add(self)

    def request(self, work: Callable[[], object]) -> None:
        self._requests.put(work)

    def stop(self) -> None:
        self._stop.set()
        self._listened_to.set()
        self._requests.put(None)

    def run(self) -> None:
        try:
            self.driver = open_driver(self.address)
        except Exception as error:
            self.failed.emit(as_user_error(error))
            return
        requests = threading.Thread(target=self._serve, name="requests", daemon=True)
        requests.start()
        try:
            self._connected.emit()
            if isinstance(self.driver, FileDriver):
                self.driver.pace()
                self._listened_to.wait()  # or the first frames would be played to nobody
            self._receive(self.driver)
            self.finalisers.emit(None)
            requests.join(DRAIN_S)
        finally:
            self.driver.close()

    def _receive(self, driver: Driver) -> None:
        while not self._stop.is_set():
            try:
                driver.start()
                driver.notices.withdraw("receiving")
                pump(driver, self._deliver, self._stop)
            except Exception as error:
                driver.notices.post("receiving", str(as_user_error(error)), Level.ERROR)
                self._stop.wait(RESTART_S)

    def _serve(self) -> None:
        while (work := self._requests.get()) is not None:
            work()

    def _deliver(self, raw: Frame) -> None:
        self.sinks.emit(raw)
        filtered = raw
        if (apply := self.filter) is not None:
            try:
                filtered = apply(raw)
            except Exception as error:  # a recording must not depend on a filter
                self.filter = None
                assert self.driver is not None
                self.driver.notices.post(
                    "filter", f"The filters are off. {as_user_error(error)}", Level.ERROR
                )
        with self._slot_lock:
            was_empty, self._slot = self._slot is None, (raw, filtered)
        if was_empty:  # one signal at most is ever queued, however slow the views are
            self._frame_waiting.emit()

    def _make_session(self) -> None:
        if self.driver is not None and not self._stop.is_set():
            self._session = Session(self.driver, self)
            self.opened.emit(self._session)
        self._listened_to.set()

    def _take_frame(self) -> None:
        with self._slot_lock:
            frames, self._slot = self._slot, None
        if frames is not None and self._session is not None and not self._session.closed:
            self._session.deliver(*frames)

    def _forget(self) -> None:
        self.wait()
        _alive.discard(self)
        self._session = self.driver = None
        self.deleteLater()
        collect_all_soon()


def finish_workers(timeout_s: float) -> bool:
    """Wait for open devices to be closed, but hardly for an address that doesn't answer. True if all ended."""
    workers = list(_alive)
    for worker in workers:
        worker.stop()
    ended = [worker.wait(round(1000 * (timeout_s if worker.driver else 0.2))) for worker in workers]
    return all(ended)
