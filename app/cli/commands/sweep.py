"""Step a register over values, and recommend the one with the best depth quality.

The camera is restored afterwards, also after an error or Ctrl+C.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ....frames.errors import FileError
from ....tasks.studies.file import Study
from ....tasks.sweep.result import SweepResult
from ....tasks.sweep.run import Sweep
from ..findings import add_study_argument, open_study
from ..options import add_target_arguments, connect_with_lens
from ..terminal import add_shared, positive_float, print_json, print_table, printable, run_task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument("register", metavar="REGISTER", help="such as IntegrationTime or ModulationFrequency")
    parser.add_argument(
        "values",
        nargs="*",
        metavar="VALUE",
        help="values as for `set`, or ranges: 200..1500, or 0.2..1.5ms step 0.1. "
        "Without any: each choice, or a range up to the heat budget",
    )
    parser.add_argument(
        "--budget",
        type=positive_float,
        metavar="FITP",
        help="the most heat allowed, as integration ms × frames/s × 4 (that of the factory settings)",
    )
    add_target_arguments(parser, "how many frames to measure for each value")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="save a report, and a CSV beside it")
    add_study_argument(parser)
    add_shared(parser, "--lens-file", "--force", "--yes", "--json")


def run(options: argparse.Namespace) -> None:
    study = open_study(options)
    with connect_with_lens(options) as device:
        sweep = Sweep(
            device,
            options.register,
            " ".join(options.values),
            budget=options.budget,
            distance_mm=options.distance,
            frames=options.frames,
            region=options.region,
        )
        try:
            run_task(sweep, options.yes)
        except BaseException:
            if sweep.result.steps:
                try:
                    _hand_over(sweep.result, study, options)
                except FileError as error:  # it must not hide why the sweep stopped
                    print(error, file=sys.stderr)
            raise
    _hand_over(sweep.result, study, options)


def _hand_over(result: SweepResult, study: Study, options: argparse.Namespace) -> None:
    try:
        try:
            if options.study:
                study.add(result)
        finally:
            if options.report:
                page, table = result.save_report(options.report, overwrite=options.force)
                print(f"Saved {page} and {table}.", file=sys.stderr)
    finally:
        _print(result, options.json)


def _print(result: SweepResult, as_json: bool) -> None:
    budget, best = result.plan.budget, result.best
    if as_json:
        print_json(
            {
                "register": result.plan.entry.name,
                "recommended": best.raw if best else None,
                "verdict": result.verdict,
                "heat_budget": budget.limit if budget else None,
                "steps": result.records(),
                "notes": result.remarks,
            }
        )
        return
    print_table(result.table())
    lines = [*([f"Heat budget: {budget}."] if budget else []), *result.remarks, result.verdict]
    print("", *map(printable, lines), sep="\n")
