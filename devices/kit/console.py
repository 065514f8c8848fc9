"""An orderly end when the console or terminal is closed, and the fine timer that a device needs on Windows."""

from __future__ import annotations

import ctypes
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable
from functools import cache, partial
from weakref import WeakMethod

# The console is closed, the user logs off, or the computer shuts down. Ctrl+C and Ctrl+Break are Python's.
_FINAL_EVENTS = (2, 5, 6)

_closers: dict[WeakMethod[Callable[[], object]], bool] = {}


def close_with_console(close: Callable[[], object], *, urgent: bool = False) -> None:
    """Have this method called if the console is closed while its object lives. Urgent ones, as for a laser, go first.

    Windows then ends the process within about five seconds, without any signal handler, `finally` or `atexit`.
    Elsewhere only the urgent ones are called, and also when the process is told to end, as by `kill` or `timeout`.
    """
    _closers[WeakMethod(close, lambda dead: _closers.pop(dead, None))] = urgent
    _prepare_windows()
    if urgent and sys.platform != "win32" and threading.current_thread() is threading.main_thread():
        for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGQUIT):
            if signal.getsignal(number) is signal.SIG_DFL:  # a program's own handler stays
                signal.signal(number, partial(_end_by_signal, os.getpid()))


def _end_by_signal(owner: int, number: int, _: object) -> None:
    """The process ends by this signal, as it would have without us."""
    try:
        for method, urgent in _closers.copy().items():
            if urgent and os.getpid() == owner and (close := method()):  # a forked worker has only copies
                _try(close)
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


@cache
def _prepare_windows() -> object:
    """It lasts until the process ends. The cache keeps the handler alive."""
    if sys.platform != "win32":
        return None
    # Each wait, also for the GIL, would take 16 ms or more, and frames' arrival times would be as coarse.
    ctypes.WinDLL("winmm").timeBeginPeriod(1)
    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint32)(_handle)
    ctypes.WinDLL("kernel32").SetConsoleCtrlHandler(handler, True)
    return handler


def _handle(event: int) -> bool:
    """Windows calls it on a thread of its own. False passes the event on, and so ends the process."""
    if event in _FINAL_EVENTS:
        for turn in (True, False):  # side by side, so that a slow device uses up nobody else's time
            closers = (method() for method, urgent in _closers.copy().items() if urgent == turn)
            threads = [threading.Thread(target=_try, args=(close,)) for close in closers if close]
            for thread in threads:
                thread.start()
            for thread in threads:
                thread.join()
    return False


def _try(close: Callable[[], object]) -> None:
    try:
        close()
    except Exception as error:
        logging.getLogger("tofstudio").error("%s", error)
