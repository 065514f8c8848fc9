"""Find out why there is no picture.

It changes nothing without --fix, and exits with 1 when it finds a fault. With --survey, it tries on
a device what ToF Studio only assumes, and saves the result.
"""

from __future__ import annotations

import argparse
import textwrap
from dataclasses import asdict
from pathlib import Path

from ....devices.kit.findings import DoctorFinding
from ....frames.errors import Cancelled, UsageError
from ....tasks.doctor import diagnose
from ..terminal import add_shared, ask, interactive, print_json, printable, progress_line, say

_MARKS = ("ok", "warning", "fault")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "address", nargs="?", metavar="ADDRESS", help="leave it out to examine every camera that can be found"
    )
    parser.add_argument(
        "--fix", action="store_true", help="mend what a camera's settings can mend, until it restarts"
    )
    parser.add_argument(
        "--survey",
        type=Path,
        metavar="FILE.zip",
        help="try our assumptions on the device, and save the result",
    )
    add_shared(parser, "--json", "--yes", "--force")


def run(options: argparse.Namespace) -> int:
    if options.survey is not None:
        return _survey(options)
    with progress_line() as progress:
        findings = diagnose(options.address, fix=options.fix, progress=progress)
    while findings[0].key == "fixed":
        say(findings.pop(0).text)
    if options.json:
        print_json([_as_json(finding) for finding in findings])
    else:
        print(printable("\n\n".join(map(_as_text, findings))))
    return 1 if any(finding.is_fault for finding in findings) else 0


def _survey(options: argparse.Namespace) -> int:
    from ....tasks.surveys.run import check_survey_path, opened_for_survey, plan_survey, survey

    if options.address is None:
        raise UsageError("A survey needs the device's address. `tofstudio discover` finds cameras.")
    if options.fix:
        raise UsageError("A survey mends nothing. Run the doctor with --fix first, and then with --survey.")
    path = check_survey_path(options.survey, overwrite=options.force)
    with opened_for_survey(options.address) as device:
        say(f"The plan for the survey of the {device.info.title}:")
        for line in plan_survey(device):
            say(f"- {line}")
        if interactive() and not options.yes and not ask("Start?"):
            raise Cancelled
        with progress_line() as progress:
            result = survey(device, path, overwrite=options.force, progress=progress)
    if options.json:
        print_json([asdict(verdict) for verdict in result.verdicts])
    else:
        for verdict in result.verdicts:
            print(printable(f"{verdict.outcome.upper()}: {verdict.assumption}\n  {verdict.detail}"))
    say(f"{result} The file holds pictures.")
    return 0


def _as_text(finding: DoctorFinding) -> str:
    lines = textwrap.wrap(printable(finding.text), 96, break_on_hyphens=False)
    if finding.fix is not None and finding.is_fault:
        lines.append(f"--fix will do this: {finding.fix.label}.")
    for command in finding.commands:
        if command.note:
            lines.append(f"{command.note}:")
        lines.append(f"  {command.text}")
    return "\n  ".join((f"{_MARKS[finding.level].upper()}: {finding.title}", *lines))


def _as_json(finding: DoctorFinding) -> dict[str, object]:
    return {
        "key": finding.key,
        "level": _MARKS[finding.level],
        "title": finding.title,
        "text": finding.text,
        "fix": finding.fix.label if finding.fix else None,
        "commands": [asdict(command) for command in finding.commands],
    }
