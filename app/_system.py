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


def outlive_terminal() -> None:
    """From now on, closing the terminal does not end the program."""
    for number in ending_signals():
        if number.name == "SIGHUP":
            signal.signal(number, signal.SIG_IGN)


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
