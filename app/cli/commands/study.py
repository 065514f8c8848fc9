"""Show a study, judge it by its requirements, and save its report. Exit status 3 unless all are met.

The commands warmup, linearity, precision, compare, quality, sweep and check add to a study with --study FILE.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from ....frames.errors import FileError, UsageError
from ....tasks.report.cover import Cover
from ....tasks.requirements import parse_requirement
from ....tasks.studies.file import Study
from ....tasks.verdicts import overall, summary
from ..findings import add_report_arguments, open_study, print_findings, save_report
from ..terminal import positive_int, print_json, print_table, printable, say

NOT_MET = 3
T = TypeVar("T")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="FILE", help="a study, such as bench.tofstudy")
    parser.add_argument(
        "--require",
        action="append",
        default=[],
        metavar="TEXT",
        help='keep a requirement in the study, such as "noise <= 5 mm at 2 m"; may be repeated',
    )
    parser.add_argument(
        "--remove-requirement",
        type=positive_int,
        metavar="N",
        help="take the requirement with this number out",
    )
    parser.add_argument(
        "--remove", type=positive_int, metavar="N", help="take the result with this number out"
    )
    parser.add_argument("--title", metavar="TEXT", help="the report's title")
    parser.add_argument("--name", metavar="TEXT", help="your name, for the report")
    parser.add_argument("--remark", metavar="TEXT", help="a remark for the report's first page")
    add_report_arguments(parser)


def run(options: argparse.Namespace) -> int:
    requirements = [parse_requirement(typed) for typed in options.require]
    texts = {part: text for part in ("title", "name", "remark") if (text := vars(options)[part]) is not None}
    Cover(**texts)  # whatever is refused is refused before the study changes
    is_new = not options.study.exists()
    if is_new and not (requirements or texts):
        raise FileError(f"There is no study {options.study}. Check the path, or begin one with --study.")
    study = open_study(options)
    result = _numbered(study.findings, options.remove, "result")
    requirement = _numbered(study.requirements, options.remove_requirement, "requirement")
    if result is not None:
        study.remove(result)
    if requirement is not None:
        study.remove_requirement(requirement)
    if requirements:
        study.require(*requirements)
    if texts:
        study.describe(**texts)
    if is_new and options.study.exists():
        say(f"Began the study {options.study}.")
    try:
        save_report(options, study)
    finally:
        if options.json:
            _print_json(study)
        else:
            _print_results(study)
            _print_verdicts(study)
    return NOT_MET if study.requirements and not study.met else 0


def _numbered(items: Sequence[T], number: int | None, noun: str) -> T | None:
    if number is None:
        return None
    if number > len(items):
        raise UsageError(f"There is no {noun} {number}: the study holds {len(items)}.")
    return items[number - 1]


def _print_json(study: Study) -> None:
    entries = [each.as_json() for each in study.findings]
    if verdicts := study.verdicts:
        entries.append(
            {
                "kind": "requirements",
                "state": str(overall(verdicts)),
                "verdict": summary(verdicts),
                "title": study.title,
                "name": study.name,
                "remark": study.remark,
                "requirements": [each.as_json() for each in verdicts],
                "to_measure": [str(step) for step in study.to_measure],
            }
        )
    print_json(entries)


def _print_results(study: Study) -> None:
    if front := [line for line in (study.title, study.name, *study.remark.splitlines()) if line]:
        print(*map(printable, front), "", sep="\n")
    if not study.findings:
        print("The study is empty.")
    for number, each in enumerate(study.findings, 1):
        if number > 1:
            print()
        heading = f"{each.title}: {each.camera}" if each.camera else each.title
        print(printable(f"{number}. {heading}"))
        print_findings(each)


def _print_verdicts(study: Study) -> None:
    if not (verdicts := study.verdicts):
        return
    rows = [
        (f"{number}. {each.requirement}", each.measured, each.state, each.reason)
        for number, each in enumerate(verdicts, 1)
    ]
    print()
    print_table([("Requirement", "Measured", "Verdict", ""), *rows])
    print(f"\n{summary(verdicts)}")
    if steps := study.to_measure:
        print(f"Still to measure: {'; '.join(map(str, steps))}.")
