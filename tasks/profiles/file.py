"""A profile: taking one from a device, and its file, which docs/file-formats.md describes."""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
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

FORMAT = "tofstudio-profile"
VERSION = 1
LIMIT_BYTES = 256 * 1024

_SECTIONS = {Keep.SETTING: "settings", Keep.NETWORK: "network", Keep.CALIBRATION: "calibration"}
_ABOUT = ("serial", "firmware", "saved")
_BARE_VALUE = re.compile(r"""^([ \t]*[\w."]{1,100}[ \t]*=)([^"'#\[{\n]{1,100})(?=#|$)""", re.MULTILINE)


@dataclass(frozen=True)
class Profile:
    """The settings of one model, as a file holds them."""

    map: RegisterMap
    values: Mapping[Entry, int]
    """Raw values."""
    about: Mapping[str, str] = field(default_factory=dict)
    """Where and when it was taken: `serial`, `firmware` and `saved`."""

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


def save_profile(device: Device, path: str | os.PathLike[str], *, overwrite: bool = False) -> Profile:
    """Write all of the device's settings to a file."""
    profile = capture(device)
    with write_whole(Path(path), overwrite=overwrite) as stream:
        stream.write(profile_text(profile).encode())
    return profile


def read_profile(path: str | os.PathLike[str]) -> Profile:
    """The profile in a file, with each name and value checked."""
    try:
        return parse_profile(read_typed_text(Path(path), LIMIT_BYTES))
    except UsageError as error:
        raise FileError(f"{path}: {error}") from None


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
    about = {key: str(document.pop(key)) for key in _ABOUT if isinstance(document.get(key), str)}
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
    return f"{entry.name} = {value}" + f"  # {meaning}" * (meaning != value)


def _quoted(text: str) -> str:
    return json.dumps("".join(filter(str.isprintable, text)), ensure_ascii=False)


def _document(text: str) -> dict[str, Any]:
    # What word processors, web pages and DOS editors leave in a text.
    text = text.translate(str.maketrans("\u00a0“”", ' ""', "\ufeff\u200b\x1a"))
    try:
        return tomllib.loads(_BARE_VALUE.sub(_quote_bare, text))
    except (ValueError, RecursionError) as error:
        raise UsageError(f"This is not a profile, or it has a typing error: {error}.") from None


def _quote_bare(match: re.Match[str]) -> str:
    """People leave out the quotes around 1.5 ms. TOML would also read 1.500 differently than `set` does."""
    value = match[2].strip()
    return (
        match[0]
        if re.fullmatch(r"-?(0|[1-9][0-9]*)|0x[0-9a-fA-F]+|", value)
        else f"{match[1]} {_quoted(value)} "
    )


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
    # A whole register may have command bits, which loading a profile must never set off.
    return (
        [(f, bits) for f, bits in entry.field_values(raw) if is_kept(f)] if entry.fields else [(entry, raw)]
    )


def _raw(entry: Entry, value: object) -> int:
    if isinstance(value, int):
        # Limits are checked only before a write, since a device may hold a value outside of them.
        position = entry.indexed and 0 <= value < len(entry.choices)
        if -(1 << entry.width - 1) * entry.signed <= value < 1 << entry.width and not position:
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
