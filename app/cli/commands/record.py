"""Record every frame and the registers to an .mcap file or a folder of parts, or trim or convert a file."""

from __future__ import annotations

import argparse
from contextlib import suppress
from pathlib import Path

from ....frames.frame import frames_text
from ....frames.progress import Progress
from ..bookmarks import bookmark_on_enter
from ..options import connect_with_lens, size_bytes, time_s
from ..start import add_start_argument
from ..terminal import add_shared, positive_int, progress_line, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument("file", type=Path, metavar="FILE.mcap|FOLDER")
    add_start_argument(parser)
    limit = parser.add_mutually_exclusive_group()
    limit.add_argument("--frames", type=positive_int, metavar="N", help="stop after this many")
    limit.add_argument(
        "--seconds",
        type=time_s,
        metavar="TIME",
        help="stop this long after the first frame, such as 30 (s) or 10min",
    )
    parser.add_argument(
        "--split",
        type=time_s,
        metavar="TIME",
        help="record into a folder, in parts of this length, such as 10min",
    )
    parser.add_argument(
        "--keep",
        type=size_bytes,
        metavar="SIZE",
        help="delete this run's oldest parts beyond this size, such as 20GB (default: keep all)",
    )
    parser.add_argument(
        "--wait",
        type=time_s,
        default=5.0,
        metavar="TIME",
        help="how long to wait for the first (default: 5s)",
    )
    parser.add_argument(
        "--clouds",
        action=argparse.BooleanOptionalAction,
        default=False,
        help="add point clouds for ROS tools, which makes the file far larger (default: none)",
    )
    add_shared(parser, "--lens-file", "--force")


def run(options: argparse.Namespace) -> None:
    from ....tasks.recording.recorder import Recorder

    with connect_with_lens(options) as device, progress_line() as line:
        recorder = Recorder(
            device,
            options.file,
            seconds=options.seconds,
            frames=options.frames,
            split_s=options.split,
            keep_bytes=options.keep,
            clouds=options.clouds,
            overwrite=options.force,
            wait_s=options.wait,
            **options.start,
        )
        bookmark_on_enter(device)
        hint = " Ctrl+C stops." if device.live else ""
        with recorder, suppress(KeyboardInterrupt):  # the usual way to end it
            recorder.wait(Progress(lambda done, text: line.report(done, text + hint)))
    status = recorder.status
    if not device.live and status.frames + status.dropped < (options.frames or 0):
        say(f"The file ends after {status.frames} of the {options.frames} frames.")
    if status.dropped:
        advice = "Leave out --clouds, or try a faster disk." if options.clouds else "Try a faster disk."
        say(f"{frames_text(status.dropped)} could not be written. {advice}")
    if status.lens_fit:
        say(status.lens_fit)
    print(f"Recorded {recorder.path}: {status.describe()}")
