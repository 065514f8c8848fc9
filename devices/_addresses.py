"""From an address to its driver. Each family's folder says in `_family.py` which addresses it opens."""

from __future__ import annotations

import importlib
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ..frames import FileError, UsageError
from ..frames._progress import Progress
from .kit._driver import Driver
from .kit._family import Address, Demo, Family, FileKind, parse_address

if TYPE_CHECKING:
    pass

_OWN_FAMILIES = ("tof", "thermal", "scanner", "files")
_HOST = re.compile(r"[A-Za-z0-9]([A-Za-z0-9.-]*[A-Za-z0-9])?(:\d+)?")


@cache
def families() -> tuple[Family, ...]:
    found = (importlib.import_module(f".{name}.family", __package__).FAMILY for name in _OWN_FAMILIES)
    return tuple(sorted(found, key=lambda family: family.order))


def demos() -> dict[str, Demo]:
    return {model: demo for family in families() for model, demo in family.demos.items()}


def file_kinds() -> dict[str, FileKind]:
    return {suffix: kind for family in families() for suffix, kind in family.files.items()}


def open_driver(text: str, progress: Progress | None = None) -> Driver:
    address = locate(text)
    if isinstance(address, Path):
        return _open_file(address)
    address = replace(address, progress=progress or Progress())
    if address.scheme == "sim":
        if address.host not in demos():
            raise UsageError(f"There is no simulator {address.host!r}. Choose from: {', '.join(demos())}.")
        return demos()[address.host].open(address)
    for family in families():
        if address.scheme in family.schemes:
            return family.schemes[address.scheme](address)
    raise _not_an_address(address.text)


def locate(text: str) -> Address | Path:
    """What the user typed, as a device's address or a file's path."""
    text = text.strip().strip('"')  # Explorer's "Copy as path" adds the quotes
    if "://" not in text:
        path = Path(text).expanduser() if text.startswith(("~/", "~\\")) else Path(text)
        if path.suffix.lower() in file_kinds() or re.search(r"[/\\]", text) or (text and _is_file(path)):
            return path
        if not _HOST.fullmatch(text):
            raise _not_an_address(text)
    return parse_address(text)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


def _open_file(path: Path) -> Driver:
    if not _is_file(path):
        raise FileError(f"There is no file {path}. Check the path.")
    kind = file_kinds().get(path.suffix.lower())
    if kind is None:
        raise FileError(f"{path} is not a kind of file that opens here. These do: {', '.join(file_kinds())}.")
    return kind.open(path)


def _not_an_address(text: str) -> UsageError:
    examples = [example for family in families() for example in family.examples]
    return UsageError(f"{text!r} is not an address. Give a file, or one like these: {', '.join(examples)}.")
