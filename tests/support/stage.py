"""The real application outside of pytest, for benchmarks and screenshots."""

from __future__ import annotations

import time
from collections.abc import Callable

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from support.display import use_private_display
from tofstudio.app.window.application import create_application
from tofstudio.app.window.main_window import MainWindow
from tofstudio.widgets.session.worker import finish_workers
from tofstudio.widgets.workspace import Workspace

SIZE = (1400, 900)


def start_application() -> QApplication:
    use_private_display()
    application = create_application()
    application.setQuitOnLastWindowClosed(False)
    return application


def run_for(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(seconds * 1000), loop.quit)
    loop.exec()


def run_until(condition: Callable[[], object], timeout_s: float = 60) -> None:
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"Still waiting after {timeout_s} s.")
        run_for(0.02)


def open_workspace(
    window: MainWindow, address: str, *, with_frames: bool = True, size: tuple[int, int] = SIZE
) -> Workspace:
    window.resize(*size)
    window.show()
    tab = window.open_address(address)
    run_until(lambda: tab.workspace and (tab.workspace.views or not with_frames))
    assert tab.workspace is not None
    return tab.workspace


def close(window: MainWindow) -> None:
    window.close_unasked()
    finish_workers(60)
    run_for(0.1)
