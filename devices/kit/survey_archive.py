"""A survey's zip file. docs/survey.md describes it."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

from ...frames.errors import FileError
from ...frames.files import file_error
from .driver import DeviceInfo
from .survey import Outcome, Verdict

FORMAT, VERSION = "tofstudio-survey", 1
CAPTURE, RECORDING = "capture.pcap", "frames.mcap"
CONTENTS = (
    "The file holds pictures of what the device sees, its registers with its serial number and network addresses, "
    "and the IP address of this computer. It holds no token, user name or path. Nothing is sent anywhere."
)
MAX_PICTURES_BYTES = 128 << 20
_VERDICTS, _REGISTERS = "verdicts.json", "registers.json"
_MAX_JSON_BYTES = 1 << 20
_IDENTITY = ("model", "title", "serial", "firmware")
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, EOFError, RuntimeError, zlib.error)


@dataclass(frozen=True)
class SurveyArchive:
    info: DeviceInfo
    """Its details are not stored, since they may name paths and hosts."""
    verdicts: list[Verdict]
    words: Mapping[int, int]
    pictures_name: str
    """`CAPTURE`, `RECORDING`, or "" if there is neither."""
    pictures: bytes

    def write(self, stream: BinaryIO, names: Mapping[int, str], program: str) -> None:
        device = {key: getattr(self.info, key) for key in (*_IDENTITY, "simulated")}
        verdicts: dict[str, object] = {
            "format": FORMAT,
            "version": VERSION,
            "program": program,
            "contents": CONTENTS,
        }
        verdicts |= {"device": device, "verdicts": [asdict(verdict) for verdict in self.verdicts]}
        registers = [
            {"address": f"0x{address:04X}", "name": names[address], "value": word}
            for address, word in sorted(self.words.items())
        ]
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(_VERDICTS, json.dumps(verdicts, indent=2) + "\n")
            archive.writestr(_REGISTERS, json.dumps(registers, indent=2) + "\n")
            if self.pictures_name:
                archive.writestr(self.pictures_name, self.pictures)


def read_archive(path: Path) -> SurveyArchive:
    """Only members with known names are unpacked, each up to a limit. Raises FileError."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(path, archive)
    except OSError as error:
        raise file_error("read", path, error) from None
    except (zipfile.BadZipFile, *_DAMAGE):
        raise FileError(f"{path} is damaged, or is no survey. Copy it again, or make a new survey.") from None


def _read(path: Path, archive: zipfile.ZipFile) -> SurveyArchive:
    def unpacked(name: str, limit_bytes: int) -> bytes:
        member = archive.getinfo(name)
        # zipfile unpacks the other methods without a limit.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FileError(f"{path} was packed again with another method. Open the survey as it was saved.")
        if member.file_size > limit_bytes:
            raise FileError(
                f"{name} in {path} unpacks past the limit of {limit_bytes >> 20} MiB. Make a new survey."
            )
        with archive.open(member) as stream:
            return stream.read(member.file_size + 1)

    names = archive.namelist()
    if _VERDICTS not in names:
        raise FileError(
            f"{path} is no survey, since it has no {_VERDICTS}. Unpack it, and open a file of it."
        )
    head = json.loads(unpacked(_VERDICTS, _MAX_JSON_BYTES))
    if head["format"] != FORMAT:
        raise ValueError("another format")
    if head["version"] > VERSION:
        raise FileError(f"{path} is a survey from a newer ToF Studio. Update this one.")
    model, title, serial, firmware = (str(head["device"][key]) for key in _IDENTITY)
    info = DeviceInfo(model, title, serial, firmware, bool(head["device"]["simulated"]))
    words = {
        int(each["address"], 16): int(each["value"])
        for each in json.loads(unpacked(_REGISTERS, _MAX_JSON_BYTES))
    }
    name = next((name for name in (CAPTURE, RECORDING) if name in names), "")
    pictures = unpacked(name, MAX_PICTURES_BYTES) if name else b""
    return SurveyArchive(info, [_verdict(each) for each in head["verdicts"]], words, name, pictures)


def _verdict(fields: Mapping[str, Any]) -> Verdict:
    key, assumption, detail = (str(fields[name]) for name in ("key", "assumption", "detail"))
    return Verdict(key, assumption, Outcome(fields["outcome"]), detail)
