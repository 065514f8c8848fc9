"""Measure depth quality on a flat target."""

from __future__ import annotations

import argparse
from contextlib import ExitStack
from pathlib import Path

from ....frames.errors import UsageError
from ....frames.measure.quality import Quality, check_noise_map_path
from ....tasks.quality import measure_quality
from ..findings import add_report_arguments, add_study_argument, open_study, print_findings, save_report
from ..options import add_filter_arguments, add_target_arguments, connect_with_lens, filter_from
from ..start import add_start_argument
from ..terminal import add_shared, print_json, progress_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    add_target_arguments(parser, "how many frames to measure")
    add_start_argument(parser)
    add_study_argument(parser)
    parser.add_argument(
        "--noise-map", type=Path, metavar="FILE", help="save each pixel's temporal noise: .tiff, .npy or .csv"
    )
    add_report_arguments(parser)
    add_shared(parser, "--lens-file")
    add_filter_arguments(parser)


def run(options: argparse.Namespace) -> None:
    filters = filter_from(options)
    if options.noise_map:
        check_noise_map_path(options.noise_map, overwrite=options.force)
        if options.report and options.noise_map.resolve() == options.report.with_suffix(".csv").resolve():
            raise UsageError(
                f"The report's CSV would replace {options.noise_map}. Give one of them another name."
            )
    study = open_study(options)
    with connect_with_lens(options) as device, progress_line() as progress:
        quality = measure_quality(
            device,
            distance_mm=options.distance,
            frames=options.frames,
            region=options.region,
            filters=filters,
            progress=progress,
            **options.start,
        )
    # Each of these is done even if one before it fails. They run from the last to the first.
    with ExitStack() as then:
        then.callback(_print, quality, options.json)
        if options.noise_map:
            then.callback(quality.save_noise_map, options.noise_map, overwrite=options.force)
        then.callback(save_report, options, study)
        study.add(quality)


def _print(quality: Quality, as_json: bool) -> None:
    if as_json:
        print_json(quality.as_json())
    else:
        print_findings(quality.findings())
