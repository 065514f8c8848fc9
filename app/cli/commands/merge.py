"""Write one cloud from several cameras or recordings, each placed by its pose.

The cloud is in the room's axes: x right, y forward and z up, with the floor at z = 0.
Give each camera its pose first, with `tofstudio pose`.
"""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from pathlib import Path

from ....tasks.approximation import approximate_lens
from ....tasks.merge import merge_clouds
from ..options import add_filter_arguments, filter_from
from ..terminal import add_shared, connect, printable, progress_line, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("addresses", nargs="+", metavar="ADDRESS", help="devices or files that have a pose")
    parser.add_argument("file", type=Path, metavar="FILE", help="the .ply or .pcd to write")
    add_shared(parser, "--approximate-lens", "--force")
    add_filter_arguments(parser)


def run(options: argparse.Namespace) -> None:
    filters = filter_from(options)
    with ExitStack() as stack:
        devices = [stack.enter_context(connect(address)) for address in options.addresses]
        for device in devices:
            device.lenses.settle()
            if options.approximate_lens:
                approximate_lens(device)
        with progress_line() as progress:
            result = merge_clouds(
                devices, options.file, filters=filters, overwrite=options.force, progress=progress
            )
    for warning in result.warnings:
        say(warning)
    print(printable(result.describe()))
