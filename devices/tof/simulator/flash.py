"""A simulated camera's flash memory, and firmware files to try on it."""

from __future__ import annotations

import random
import re
from dataclasses import dataclass, field

from ..protocol.control import Version

FLASH_BYTES = 8 * 1024 * 1024
_LABEL = re.compile(rb"SIMULATED FIRMWARE ([a-z0-9-]{1,40}) (\d{1,2})\.(\d{1,2})\.(\d{1,2});")


@dataclass
class Flash:
    version: Version | None
    """Of the application, or None while there is no whole one."""
    bootloader_version: Version | None = Version(1, 0, 0)  # noqa: RUF009
    application: bytes = b""
    """Like the next three: what was last flashed, as far as it got."""
    bootloader: bytes = b""
    lens: bytes = b""
    generic: dict[tuple[int, int], bytes] = field(default_factory=dict)
    """By sub-command and address."""
    settings: dict[int, int] | None = None
    missing_calibration: set[str] = field(default_factory=set)
    """Fields of CalibrationExtended."""
    updates: int = 0
    """How many files were written to their end."""


def firmware_file(model: str, version: Version, size: int = 20_000) -> bytes:
    """Noise with a label, from which a simulator takes its model and version. No real camera can run it."""
    label = f"SIMULATED FIRMWARE {model} {version};".encode()
    noise = random.Random(label).randbytes(max(size - len(label), 16))
    return noise[:16] + label + noise[16:]


def label_of(data: bytes) -> tuple[str, Version] | None:
    match = _LABEL.search(data[:256])
    if match is None:
        return None
    return match[1].decode(), Version.from_word(Version(*map(int, match.groups()[1:])).word & 0xFFFF)
