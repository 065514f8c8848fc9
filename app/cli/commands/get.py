"""Read registers."""

from __future__ import annotations

import argparse

from ....devices.registers.text import hex_text, show
from ..start import add_frame_argument, go_to_frame
from ..terminal import add_shared, connect, print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument("names", nargs="+", metavar="REGISTER", help="a name, Name.Field or 0x address")
    add_shared(parser, "--json")
    add_frame_argument(parser)


def run(options: argparse.Namespace) -> None:
    with connect(options.address) as device:
        go_to_frame(device, options.at)
        entries = {name: device.registers.map.find(name) for name in options.names}
        values = {name: device.registers.read(entry) for name, entry in entries.items()}
    if options.json:
        print_json(values)
        return
    rows = ((entries[name], raw) for name, raw in values.items())
    print_table([(entry.name, str(raw), hex_text(entry, raw), show(entry, raw)) for entry, raw in rows])
