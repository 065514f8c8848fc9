"""Fit noise against amplitude in a still scene, and predict the range on dark things."""

from __future__ import annotations

import argparse

from ....frames.measure.studies.noise import USUAL_NOISE_MM, USUAL_REFLECTIVITY, Precision
from ....frames.measure.studies.scene import CENTRE_SHARE
from ....tasks.studies.measuring import measure_precision
from ..findings import add_measuring_arguments, add_modulation_argument, hand_over, open_study
from ..options import Quantity, connect_with_lens, length_mm
from ..terminal import add_shared, progress_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address")
    parser.add_argument(
        "--reflectivity",
        type=_fraction,
        default=USUAL_REFLECTIVITY,
        metavar="PERCENT",
        help=f"of the surface whose range is predicted ({USUAL_REFLECTIVITY:.0%}%)",
    )
    parser.add_argument(
        "--noise",
        type=length_mm,
        default=USUAL_NOISE_MM,
        metavar="LENGTH",
        help="the standard deviation that is allowed there (%(default)g mm)",
    )
    parser.add_argument(
        "--target-reflectivity",
        type=_fraction,
        metavar="PERCENT",
        help="of what is in the region; without it, the range is only a lower bound",
    )
    add_modulation_argument(parser)
    add_measuring_arguments(parser, CENTRE_SHARE)


def run(options: argparse.Namespace) -> None:
    def measure() -> Precision:
        with connect_with_lens(options) as device, progress_line() as progress:
            return measure_precision(
                device,
                reflectivity=options.reflectivity,
                noise_mm=options.noise,
                target_reflectivity=options.target_reflectivity,
                frames=options.frames,
                region=options.region,
                modulation_hz=options.modulation,
                progress=progress,
            )

    hand_over(options, open_study(options), measure)


def _fraction(text: str) -> float:
    percent = Quantity("%")(text)
    if percent > 100 or (percent <= 1 and not text.endswith("%")):
        raise argparse.ArgumentTypeError(f"{text!r} is no clear percentage up to 100. Write it like 18%")
    return percent / 100
