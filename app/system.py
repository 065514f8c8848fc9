"""What differs between systems: the signals that end the program, and Windows' console."""

from __future__ import annotations

import ctypes
import errno
import signal
import sys
import threading
from typing import TextIO


def ending_signals() -> list[signal.Signals]:
    """Those that we may handle. `nohup` and shells turn some off on purpose."""
    if threading.current_thread() is not threading.main_thread():
        return []
    known = (each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"))
    return [each for each in known if signal.getsignal(each) is not signal.SIG_IGN]


class _HangUp:
    """A handler for SIGHUP that only notes it."""

    came = False

    def __call__(self, *_: object) -> None:
        self.came = True


def outlive_terminal() -> None:
    """From now on, closing the terminal does not end the program."""
    for number in ending_signals():
        if number.name == "SIGHUP":
            signal.signal(number, _HangUp())


def end_with_terminal() -> None:
    """Undo `outlive_terminal`. Raises KeyboardInterrupt if the terminal has closed meanwhile."""
    for number in ending_signals():
        if isinstance(handler := signal.getsignal(number), _HangUp):
            signal.signal(number, signal.default_int_handler)
            if handler.came:
                raise KeyboardInterrupt


_ERROR_ICON = 0x10


def show_without_console(message: str) -> None:
    """Started from the Start menu, the program has nowhere to print why it gives up."""
    if sys.platform == "win32" and sys.__stderr__ is None:
        ctypes.WinDLL("user32").MessageBoxW(None, message, "ToF Studio", _ERROR_ICON)


def is_terminal(stream: TextIO) -> bool:
    """To Windows' `isatty`, NUL is a terminal too."""
    if sys.platform == "win32" and stream.isatty():
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        return bool(ctypes.WinDLL("kernel32").GetConsoleMode(handle, ctypes.byref(ctypes.c_uint32())))
    return stream.isatty()


def is_broken_pipe(error: OSError) -> bool:
    """Windows calls writing to a pipe that nobody reads an invalid argument."""
    unread = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (unread and not sys.stdout.isatty())
