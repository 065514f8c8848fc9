"""The option --start, which names a place in a recording."""

from __future__ import annotations

import argparse
import re

from .terminal import positive_float


def add_start_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--start",
        type=_start,
        default={},
        metavar="N|TIME",
        help="begin at a file's Nth frame, or at a time in it such as 2.5s or 1:30",
    )


_SECONDS_PER_UNIT = {"ms": 0.001, "s": 1, "min": 60}


def _start(text: str) -> dict[str, float]:
    """As the task's keyword argument that it stands for."""
    typed = text.strip().lower()
    if typed.isdecimal() and int(typed):
        return {"start": int(typed) - 1}
    if match := re.fullmatch(r"(\d[\d.,]*)\s?(ms|s|min)", typed):
        number = positive_float(match[1]) if match[1].strip("0.,") else 0
        return {"start_s": number * _SECONDS_PER_UNIT[match[2]]}
    if match := re.fullmatch(r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]\d(?:[.,]\d+)?)", typed):
        return {"start_s": int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))}
    raise argparse.ArgumentTypeError(
        f"{text!r} is neither a frame's number, from 1, nor a time like 2.5s or 1:30"
    )
