"""Work away from the GUI thread, and the way back to it."""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QProgressDialog, QWidget
from shiboken6 import isValid

from ...frames.errors import Cancelled, StudioError, as_user_error
from ...frames.progress import Hook, Progress
from .dialogs import tell
from .labels import label

T = TypeVar("T")

_STEPS = 1000


class _Courier(QObject):
    sent = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.sent.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def _deliver(self, owner: QObject, call: Callable[[], object]) -> None:
        if isValid(owner):
            call()


_courier = _Courier()
_running: dict[threading.Thread, Progress] = {}


def on_gui_thread(owner: QObject, call: Callable[[], object]) -> None:
    """From any thread: run `call` on the GUI thread soon, unless `owner` is gone by then."""
    _courier.sent.emit(owner, call)


def listen(owner: QObject, hook: Hook[T], call: Callable[[T], object]) -> None:
    """Hear a device's hook on the GUI thread, for as long as `owner` lives."""
    disconnect = hook.connect(lambda value: on_gui_thread(owner, lambda: call(value)))
    owner.destroyed.connect(lambda: disconnect())


def attempt(
    owner: QObject,
    work: Callable[[], T],
    done: Callable[[T], object] | None,
    failed: Callable[[StudioError], object],
) -> None:
    """Run `work` on this thread, and report to the GUI thread. An unexpected exception is logged too."""
    try:
        result = work()
    except Exception as error:
        failure = as_user_error(error)
        on_gui_thread(owner, lambda: failed(failure))
    else:
        if done is not None:
            on_gui_thread(owner, lambda: done(result))


def in_background(
    owner: QObject,
    work: Callable[[Progress], T],
    done: Callable[[T], object] | None,
    failed: Callable[[StudioError], object],
    show: Callable[[float | None, str], object] | None = None,
) -> Progress:
    """Run `work` on a thread of its own. It is cancelled through the result, or when `owner` is destroyed."""
    latest: tuple[float | None, str] = (None, "")
    on_its_way = False

    def show_latest() -> None:
        nonlocal on_its_way
        on_its_way = False
        if show is not None:
            show(*latest)

    def report(fraction: float | None, text: str) -> None:
        nonlocal latest, on_its_way
        latest = (fraction, text)
        if not on_its_way:
            on_its_way = True
            on_gui_thread(owner, show_latest)

    def run() -> None:
        try:
            attempt(owner, lambda: work(progress), done, failed)
        finally:
            del _running[thread]

    progress = Progress(report if show else None)
    owner.destroyed.connect(lambda: progress.cancel())
    thread = threading.Thread(target=run, name="job", daemon=True)
    _running[thread] = progress
    thread.start()
    return progress


@atexit.register
def finish_jobs(timeout_s: float = 30.0) -> None:
    """Cancel all background work, and let it clean up: a half-written file, or a half-opened device."""
    running = _running.copy()
    for progress in running.values():
        progress.cancel()
    for thread in running:
        thread.join(timeout_s)


def run_job(
    parent: QWidget, title: str, work: Callable[[Progress], T], done: Callable[[T], object] | None = None
) -> QProgressDialog:
    """Long work behind a progress dialog with Cancel. A failure is shown to the user."""
    dialog = QProgressDialog("", "Cancel", 0, _STEPS, parent)
    dialog.setLabel(label(title))
    dialog.setWindowTitle(title)
    dialog.setMinimumWidth(380)
    dialog.setMinimumDuration(300)
    dialog.setAutoReset(False)
    dialog.setValue(0)

    def show(fraction: float | None, text: str) -> None:
        dialog.setLabelText(text or title)
        dialog.setMaximum(0 if fraction is None else _STEPS)
        dialog.setValue(round((fraction or 0) * _STEPS))

    def finished(result: T) -> None:
        close()
        if done is not None:
            done(result)

    def failed(error: StudioError) -> None:
        close()
        if not isinstance(error, Cancelled):
            tell(parent, title, str(error))

    def close() -> None:
        dialog.reset()
        dialog.deleteLater()

    progress = in_background(dialog, work, finished, failed, show)
    dialog.canceled.connect(lambda: progress.cancel())
    return dialog


def make_timer(parent: QObject, interval_ms: int, due: Callable[[], object], *, once: bool = False) -> QTimer:
    """A timer that calls `due`. It waits to be started."""
    timer = QTimer(parent, interval=interval_ms, singleShot=once)
    timer.timeout.connect(due)
    return timer
