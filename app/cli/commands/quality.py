"""Measure depth quality on a flat target."""

from __future__ import annotations

import argparse
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

from ....devices import Device, DeviceError
from ....frames import Frame
from ....frames.formats.export.noise_map import check_noise_map_path, save_noise_map
from ....frames.measure.quality import FIGURES, Quality, QualityMeter, Target
from ....tasks._export import live_frames
from ..options import (
    add_filter_arguments,
    add_lens_file,
    add_target_arguments,
    connect_with_lens,
    filter_from,
    target_from,
)
from ..terminal import add_address, add_force, add_json, print_json, print_table, progress_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address(parser)
    add_target_arguments(parser, "how many frames to measure")
    parser.add_argument(
        "--noise-map", type=Path, metavar="FILE", help="save each pixel's temporal noise: .tiff, .npy or .csv"
    )
    add_lens_file(parser)
    add_force(parser)
    add_json(parser)
    add_filter_arguments(parser)


def run(options: argparse.Namespace) -> None:
    chain = filter_from(options)
    if options.noise_map:
        check_noise_map_path(options.noise_map, overwrite=options.force)
    with Device(connect_with_lens(options)) as device:
        quality = _measure(live_frames(device.frames(), chain), options.frames, target_from(options))
    quality = quality.with_filters(chain.settings)
    if options.json:
        print_json(quality.as_json())
    else:
        _print(quality)
    if options.noise_map:
        save_noise_map(quality.noise_map_mm, options.noise_map, overwrite=options.force)


def _measure(frames: Iterator[Frame], count: int, target: Target) -> Quality:
    first = next(frames, None)
    if first is None:
        raise DeviceError("The file holds no frame, or fewer than --average takes. Choose a longer one.")
    meter, why = QualityMeter(target, first), "the file ends there"
    with progress_line() as progress:
        for frame in itertools.islice(frames, min(count, sys.maxsize) - 1):
            if not meter.accepts(frame):
                why = "the format changes there"
                break
            meter.add(frame)
            progress.report(meter.frames / count, "Measuring")
    quality = meter.result()
    if meter.frames < count:
        return quality.with_note(f"Measured {meter.frames} of {count} frames: {why}.")
    return quality


def _print(quality: Quality) -> None:
    rows = [(figure.label, quality.text(key)) for key, figure in FIGURES.items()]
    print_table([*rows, ("Region", str(quality.region)), ("Frames", str(quality.frames))])
    for note in quality.notes:
        print(note, file=sys.stderr)
