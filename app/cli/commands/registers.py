"""List a device's registers with their values, or explain those that match a word."""

from __future__ import annotations

import argparse

from ....devices.registers.entry import Entry
from ....devices.registers.text import allowed, set_bits, show
from ....frames.errors import UsageError
from ..terminal import add_shared, connect, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument("search", nargs="*", metavar="WORD", help="part of a name, address or description")


def run(options: argparse.Namespace) -> None:
    search = " ".join(options.search)
    with connect(options.address) as device:
        register_map = device.registers.map
        entries = [entry for entry in register_map if register_map.matches(entry, search)]
        if not entries:
            raise UsageError(f"No register of {options.address} matches {search!r}. Try a shorter word.")
        words = device.registers.read_words(entries)

    def row(entry: Entry) -> tuple[str, ...]:
        raw = entry.extract(words)
        value = "(not read)" if raw is None else show(entry, raw)
        if raw is not None and (names := set_bits(entry, raw)):
            value += f" ({', '.join(names)})"
        return register_map.hex_address(entry.address), entry.name, entry.access, value

    if not search:
        print_table([row(entry) for entry in entries])
        return
    for entry in entries:
        takes = f" Takes {allowed(entry)}." if entry.writable else ""
        print("  ".join(row(entry)), f"\n    {entry.help}{takes}")
