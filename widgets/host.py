"""Makes a Qt application fit for devices that send frames on other threads.

Python collects garbage on whichever thread allocates, and a widget that is destroyed on a worker thread crashes Qt.
So the GUI thread does all the collecting.
"""

from __future__ import annotations

import gc
import sys

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from .parts.themes import follow_palette

_TICK_MS = 500
# A full collection holds every thread up for tens of milliseconds, so it waits until there is much to look at.
_NEW_OBJECTS_FOR_FULL = 50_000

_survivors = 0


def prepare(application: QApplication) -> None:
    """Make your Qt application fit for the views. Call it once, before you make a Session or a view.

    From then on, Python collects garbage only on Qt's main thread. The application's style stays as it is.

    :param application: Your program's QApplication.
    """
    follow_palette(application)
    # A receiving thread that wants the GIL back waits this long for a busy GUI thread. Python's default is 5 ms.
    sys.setswitchinterval(0.001)
    gc.disable()
    timer = QTimer(application, interval=_TICK_MS)  # it also gives Python the chance to handle Ctrl+C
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
