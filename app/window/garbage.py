"""Python collects garbage on whichever thread allocates, and a widget destroyed on a worker thread crashes Qt.

So the GUI thread does all the collecting.
"""

from __future__ import annotations

import gc

from PySide6.QtCore import QObject, QTimer

_TICK_MS = 500
# A full collection holds every thread up for tens of milliseconds, so it waits until there is much to look at.
_NEW_OBJECTS_FOR_FULL = 50_000

_survivors = 0


def collect_garbage_on_gui_thread(owner: QObject) -> None:
    """The timer also gives Python the chance to handle Ctrl+C."""
    gc.disable()
    gc.freeze()  # what the imports made stays anyway
    timer = QTimer(owner, interval=_TICK_MS)
    timer.timeout.connect(_collect)
    timer.start()


def collect_all_soon() -> None:
    """For when a device was closed, whose buffers hang in cycles."""
    global _survivors
    _survivors += _NEW_OBJECTS_FOR_FULL + 1


def _collect() -> None:
    global _survivors
    _survivors += gc.get_count()[0]
    if _survivors > _NEW_OBJECTS_FOR_FULL:
        _survivors = 0
        gc.collect()
    else:
        _survivors = max(0, _survivors - gc.collect(1))
