"""Find the integration time and the modulation frequency that suit the scene.

Keep the scene still. The camera is restored afterwards, unless you add --apply.
"""

from __future__ import annotations

import argparse
from dataclasses import asdict

from ....tasks.registers import RegisterWrite
from ....tasks.tune.result import Tuning
from ....tasks.tune.run import Tune
from ..options import positive_number, region_argument
from ..terminal import add_shared, connect, print_json, print_table, run_task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument(
        "--region",
        type=region_argument,
        default=1.0,
        help="the centred share of each side, or LEFT,TOP,WIDTH,HEIGHT in pixels (the whole picture)",
    )
    parser.add_argument(
        "--budget",
        type=positive_number,
        metavar="FITP",
        help="the most heat allowed, as integration ms × frames/s × 4 (that of the factory settings)",
    )
    parser.add_argument(
        "--apply", action="store_true", help="write the settings, without saving them to flash"
    )
    add_shared(parser, "--json", "--yes")


def run(options: argparse.Namespace) -> None:
    with connect(options.address) as device:
        tuning = run_task(Tune(device, region=options.region, budget=options.budget), options.yes)
        undo = {}
        if options.apply:  # the cautions of the hottest trial have been agreed to
            changes = RegisterWrite(device, tuning.settings).run(yes=True)
            undo = {change.entry.name: change.before for change in reversed(changes)}
    if options.json:
        print_json(_as_json(tuning) | {"applied": options.apply, "undo": undo})
        return
    print_table(tuning.table())
    print("", *tuning.notes, sep="\n")
    if tuning.is_burst:
        print("To merge the burst, add --merge-bursts to commands such as `export` and `quality`.")
    if options.apply:
        print("Applied, but not saved to flash. To undo it, give `tofstudio set` these values:")
    else:
        print("Nothing was changed. Add --apply, or give `tofstudio set` these values:")
    print(" ", *(f"{name}={raw}" for name, raw in (undo or tuning.settings).items()))


def _as_json(tuning: Tuning) -> dict[str, object]:
    return {
        "settings": tuning.settings,
        "fill_rate": tuning.fill_rate,
        "wrapped_share": tuning.wrapped_share,
        "merge_bursts": tuning.is_burst,
        "heat_budget": tuning.budget,
        "before": asdict(tuning.before),
        "after": asdict(tuning.after),
        "notes": tuning.notes,
    }
