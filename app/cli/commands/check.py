"""Run a set-up's checks on a device or a whole recording. Exit status 3 if one fails or is unknown."""

from __future__ import annotations

import argparse
import json
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from ....devices.device import Device
from ....frames.advice import Message, worded
from ....frames.checks.checker import Checker
from ....frames.checks.limits import State
from ....frames.checks.results import FrameResult
from ....frames.errors import UsageError
from ....frames.files import refuse_existing
from ....frames.measure.figure import Figure
from ....tasks.checks.repeatability import repeatability_of
from ....tasks.checks.run import checker_for, run_checker
from ....tasks.checks.tables import ResultTable
from ....tasks.origin import origin_of
from ....tasks.recording.clips import KEEP_BYTES, Clips
from ....tasks.recording.history import HISTORY_S
from ....tasks.studies.file import Study
from ...system import is_broken_pipe
from ..bookmarks import bookmark_on_enter
from ..options import connect_with_lens, size_bytes, time_s
from ..terminal import add_shared, positive_int, print_table, printable, say

NOT_PASSED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument(
        "setup", type=Path, metavar="SETUP", help="a set-up file, as the Measure tool saves it"
    )
    limit = parser.add_mutually_exclusive_group()
    limit.add_argument("--frames", type=positive_int, metavar="N", help="stop after this many")
    limit.add_argument(
        "--seconds", type=time_s, metavar="TIME", help="stop after this, such as 30 (s) or 10min"
    )
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each frame")
    parser.add_argument(
        "--changes", action="store_true", help="print only the frames in which a state changes"
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write every frame's figures to this file")
    parser.add_argument(
        "--clips",
        type=Path,
        metavar="FOLDER",
        help="save the seconds around each failure, fault, lost link and press of Enter",
    )
    parser.add_argument(
        "--before", type=time_s, metavar="TIME", help="how far a clip reaches back (default: 10s)"
    )
    parser.add_argument(
        "--after", type=time_s, metavar="TIME", help="how long a clip goes on after its event (default: 10s)"
    )
    parser.add_argument(
        "--keep", type=size_bytes, metavar="SIZE", help="delete the oldest clips beyond this (default: 2GB)"
    )
    parser.add_argument(
        "--study",
        type=Path,
        metavar="FILE",
        help="add each figure's repeatability to this study, or begin it",
    )
    add_shared(parser, "--lens-file", "--force")


def run(options: argparse.Namespace) -> int:
    checker = checker_for(options.setup)
    _check_csv_path(options)
    if options.clips is None and {options.before, options.after, options.keep} != {None}:
        raise UsageError("--before, --after and --keep are about clips. Add --clips FOLDER.")
    study = Study(options.study) if options.study else None
    states, last_frame = set(), None
    with ExitStack() as stack:
        device = stack.enter_context(connect_with_lens(options))
        if options.clips is not None:
            stack.enter_context(_start_clips(device, options))
        origin = origin_of(device) if study else None
        table = None
        if options.csv:
            table = stack.enter_context(ResultTable(options.csv, checker.setup, overwrite=options.force))
        results = run_checker(device, checker, frames=options.frames, seconds=options.seconds)
        stack.enter_context(closing(results))
        endless = device.live and not (options.frames or options.seconds)
        if endless:
            stack.enter_context(suppress(KeyboardInterrupt))  # the usual way to end it
        for result in results:
            states.add(result.state)
            if result.frame is not None:
                last_frame = result.frame
            if table is not None:
                table.add(result)
            if result.changes or not options.changes:
                print(
                    _json_line(result) if options.json else _text_lines(result, options.changes), flush=True
                )
            if _nobody_listens(saving=bool(options.csv or options.clips), endless=endless):
                break
    if study is not None:
        study.add(repeatability_of(checker, origin, last_frame))
        say(f"Added the checks' repeatability to {study.path}.")
    if not options.json:
        _print_summary(checker)
    return 0 if states == {State.PASS} else NOT_PASSED


def _start_clips(device: Device, options: argparse.Namespace) -> Clips:
    clips = Clips(
        device,
        options.clips,
        before_s=HISTORY_S if options.before is None else options.before,
        after_s=HISTORY_S if options.after is None else options.after,
        keep=KEEP_BYTES if options.keep is None else options.keep,
    )
    clips.saved.connect(lambda path: say(f"Saved {path}."))
    say(clips.describe())
    bookmark_on_enter(device)
    return clips


def _check_csv_path(options: argparse.Namespace) -> None:
    if options.csv is None:
        return
    if options.csv.resolve() in (options.setup.resolve(), Path(options.address).resolve()):
        raise UsageError(f"The CSV would replace {options.csv}, which is being read. Give it another name.")
    if options.study and options.csv.resolve() == options.study.resolve():
        raise UsageError(f"The CSV would replace the study {options.study}. Give it another name.")
    if not options.force:
        refuse_existing(options.csv)


def _nobody_listens(*, saving: bool, endless: bool) -> bool:
    """Without its output, a run goes on only to fill a file. An endless one still ends with its pipe."""
    failure = getattr(sys.stdout, "failure", None)
    return failure is not None and (not saving or (endless and is_broken_pipe(failure)))


def _json_line(result: FrameResult) -> str:
    found = result.as_dict()
    for each in found["checks"].values():
        if "reason" in each:
            each["reason"] = worded(each["reason"], "command")
    return json.dumps(found, allow_nan=False)


def _text_lines(result: FrameResult, only_changes: bool) -> str:
    """A line for each check, with its main figure and those that have limits."""
    names = [change.name for change in result.changes] if only_changes else list(result.checks)
    when = result.time.replace(tzinfo=None).isoformat(" ", "milliseconds")
    counter = "–" if result.counter is None else result.counter
    width, lines = max(map(len, result.checks)), []
    for name in names:
        found = result[name]
        keys = dict.fromkeys([next(iter(found.figures)), *found.check.limits])
        figures = [found.figures[key] for key in keys]
        values = ", ".join(f"{each.key} {_number(each)}" for each in figures if each.value is not None)
        line = f"{when}  {counter:>5}  {name:<{width}}  {found.state:<7}  {values}".rstrip()
        lines.append(printable(Message(line, Message("–", found.reason) if found.reason else None)))
    return "\n".join(lines)


def _number(figure: Figure) -> str:
    return f"{figure.number} ({', '.join(figure.doubts)})" if figure.doubts else figure.number


def _print_summary(checker: Checker) -> None:
    counts = [["check", *State]]
    rows = [["check", "figure", "values", "mean", "std deviation", "lowest", "highest"]]
    for check in checker.setup.checks:
        counts.append([check.name, *(str(checker.counts(check.name)[state]) for state in State)])
        for key in check.figures:
            found = checker.history(check.name).statistics(key)
            if found.valid:
                numbers = [
                    "–" if each is None else f"{each:z.6g}"
                    for each in (found.mean, found.lowest, found.highest)
                ]
                spread = "–" if found.deviation is None else f"{found.deviation:.3g}"
                rows.append([check.name, key, str(found.valid), numbers[0], spread, *numbers[1:]])
    for table in (rows, counts):
        if len(table) > 1:
            print()
            print_table(table)
