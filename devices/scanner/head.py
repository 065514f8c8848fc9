"""One head's two ports: commands and FIFO on the first, laser power and interrupt on the second."""

from __future__ import annotations

import threading
from enum import IntEnum

from .fifo import EMPTY
from .ports import Ports, head_ports

DATA_BIT = 0x80
POWER_BIT = 0x01
INTERRUPT_BIT = 0x02
TRIGGER_BIT = 0x08

_BLOCK_WORDS = 256
# A port that never runs empty must not keep a reader for ever.
_MOST_BLOCKS = 256


class Register(IntEnum):
    SHUTTER_LOW = 0x00
    SHUTTER_HIGH = 0x01
    MAX_SHUTTER_LOW = 0x02
    MAX_SHUTTER_HIGH = 0x03
    WINDOW_BEGIN = 0x04
    WINDOW_END = 0x05
    GAIN_LOW = 0x06
    GAIN_HIGH = 0x07
    LED = 0x0B
    RESET_ENCODER = 0x0E
    SYNC = 0x0F
    IMAGE = 0x10
    STATUS_SELECT = 0x11
    FORMAT = 0x12
    RESET_CAMERA = 0x13
    TRIGGER = 0x14
    SHUTTER_CONTROL = 0x15
    LINEARISE = 0x16
    RESET_FIFO = 0x1C
    SHOT = 0x1D
    RESET_HEAD = 0x1E


# Naming one of these is the whole command. It takes no value.
COMMANDS = frozenset(
    {Register.RESET_ENCODER, Register.RESET_CAMERA, Register.RESET_FIFO, Register.SHOT, Register.RESET_HEAD}
)


class Head:
    """For any thread."""

    def __init__(self, ports: Ports, base: int, number: int) -> None:
        self.base = base
        self.number = number
        self.control = 0
        """What was last written to the second port, which cannot be read back."""
        self._ports = ports
        self._data_port = head_ports(base, number).start
        self._control_port = self._data_port + 2
        self._lock = threading.RLock()
        self._closed = False
        self._touched = False

    def __str__(self) -> str:
        return f"head {self.number} of the card at {self.base:#x}"

    @property
    def laser(self) -> bool:
        return bool(self.control & POWER_BIT)

    def send(self, register: int, value: int | None = None) -> bytes:
        """Returns the bytes that went out."""
        data = bytes([register] if value is None else [register, DATA_BIT | value])
        with self._lock:
            if self._closed:
                return b""
            for byte in data:
                self._ports.write_byte(self._data_port, byte)
        return data

    def switch(self, bit: int, on: bool) -> bytes:
        with self._lock:
            if self._closed:
                return b""
            control = self.control | bit if on else self.control & ~bit
            self._touched = True
            self._ports.write_word(self._control_port, control)
            self.control = control
        return control.to_bytes(2, "little")

    def drain(self) -> bytes:
        """What the FIFO holds, without the 0xFF that stand for "empty"."""
        blocks = []
        for _ in range(_MOST_BLOCKS):
            blocks.append(self._ports.read_words(self._data_port, _BLOCK_WORDS))
            if blocks[-1].endswith(EMPTY * 2):
                break
        return b"".join(blocks).replace(EMPTY, b"")

    def card_answers(self) -> bool:
        """With no card at an address, the bus reads as all ones."""
        return self._ports.read_words(self._control_port, 1) != EMPTY * 2

    def close(self) -> None:
        """Turns the laser and the interrupt off, and no later call can turn them on again."""
        with self._lock:
            if self._closed:
                return
            try:
                if self._touched:
                    self.switch(POWER_BIT | INTERRUPT_BIT, False)
            finally:
                self._closed = True
                self._ports.close()
