"""Make a device act: trigger, save to flash, reboot and more."""

from __future__ import annotations

import argparse

from ....devices.registers.access import Caution
from ....frames import UsageError
from ..terminal import add_address, add_yes, confirm, connect, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address(parser)
    parser.add_argument(
        "action", nargs="?", metavar="ACTION", help="leave it out to list the device's actions"
    )
    add_yes(parser)


def run(options: argparse.Namespace) -> None:
    with connect(options.address) as driver:
        if not driver.actions:
            raise UsageError(f"{options.address} has no actions. Name a live device.")
        if options.action is None:
            print_table([(name, action.help) for name, action in driver.actions.items()])
            return
        action = driver.actions.get(options.action.lower())
        if action is None:
            raise UsageError(
                f"There is no action {options.action!r}. Choose from: {', '.join(driver.actions)}."
            )
        confirm([Caution(action.warning)] if action.warning else [], options.yes)
        print(action.run())
