"""Save settings to a file, load them from it, check cameras against it, or compare two."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

from ....devices.kit.passing import NotRestored
from ....devices.registers.snippets import as_command
from ....frames.advice import Message
from ....frames.errors import Cancelled, DeviceError, UsageError
from ....frames.files import refuse_existing
from ....tasks.fleet.group import failure_of
from ....tasks.fleet.settings import FleetProfileLoad, check_profile
from ....tasks.profiles.differences import compare_profiles
from ....tasks.profiles.file import read_profile, save_profile
from ....tasks.profiles.loading import Comparison, ProfileLoad, compare_profile
from ..cameras import confirmed_and_reported, print_outcomes
from ..terminal import (
    add_shared,
    ask,
    connect,
    interactive,
    print_json,
    print_table,
    printable,
    progress_line,
    run_task,
    say,
)

_DIFFERS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    verbs = parser.add_subparsers(required=True, metavar="save|load|check|diff")
    save = verbs.add_parser("save", help="write the device's settings to FILE")
    load = verbs.add_parser("load", help="show what FILE would change, and apply it")
    check = verbs.add_parser("check", help="tell whether devices have FILE's settings; status 3 if not")
    diff = verbs.add_parser("diff", help="compare FILE with a device, or with another profile")
    add_shared(save, "address")
    for verb in (load, check):
        verb.add_argument("addresses", nargs="+", metavar="ADDRESS", help="one device or several")
    diff.add_argument("address", metavar="ADDRESS", help="a device, a recording, or a profile (.toml)")
    for verb, action in ((save, _save), (load, _load), (check, _check), (diff, _diff)):
        verb.add_argument("file", metavar="FILE", type=Path)
        verb.set_defaults(action=action)
    add_shared(save, "--force")
    load.add_argument("--network", action="store_true", help="also apply addresses and ports")
    load.add_argument("--calibration", action="store_true", help="also apply calibration values")
    add_shared(load, "--yes")
    diff.add_argument("--all", action="store_true", help="also list the settings that agree")
    add_shared(diff, "--json")
    add_shared(check, "--json")


def run(options: argparse.Namespace) -> int:
    return options.action(options) or 0


def _save(options: argparse.Namespace) -> None:
    if not options.force:
        refuse_existing(options.file)
    with connect(options.address) as device:
        profile = save_profile(device, options.file, overwrite=options.force)
    print(f"Saved {len(profile.values)} settings to {options.file}.")


def _check(options: argparse.Namespace) -> int:
    outcomes = check_profile(options.addresses, options.file)
    if options.json:
        print_json(
            [
                {
                    "address": each.address,
                    "name": each.name,
                    "state": each.state,
                    "text": each.text,
                    "differences": _as_json(each.differences),
                }
                for each in outcomes
            ]
        )
    else:
        rows = [(each.label, *row.cells()[:3]) for each in outcomes for row in each.differences]
        if rows:
            print_table([("Camera", "Setting", "Profile", "Device"), *rows])
            print()
        print_outcomes(outcomes)
    if failed := sum(each.state == "failed" for each in outcomes):
        raise failure_of(outcomes, f"{failed} of {len(outcomes)} could not be checked.")
    return _DIFFERS if any(each.differences for each in outcomes) else 0


def _as_json(rows: Sequence[Comparison]) -> dict[str, object]:
    return {r.entry.name: {"file": r.file, "device": r.device, "default": r.entry.default} for r in rows}


def _diff_files(options: argparse.Namespace) -> None:
    compared = compare_profiles(options.address, options.file)
    rows = [each for each in compared if each.differs or options.all]
    if options.json:
        print_json(
            {r.entry.name: {"first": r.first, "second": r.second, "default": r.entry.default} for r in rows}
        )
    elif rows:
        print_table([("Setting", options.address, str(options.file), "Factory"), *(r.cells() for r in rows)])
    else:
        print(f"The two profiles agree in all {len(compared)} settings.")


def _diff(options: argparse.Namespace) -> None:
    if options.address.lower().endswith(".toml") and "://" not in options.address:
        _diff_files(options)
        return
    profile = read_profile(options.file)
    with connect(options.address) as device:
        rows = [each for each in compare_profile(device, profile) if each.differs or options.all]
    if options.json:
        print_json(_as_json(rows))
    elif rows:
        _print_rows(rows)
    else:
        print(f"The device has all {len(profile.values)} settings of the profile.")


def _load_several(options: argparse.Namespace) -> None:
    if options.network or options.calibration:
        raise UsageError(
            "Network settings and calibration belong to one camera. "
            "Name only that one, or leave out --network and --calibration."
        )
    with FleetProfileLoad(options.addresses, options.file) as task:
        if task.ready:
            print(printable("\n".join(task.plan())), end="\n\n", flush=True)
            writes = any(load.steps for load in task.loads.values())
            if interactive() and not options.yes and writes and not task.cautions and not ask("Apply these?"):
                raise Cancelled("Nothing was changed.")
        with confirmed_and_reported(task, options.yes), progress_line() as progress:
            task.run(yes=True, progress=progress)


def _load(options: argparse.Namespace) -> None:
    if len(options.addresses) > 1:
        _load_several(options)
        return
    profile = read_profile(options.file)
    with connect(options.addresses[0]) as device:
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
