"""The narrow way to I/O ports, where on them a card may be, and the lock that gives a head one reader."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from typing import Protocol

from ...frames.errors import DeviceError, UsageError
from ...frames.files import file_error
from ..kit.folders import data_folder

CARD_PORTS = 8
HEAD_PORTS = 4
FIRST_BASE, LAST_BASE = 0x100, 0x3F8
# A card here would clash with every PC, and a mere read can upset these.
_TAKEN = {
    "a disk controller": (0x170, 0x1F0, 0x370, 0x3F0),
    "the graphics adapter": range(0x3B0, 0x3E0, CARD_PORTS),
}


class Ports(Protocol):
    """The ports of one head, for any thread. Failures are DeviceErrors."""

    def read_words(self, port: int, count: int) -> bytes:
        """16-bit reads of one port, low byte first. It may stop early, after a read of 0xFFFF."""

    def write_byte(self, port: int, value: int) -> None: ...

    def write_word(self, port: int, value: int) -> None: ...


def head_ports(base: int, head: int) -> range:
    return range(base + (head - 1) * HEAD_PORTS, base + head * HEAD_PORTS)


def parse_base(text: str) -> int:
    """Hexadecimal, as 0x300 or the manual's 0300h. Bare digits could be meant either way."""
    match = re.fullmatch(r"0x([0-9a-f]{1,8})|([0-9a-f]{1,8})h", text.lower())
    if match is None:
        raise UsageError(f"{text!r} is not a base address. Write it in hexadecimal, as in isa://0x300.")
    base = int(match[1] or match[2], 16)
    if not FIRST_BASE <= base <= LAST_BASE or base % CARD_PORTS:
        raise UsageError(
            f"The base address {base:#x} is outside the card's range: a multiple of {CARD_PORTS} from "
            f"{FIRST_BASE:#x} to {LAST_BASE:#x}. Give the one that its jumpers set, such as 0x300."
        )
    for owner, bases in _TAKEN.items():
        if base in bases:
            raise UsageError(
                f"The base address {base:#x} belongs to {owner} in a PC. Check the card's jumpers."
            )
    return base


def claim(first: int) -> Callable[[], None]:
    """Lock a head until the result is called, or the program ends in any way.

    A second reader would take bytes out of the first one's profiles, and switch its laser.
    """
    path = data_folder("locks") / f"isa-{first:03x}.lock"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("ab")
    except OSError as error:
        raise file_error("write", path, error) from error
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        file.close()
        raise DeviceError(
            f"The head at {first:#x} is already open, here or in another ToF Studio. Close it there first."
        ) from None
    return file.close
