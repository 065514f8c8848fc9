"""From an address to its driver, through our own families and those of other packages."""

from __future__ import annotations

import difflib
import importlib
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

from ..frames.errors import FileError, UsageError
from ..frames.progress import Progress
from .kit.driver import Driver
from .kit.events import Level, Notices, log_notice
from .kit.family import Address, Demo, Family, FileKind, file_address, parse_address, split_file_address
from .registers.loader import MAP_FINDERS

_OWN_FAMILIES = ("tof", "thermal", "scanner", "files", "remote")
_HOST = re.compile(r"[A-Za-z0-9]([A-Za-z0-9.-]*[A-Za-z0-9])?(:\d+)?")
# No host's name ends in one of these, so a missing file of such a kind is not looked up on the network.
_OTHER_SUFFIXES = "bag bin csv db3 gz html jpg json ldr log npy npz pcd ply png tif tiff toml txt xml yaml"

plug_in_notices = Notices()
"""Names each plug-in that was skipped, once `families` has been called."""
plug_in_notices.connect(log_notice)


@cache
def families() -> tuple[Family, ...]:
    """Ours, and then the plug-ins. Reading those takes time, so what can do without them asks `_each_family`."""
    from importlib.metadata import entry_points

    points = sorted(entry_points(group="tofstudio.families"), key=lambda point: point.name)
    found = list(_own_families())
    for point in points:
        try:
            if not isinstance(family := point.load(), Family):
                raise TypeError("it is not a kit.Family")
            if taken := _claims(family) & {"sim://"}.union(*map(_claims, found)):
                raise ValueError(f"it claims {', '.join(sorted(taken))}, which is taken")
            found.append(family)
        except (Exception, SystemExit) as error:
            text = f"The plug-in {point.name} ({point.value}) was skipped: {error}. Update or uninstall it."
            plug_in_notices.post(f"plug-in {point.value}", text, Level.WARNING)
    return tuple(sorted(found, key=lambda family: family.order))


MAP_FINDERS.append(lambda: (Path(path) for family in families() for path in family.maps))


def _own_families() -> Iterator[Family]:
    return (importlib.import_module(f".{name}.family", __package__).FAMILY for name in _OWN_FAMILIES)


def _each_family() -> Iterator[Family]:
    """For a search that stops at its first match, which then reads no plug-in if one of ours has it."""
    yield from _own_families()
    yield from families()


def _claims(family: Family) -> set[str]:
    models = [*family.demos, *(Path(path).stem for path in family.maps)]
    return {*(f"{scheme}://" for scheme in family.schemes), *family.files, *models}


def demos() -> dict[str, Demo]:
    return {model: demo for family in families() for model, demo in family.demos.items()}


def file_kinds() -> dict[str, FileKind]:
    """The kinds of file that open, by suffix. Folders are not among them."""
    return {suffix: kind for family in families() for suffix, kind in family.files.items() if suffix != "/"}


def open_driver(text: str | os.PathLike[str], progress: Progress | None = None) -> Driver:
    address = locate(text) if isinstance(text, str) else Path(text).expanduser()
    if isinstance(address, Path):
        return _open_file(address, progress or Progress())
    address = replace(address, progress=progress or Progress())
    address.progress.check()
    for family in _each_family():
        if address.scheme == "sim" and address.host in family.demos:
            return family.demos[address.host].open(address)
        if address.scheme in family.schemes:
            return _recovered(family.schemes[address.scheme](address))
    if address.scheme == "sim":
        raise UsageError(f"There is no simulator {address.host!r}. Choose from: {', '.join(demos())}.")
    raise _not_an_address(address.text)


def _recovered(driver: Driver) -> Driver:
    try:
        driver.recover()
    except BaseException:
        driver.close()
        raise
    return driver


def locate(text: str) -> Address | Path:
    """What the user typed, as a device's address or a file's path."""
    text = text.strip().strip('"')  # Explorer's "Copy as path" adds the quotes
    if "://" not in text:
        path, options = split_file_address(os.path.expanduser(text) if text[:2] in ("~/", "~\\") else text)
        if (
            re.search(r"[/\\]", text)
            or (text and os.path.exists(path))
            or _names_a_file(path.suffix.lower()[1:])
        ):
            return Path(file_address(path, options))
        if not _HOST.fullmatch(text):
            raise _not_an_address(text)
    return parse_address(text)


def _names_a_file(suffix: str) -> bool:
    """Whether a name's last part is that of a kind of file, or a slip of the hand away from one that opens."""
    if not re.fullmatch(r"[a-z]\w*", suffix):
        return False
    known = [each[1:] for each in file_kinds()]
    return suffix in _OTHER_SUFFIXES.split() or bool(difflib.get_close_matches(suffix, known, cutoff=0.75))


def _open_file(given: Path, progress: Progress) -> Driver:
    path, options = split_file_address(given)
    name = path.name.lower()
    suffixes = ["/"] if os.path.isdir(path) else ["".join(Path(name).suffixes[-2:]), Path(name).suffix]
    kind = next((each.files[end] for each in _each_family() for end in suffixes if end in each.files), None)
    if not (os.path.isfile(path) or os.path.isdir(path)):
        kinds = "" if kind else f" These kinds of file open: {', '.join(file_kinds())}."
        raise FileError(f"There is no file {path}. Check the path.{kinds}")
    if kind is None:
        raise FileError(f"{path} is not a kind of file that opens here. These do: {', '.join(file_kinds())}.")
    address = Address(file_address(path, options), "file", "", None, str(path), options, progress)
    if kind.open_with is not None:
        return kind.open_with(path, address)
    address.allow_options([])
    return kind.open(path)


def _not_an_address(text: str) -> UsageError:
    examples = [example for family in families() for example in family.examples]
    return UsageError(f"{text!r} is not an address. Give a file, or one like these: {', '.join(examples)}.")
