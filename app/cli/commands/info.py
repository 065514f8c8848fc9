"""Show who a device is, and its state."""

from __future__ import annotations

import argparse
import re

from ....frames.errors import without_token
from ..start import add_frame_argument, go_to_frame
from ..terminal import add_shared, connect, print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address", "--json")
    add_frame_argument(parser)


def run(options: argparse.Namespace) -> None:
    with connect(options.address) as device:
        go_to_frame(device, options.at)
        info, status = device.info, device.status()
    if options.json:
        print_json(
            {
                "address": without_token(options.address),
                "model": info.model,
                "title": info.title,
                "serial": info.serial,
                "firmware": info.firmware,
                "simulated": info.simulated,
                "details": {_key(label): text for label, text in info.details.items()},
                "status": {_key(reading.label): reading.text for reading in status},
            }
        )
        return
    title = info.title + (" (simulated)" if info.simulated else "")
    rows = [("Model", title), ("Serial", info.serial), ("Firmware", info.firmware), *info.details.items()]
    rows += [(reading.label, reading.text) for reading in status]
    print_table([row for row in rows if row[1]])


def _key(label: str) -> str:
    return re.sub(r"\W+", "_", label.lower()).strip("_")
