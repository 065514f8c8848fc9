"""How a family of devices says which addresses, simulators and files it opens."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from ...frames.errors import UsageError
from ...frames.progress import Progress
from .driver import Driver

if TYPE_CHECKING:
    from .findings import DoctorFinding, FoundDevice

T = TypeVar("T")


@dataclass(frozen=True)
class Address:
    """`scheme://host:port/path?options`, taken apart. A bare host has the scheme "".

    :param text: The address as it was typed.
    :param scheme: What stands before `://`, in lower case.
    :param host: The host, or a simulator's model, in lower case.
    :param port: The port, or None if there is none.
    :param path: What follows the host and port.
    :param options: The text of each option, by its name in lower case.
    :param progress: An opening that takes long checks it, and cleans up when that raises Cancelled.
    """

    text: str
    scheme: str
    host: str
    port: int | None = None
    path: str = ""
    options: Mapping[str, str] = field(default_factory=dict)
    progress: Progress = field(default_factory=Progress, compare=False, repr=False)

    def allow_options(self, known: Collection[str]) -> None:
        """Refuse any other option, since a misspelt one would silently do nothing.

        :param known: The names of the options that the device takes.
        :raises UsageError: If the address has another.
        """
        for name in self.options:
            if name not in known:
                choices = f"It takes: {', '.join(known)}." if known else "It takes none."
                raise UsageError(f"{self.text} has the unknown option {name!r}. {choices}")

    def choice(self, name: str, choices: Mapping[str, T], default: T) -> T:
        """What the option's text stands for in `choices`, in any letter case."""
        if (given := self.options.get(name)) is None:
            return default
        if given.lower() not in choices:
            names = list(choices)
            allowed = f"{names[0]} to {names[-1]}" if len(names) > 9 else " or ".join(choices)
            raise UsageError(f"The option {name} takes {allowed}, not {given!r}.")
        return choices[given.lower()]


@dataclass(frozen=True)
class Demo:
    """A simulator: `sim://MODEL`, and a card on the start page.

    :param title: The card's heading.
    :param blurb: A sentence about what it shows.
    :param icon: The name of the card's icon.
    :param open: Opens the simulator.
    """

    title: str
    blurb: str
    icon: str
    open: Callable[[Address], Driver]


@dataclass(frozen=True)
class FileKind:
    """A kind of file that opens as a device.

    :param label: Its name in file dialogs.
    :param open: Opens such a file.
    :param open_with: For a kind that takes options, as in `run.bag?topic=/depth`. It is called in place of `open`.
    """

    label: str
    open: Callable[[Path], Driver]
    open_with: Callable[[Path, Address], Driver] | None = None


@dataclass(frozen=True)
class Family:
    """What a family opens. The window's start imports each one, so import a slow driver only when it is called.

    :param order: Its place among the families. Lower numbers come first.
    :param schemes: The function that opens an address, by its scheme.
    :param examples: Addresses that show users what to type.
    :param demos: Its simulators, by the MODEL of `sim://MODEL`.
    :param files: Its kinds of file by lower-case suffix, with the dot. A suffix may have two parts, such as
        `.pcap.gz`. The suffix "/" is a folder.
    :param maps: A plug-in's register maps, each named MODEL.toml, so that its recordings and profiles find them.
    :param acting_options: Options that act on the device as it opens, such as `laser`. Lists of recent addresses
        leave them out.
    :param discover: Looks for devices on the named network interfaces, or on all when none is named.
    :param diagnose: Finds out why an address of `schemes` gives no picture. Given None, it examines what it can
        find.
    """

    order: int = 100
    schemes: Mapping[str, Callable[[Address], Driver]] = field(default_factory=dict)
    examples: tuple[str, ...] = ()
    demos: Mapping[str, Demo] = field(default_factory=dict)
    files: Mapping[str, FileKind] = field(default_factory=dict)
    maps: tuple[Path, ...] = ()
    acting_options: tuple[str, ...] = ()
    discover: Callable[[Collection[str], Progress], list[FoundDevice]] | None = None
    diagnose: Callable[[Address | None, Progress], list[DoctorFinding]] | None = None


def parse_address(text: str) -> Address:
    try:
        parts = urlsplit(text if "://" in text else f"//{text}")
    except ValueError:
        raise UsageError(f"{text!r} is not an address. Give a file, or one like 192.168.0.10.") from None
    try:
        port = parts.port
    except ValueError:
        raise UsageError(f"The port in {text} must be a number from 1 to 65535.") from None
    return Address(text, parts.scheme, parts.hostname or "", port, unquote(parts.path), _options(parts.query))


def _options(query: str) -> dict[str, str]:
    pairs = parse_qsl(query.replace("+", "%2B"), keep_blank_values=True)
    return {name.lower(): value for name, value in pairs}


def split_file_address(text: str | os.PathLike[str]) -> tuple[Path, dict[str, str]]:
    """The path and the options of an address such as `run.bag?topic=/depth`. A file's own name may hold a "?"."""
    text = os.fspath(text)
    match = re.fullmatch(r"(.+)\?(\w+=[^?]*)", text, re.DOTALL)
    if match is None or os.path.exists(text):
        return Path(text), {}
    return Path(match[1]), _options(match[2])


def file_address(path: Path, options: Mapping[str, str]) -> str:
    """The reverse of `split_file_address`. It escapes slashes, so that the result survives being made a Path."""
    query = urlencode(options, quote_via=quote, errors="surrogateescape")
    return f"{path}?{query}" if query else str(path)
