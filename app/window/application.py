"""The Qt application: its start, the --screenshot run, and its end."""

from __future__ import annotations

import gc
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer, QObject, QTimer
from PySide6.QtGui import QPixmapCache
from PySide6.QtWidgets import QApplication

from ...devices.kit.events import Level
from ...frames.errors import FileError, StudioError
from ...frames.files import write_whole
from ...tasks.approximation import approximate_lens
from ...widgets.host import prepare
from ...widgets.parts.dialogs import tell
from ...widgets.parts.jobs import finish_jobs, make_timer
from ...widgets.parts.labels import paragraphs
from ...widgets.parts.settings import remembered, use_settings
from ...widgets.parts.themes import apply_theme
from ...widgets.session.turns import in_turns
from ...widgets.session.worker import finish_workers
from ...widgets.toolbox import preloading_steps
from ..system import ending_signals
from .help import catch_unexpected
from .main_window import MainWindow

# Long enough to finish a recording on a slow disk. The window is gone by then.
CLOSING_S = 30.0
_PIXMAP_CACHE_KB = 2048
# The tools' panels are imported once the first picture is likely to be there, with pauses for further frames.
PRELOAD_AFTER_MS, _PRELOAD_PAUSE_MS = 1500, 50


def run(
    addresses: Sequence[str],
    screenshot: Path | None,
    lens_file: Path | None = None,
    *,
    scale_lens: bool = False,
    approximate: bool = False,
) -> int:
    application = create_application()
    window = MainWindow()
    catch_unexpected(window.notices, window.save_diagnostics)
    unattended = screenshot is not None

    def end_by_signal(*_: object) -> None:
        nonlocal unattended
        unattended = True
        QTimer.singleShot(0, application.closeAllWindows if window.isHidden() else window.close_unasked)

    for number in ending_signals():
        signal.signal(number, end_by_signal)
    taker = Screenshot(window, screenshot) if screenshot else None
    for address in addresses:
        tab = window.open_address(address)
        if approximate:
            tab.opened.connect(lambda tab: approximate_lens(tab.workspace.session.device))
        if lens_file is not None:
            tab.opened.connect(
                lambda tab: tab.workspace.session.device.lenses.load_later(lens_file, scale=scale_lens)
            )
    window.show()
    preload_tools(window)
    application.exec()
    finish_jobs(CLOSING_S)
    if not finish_workers(CLOSING_S):
        print("A device is still closing. ToF Studio waits for it.", file=sys.stderr, flush=True)
        finish_workers()
    last_words = list(window.last_words.values())
    if text := paragraphs(notice.text for notice in last_words):
        print(text, file=sys.stderr, flush=True)
        if not unattended:  # a program that was started by a click has no terminal
            tell(None, "ToF Studio has closed", text).exec()
    if taker and taker.failure:
        raise taker.failure
    return 1 if any(notice.level is Level.ERROR for notice in last_words) else 0


def preload_tools(window: MainWindow) -> None:
    QTimer.singleShot(
        PRELOAD_AFTER_MS, window, lambda: in_turns(window, preloading_steps(), _PRELOAD_PAUSE_MS)
    )


def create_application() -> QApplication:
    application = QApplication(["tofstudio"])
    application.setApplicationName("ToF Studio")
    application.setDesktopFileName("tofstudio")
    prepare(application)
    gc.freeze()  # what the imports made stays anyway
    use_settings()
    apply_theme(remembered("theme", "system"))
    # The style caches a picture of each editor, also of those long closed, up to this limit.
    QPixmapCache.setCacheLimit(_PIXMAP_CACHE_KB)
    return application


# After the first frame, so that the frame rate and status are filled in. Not in seconds, since starting
# OpenGL can keep the window busy for longer than that.
SETTLE_TICKS = 26
PATIENCE_S = 20.0


class Screenshot(QObject):
    """Saves a picture of the window once all devices show frames, and closes it."""

    def __init__(self, window: MainWindow, path: Path) -> None:
        super().__init__(window)
        self.failure: StudioError | None = None
        self._window, self._path = window, path
        self._began_s, self._ticks = time.monotonic(), 0
        self._timer = make_timer(self, 50, self._check)
        self._timer.start()
        window.failed.connect(self._end)

    def _check(self) -> None:
        self._ticks += 1
        silent = [
            tab for tab in self._window.device_tabs if not tab.workspace or not tab.workspace.session.frame
        ]
        if silent:
            self._ticks = 0
            if time.monotonic() - self._began_s > PATIENCE_S:
                why = silent[0].workspace.notices.text() if silent[0].workspace else ""
                self._end(StudioError(f"No frame from {silent[0].address} in {PATIENCE_S:g} s. {why}"))
        elif self._ticks > SETTLE_TICKS:
            self._save()

    def _save(self) -> None:
        if len(self._window.device_tabs) > 1 and not self._window.overview.isVisible():
            self._window.tabs.setCurrentWidget(self._window.overview)
            return
        picture = QBuffer()
        self._window.grab().save(picture, "PNG")
        try:
            with write_whole(self._path, overwrite=True) as stream:
                stream.write(picture.data().data())
        except FileError as error:
            self._end(error)
        else:
            self._end(None)

    def _end(self, failure: StudioError | None) -> None:
        self.failure = self.failure or failure
        self._timer.stop()
        self._window.close_unasked()
