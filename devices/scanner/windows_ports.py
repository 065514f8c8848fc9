"""I/O ports on Windows, through the InpOut driver, which the user installs."""

from __future__ import annotations

import ctypes
import struct
from typing import Any

from ...frames.errors import DeviceError

LIBRARY = "inpoutx64.dll" if ctypes.sizeof(ctypes.c_void_p) == 8 else "inpout32.dll"


class _Library(ctypes.CDLL):
    # stdcall, keeping the interpreter's lock. There is a call for each word, and winning the lock back from
    # a busy window would take milliseconds each time.
    _func_flags_ = ctypes.PyDLL._func_flags_ & ~ctypes.CDLL._func_flags_


def load_library() -> Any:
    return _Library(LIBRARY)


class WindowsPorts:
    def __init__(self, ports: range) -> None:
        self._ports = ports
        try:
            library = load_library()
            self._read = library.DlPortReadPortUshort
            self._write_byte = library.DlPortWritePortUchar
            self._write_word = library.DlPortWritePortUshort
            running = library.IsInpOutDriverOpen()
        except (OSError, AttributeError) as error:
            raise DeviceError(
                f"Windows needs a port driver for the card, and {LIBRARY} could not be loaded. "
                f"Install InpOut, and put {LIBRARY} into the System32 folder."
            ) from error
        if not running:
            raise DeviceError(
                "No permission to use I/O ports: InpOut's driver is not running. "
                "Run its InstallDriver.exe once as an administrator."
            )
        self._read.restype = ctypes.c_ushort

    def read_words(self, port: int, count: int) -> bytes:
        self._check(port)
        read, words = self._read, []
        for _ in range(count):
            words.append(word := read(port))
            if word == 0xFFFF:
                break
        return struct.pack(f"<{len(words)}H", *words)

    def write_byte(self, port: int, value: int) -> None:
        self._check(port)
        self._write_byte(port, value)

    def write_word(self, port: int, value: int) -> None:
        self._check(port)
        self._write_word(port, value)

    def _check(self, port: int) -> None:
        if port not in self._ports:
            raise DeviceError(f"Port {port:#x} is not one of this head's.")
