"""I/O ports on x86 Linux.

/dev/port only moves bytes, and the C library has `inw` only as an inline function. So the three instructions that
we need stand here as machine code, which runs once `ioperm` has opened the ports.
"""

from __future__ import annotations

import ctypes
import errno
import mmap
import os
import platform
import re
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...frames.errors import DeviceError

IOPORTS = Path("/proc/ioports")

# By the width of a pointer: read_words(port, buffer, count), write_byte(port, value), write_word(port, value).
MACHINE_CODE = {
    64: (
        "4889d1 89fa 4889f7 66f36d c3",  # mov rcx, rdx; mov edx, edi; mov rdi, rsi; rep insw; ret
        "89fa 89f0 ee c3",  # mov edx, edi; mov eax, esi; out dx, al; ret
        "89fa 89f0 66ef c3",  # the same with out dx, ax
    ),
    32: (
        "57 8b542408 8b7c240c 8b4c2410 66f36d 5f c3",  # push edi; edx, edi, ecx from the stack; rep insw; pop edi; ret
        "8b542404 8b442408 ee c3",  # edx, eax from the stack; out dx, al; ret
        "8b542404 8b442408 66ef c3",
    ),
}


class Instructions(NamedTuple):
    read_words: Callable[..., None]
    write_byte: Callable[[int, int], None]
    write_word: Callable[[int, int], None]
    pages: object = None
    """Keeps the code mapped."""


class LinuxPorts:
    def __init__(self, ports: range) -> None:
        if not re.fullmatch(r"x86_64|i[3-6]86", platform.machine()):
            raise DeviceError(
                f"This computer ({platform.machine()}) has no ISA I/O ports. The card needs an x86 PC."
            )
        _refuse_claimed(ports)
        self._ports = ports
        self._thread = threading.local()
        self._permit(ports[0])
        self._run = load_instructions()

    def read_words(self, port: int, count: int) -> bytes:
        self._permit(port)
        buffer = ctypes.create_string_buffer(2 * count)
        self._run.read_words(port, buffer, count)
        return buffer.raw

    def write_byte(self, port: int, value: int) -> None:
        self._permit(port)
        self._run.write_byte(port, value)

    def write_word(self, port: int, value: int) -> None:
        self._permit(port)
        self._run.write_word(port, value)

    def _permit(self, port: int) -> None:
        """Each thread needs its own permission. An instruction without one would end the process."""
        if port not in self._ports:
            raise DeviceError(f"Port {port:#x} is not one of this head's.")
        if getattr(self._thread, "permitted", False):
            return
        failure = ioperm(self._ports.start, len(self._ports))
        if failure == errno.EPERM:
            raise DeviceError(
                f"No permission to use the I/O ports at {self._ports.start:#x}. Run as root or with the capability "
                "CAP_SYS_RAWIO. A kernel in lockdown, as under Secure Boot, refuses even root."
            )
        if failure:
            raise DeviceError(
                f"The kernel gives no access to I/O ports ({os.strerror(failure)}). "
                "Use one that was built with CONFIG_X86_IOPL_IOPERM."
            )
        self._thread.permitted = True


def ioperm(first: int, count: int) -> int:
    """0, or the error number."""
    libc = ctypes.CDLL(None, use_errno=True)
    return ctypes.get_errno() if libc.ioperm(ctypes.c_ulong(first), ctypes.c_ulong(count), 1) else 0


@cache
def load_instructions() -> Instructions:
    pages, addresses = [], []
    try:
        for code in MACHINE_CODE[8 * ctypes.sizeof(ctypes.c_void_p)]:
            page = mmap.mmap(-1, mmap.PAGESIZE, prot=mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC)
            page.write(bytes.fromhex(code))
            pages.append(page)
            addresses.append(ctypes.addressof(ctypes.c_char.from_buffer(page)))
    except OSError as error:
        raise DeviceError(
            f"The system refuses executable memory ({error.strerror}), which port I/O needs. "
            "Allow it for this program in SELinux or the service's settings."
        ) from error
    # These keep the interpreter's lock: winning it back from a busy window takes far longer than they do.
    read = ctypes.PYFUNCTYPE(None, ctypes.c_uint, ctypes.c_void_p, ctypes.c_size_t)
    write = ctypes.PYFUNCTYPE(None, ctypes.c_uint, ctypes.c_uint)
    return Instructions(read(addresses[0]), write(addresses[1]), write(addresses[2]), pages)


def _refuse_claimed(ports: range) -> None:
    try:
        table = IOPORTS.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return
    for first, last, owner in re.findall(r"([0-9a-f]+)-([0-9a-f]+) : (.*)", table):
        overlaps = int(first, 16) < ports.stop and int(last, 16) >= ports.start
        if overlaps and not owner.startswith(("PCI Bus", "PCI IO", "pnp ")):  # these only reserve a window
            raise DeviceError(
                f"The ports 0x{first} to 0x{last} belong to the kernel's driver {owner!r}. "
                "Check the base address, or move the card with its jumpers."
            )
