"""Step a register over values, and recommend the one with the best depth quality.

The camera is restored afterwards, also after an error or Ctrl+C.
"""

from __future__ import annotations

import argparse

from ....frames.advice import cause_of
from ....tasks.studies.file import Study
from ....tasks.sweep.result import SweepResult
from ....tasks.sweep.run import Sweep
from ..findings import (
    add_report_arguments,
    add_study_argument,
    open_study,
    print_findings,
    save_report,
    saving_after_failure,
)
from ..options import add_target_arguments, connect_with_lens, positive_number
from ..terminal import add_shared, print_json, run_task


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
        type=positive_number,
        metavar="FITP",
        help="the most heat allowed, as integration ms × frames/s × 4 (that of the factory settings)",
    )
    add_target_arguments(parser, "how many frames to measure for each value")
    add_report_arguments(parser)
    add_study_argument(parser)
    add_shared(parser, "--lens-file", "--yes")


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
                with saving_after_failure():
                    _hand_over(sweep.result, study, options)
            raise
    _hand_over(sweep.result, study, options)


def _hand_over(result: SweepResult, study: Study, options: argparse.Namespace) -> None:
    try:
        try:
            if options.study:
                study.add(result)
        finally:
            save_report(options, result)
    finally:
        if options.json:
            print_json(_as_json(result))
        else:
            print_findings(result.findings())


def _as_json(result: SweepResult) -> dict[str, object]:
    budget, best = result.plan.budget, result.best
    return {
        "register": result.plan.entry.name,
        "recommended": best.raw if best else None,
        "verdict": result.verdict,
        "heat_budget": budget.limit if budget else None,
        "steps": result.records(),
        "notes": [cause_of(note) for note in result.remarks],
    }
