"""What the sub-commands share: opening a device, asking first, and showing progress."""

from __future__ import annotations

import argparse
import json
import logging
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from ...devices.device import Device
from ...devices.device import open as open_device
from ...devices.registers.access import Caution
from ...frames.advice import Message, logged_message, worded
from ...frames.errors import Cancelled, UsageError
from ...frames.progress import Progress
from ...frames.remedies import CONFIRM
from ...tasks.task import Task
from ..system import end_with_terminal, is_terminal
from .streams import remarks_without_waiting

R = TypeVar("R")

_LINE_PERIOD_S = 0.1
_QUICK_S = 0.3  # most devices open sooner, and a line would only flicker

_SHARED: dict[str, dict[str, Any]] = {
    "address": {"metavar": "ADDRESS", "help": "a device, sim://MODEL or a file"},
    "--json": {"action": "store_true", "help": "print JSON"},
    "--yes": {"action": "store_true", "help": "go ahead without asking"},
    "--force": {"action": "store_true", "help": "replace an existing file"},
    "--lens-file": {
        "type": Path,
        "metavar": "FILE",
        "help": "compute points with this calibration: the vendor's table or model, or another program's file",
    },
    "--scale-lens": {
        "action": "store_true",
        "help": "scale a calibration that was made for another image size",
    },
    "--approximate-lens": {
        "action": "store_true",
        "help": "without a true lens, compute 3D with a typical one, and mark the result as approximate",
    },
}


def add_shared(parser: argparse.ArgumentParser, *names: str) -> None:
    """Give a command these of the arguments that mean the same everywhere."""
    for name in names:
        parser.add_argument(name, *["-y"] if name == "--yes" else [], **_SHARED[name])
        if name == "--lens-file":
            add_shared(parser, "--scale-lens", "--approximate-lens")


def positive_int(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def connect(address: str) -> Device:
    """Open the device. If it has a laser, the command will end when its terminal does."""
    with progress_line(after_s=_QUICK_S) as progress:
        device = open_device(address, progress)
    try:
        if "Laser" in device.registers:  # it must not shine on where nobody can stop it
            end_with_terminal()
    except KeyboardInterrupt:
        device.close()
        raise
    return device


class Warnings(logging.Handler):
    """Prints to stderr what devices and tasks log: their notices and warnings, and no traceback."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._notices: dict[str, str] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if (notice := getattr(record, "notice", None)) is None:
            say(Message("Warning:", logged_message(record)))
            return
        self._notices.pop(notice.key, None)
        if notice.text not in self._notices.values():  # two parts of a device may report one cause
            say(notice.text)
        self._notices[notice.key] = notice.text


@contextmanager
def printed_warnings() -> Iterator[None]:
    logger, handler = logging.getLogger("tofstudio"), Warnings()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def printable(said: object) -> str:
    """A text or an error, with a command's advice, and without control characters that a terminal would obey."""
    text = worded(said, "command")
    return "".join(char if char.isprintable() or char == "\n" else "?" for char in text)


def say(text: object) -> None:
    """Print a remark to stderr, where it stays out of the results."""
    print(printable(text), file=sys.stderr)


def print_json(value: object) -> None:
    print(json.dumps(_with_command_advice(value), indent=2, allow_nan=False))


def _with_command_advice(value: object) -> object:
    if isinstance(value, dict):
        return {key: _with_command_advice(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_command_advice(each) for each in value]
    return worded(value, "command") if isinstance(value, Message) else value


def print_table(rows: Sequence[Sequence[str]]) -> None:
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def interactive() -> bool:
    return sys.stdin is not None and is_terminal(sys.stdin)


def ask(question: str) -> bool:
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    try:
        return sys.stdin.readline().strip().lower() in ("y", "yes")
    except OSError:  # the terminal has gone
        return False


def confirm(cautions: Sequence[Caution], yes: bool) -> None:
    """Return only if the user agrees. Without a terminal, only advisory cautions pass without --yes."""
    if not yes and not interactive() and not all(caution.advisory for caution in cautions):
        raise UsageError(*(caution.text for caution in cautions), "Nothing was changed.", CONFIRM)
    for caution in cautions:
        say(Message("Warning:", caution.text))
    if cautions and not yes and interactive() and not ask("Go ahead?"):
        raise Cancelled("Nothing was changed.")


def run_task(task: Task[R], yes: bool) -> R:
    """Ask about the task's cautions, and run it with the progress line."""
    confirm(task.cautions, yes)
    with progress_line() as progress:
        return task.run(yes=True, progress=progress)


@contextmanager
def progress_line(after_s: float = 0) -> Iterator[Progress]:
    """Progress as one line on a terminal, and silent elsewhere. It begins only `after_s` from now."""
    shown_at = time.monotonic() + after_s - _LINE_PERIOD_S
    width = 0

    def show(fraction: float | None, text: str) -> None:
        nonlocal shown_at, width
        if time.monotonic() - shown_at >= _LINE_PERIOD_S:
            line = printable(text if fraction is None else f"{fraction:4.0%} {text}").replace("\n", " ")
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)
            shown_at, width = time.monotonic(), len(line)

    try:
        with remarks_without_waiting():
            yield Progress(show if sys.stderr.isatty() else None)
    finally:
        if width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
