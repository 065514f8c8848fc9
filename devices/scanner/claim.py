"""One reader a head. A second would take bytes out of the first one's profiles, and switch its laser."""

from __future__ import annotations

import sys

from ...frames._errors import DeviceError
from ...frames._files import file_error
from ..kit._folders import data_folder
from .ports import Ports


class ClaimedPorts:
    """Ports with a lock file, which the system releases even if the program crashes."""

    def __init__(self, ports: Ports, first: int) -> None:
        self._ports = ports
        path = data_folder("locks") / f"isa-{first:03x}.lock"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("ab")
        except OSError as error:
            ports.close()
            raise file_error("write", path, error) from error
        try:
            _lock(self._file.fileno())
        except OSError:
            self.close()
            raise DeviceError(
                f"The head at {first:#x} is already open, here or in another ToF Studio. Close it there first."
            ) from None

    def read_words(self, port: int, count: int) -> bytes:
        return self._ports.read_words(port, count)

    def write_byte(self, port: int, value: int) -> None:
        self._ports.write_byte(port, value)

    def write_word(self, port: int, value: int) -> None:
        self._ports.write_word(port, value)

    def close(self) -> None:
        self._ports.close()
        self._file.close()


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
