"""Save settings to a file, compare them with it, or load them from it."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from ....devices import DeviceError
from ....devices.kit._driver import Driver
from ....devices.registers.snippets import as_command
from ....frames._errors import Cancelled
from ....frames._files import refuse_existing
from ....tasks.profiles.file import capture, load_profile, save_profile
from ....tasks.profiles.loading import Comparison, ProfileResult, apply, compare, plan
from ..terminal import (
    add_address,
    add_force,
    add_json,
    add_yes,
    ask,
    confirm,
    connect,
    interactive,
    print_json,
    print_table,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    verbs = parser.add_subparsers(required=True, metavar="save|load|diff")
    save = verbs.add_parser("save", help="write the device's settings to FILE")
    load = verbs.add_parser("load", help="show what FILE would change, and apply it")
    diff = verbs.add_parser("diff", help="compare FILE, the device and the factory settings")
    for verb, action in ((save, _save), (load, _load), (diff, _diff)):
        add_address(verb)
        verb.add_argument("file", metavar="FILE", type=Path)
        verb.set_defaults(action=action)
    add_force(save)
    load.add_argument("--network", action="store_true", help="also apply addresses and ports")
    load.add_argument("--calibration", action="store_true", help="also apply calibration values")
    add_yes(load)
    diff.add_argument("--all", action="store_true", help="also list the settings that agree")
    add_json(diff)


def run(options: argparse.Namespace) -> None:
    options.action(options)


def _save(options: argparse.Namespace) -> None:
    if not options.force:
        refuse_existing(options.file)
    with connect(options.address) as driver:
        profile = capture(driver)
    save_profile(profile, options.file, options.force)
    print(f"Saved {len(profile.values)} settings to {options.file}.")


def _diff(options: argparse.Namespace) -> None:
    profile = load_profile(options.file)
    with connect(options.address) as driver:
        rows = [each for each in compare(driver, profile) if each.differs or options.all]
    if options.json:
        print_json(
            {r.entry.name: {"file": r.file, "device": r.device, "default": r.entry.default} for r in rows}
        )
    elif rows:
        _print_rows(rows)
    else:
        print(f"The device has all {len(profile.values)} settings of the profile.")


def _load(options: argparse.Namespace) -> None:
    profile = load_profile(options.file)
    with connect(options.address) as driver:
        planned = plan(driver, profile, network=options.network, calibration=options.calibration)
        if planned.steps:
            _print_rows(planned.steps)
        for remark in planned.remarks():
            print(remark)
        confirm(planned.cautions, options.yes)
        unasked = planned.steps and not planned.cautions and not options.yes
        if unasked and interactive() and not ask("Apply these?"):
            raise Cancelled("Nothing was changed.")
        outcome = apply(driver, planned)
        if not outcome.complete:
            print(outcome.describe(), file=sys.stderr)
            if isinstance(outcome.failure, Cancelled):
                print(_offer_undo(driver, outcome, can_ask=False), file=sys.stderr)
                raise KeyboardInterrupt
            raise DeviceError(_offer_undo(driver, outcome, interactive() and not options.yes))
    print(outcome.describe())


def _offer_undo(driver: Driver, outcome: ProfileResult, can_ask: bool) -> str:
    writes = outcome.undo_writes
    if not writes:
        return "The profile was not applied."
    if can_ask and ask("Undo what was written?"):
        try:
            if all(driver.registers.write(entry, raw, reviewed=True).taken for entry, raw in writes):
                return "The profile was not applied, and the device is as it was before."
        except DeviceError as error:
            print(f"Undoing failed too: {error}", file=sys.stderr)
    return f"The profile was applied in part. To undo it: {as_command(driver.address, writes)}"


def _print_rows(rows: Sequence[Comparison]) -> None:
    print_table([("Setting", "Profile", "Device", "Factory"), *(row.cells() for row in rows)])
