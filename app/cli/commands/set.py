"""Write registers, and show what the device took."""

from __future__ import annotations

import argparse

from ....frames.errors import UsageError
from ....tasks.registers import RegisterWrite
from ..terminal import add_shared, connect, run_task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument(
        "assignments",
        nargs="+",
        metavar="REGISTER=VALUE",
        help="a raw value (1500, 0x5DC), a quantity (1.5ms), or the name of a choice",
    )
    add_shared(parser, "--yes")


def run(options: argparse.Namespace) -> None:
    pairs = _pairs(options.assignments)
    with connect(options.address) as device:
        write = RegisterWrite(device, pairs)
        try:
            run_task(write, options.yes)
        finally:
            for change in write.result:
                if change.taken:  # the error tells of the other
                    print(change.describe())


def _pairs(words: list[str]) -> list[tuple[str, str]]:
    """The shell splits an unquoted `Name=1.5 ms`, so a word without = joins the value before it."""
    pairs: list[tuple[str, str]] = []
    for word in words:
        name, equals, value = word.partition("=")
        if equals and name:
            pairs.append((name, value))
        elif pairs and not equals:
            pairs[-1] = (pairs[-1][0], f"{pairs[-1][1]} {word}")
        else:
            raise UsageError(f"{word!r} is not REGISTER=VALUE. Write it like IntegrationTime=1500.")
    return pairs
