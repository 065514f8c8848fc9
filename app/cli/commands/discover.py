"""Find the cameras on every network interface."""

from __future__ import annotations

import argparse
import sys
from dataclasses import asdict

from ....devices.kit.findings import NO_CAMERA_FOUND, FoundDevice
from ....tasks.doctor import discover
from ..terminal import add_shared, print_json, print_table, progress_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--interface",
        action="append",
        default=[],
        metavar="NAME",
        help="look only on this interface, by name or address; may be repeated",
    )
    add_shared(parser, "--json")


def run(options: argparse.Namespace) -> None:
    with progress_line() as progress:
        found = discover(options.interface, progress=progress)
    if options.json:
        print_json([asdict(device) for device in found])
    elif found:
        print_table([FoundDevice.COLUMNS, *(device.row() for device in found)])
    if not found:
        print(f"{NO_CAMERA_FOUND} `tofstudio doctor` tells what else to try.", file=sys.stderr)
    for device in found:
        if not device.opens:
            print(f"`tofstudio doctor {device.ip}` tells how to reach it.", file=sys.stderr)
        elif device.in_bootloader:
            print(f"`tofstudio flash {device.address} FILE` recovers it.", file=sys.stderr)
