"""What the measuring commands share: their options, and handing over what they found."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...devices.device import Device
from ...frames.advice import cause_of, worded
from ...frames.errors import FileError, StudioError
from ...frames.measure.findings import Findings
from ...frames.measure.quality import USUAL_FRAMES
from ...tasks.studies.file import Study
from ...tasks.studies.measuring import kept_by
from ...tasks.sweep.result import SweepResult
from .options import Quantity, connect_with_lens, region_argument
from .terminal import add_shared, positive_int, print_json, print_table, printable, say

# The conditions that are printed. A report and the JSON of a study have them all.
_PRINTED_CONDITIONS = ("Measured", "Heat budget")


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
    if not 0.1 <= (megahertz := Quantity("MHz")(text)) <= 10_000:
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
    """Run a study, and keep and print its findings, also those of a run that ends early."""
    try:
        findings = measure()
    except (StudioError, KeyboardInterrupt) as error:
        if (so_far := kept_by(error)) is not None:
            with saving_after_failure():
                _keep(options, study, so_far, cause_of(error))
        raise
    if findings is not None:
        _keep(options, study, findings)


@contextmanager
def saving_after_failure() -> Iterator[None]:
    """A file that cannot be saved must not hide why the run ended."""
    try:
        yield
    except FileError as error:
        say(str(error))


def _keep(options: argparse.Namespace, study: Study, findings: Findings, error: str = "") -> None:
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


def save_report(options: argparse.Namespace, reported: Study | SweepResult) -> None:
    if options.report:
        page, table = reported.save_report(options.report, overwrite=options.force)
        say(f"Saved {page} and {table}.")


def print_findings(findings: Findings, without: str = "") -> None:
    """How each measuring command prints. `without` is an error that is printed anyway, so its note is left out."""
    if len(findings.table) > 1:
        print_table(findings.table)
        print()
    conditions = [pair for pair in findings.conditions if pair[0] in _PRINTED_CONDITIONS]
    if lines := findings.lines() + conditions:
        print_table(lines)
        print()
    _print_wrapped(findings.verdict)
    for note in findings.notes:
        if not (without and without in cause_of(note)):
            _print_wrapped(f"Note: {worded(note, 'command')}")


def _print_wrapped(text: str) -> None:
    text = printable(text)
    print(textwrap.fill(text, 110, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False))
