"""What the commands of the studies share: their options, and handing over what they found."""

from __future__ import annotations

import argparse
import re
import textwrap
from collections.abc import Callable
from pathlib import Path

from ...devices.device import Device
from ...frames.errors import FileError, StudioError
from ...frames.measure.quality import USUAL_FRAMES
from ...frames.measure.studies.findings import Findings
from ...tasks.studies.file import Study
from ...tasks.studies.measuring import kept_by
from .options import connect_with_lens, region_argument
from .terminal import add_shared, positive_float, positive_int, print_json, print_table, printable, say


def add_measuring_arguments(parser: argparse.ArgumentParser, share: float, *, frames: bool = True) -> None:
    if frames:
        parser.add_argument(
            "--frames",
            type=positive_int,
            default=USUAL_FRAMES,
            metavar="N",
            help="for each measurement (%(default)s)",
        )
    parser.add_argument(
        "--region",
        type=region_argument,
        default=share,
        help=f"the centred share of each side ({share:.0%}%), or LEFT,TOP,WIDTH,HEIGHT in pixels",
    )
    add_study_argument(parser)
    add_report_arguments(parser)
    add_shared(parser, "--lens-file")


def add_study_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--study", type=Path, metavar="FILE", help="add the result to this study, or begin it"
    )


def add_report_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="save a report, and a CSV beside it")
    add_shared(parser, "--force", "--json")


def add_modulation_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--modulation",
        type=_hertz,
        metavar="MHZ",
        help="the modulation frequency, for recordings that do not tell it",
    )


def _hertz(text: str) -> float:
    if not 0.1 <= (megahertz := positive_float(re.sub(r"(?i) ?mhz$", "", text))) <= 10_000:
        raise argparse.ArgumentTypeError(f"{text!r} is no modulation frequency in MHz. Write it like 20")
    return megahertz * 1e6


def connect_to(address: str, options: argparse.Namespace) -> Device:
    """One of several devices that a command opens, each with the lens that the options name."""
    return connect_with_lens(argparse.Namespace(**{**vars(options), "address": address}))


def open_study(options: argparse.Namespace) -> Study:
    """Checks the files before anything is measured, so that a bad name costs no measurement."""
    study = Study(options.study)
    if options.report:
        study.report_paths(options.report, overwrite=options.force)
    return study


def hand_over(options: argparse.Namespace, study: Study, measure: Callable[[], Findings | None]) -> None:
    """Print and keep the findings, also those of a run that ends early."""
    try:
        findings = measure()
    except (StudioError, KeyboardInterrupt) as error:
        try:
            _keep(options, study, kept_by(error), str(error))
        except FileError as second:  # it must not hide why the run ended
            say(str(second))
        raise
    _keep(options, study, findings)


def _keep(options: argparse.Namespace, study: Study, findings: Findings | None, error: str = "") -> None:
    if findings is None:
        return
    try:
        try:
            findings = study.add(findings, anew=getattr(options, "anew", False))
        finally:
            save_report(options, study)
    finally:
        if options.json:
            print_json(findings.as_json())
        else:
            print_findings(findings, without=error)


def save_report(options: argparse.Namespace, study: Study) -> None:
    if options.report:
        page, table = study.save_report(options.report, overwrite=options.force)
        say(f"Saved {page} and {table}.")


def print_findings(findings: Findings, without: str = "") -> None:
    """`without` is an error that is printed anyway, so its note is left out."""
    for rows in (findings.table if len(findings.table) > 1 else (), findings.lines()):
        if rows:
            print_table(rows)
            print()
    notes = [f"Note: {note}" for note in findings.notes if not (without and without in note)]
    for text in (findings.verdict, *notes):
        print(
            textwrap.fill(
                printable(text), 110, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            )
        )
