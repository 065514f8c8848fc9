"""Set two cameras, recordings or settings side by side, and say which differences are only noise."""

from __future__ import annotations

import argparse

from ....frames.errors import UsageError
from ....frames.measure.quality import REGION_FRACTION
from ....frames.measure.studies.differences import SideBySide
from ....tasks.studies.changing import SettingsComparison
from ....tasks.studies.measuring import compare
from ..findings import add_measuring_arguments, connect_to, hand_over, open_study
from ..options import connect_with_lens
from ..terminal import add_shared, progress_line, run_task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("address", metavar="A", help="a device, sim://MODEL or a file")
    parser.add_argument("other", metavar="B", nargs="?", help="another one")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="instead of B, measure camera A again with this value, and restore it; it may be repeated",
    )
    add_measuring_arguments(parser, REGION_FRACTION)
    add_shared(parser, "--yes")


def run(options: argparse.Namespace) -> None:
    if bool(options.other) == bool(options.set):
        raise UsageError("Give either a second address or file, or --set NAME=VALUE.")
    if wrong := [word for word in options.set if "=" not in word]:
        raise UsageError(f"{wrong[0]!r} is no NAME=VALUE. Write it like IntegrationTime=800.")
    how = {"frames": options.frames, "region": options.region}

    def measure() -> SideBySide | None:
        if options.other:
            with (
                connect_with_lens(options) as a,
                connect_to(options.other, options) as b,
                progress_line() as progress,
            ):
                return compare(a, b, **how, progress=progress)
        values = dict(word.split("=", 1) for word in options.set)
        with connect_with_lens(options) as device:
            return run_task(SettingsComparison(device, values, **how), options.yes)

    hand_over(options, open_study(options), measure)
