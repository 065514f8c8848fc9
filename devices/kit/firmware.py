"""A file for a device's flash memory, the steps of an update, and what a family implements for them."""

from __future__ import annotations

import hashlib
import os
import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from enum import Enum, StrEnum
from pathlib import Path
from typing import Protocol

from ...frames.errors import FileError, UsageError
from ...frames.files import file_error
from ...frames.formats.lens_files import decode_table
from ..registers.access import Caution

# The manuals give no limit. This one is ours, and a camera refuses what it has no room for.
LARGEST_IMAGE_BYTES = 16 << 20
LENS_MAGIC = bytes.fromhex("11f0adb1")  # the little-endian words 0xF011, 0xB1AD
FLASH_BANKS = ("spi", "parallel")

_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_SAMPLED_CHARACTERS = 50_000
_UNPACK = "Unpack it, and choose the file inside."
_OTHER = "Choose the file that the camera's maker supplied."
# No signature is shorter than three bytes, since nothing is known of how real firmware begins.
_FOREIGN = (
    (b"PK\x03\x04", "a ZIP archive", _UNPACK),
    (b"PK\x05\x06", "a ZIP archive", _UNPACK),
    (b"\x1f\x8b\x08", "a gzip archive", _UNPACK),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    (b"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (b"\xfd7zXZ\x00", "an xz archive", _UNPACK),
    (b"%PDF-", "a PDF document", _OTHER),
    (b"\x89PNG\r\n", "a PNG picture", _OTHER),
    (b"\xff\xd8\xff", "a JPEG picture", _OTHER),
    (b"\x89MCAP", "a recording", _OTHER),
    (b"\x7fELF", "a Linux program", _OTHER),
    (b"MZ\x90\x00", "a Windows program", _OTHER),
    (b"\xd0\xcf\x11\xe0", "a Windows installer or Office document", _OTHER),
)


class ImageKind(StrEnum):
    APPLICATION = "application"
    BOOTLOADER = "bootloader"
    LENS = "lens"
    GENERIC = "generic"

    @property
    def label(self) -> str:
        labels = {"application": "firmware", "lens": "lens calibration", "generic": "generic file"}
        return labels.get(self.value, self.value)

    @property
    def is_program(self) -> bool:
        return self in (ImageKind.APPLICATION, ImageKind.BOOTLOADER)


@dataclass(frozen=True)
class FlashImage:
    """The bytes are read once, so what was checked and shown is what is sent."""

    path: Path
    kind: ImageKind
    data: bytes = field(repr=False)
    bank: str = FLASH_BANKS[0]
    address: int = 0
    """With `bank`, where a generic file goes."""

    def facts(self) -> list[tuple[str, str]]:
        place = f", {self.bank} flash at {self.address:#010x}" if self.kind is ImageKind.GENERIC else ""
        return [
            ("File", self.path.name),
            ("Written as", self.kind.label + place),
            ("Size", f"{len(self.data):,} bytes"),
            ("CRC-32", f"{zlib.crc32(self.data):08X}"),
            ("SHA-256", hashlib.sha256(self.data).hexdigest()),
        ]


def load_flash_image(
    file: str | os.PathLike[str], kind: str, bank: str | None = None, flash_address: int | str | None = None
) -> FlashImage:
    """Raises FileError for a file that is empty, too large, or plainly something else."""
    for name, given, choices in (("kind", kind, tuple(ImageKind)), ("bank", bank or "spi", FLASH_BANKS)):
        if given not in choices:
            raise UsageError(f"There is no {name} {given!r}. Choose from: {', '.join(choices)}.")
    path, kind = Path(file), ImageKind(kind)
    if (kind is ImageKind.GENERIC) == (flash_address is None) or (bank and flash_address is None):
        raise UsageError("A generic file needs a flash_address, and no other kind takes that or a bank.")
    address = 0 if flash_address is None else parse_flash_address(str(flash_address))
    if "\0" in str(path):
        raise FileError(f"{str(path)!r} is not a file's name. Check the path.")
    try:
        if path.exists() and not path.is_file():
            raise FileError(f"{path} is not a file. {_OTHER}")
        with path.open("rb") as stream:
            data = stream.read(LARGEST_IMAGE_BYTES + 1)
    except OSError as error:
        raise file_error("read", path, error) from error
    if problem := _problem(data, kind):
        raise FileError(f"{path.name} {problem}")
    if kind is ImageKind.LENS:
        try:
            decode_table(data)
        except FileError as error:
            raise FileError(f"{path.name} cannot be written.", error) from None
    if address + len(data) > 1 << 32:
        raise UsageError(f"{path.name} does not fit at {address:#x}. Give a lower flash address.")
    return FlashImage(path, kind, data, bank or FLASH_BANKS[0], address)


def parse_flash_address(text: str) -> int:
    try:
        address = int(text, 0)
    except ValueError:
        address = -1
    if not 0 <= address < 1 << 32:
        raise UsageError(f"{text!r} is not a flash address. Give one from 0x0 to 0xFFFFFFFF.")
    return address


def _problem(data: bytes, kind: ImageKind) -> str:
    if not data:
        return "is empty. Download it again."
    if len(data) > LARGEST_IMAGE_BYTES:
        return f"is larger than {LARGEST_IMAGE_BYTES >> 20} MiB, too large for a camera. {_OTHER}"
    for signature, what, step in _FOREIGN:
        if data.startswith(signature):
            return f"is {what}. {step}"
    if data[257:262] == b"ustar":
        return f"is a tar archive. {_UNPACK}"
    if kind is not ImageKind.GENERIC and data.count(data[0]) == len(data):
        return f"holds nothing but the byte {data[0]:#04x}. Download it again."
    if _is_text(data):
        return f"is a text file. {_OTHER}"
    if kind.is_program and data.startswith(LENS_MAGIC):
        return "is a lens calibration. Write it as one."
    if kind is ImageKind.LENS and not data.startswith(LENS_MAGIC):
        return f"does not begin like a lens calibration. {_OTHER}"
    return ""


def _is_text(data: bytes) -> bool:
    """Stray bytes and control codes are allowed for: in random data, they are more than half."""
    for encoding in _ENCODINGS:
        text = data.decode(encoding, errors="replace")
        sample = text[:: 1 + len(text) // _SAMPLED_CHARACTERS]
        plain = sum(char != "\ufffd" and (char.isprintable() or char in "\t\r\n\ufeff") for char in sample)
        # Nearly any bytes decode to something in the other encodings, but not to Latin letters.
        latin = encoding == "utf-8" or sum(map(str.isascii, sample)) > 0.8 * len(sample)
        if latin and plain >= 0.9 * len(sample):
            return True
    return False


NOTHING_WRITTEN = "Nothing was written to the camera."


class UpdateStep(Enum):
    """In their order. The value is what the user reads."""

    BACKUP = "Back up the settings"
    CHECK = "Check the camera and the network"
    ENTER = "Enter the bootloader"
    FIND = "Find the camera in its bootloader"
    TRANSFER = "Transfer the file"
    WRITE = "Wait while the camera writes its flash"
    REBOOT = "Restart the camera"
    CONFIRM = "Confirm the version"

    @classmethod
    def for_kind(cls, kind: ImageKind) -> tuple[UpdateStep, ...]:
        """Programs are written by the bootloader, and data by whatever runs."""
        return tuple(step for step in cls if kind.is_program or step not in (cls.ENTER, cls.FIND))

    @property
    def needs_power(self) -> bool:
        return self in (UpdateStep.TRANSFER, UpdateStep.WRITE)

    def can_cancel(self, kind: ImageKind) -> bool:
        """A device may write while it receives, and a bootloader that is half written cannot be mended."""
        if self is UpdateStep.TRANSFER:
            return kind is not ImageKind.BOOTLOADER
        return self in (UpdateStep.BACKUP, UpdateStep.CHECK, UpdateStep.FIND)

    def power_advice(self, kind: ImageKind) -> str:
        if not self.needs_power:
            return "Unplugging the camera now would do it no harm."
        if kind is ImageKind.BOOTLOADER:
            return "Do not unplug the camera. Without its bootloader, only its maker can mend it."
        return "Do not unplug the camera. If its power fails, run the update again."


class UpdateReporter(Protocol):
    """What a procedure tells, and how it learns that the user has cancelled."""

    def begin(self, step: UpdateStep) -> None: ...

    def report(self, fraction: float | None, text: str) -> None:
        """Raises Cancelled once the user has cancelled."""

    def stall(self, text: str) -> None:
        """Like `report`, while the device has been silent for longer than usual."""

    def note(self, text: str) -> None:
        """A line for the log."""


class UpdateProcedure(Protocol):
    """One attempt, on a device that the driver has let go of."""

    def take(self, step: UpdateStep) -> str | None:
        """Carry out a step after BACKUP, or raise DeviceError. CONFIRM returns what the device runs now."""

    def recover(self) -> str:
        """After a failure, start the old firmware if it is whole. Returns the device's state, and what to do."""


class Updater(ABC):
    """The capability of a device to take files into its flash memory."""

    @property
    @abstractmethod
    def in_bootloader(self) -> bool: ...

    @abstractmethod
    def review(self, image: FlashImage) -> list[Caution]:
        """Change nothing. Raises DeviceError if the update could not finish, or returns why to ask first."""

    @abstractmethod
    def read_calibration(self) -> bytes:
        """The lens calibration in its flash. Raises DeviceError if the device doesn't hand it out."""

    @abstractmethod
    def sample_file(self, folder: Path) -> Path:
        """Write firmware for a simulated device into `folder`."""

    @abstractmethod
    def procedure(
        self, image: FlashImage, reporter: UpdateReporter, backed_up: Mapping[str, int]
    ) -> AbstractContextManager[UpdateProcedure]:
        """Takes the device from its driver, and hands it back at the end, wherever it is by then.

        `backed_up` has the raw values of the backup by name, which tell where its firmware will answer.
        """
