"""A file for a device's flash memory, and the checks that it passes before anything is sent."""

from __future__ import annotations

import hashlib
import zlib
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from ...frames import FileError, UsageError
from ...frames._files import file_error
from ...frames._lens_files import decode_table

# The manuals give no limit. This one is ours, and a camera refuses what it has no room for.
LARGEST_BYTES = 16 << 20
LENS_MAGIC = bytes.fromhex("11f0adb1")  # the little-endian words 0xF011, 0xB1AD
BANKS = ("spi", "parallel")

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


class Kind(StrEnum):
    APPLICATION = "application"
    BOOTLOADER = "bootloader"
    LENS = "lens"
    GENERIC = "generic"

    @property
    def label(self) -> str:
        return {"application": "firmware", "lens": "lens calibration", "generic": "generic file"}.get(
            self.value, self.value
        )

    @property
    def is_program(self) -> bool:
        return self in (Kind.APPLICATION, Kind.BOOTLOADER)


@dataclass(frozen=True)
class Image:
    """The bytes are read once, so what was checked and shown is what is sent."""

    path: Path
    kind: Kind
    data: bytes = field(repr=False)
    bank: str = BANKS[0]
    address: int = 0
    """With `bank`, where a generic file goes."""

    def facts(self) -> list[tuple[str, str]]:
        place = f", {self.bank} flash at {self.address:#010x}" if self.kind is Kind.GENERIC else ""
        return [
            ("File", self.path.name),
            ("Written as", self.kind.label + place),
            ("Size", f"{len(self.data):,} bytes"),
            ("CRC-32", f"{zlib.crc32(self.data):08X}"),
            ("SHA-256", hashlib.sha256(self.data).hexdigest()),
        ]


def load_image(path: Path, kind: Kind, bank: str = BANKS[0], address: int = 0) -> Image:
    """Raises FileError for a file that is empty, too large, or plainly something else."""
    if "\0" in str(path):
        raise FileError(f"{str(path)!r} is not a file's name. Check the path.")
    try:
        if path.exists() and not path.is_file():
            raise FileError(f"{path} is not a file. {_OTHER}")
        with path.open("rb") as stream:
            data = stream.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise file_error("read", path, error) from error
    if problem := _problem(data, kind):
        raise FileError(f"{path.name} {problem}")
    if kind is Kind.LENS:
        try:
            decode_table(data)
        except FileError as error:
            raise FileError(f"{path.name} cannot be written. {error}") from None
    if address + len(data) > 1 << 32:
        raise UsageError(f"{path.name} does not fit at {address:#x}. Give a lower flash address.")
    return Image(path, kind, data, bank, address)


def parse_flash_address(text: str) -> int:
    try:
        address = int(text, 0)
    except ValueError:
        address = -1
    if not 0 <= address < 1 << 32:
        raise UsageError(f"{text!r} is not a flash address. Give one from 0x0 to 0xFFFFFFFF.")
    return address


def _problem(data: bytes, kind: Kind) -> str:
    if not data:
        return "is empty. Download it again."
    if len(data) > LARGEST_BYTES:
        return f"is larger than {LARGEST_BYTES >> 20} MiB, too large for a camera. {_OTHER}"
    for signature, what, step in _FOREIGN:
        if data.startswith(signature):
            return f"is {what}. {step}"
    if data[257:262] == b"ustar":
        return f"is a tar archive. {_UNPACK}"
    if kind is not Kind.GENERIC and data.count(data[0]) == len(data):
        return f"holds nothing but the byte {data[0]:#04x}. Download it again."
    if _is_text(data):
        return f"is a text file. {_OTHER}"
    if kind.is_program and data.startswith(LENS_MAGIC):
        return "is a lens calibration. Write it as one."
    if kind is Kind.LENS and not data.startswith(LENS_MAGIC):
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
