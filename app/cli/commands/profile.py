"""Save settings to a file, compare them with it, or load them from it."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from ....devices.kit.passing import NotRestored
from ....devices.registers.snippets import as_command
from ....frames.advice import Message
from ....frames.errors import Cancelled, DeviceError
from ....frames.files import refuse_existing
from ....tasks.profiles.file import read_profile, save_profile
from ....tasks.profiles.loading import Comparison, ProfileLoad, compare_profile
from ..terminal import add_shared, ask, connect, interactive, print_json, print_table, run_task, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    verbs = parser.add_subparsers(required=True, metavar="save|load|diff")
    save = verbs.add_parser("save", help="write the device's settings to FILE")
    load = verbs.add_parser("load", help="show what FILE would change, and apply it")
    diff = verbs.add_parser("diff", help="compare FILE, the device and the factory settings")
    for verb, action in ((save, _save), (load, _load), (diff, _diff)):
        add_shared(verb, "address")
        verb.add_argument("file", metavar="FILE", type=Path)
        verb.set_defaults(action=action)
    add_shared(save, "--force")
    load.add_argument("--network", action="store_true", help="also apply addresses and ports")
    load.add_argument("--calibration", action="store_true", help="also apply calibration values")
    add_shared(load, "--yes")
    diff.add_argument("--all", action="store_true", help="also list the settings that agree")
    add_shared(diff, "--json")


def run(options: argparse.Namespace) -> None:
    options.action(options)


def _save(options: argparse.Namespace) -> None:
    if not options.force:
        refuse_existing(options.file)
    with connect(options.address) as device:
        profile = save_profile(device, options.file, overwrite=options.force)
    print(f"Saved {len(profile.values)} settings to {options.file}.")


def _diff(options: argparse.Namespace) -> None:
    profile = read_profile(options.file)
    with connect(options.address) as device:
        rows = [each for each in compare_profile(device, profile) if each.differs or options.all]
    if options.json:
        print_json(
            {r.entry.name: {"file": r.file, "device": r.device, "default": r.entry.default} for r in rows}
        )
    elif rows:
        _print_rows(rows)
    else:
        print(f"The device has all {len(profile.values)} settings of the profile.")


def _load(options: argparse.Namespace) -> None:
    profile = read_profile(options.file)
    with connect(options.address) as device:
        load = ProfileLoad(device, profile, network=options.network, calibration=options.calibration)
        if load.steps:
            _print_rows(load.steps)
        for remark in load.remarks:
            print(remark)
        can_ask = interactive() and not options.yes
        if can_ask and load.steps and not load.cautions and not ask("Apply these?"):
            raise Cancelled("Nothing was changed.")
        try:
            print(run_task(load, options.yes).describe())
        except NotRestored:
            raise
        except DeviceError as error:
            if load.result.undone:
                raise
            raise DeviceError(_offer_undo(load, can_ask)) from error
        except KeyboardInterrupt:
            if load.result.failure is not None:
                say(load.result.describe())
            raise


def _offer_undo(load: ProfileLoad, can_ask: bool) -> str:
    """The device has altered some values, and holds the others."""
    say(load.result.describe())
    if not (writes := load.result.undo_writes):
        return "The profile was not applied."
    if can_ask and ask("Undo what was written?"):
        try:
            load.undo()
            return "The profile was not applied, and the device is as it was before."
        except DeviceError as error:
            say(Message("Undoing failed too:", error))
    return f"The profile was applied in part. To undo it: {as_command(load.device.address, writes)}"


def _print_rows(rows: Sequence[Comparison]) -> None:
    print_table([("Setting", "Profile", "Device", "Factory"), *(row.cells() for row in rows)])
