"""Show what a study file holds, and save its report.

The commands warmup, linearity, precision, compare, quality and sweep add to a study with --study FILE.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from ....frames.errors import FileError, UsageError
from ....tasks.studies.file import Study
from ..findings import add_report_arguments, open_study, print_findings, save_report
from ..terminal import positive_int, print_json, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="FILE", help="a study, such as bench.tofstudy")
    parser.add_argument(
        "--remove", type=positive_int, metavar="N", help="take the result with this number out"
    )
    add_report_arguments(parser)


def run(options: argparse.Namespace) -> None:
    if not options.study.exists():
        raise FileError(f"There is no study {options.study}. Check the path, or begin one with --study.")
    study = open_study(options)
    if options.remove:
        if options.remove > len(study.findings):
            raise UsageError(f"There is no result {options.remove}: the study holds {len(study.findings)}.")
        study.remove(study.findings[options.remove - 1])
    try:
        save_report(options, study)
    finally:
        _print(study, options.json)


def _print(study: Study, as_json: bool) -> None:
    if as_json:
        print_json([each.as_json() for each in study.findings])
        return
    if not study.findings:
        print("The study is empty.")
    for number, each in enumerate(study.findings, 1):
        if number > 1:
            print()
        heading = f"{each.title}: {each.camera}" if each.camera else each.title
        print(printable(f"{number}. {heading}"))
        print_findings(each)
