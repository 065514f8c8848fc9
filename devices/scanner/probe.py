"""Finding out what is at an address, and bringing a head to send profiles so that it can be asked who it is."""

from __future__ import annotations

import time
from dataclasses import dataclass
from enum import Enum, auto

from ...frames._errors import DeviceError
from .fifo import LONGEST_PROFILE, VERSIONS, FifoDecoder, ImageField, ProfileField
from .head import POWER_BIT, TRIGGER_BIT, Head, Register

LISTEN_S = 0.3
POWER_UP_S = 3.0
_POLL_S = 0.01


class _Heard(Enum):
    NOTHING = auto()
    NOISE = auto()
    PROFILES = auto()
    IMAGES = auto()
    UNKNOWN_VERSION = auto()


@dataclass(frozen=True)
class Found:
    modes: dict[int, int]
    """The registers that had to change for profiles to come, with what they held."""
    needs_laser_power: bool
    """The head sends nothing while its laser is off."""


def unknown_version(head: Head, version: int | None) -> DeviceError:
    return DeviceError(
        f"The data of {head} has the unknown format version {version}. Versions {VERSIONS[0]} to {VERSIONS[-1]} "
        f"can be read: add the option format={VERSIONS[-1]} to the address to ask the head for that one."
    )


def probe(head: Head, *, may_use_laser: bool, version: int | None) -> Found:
    """Leaves the head sending profiles, or raises DeviceError. It listens before it writes anything."""
    decoder = FifoDecoder()
    if _listen(head, decoder, LISTEN_S) is _Heard.NOISE:
        raise DeviceError(
            f"Something answers at {head.base:#x}, but it sends no scanner data, so nothing was written to it. "
            "Check the base address against the card's jumpers."
        )
    head.switch(POWER_BIT, False)
    modes: dict[int, int] = {}
    heard = _listen_afresh(head, decoder, version)
    if heard is _Heard.NOTHING:
        head.send(Register.TRIGGER, 0)
        heard = _listen_afresh(head, decoder, version)
        if heard is not _Heard.NOTHING:
            modes[Register.TRIGGER] = TRIGGER_BIT
    needs_laser_power = heard is _Heard.NOTHING and may_use_laser
    if needs_laser_power:
        head.switch(POWER_BIT, True)
        if _listen(head, decoder, POWER_UP_S) is not _Heard.NOTHING:
            heard = _listen_afresh(head, decoder, version)
    if heard is _Heard.IMAGES:
        modes[Register.IMAGE] = 1
        head.send(Register.IMAGE, 0)
        heard = _listen_afresh(head, decoder, version)
    if heard is _Heard.PROFILES:
        return Found(modes, needs_laser_power)
    if heard is _Heard.UNKNOWN_VERSION:
        raise unknown_version(head, decoder.unknown_version)
    if heard is _Heard.NOTHING:
        raise _silent(head, may_use_laser)
    raise DeviceError(f"The data of {head} holds no whole profile. Check the head's cable.")


def _listen_afresh(head: Head, decoder: FifoDecoder, version: int | None) -> _Heard:
    if version is not None:
        head.send(Register.FORMAT, version - 1)
    head.send(Register.RESET_FIFO)
    decoder.restart()
    decoder.unknown_version = None
    return _listen(head, decoder, LISTEN_S)


def _listen(head: Head, decoder: FifoDecoder, duration_s: float) -> _Heard:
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
        time.sleep(_POLL_S)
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
