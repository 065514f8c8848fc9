"""The module's registers over SMBus word calls."""

from __future__ import annotations

import errno
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from ...frames.errors import ConnectionLost, Refused
from ..kit.events import Exchange, ProtocolLog
from ..registers.map import RegisterMap

ADDRESSES = (0x4A, 0x4E, 0x5A, 0x5E)
"""In Linux's 7-bit spelling. The manual's are twice these."""


class Smbus(Protocol):
    """The part of `smbus2.SMBus` that is used. Failures are OSErrors."""

    def read_word_data(self, i2c_addr: int, register: int, force: bool | None = None) -> int: ...

    def write_word_data(
        self, i2c_addr: int, register: int, value: int, force: bool | None = None
    ) -> None: ...

    def close(self) -> None: ...


def swap_bytes(word: int) -> int:
    """The module sends the high byte first, and SMBus takes the first byte for the low one."""
    return word >> 8 | (word & 0xFF) << 8


class I2cBus:
    """One register a transfer, as PHYTEC's kernel driver does. Any thread may call it."""

    def __init__(self, connect: Callable[[], Smbus], name: str, address: int) -> None:
        self.name = name
        self.address = address
        self.log = ProtocolLog()
        self.names = RegisterMap("", "module", address_bits=8)
        """For the log, once the model is known."""
        self.forced = False
        """A kernel driver holds the address. It caches no register, so sharing the module with it is safe."""
        self._connect = connect
        self._lock = threading.Lock()
        self._smbus: Smbus | None = connect()

    def read(self, address: int, count: int, *, once: bool = False) -> list[int]:
        return [self._transfer(address + offset, None, once=once) for offset in range(count)]

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        self._transfer(address, word, once=once)

    def peek(self, address: int) -> int:
        """A read that is logged only if it fails. Those made with each frame would flood the log."""
        return self._transfer(address, None, quiet=True)

    def reopen(self) -> None:
        self.close()
        with self._lock:
            self._smbus = self._connect()

    def close(self) -> None:
        with self._lock, suppress(OSError):
            smbus, self._smbus = self._smbus, None
            if smbus is not None:
                smbus.close()

    def _transfer(self, register: int, word: int | None, *, once: bool = False, quiet: bool = False) -> int:
        began_s = time.monotonic()
        try:
            try:
                result = self._call(register, word)
            except OSError:
                if once:
                    raise
                result = self._call(register, word)  # one disturbed transfer is not a lost module
        except OSError as error:
            self._record(register, word, began_s, error)
            raise self._explain(register, error) from error
        if not quiet:
            self._record(register, word, began_s, result)
        return result

    def _call(self, register: int, word: int | None) -> int:
        with self._lock:
            if self._smbus is None:
                raise OSError(errno.ENODEV, "the bus is closed")
            try:
                return self._exchange(self._smbus, register, word)
            except OSError as error:
                if error.errno != errno.EBUSY or self.forced:
                    raise
            self.forced = True
            return self._exchange(self._smbus, register, word)

    def _exchange(self, smbus: Smbus, register: int, word: int | None) -> int:
        if word is None:
            return swap_bytes(smbus.read_word_data(self.address, register, self.forced))
        smbus.write_word_data(self.address, register, swap_bytes(word), self.forced)
        return word

    def _explain(self, register: int, error: OSError) -> Refused | ConnectionLost:
        if error.errno == errno.EOPNOTSUPP:
            return Refused(f"{self.name} cannot transfer 16-bit words. Check that it is the camera's bus.")
        with suppress(OSError):
            if register != 0:
                self._call(0, None)
                return Refused(f"The module answers, but refused {self.names.at(register).name}.")
        return ConnectionLost(
            f"No answer at address {self.address:#04x} on {self.name} ({error.strerror}). "
            "Check that the module is plugged in and has power."
        )

    def _record(self, register: int, word: int | None, began_s: float, result: int | OSError) -> None:
        name = self.names.at(register).name
        summary = f"Read {name}" if word is None else f"Write {name} = 0x{word:04X}"
        request = bytes([self.address << 1, register]) + (b"" if word is None else word.to_bytes(2))
        if isinstance(result, OSError):
            outcome, reply = str(result.strerror), b""
        else:
            outcome, reply = (f"0x{result:04X}", result.to_bytes(2)) if word is None else ("OK", b"")
        ok = not isinstance(result, OSError)
        self.log.add(Exchange(summary, outcome, request, reply, time.monotonic() - began_s, ok))
