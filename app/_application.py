"""The Qt application: its start, the --screenshot run, and its end."""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QPixmapCache
from PySide6.QtWidgets import QApplication

from ..widgets._jobs import finish_jobs
from ..widgets._settings import remembered
from ..widgets._theme import apply_theme
from ._errors import catch_unexpected
from ._garbage import collect_garbage_on_gui_thread
from ._screenshot import Screenshot
from ._signals import ending_signals
from ._window import MainWindow
from ._worker import finish_workers

# Long enough to finish a recording on a slow disk. The window is gone by then.
CLOSING_S = 30.0
_PIXMAP_CACHE_KB = 2048


def run(addresses: Sequence[str], screenshot: Path | None, lens_file: Path | None = None) -> int:
    application = create_application()
    window = MainWindow()
    catch_unexpected(window)
    for number in ending_signals():
        signal.signal(number, lambda *_: QTimer.singleShot(0, window.close))
    taker = Screenshot(window, screenshot) if screenshot else None
    for address in addresses:
        tab = window.open_address(address)
        if lens_file is not None:
            tab.opened.connect(lambda tab: tab.workspace.session.driver.lenses.load_later(lens_file))
    window.show()
    application.exec()
    finish_jobs(CLOSING_S)
    failure = taker.failure if taker else None
    if not finish_workers(CLOSING_S):  # one still waits for an address, and Qt aborts over a running thread
        print(failure or "", end="", file=sys.stderr, flush=True)
        os._exit(1 if failure else 0)
    if failure:
        raise failure
    return 0


def create_application() -> QApplication:
    application = QApplication(["tofstudio"])
    application.setApplicationName("ToF Studio")
    application.setDesktopFileName("tofstudio")
    apply_theme(remembered("theme", "system"))
    # A receiving thread that wants the GIL back waits this long for a busy GUI thread. Python's default is 5 ms.
    sys.setswitchinterval(0.001)
    # The style caches a picture of each editor, also of those long closed, up to this limit.
    QPixmapCache.setCacheLimit(_PIXMAP_CACHE_KB)
    collect_garbage_on_gui_thread(application)
    return application
