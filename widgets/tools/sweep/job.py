"""A sweep on a thread of its own. The device stays open until it is restored, even if its tab is closed."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterator

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from ....devices._feed import Feed
from ....frames import Frame, StudioError
from ....frames._progress import Progress
from ....tasks.sweep.plan import SweepPlan
from ....tasks.sweep.run import NotRestored, Sweep
from ...parts.dialogs import tell
from ...parts.jobs import in_background, on_gui_thread
from ...session.session import Session


class SweepJob(QObject):
    progressed = Signal(object, str)
    advanced = Signal(object)
    """The Result so far."""
    ended = Signal(object, object)
    """The Result, and the error that cut it short, or None."""

    def __init__(self, session: Session, plan: SweepPlan, window: QWidget) -> None:
        """`window` outlives the device's tab, and is told if the device could not be restored."""
        super().__init__(session)
        self._session, self._window = session, window
        self._feed = Feed(session.device)
        self._over = threading.Event()
        self._sweep = Sweep(session.device, plan, self._frames)
        self._sweep.advanced.connect(lambda result: on_gui_thread(self, lambda: self.advanced.emit(result)))
        self._disconnect: list[Callable[[], object]] = [
            session.device.subscribe(self._feed.put),
            session.before_close(self._cancel_and_wait),
        ]
        self._progress = in_background(
            self, self._run, lambda _: self._end(None), self._end, self.progressed.emit
        )
        session.closing.connect(self.cancel)

    def cancel(self) -> None:
        self._progress.cancel()
        self._feed.end()

    def _cancel_and_wait(self) -> None:
        self.cancel()
        self._over.wait()

    def _frames(self, timeout_s: float) -> Iterator[Frame]:
        self._feed.clear()
        return self._feed.frames(timeout_s)

    def _run(self, progress: Progress) -> None:
        try:
            self._sweep.run(progress)
        except NotRestored as error:
            text, window = str(error), self._window
            logging.getLogger("tofstudio").warning("%s", text)
            on_gui_thread(window, lambda: tell(window, "The camera was not restored", text))
            raise
        finally:
            self._over.set()

    def _end(self, error: StudioError | None) -> None:
        for disconnect in self._disconnect:
            disconnect()
        self.ended.emit(self._sweep.result, error)
        self.deleteLater()
