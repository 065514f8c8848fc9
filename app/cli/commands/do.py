"""Make a device act: trigger, save to flash, reboot and more."""

from __future__ import annotations

import argparse

from ....devices.registers.access import Caution
from ....frames.advice import worded
from ..terminal import add_shared, confirm, connect, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument(
        "action", nargs="?", metavar="ACTION", help="leave it out to list the device's actions"
    )
    add_shared(parser, "--yes")


def run(options: argparse.Namespace) -> None:
    with connect(options.address) as device:
        if options.action is None and device.actions:
            print_table([(name, action.help) for name, action in device.actions.items()])
            return
        name = (options.action or "").lower()
        if name in device.actions and (warning := device.actions[name].warning):
            confirm([Caution(warning)], options.yes)
        print(worded(device.do(options.action or "", yes=True), "command"))
