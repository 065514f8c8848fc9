"""Save frames as .npz, .ply, .pcd, .png, .tiff, .csv or .bltstream."""

from __future__ import annotations

import argparse
from pathlib import Path

from ....frames.formats.export import format_of
from ....tasks import export
from ..options import add_filter_arguments, connect_with_lens, filter_from
from ..terminal import add_shared, positive_int, progress_line, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument("file", type=Path, metavar="FILE", help="its suffix chooses the format")
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument(
        "--frames",
        type=positive_int,
        metavar="N",
        help="how many (default: one, or all of a recording for .npz and .bltstream)",
    )
    amount.add_argument("--all", action="store_true", help="every frame of a recording")
    parser.add_argument("--start", type=positive_int, metavar="N", help="begin at a recording's Nth frame")
    parser.add_argument("--channel", metavar="NAME", help="for .png and .tiff (default: the main one)")
    add_shared(parser, "--lens-file", "--force")
    add_filter_arguments(parser)


def run(options: argparse.Namespace) -> None:
    format_of(options.file)  # a wrong name is refused before the device is opened
    filters = filter_from(options)
    with connect_with_lens(options) as device, progress_line() as progress:
        result = export(
            device,
            options.file,
            frames="all" if options.all else options.frames,
            start=options.start and options.start - 1,
            channel=options.channel,
            filters=filters,
            overwrite=options.force,
            progress=progress,
        )
    for warning in result.warnings:
        say(warning)
    print(result.describe())
