"""Notes on disk of borrowed stream destinations, so that one can be given back after its borrower was killed."""

from __future__ import annotations

import json
import logging
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any, BinaryIO

from ...kit._folders import data_folder

VERSION = 1
_LARGEST_BYTES = 4096

Place = tuple[str, int]
"""A stream destination's host and port."""


@dataclass(frozen=True)
class Loan:
    """What one note says."""

    path: Path
    address: str
    """Where the camera took requests."""
    own: Place
    lent: Place
    alive: bool
    """Whether the program that borrowed it still has the camera open."""

    def led_to(self, place: Place) -> bool:
        """Also by half: a TIM takes an address in two writes, and a kill can come between them."""
        own, lent, now = (IPv4Address(host).packed for host, _ in (self.own, self.lent, place))
        halves = {own[:2] + lent[2:], lent[:2] + own[2:]} - {own, lent}
        return place == self.lent or (not self.alive and now in halves)

    def erase(self) -> None:
        with suppress(OSError):
            self.path.unlink()


class Loans:
    """One camera's notes. A borrower keeps its note locked, and the system ends that lock with the process."""

    def __init__(self, device_type: int, serial: int) -> None:
        self._folder = data_folder("borrowed")
        self._camera = f"{device_type:04X}-{serial}"
        self._mine: tuple[Path, BinaryIO] | None = None

    def note(self, address: str, own: Place, lent: Place) -> None:
        """Replaces our earlier note. A folder that cannot be written costs the note, and not the picture."""
        path = self._folder / f"{self._camera}-{os.urandom(6).hex()}.json"
        places = {name: {"host": host, "port": port} for name, (host, port) in (("own", own), ("lent", lent))}
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            file = path.open("xb", buffering=0)
            self.settle()
            self._mine = (path, file)
            _lock(file)
            file.write(json.dumps({"version": VERSION, "address": address, **places}, indent=2).encode())
            os.fsync(file.fileno())
        except OSError as error:
            logging.getLogger("tofstudio").warning(
                "Cannot note the camera's own stream destination in %s: %s. "
                "If this program is killed, restart the camera before you save its settings.",
                self._folder,
                error.strerror,
            )

    def settle(self) -> None:
        """The camera no longer has what we borrowed."""
        mine = self._mine
        self.leave()
        if mine is not None:
            with suppress(OSError):
                mine[0].unlink()

    def leave(self) -> None:
        """Leave our note to whoever meets the camera next."""
        mine, self._mine = self._mine, None
        if mine is not None:
            mine[1].close()

    def of_others(self) -> list[Loan]:
        """Notes that are damaged, or of a later version, are left alone."""
        loans = []
        with suppress(OSError):
            for path in sorted(self._folder.glob(f"{self._camera}-*.json")):
                if self._mine is None or path != self._mine[0]:
                    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
                        loans.append(_read(path))
        return loans


def behind(place: Place, loans: list[Loan]) -> list[Loan]:
    """The loans that led to this destination, the latest first: one program may borrow from another."""
    chain: list[Loan] = []
    while loan := next((each for each in loans if each.led_to(place) and each not in chain), None):
        chain.append(loan)
        place = loan.own
    return chain


def _read(path: Path) -> Loan:
    with path.open("rb", buffering=0) as file:
        note = json.loads(file.read(_LARGEST_BYTES))
        if note["version"] != VERSION:
            raise ValueError("another version")
        return Loan(path, note["address"], _place(note["own"]), _place(note["lent"]), alive=not _lock(file))


def _place(fields: Any) -> Place:
    if type(fields["port"]) is not int or not 0 <= fields["port"] <= 0xFFFF:
        raise ValueError("no port")
    return str(IPv4Address(fields["host"])), fields["port"]


def _lock(file: BinaryIO) -> bool:
    """False if another holds the lock. It lasts until the file is closed."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_LARGEST_BYTES)  # past the text, since locked bytes cannot be read there
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)  # some file systems have no locks
    finally:
        file.seek(0)
    return True
