"""Save frames as .npz, .ply, .pcd, .png, .tiff, .csv or .bltstream."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from ....devices import Device
from ....devices.kit._playback import FileDriver
from ....frames import Frame, UsageError
from ....frames._frame import frames_text
from ....frames.formats.export.formats import describe_export, export, format_of
from ....tasks._export import describe_loss, file_frames, job_for, live_frames
from ..options import add_filter_arguments, add_lens_file, connect_with_lens, filter_from
from ..terminal import add_address, add_force, positive_int, progress_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address(parser)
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
    add_lens_file(parser)
    add_force(parser)
    add_filter_arguments(parser)


def run(options: argparse.Namespace) -> None:
    path: Path = options.file.expanduser()
    kind = format_of(path)
    if options.channel and not kind.one_channel:
        raise UsageError(f"--channel is for .png and .tiff. Leave it out for {path.suffix}.")
    apply_filters = filter_from(options)
    driver = connect_with_lens(options)
    with Device(driver) as device, progress_line() as progress:
        if isinstance(driver, FileDriver):
            span = _span(driver, options, whole=options.all or kind.archive)
            count, frames = len(span), file_frames(driver, span, apply_filters)
        elif options.all or options.start:
            raise UsageError("--all and --start are for recordings. For a live device, give --frames N.")
        else:
            count, frames = options.frames or 1, live_frames(_on_demand(device), apply_filters)
        job = job_for(
            driver, path, count, overwrite=options.force, channel=options.channel, progress=progress
        )
        written = export(frames, job)
        lost = device.stats.lost if driver.live and written > 1 else 0
    if lost:
        print(describe_loss(lost), file=sys.stderr)
    print(describe_export(path, count, written))


def _span(driver: FileDriver, options: argparse.Namespace, *, whole: bool) -> range:
    start = (options.start or 1) - 1
    if start >= driver.count:
        raise UsageError(f"{driver.address} has {frames_text(driver.count)}. Give a --start up to that.")
    stop = start + (options.frames or (driver.count - start if whole else 1))
    if stop > driver.count:
        print(f"{driver.address} ends after {frames_text(driver.count)}.", file=sys.stderr)
    return range(start, min(stop, driver.count))


def _on_demand(device: Device) -> Iterator[Frame]:
    """The stream starts only once the target is known to be free."""
    yield from device.frames()
