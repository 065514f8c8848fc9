"""The register map's addresses on a head: its own registers, the status registers, and the card's two bits."""

from __future__ import annotations

import time

from ...frames._errors import DeviceError, Refused
from ..kit._events import Exchange, ProtocolLog
from ..registers.map import RegisterMap
from .head import COMMANDS, INTERRUPT_BIT, POWER_BIT, Head, Register
from .receiver import Receiver

# The manual numbers both sets from 0, so the map moves the status registers up.
STATUS_BASE = 0x40
LASER = 0x80
INTERRUPT = 0x81
CONFIRM_S = 2.0

_CARD_BITS = {LASER: POWER_BIT, INTERRUPT: INTERRUPT_BIT}


class ScannerBus:
    def __init__(self, head: Head, receiver: Receiver, register_map: RegisterMap, log: ProtocolLog) -> None:
        self._head = head
        self._receiver = receiver
        self._map = register_map
        self._log = log

    def read(self, address: int, count: int, *, once: bool = False) -> list[int]:
        return [self._read(each) for each in range(address, address + count)]

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        began_s = time.perf_counter()
        sent = self._write(address, word)
        if not sent:
            raise DeviceError(f"The connection to {self._head} is closed. Open it again.")
        summary = f"Write {self._map.at(address).name} = {word:#04x}"
        self._log.add(Exchange(summary, "Sent", sent, b"", time.perf_counter() - began_s))

    def _read(self, address: int) -> int:
        receiver = self._receiver
        if address in _CARD_BITS:
            return int(bool(self._head.control & _CARD_BITS[address]))
        if address == Register.STATUS_SELECT:
            return receiver.status.selected
        if address not in self._map or address < STATUS_BASE:
            raise _no_register(address)
        register = address - STATUS_BASE

        def settled() -> bool:
            silent = receiver.triggered or receiver.unpowered or receiver.failure is not None
            return silent or register not in receiver.status.wanted

        with receiver.changed:
            receiver.changed.wait_for(settled, CONFIRM_S)
            return receiver.status.values[register]

    def _write(self, address: int, word: int) -> bytes:
        receiver = self._receiver
        if address in _CARD_BITS:
            sent = self._head.switch(_CARD_BITS[address], bool(word))
            receiver.doubt_state()
            return sent
        if address > Register.RESET_HEAD:
            # On related heads, such numbers erase and program the EPROM with the calibration.
            raise _no_register(address)
        if address == Register.RESET_FIFO:
            return receiver.reset_fifo()
        if address == Register.RESET_HEAD:
            return receiver.reset_head()
        if address in COMMANDS:
            return self._head.send(address)
        return receiver.write(address, word)


def _no_register(address: int) -> Refused:
    return Refused(
        f"The head has no register {address:#04x} to read or write. `tofstudio registers` lists them."
    )
