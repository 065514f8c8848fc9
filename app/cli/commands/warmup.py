"""Log distance and temperatures from a cold start, and give the warm-up time and the drift.

Ctrl+C ends the log early, and keeps what was measured.
"""

from __future__ import annotations

import argparse

from ....frames.measure.studies.drift import USUAL_TOLERANCE_MM, Warmup
from ....frames.measure.studies.scene import CENTRE_SHARE
from ....tasks.studies.measuring import measure_warmup
from ..findings import add_measuring_arguments, hand_over, open_study
from ..options import connect_with_lens, length_mm, time_s
from ..terminal import add_shared, progress_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument(
        "--seconds",
        type=time_s,
        metavar="TIME",
        help="how long to log, such as 600 or 10min (an hour, or the whole recording)",
    )
    parser.add_argument(
        "--tolerance",
        type=length_mm,
        default=USUAL_TOLERANCE_MM,
        metavar="LENGTH",
        help="how near to its final distance a warm camera stays (%(default)g mm)",
    )
    add_measuring_arguments(parser, CENTRE_SHARE, frames=False)


def run(options: argparse.Namespace) -> None:
    study = open_study(options)

    def measure() -> Warmup:
        with connect_with_lens(options) as device, progress_line() as progress:
            return measure_warmup(
                device,
                seconds=options.seconds,
                tolerance_mm=options.tolerance,
                region=options.region,
                watch=study.autosave() if options.study else None,
                progress=progress,
            )

    hand_over(options, study, measure)
