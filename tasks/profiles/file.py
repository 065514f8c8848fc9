"""A profile: taking one from a device, and its file, which docs/file-formats.md describes."""

from __future__ import annotations

import json
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ...devices.device import Device
from ...devices.registers.entry import Entry, Form, Keep
from ...devices.registers.loader import load_map
from ...devices.registers.map import RegisterMap
from ...devices.registers.snippets import literal
from ...devices.registers.text import parse, show
from ...frames.errors import DeviceError, FileError, UsageError
from ...frames.files import read_typed_text, write_whole
from ..sources import DeviceSource, FilePath, opened_device

FORMAT = "tofstudio-profile"
VERSION = 1
LIMIT_BYTES = 256 * 1024

_SECTIONS = {Keep.SETTING: "settings", Keep.NETWORK: "network", Keep.CALIBRATION: "calibration"}
_ABOUT = ("serial", "firmware", "saved")
# What word processors, web pages and DOS editors leave in a text.
_PASTED = str.maketrans("\u00a0“”", ' ""', "\ufeff\u200b\x1a")


@dataclass(frozen=True)
class Profile:
    """The settings of one model, as a [file of settings](registers.md#profiles) holds them.

    :param map: The model's registers.
    :param values: The raw value of each setting.
    :param about: Where and when it was taken: `serial`, `firmware` and `saved`.
    """

    map: RegisterMap
    values: Mapping[Entry, int]
    about: Mapping[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Profile of the {self.map.title}: {len(self.values)} settings>"


def kept_entries(register_map: RegisterMap) -> list[Entry]:
    """The settings of a model, each bit once: a spanning value before its registers, and fields before theirs."""
    spanned = {part for span in register_map.spans for part in span.parts}
    single = (each for register in register_map.registers for each in register.fields or (register,))
    entries = (*register_map.spans, *(entry for entry in single if entry.parts[0] not in spanned))
    return sorted(filter(is_kept, entries), key=lambda entry: (entry.address, entry.parts[0].shift))


def is_kept(entry: Entry) -> bool:
    return entry.writable and entry.pollable and not entry.is_command and entry.keep is not Keep.NEVER


def own_values(device: Device, entries: list[Entry]) -> dict[Entry, int]:
    """What the device holds, without what was changed for this connection only."""
    words = device.registers.read_words(entries) | device.registers.borrowed
    return {entry: raw for entry in entries if (raw := entry.extract(words)) is not None}


def capture(device: Device) -> Profile:
    entries = kept_entries(device.registers.map)
    if not entries:
        raise UsageError(f"{device.address} has no settings. Open the device itself.")
    values = own_values(device, entries)
    if not values:
        raise DeviceError(f"{device.address} gave none of its settings. It may be in its bootloader.")
    about = {
        "serial": device.info.serial,
        "firmware": device.info.firmware,
        "saved": datetime.now().astimezone().isoformat(timespec="seconds"),
    }
    return Profile(device.registers.map, values, {key: text for key, text in about.items() if text})


def save_profile(device: DeviceSource, path: FilePath, *, overwrite: bool = False) -> Profile:
    """Write all of a device's settings to a [profile](registers.md#profiles).

    :param device: An open device, an address, or the path of a recording.
    :param path: The file to write, usually with the suffix `.toml`.
    :param overwrite: Replace an existing file.
    :return: The settings that were written.
    :raises UsageError: If the source has no settings.
    :raises DeviceError: If the device does not answer.
    :raises FileError: If the file exists already, or cannot be written.
    """
    with opened_device(device) as opened:
        profile = capture(opened)
    with write_whole(Path(path), overwrite=overwrite) as stream:
        stream.write(profile_text(profile).encode())
    return profile


def read_profile(path: FilePath) -> Profile:
    """Read a [profile](registers.md#profiles), and check each name and value in it.

    :param path: The file.
    :return: Its settings.
    :raises FileError: If the file is missing, is no profile, or has a fault. The message names the first one.
    """
    try:
        return parse_profile(read_typed_text(Path(path), LIMIT_BYTES))
    except UsageError as error:
        raise FileError(f"{path}:", error) from None


def profile_text(profile: Profile) -> str:
    head = {"model": profile.map.model, **profile.about}
    lines = [
        f"# Settings of the {profile.map.title}, for ToF Studio.",
        '# A number is the raw value. A quantity such as "1.5 ms", or the name of a choice, works too.',
        "# A setting whose line is deleted is left alone.",
        f'format = "{FORMAT}"',
        f"version = {VERSION}",
        *(f"{key} = {_quoted(text)}" for key, text in head.items()),
    ]
    for keep, section in _SECTIONS.items():
        rows = [_line(entry, raw) for entry, raw in profile.values.items() if entry.keep is keep]
        if rows:
            remark = "" if keep is Keep.SETTING else "  # applied only on request"
            lines += ["", f"[{section}]{remark}", *rows]
    return "\n".join(lines) + "\n"


def parse_profile(text: str) -> Profile:
    """Raises UsageError with the first fault."""
    document = {key.lower(): value for key, value in _document(text).items()}
    if document.pop("format", None) != FORMAT:
        raise UsageError(f'This is not a ToF Studio profile, which has the line format = "{FORMAT}".')
    version, model = document.pop("version", None), document.pop("model", None)
    if type(version) is not int or version < 1 or not isinstance(model, str):
        raise UsageError("Its version or model line is missing or damaged. Save the profile again.")
    if version > VERSION:
        raise UsageError(f"It is of a later version than {VERSION}. Update ToF Studio to open it.")
    register_map = load_map(model.strip().lower())
    about = {key: str(document.pop(key)) for key in _ABOUT if isinstance(document.get(key), str | date)}
    values: dict[Entry, int] = {}
    by_address: dict[int, list[Entry]] = defaultdict(list)
    for section, table in document.items():
        if section not in _SECTIONS.values() or not isinstance(table, dict):
            sections = ", ".join(f"[{name}]" for name in _SECTIONS.values())
            raise UsageError(f"{section!r} is out of place. Each setting belongs under one of {sections}.")
        for name, value in _flatten(table):
            for entry, raw in _settings(register_map, name, value):
                for address in entry.addresses:
                    _refuse_overlap(entry, by_address[address])
                    by_address[address].append(entry)
                values[entry] = raw
    if not values:
        raise UsageError("It holds no setting. It may have been cut off.")
    return Profile(register_map, values, about)


def _line(entry: Entry, raw: int) -> str:
    value, meaning = literal(entry, raw), show(entry, raw)
    if entry.form in (Form.IPV4, Form.MAC):
        return f'{entry.name} = "{value}"'
    if meaning == value:
        return f"{entry.name} = {value}"
    return f"{entry.name} = {value}  # {meaning}"


def _quoted(text: str) -> str:
    return json.dumps("".join(filter(str.isprintable, text)), ensure_ascii=False)


def _document(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        return _toml(text)
    # Format 1 also allows a value without quotes, such as 1.5 ms, which is no TOML.
    lines = text.translate(_PASTED).split("\n")
    try:
        return _toml("\n".join(map(_with_quotes, lines)))
    except (ValueError, RecursionError) as error:
        raise UsageError(
            f"This is not a profile, or it has a typing error: {error}. "
            'Give each setting once, on a line of its own, such as Framerate = 5 or IntegrationTime = "1.5 ms".'
        ) from None


def _toml(text: str) -> dict[str, Any]:
    # A fraction stays as it was typed, since 1.500 may mean 1500. The line end lets each error name a line.
    return tomllib.loads(text + "\n", parse_float=str)


def _with_quotes(line: str) -> str:
    """The line, with quotes around its value if it is no TOML without them."""
    with suppress(ValueError, RecursionError):
        _toml(line)
        return line
    name, _, value = line.partition("#")[0].partition("=")
    if not value.strip() or any(mark in value for mark in "\"'[{"):
        return line
    return f"{name}= {_quoted(value.strip())}"


def _flatten(table: dict[str, Any]) -> Iterator[tuple[str, object]]:
    """TOML reads `Mode0.VideoMode` as a table within a table."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from ((f"{name}.{field}", each) for field, each in value.items())
        else:
            yield name, value


def _settings(register_map: RegisterMap, name: str, value: object) -> list[tuple[Entry, int]]:
    entry = register_map.find(name)
    if not is_kept(entry):
        raise UsageError(f"{entry.name} is not a setting that a profile can hold. Delete its line.")
    raw = _raw(entry, value)
    if not entry.fields:
        return [(entry, raw)]
    # A whole register may have command bits, which loading a profile must never set off.
    return [(part, bits) for part, bits in entry.field_values(raw) if is_kept(part)]


def _raw(entry: Entry, value: object) -> int:
    if isinstance(value, bool):
        return parse(entry, str(value).lower())
    if isinstance(value, int):
        # Limits are checked only before a write, since a device may hold a value outside of them.
        position = entry.indexed and 0 <= value < len(entry.choices)
        lowest = -(1 << entry.width - 1) if entry.signed else 0
        if lowest <= value < 1 << entry.width and not position:
            return value & ((1 << entry.width) - 1)
        return parse(entry, str(value) if abs(value) < 1 << 64 else hex(value))
    if not isinstance(value, str):
        raise UsageError(f"{entry.name} takes one value, a number or a text.")
    return parse(entry, value)


def _refuse_overlap(entry: Entry, earlier: list[Entry]) -> None:
    for other in earlier:
        if any(a.address == b.address and a.mask & b.mask for a in entry.parts for b in other.parts):
            also = "" if other is entry else f", also as {other.name}"
            raise UsageError(f"{entry.name} is given twice{also}. Delete one of the lines.")
