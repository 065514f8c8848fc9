"""One head's two ports, and the probe that finds out what is there and brings it to send profiles."""

from __future__ import annotations

import atexit
import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

from ...frames.advice import Message
from ...frames.errors import DeviceError
from ...frames.progress import Progress
from ..kit.console import close_with_console
from .fifo import EMPTY, LONGEST_PROFILE, VERSIONS, FifoDecoder, ImageField, ProfileField
from .ports import Ports, head_ports

DATA_BIT = 0x80
POWER_BIT = 0x01
INTERRUPT_BIT = 0x02
TRIGGER_BIT = 0x08

_BLOCK_WORDS = 256
# A port that never runs empty must not keep a reader for ever.
_MOST_BLOCKS = 256

LISTEN_S = 0.3
POWER_UP_S = 3.0
_POLL_S = 0.01


class Register(IntEnum):
    """The simulated head has a cell for each member, also for those that no code names."""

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
    WITHOUT_FIFO = 0x18
    RESET_FIFO = 0x1C
    SHOT = 0x1D
    RESET_HEAD = 0x1E


# Naming one of these is the whole command. It takes no value.
COMMANDS = frozenset(
    {Register.RESET_ENCODER, Register.RESET_CAMERA, Register.RESET_FIFO, Register.SHOT, Register.RESET_HEAD}
)


class Head:
    """Commands and the FIFO on the first port, laser power and interrupt on the second. Any thread may call it."""

    def __init__(self, ports: Ports, base: int, number: int, release: Callable[[], object]) -> None:
        self.base = base
        self.number = number
        self.control = 0
        """What was last written to the second port, which cannot be read back."""
        self._ports, self._release = ports, release
        self._data_port = head_ports(base, number).start
        self._control_port = self._data_port + 2
        self._lock = threading.RLock()
        self._closed = False
        self._touched = False
        # A script that ends, even while opening, must not leave the laser on.
        atexit.register(self._close_at_exit)
        close_with_console(self.close, urgent=True)

    def __str__(self) -> str:
        return f"head {self.number} of the card at {self.base:#x}"

    @property
    def laser(self) -> bool:
        with self._lock:  # a switch that is under way ends first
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
        """Turn the laser and the interrupt off for good. A failure raises DeviceError."""
        with self._lock:
            if self._closed:
                return
            try:
                if self._touched:
                    self.switch(POWER_BIT | INTERRUPT_BIT, False)
            except Exception as error:
                raise DeviceError(laser_may_be_on(error)) from error
            finally:
                self._closed = True
                atexit.unregister(self._close_at_exit)
                self._release()

    def _close_at_exit(self) -> None:
        try:
            self.close()
        except DeviceError as error:
            logging.getLogger("tofstudio").error("%s", error)


class _Heard(Enum):
    NOTHING = auto()
    NOISE = auto()
    PROFILES = auto()
    IMAGES = auto()
    UNKNOWN_VERSION = auto()


@dataclass(frozen=True)
class FoundHead:
    modes: dict[int, int]
    """The registers that had to change for profiles to come, with what they held."""
    needs_laser_power: bool
    """The head sends nothing while its laser is off."""


def laser_may_be_on(error: Exception) -> str:
    return Message(
        "The laser could not be turned off, and may still be on:", error, "Switch the computer off."
    )


def unknown_version(head: Head, version: int | None) -> DeviceError:
    return DeviceError(
        f"The data of {head} has the unknown format version {version}. Versions {VERSIONS[0]} to {VERSIONS[-1]} "
        f"can be read: add the option format={VERSIONS[-1]} to the address to ask the head for that one."
    )


def probe(head: Head, progress: Progress, *, may_use_laser: bool, version: int | None) -> FoundHead:
    """Leaves the head sending profiles, or raises DeviceError. It listens before it writes anything."""
    decoder = FifoDecoder()

    def listen_afresh() -> _Heard:
        if version is not None:
            head.send(Register.FORMAT, version - 1)
        head.send(Register.RESET_FIFO)
        decoder.restart()
        decoder.unknown_version = None
        return _listen(head, decoder, LISTEN_S, progress)

    if _listen(head, decoder, LISTEN_S, progress) is _Heard.NOISE:
        raise DeviceError(
            f"Something answers at {head.base:#x}, but it sends no scanner data, so nothing was written to it. "
            "Check the base address against the card's jumpers."
        )
    head.switch(POWER_BIT, False)
    modes: dict[int, int] = {}
    heard = listen_afresh()
    if heard is _Heard.NOTHING:
        head.send(Register.TRIGGER, 0)
        heard = listen_afresh()
        if heard is not _Heard.NOTHING:
            modes[Register.TRIGGER] = TRIGGER_BIT
    needs_laser_power = heard is _Heard.NOTHING and may_use_laser
    if needs_laser_power:
        head.switch(POWER_BIT, True)
        if _listen(head, decoder, POWER_UP_S, progress) is not _Heard.NOTHING:
            heard = listen_afresh()
    if heard is _Heard.IMAGES:
        modes[Register.IMAGE] = 1
        head.send(Register.IMAGE, 0)
        heard = listen_afresh()
    if heard is _Heard.PROFILES:
        return FoundHead(modes, needs_laser_power)
    if heard is _Heard.UNKNOWN_VERSION:
        raise unknown_version(head, decoder.unknown_version)
    if heard is _Heard.NOTHING:
        raise _silent(head, may_use_laser)
    raise DeviceError(f"The data of {head} holds no whole profile. Check the head's cable.")


def _listen(head: Head, decoder: FifoDecoder, duration_s: float, progress: Progress) -> _Heard:
    # It counts polls, not seconds, so that a computer that stalls does not take the head for dead.
    received, syncs = 0, decoder.syncs
    for _ in range(round(duration_s / _POLL_S)):
        data = head.drain()
        received += len(data)
        kinds = {type(field) for field in decoder.feed(data)}
        if ImageField in kinds:
            return _Heard.IMAGES
        if ProfileField in kinds:
            return _Heard.PROFILES
        progress.sleep(_POLL_S)
    if decoder.unknown_version is not None:
        return _Heard.UNKNOWN_VERSION
    # A little may be left over from a head that now waits for a trigger.
    leftover = received <= LONGEST_PROFILE or decoder.syncs > syncs
    return _Heard.NOTHING if leftover and decoder.syncs - syncs < 3 else _Heard.NOISE


def _silent(head: Head, tried_laser: bool) -> DeviceError:
    power = "" if tried_laser else " A head that takes all its power from the laser switch needs laser=on."
    if head.card_answers():
        return DeviceError(
            f"No head answers on connector {head.number} of the card at {head.base:#x}. "
            f"Check its cable, or try head={3 - head.number}.{power}"
        )
    return DeviceError(
        f"No card answers at {head.base:#x}: every read gives 0xFF. Check the base address against the card's "
        f"jumpers, that its green LED blinks, and that a head is on connector {head.number}.{power}"
    )
