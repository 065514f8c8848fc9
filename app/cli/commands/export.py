"""Save frames as .npz, .ply, .pcd, .png, .tiff, .csv or .bltstream, or as a .webp or .gif clip."""

from __future__ import annotations

import argparse
from pathlib import Path

from ....frames.formats.export.formats import format_of, is_clip
from ....tasks.exports.run import export
from ..options import (
    add_filter_arguments,
    connect_with_lens,
    filter_from,
    positive_number,
    signed_length_mm,
    speed_mm_s,
    time_s,
)
from ..start import add_start_argument
from ..terminal import add_shared, positive_int, progress_line, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument("file", type=Path, metavar="FILE", help="its suffix chooses the format")
    amount = parser.add_mutually_exclusive_group()
    amount.add_argument(
        "--frames",
        type=positive_int,
        metavar="N",
        help="how many (default: one, or all of a recording for .npz, .bltstream, clips and --stack)",
    )
    amount.add_argument("--all", action="store_true", help="every frame of a recording")
    amount.add_argument("--seconds", type=time_s, metavar="TIME", help="a clip's length, such as 20 or 2min")
    add_start_argument(parser)
    parser.add_argument(
        "--channel",
        metavar="NAME",
        help="for .png and .tiff, such as distance (radial), height or amplitude (default: z or temperature); "
        "for a clip its views, such as distance,cloud",
    )
    clips = parser.add_argument_group("clips (.webp and .gif)")
    clips.add_argument("--setup", type=Path, metavar="FILE", help="show these checks, not the recorded ones")
    clips.add_argument("--time-lapse", type=positive_number, metavar="N", help="play N times faster")
    clouds = parser.add_argument_group("point clouds")
    clouds.add_argument(
        "--colour-by", metavar="NAME", help="a channel that colours the points, such as amplitude"
    )
    clouds.add_argument("--mesh", action="store_true", help="join neighbouring points of a .ply by triangles")
    clouds.add_argument("--posed", action="store_true", help="use the room's axes, by the camera's pose")
    clouds.add_argument("--stack", action="store_true", help="join a scanner's profiles into one cloud")
    spacing = clouds.add_mutually_exclusive_group()
    spacing.add_argument(
        "--speed",
        type=speed_mm_s,
        metavar="SPEED",
        help="space the stack by this speed, such as 100 (mm/s) or 6m/min",
    )
    spacing.add_argument(
        "--mm-per-count", type=signed_length_mm, metavar="LENGTH", help="space the stack by the encoder"
    )
    add_shared(parser, "--lens-file", "--force")
    add_filter_arguments(parser)


def run(options: argparse.Namespace) -> int:
    if not is_clip(options.file):
        format_of(options.file)  # a wrong name is refused before the device is opened
    filters = filter_from(options)
    with connect_with_lens(options) as device, progress_line() as progress:
        result = export(
            device,
            options.file,
            frames="all" if options.all else options.frames,
            channel=options.channel,
            filters=filters,
            overwrite=options.force,
            progress=progress,
            colour_by=options.colour_by,
            mesh=options.mesh,
            posed=options.posed,
            stack=options.stack,
            speed_mm_s=options.speed,
            mm_per_count=options.mm_per_count,
            seconds=options.seconds,
            setup=options.setup,
            time_lapse=options.time_lapse,
            **options.start,
        )
    for warning in result.warnings:
        say(warning)
    print(result.describe())
    return 1 if result.ended_early else 0
