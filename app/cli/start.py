"""The option --start, which names a place in a recording."""

from __future__ import annotations

import argparse

from ...frames.errors import UsageError
from ...frames.units import parse_time_s, split_number


def add_start_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--start",
        type=_start,
        default={},
        metavar="N|TIME",
        help="begin at a file's Nth frame, or at a time in it such as 2.5s or 1:30",
    )


def _start(text: str) -> dict[str, float]:
    """As the task's keyword argument that it stands for."""
    typed = text.strip().lower()
    if typed.isdecimal() and int(typed):
        return {"start": int(typed) - 1}
    number = split_number(typed)
    if ":" in typed or (number and number.unit):
        try:
            if (start_s := parse_time_s(text)) >= 0:
                return {"start_s": start_s}
        except UsageError as error:
            if number and number.may_be_thousands:
                raise argparse.ArgumentTypeError(str(error)) from None
    raise argparse.ArgumentTypeError(
        f"{text!r} is neither a frame's number, from 1, nor a time like 2.5s or 1:30"
    )
