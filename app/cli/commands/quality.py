"""Measure depth quality on a flat target."""

from __future__ import annotations

import argparse
from pathlib import Path

from ....frames.measure.quality import FIGURES, Quality, check_noise_map_path
from ....tasks.quality import measure_quality
from ....tasks.studies.file import Study
from ..findings import add_study_argument
from ..options import add_filter_arguments, add_target_arguments, connect_with_lens, filter_from
from ..start import add_start_argument
from ..terminal import add_shared, print_json, print_table, progress_line, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    add_target_arguments(parser, "how many frames to measure")
    add_start_argument(parser)
    add_study_argument(parser)
    parser.add_argument(
        "--noise-map", type=Path, metavar="FILE", help="save each pixel's temporal noise: .tiff, .npy or .csv"
    )
    add_shared(parser, "--lens-file", "--force", "--json")
    add_filter_arguments(parser)


def run(options: argparse.Namespace) -> None:
    filters = filter_from(options)
    if options.noise_map:
        check_noise_map_path(options.noise_map, overwrite=options.force)
    study = Study(options.study)
    with connect_with_lens(options) as device:
        with progress_line() as progress:
            quality = measure_quality(
                device,
                distance_mm=options.distance,
                frames=options.frames,
                region=options.region,
                filters=filters,
                progress=progress,
                **options.start,
            )
        try:
            try:
                if options.study:
                    study.add(quality, device)
            finally:
                if options.noise_map:
                    quality.save_noise_map(options.noise_map, overwrite=options.force)
        finally:
            _print(quality, options.json)


def _print(quality: Quality, as_json: bool) -> None:
    if as_json:
        print_json(quality.as_json())
        return
    rows = [(figure.label, quality.text(key)) for key, figure in FIGURES.items()]
    print_table([*rows, ("Region", str(quality.region)), ("Frames", str(quality.frames))])
    for note in quality.notes:
        say(note)
