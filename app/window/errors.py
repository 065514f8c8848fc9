"""An unexpected exception is logged and shown, and the program goes on."""

from __future__ import annotations

import contextlib
import logging
import sys
import threading
from logging.handlers import RotatingFileHandler
from types import TracebackType
from typing import TYPE_CHECKING

from ...devices.kit._events import Level, Notice
from ...widgets.parts.jobs import on_gui_thread
from . import help
from .help import log_path

if TYPE_CHECKING:
    from .main_window import MainWindow

_log = logging.getLogger("tofstudio")


class _Shown(logging.Handler):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(logging.ERROR)
        self._window = window

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        what = f"{type(error).__name__}: {error}" if error else record.getMessage()
        text = f"Something unexpected went wrong ({what}). Recordings and updates go on. Please report it."
        on_gui_thread(self._window, lambda: self._show(Notice("unexpected", text, Level.ERROR)))

    def _show(self, notice: Notice) -> None:
        if self._window.notices.notices.get(notice.key) != notice:
            self._window.notices.post(
                notice, [("Save diagnostics…", lambda: help.save_diagnostics(self._window))]
            )


def catch_unexpected(window: MainWindow) -> None:
    def log(kind: type[BaseException], error: BaseException | None, trace: TracebackType | None) -> None:
        _log.error("Unexpected error", exc_info=error)

    sys.excepthook = log
    threading.excepthook = lambda caught: log(caught.exc_type, caught.exc_value, caught.exc_traceback)
    _log.setLevel(logging.INFO)
    _log.addHandler(_Shown(window))
    console = logging.StreamHandler()
    console.setLevel(logging.ERROR)
    _log.addHandler(console)
    with contextlib.suppress(OSError):  # a read-only home is no reason not to start
        log_path().parent.mkdir(parents=True, exist_ok=True)
        file = RotatingFileHandler(log_path(), maxBytes=1_000_000, backupCount=1, encoding="utf-8")
        file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(threadName)s %(message)s"))
        _log.addHandler(file)
