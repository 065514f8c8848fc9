"""The options that several commands share: the filters, the flat target and the lens."""

from __future__ import annotations

import argparse
import re
from contextlib import ExitStack
from dataclasses import fields

from ...devices.device import Device
from ...frames.errors import UsageError
from ...frames.filters import MEDIAN_SIZES, Filters
from ...frames.measure.quality import REGION_FRACTION, USUAL_FRAMES
from ...frames.measure.regions import Region
from ...frames.measure.studies.stations import parse_distance
from ...tasks.lens import load_lens
from .terminal import connect, positive_float, positive_int


def add_filter_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("filters, which run on this computer in this order")
    for option, name, metavar, text in (
        ("--min-confidence", "min_confidence", "N", "remove pixels with a lower confidence"),
        ("--min-amplitude", "min_amplitude", "N", "remove darker pixels"),
        ("--max-amplitude", "max_amplitude", "N", "remove brighter pixels"),
        ("--min-range", "min_range_mm", "MM", "remove nearer pixels"),
        ("--max-range", "max_range_mm", "MM", "remove further pixels"),
        ("--flying", "flying_mm", "MM", "remove pixels this far from the neighbours on both sides"),
    ):
        group.add_argument(option, dest=name, type=_zero_or_more, metavar=metavar, help=text)
    group.add_argument(
        "--median",
        dest="median_size",
        type=int,
        choices=MEDIAN_SIZES,
        help="median over this many pixels a side",
    )
    group.add_argument(
        "--average", dest="average_frames", type=positive_int, metavar="N", help="average the last N frames"
    )


def filter_from(options: argparse.Namespace) -> Filters:
    return Filters(**{field.name: getattr(options, field.name) for field in fields(Filters) if field.init})


def _zero_or_more(text: str) -> float:
    return 0.0 if text.strip() == "0" else positive_float(text)


def add_target_arguments(parser: argparse.ArgumentParser, frames_help: str) -> None:
    parser.add_argument(
        "--frames", type=positive_int, default=USUAL_FRAMES, metavar="N", help=f"{frames_help} (%(default)s)"
    )
    parser.add_argument(
        "--region",
        type=region_argument,
        default=REGION_FRACTION,
        help=f"the centred share of each side ({REGION_FRACTION:.0%}%), or LEFT,TOP,WIDTH,HEIGHT in pixels",
    )
    parser.add_argument(
        "--distance",
        type=_length_mm,
        metavar="MM",
        help="the known distance to the target along the optical axis, such as 1500 or 1.5m",
    )


def region_argument(text: str) -> Region | float:
    if match := re.fullmatch(r"(\d{1,5}),(\d{1,5}),(\d{1,5}),(\d{1,5})", text.replace(" ", "")):
        region = Region(*map(int, match.groups()))
        if region.width and region.height:
            return region
    elif (match := re.fullmatch(r"(\d{1,3}(?:\.\d+)?) ?%?", text.strip())) and 1 <= float(match[1]) <= 100:
        return float(match[1]) / 100
    raise argparse.ArgumentTypeError(f"{text!r} is neither 1% to 100% nor pixels like 48,36,64,48")


def _length_mm(text: str) -> float:
    try:
        return parse_distance(text)
    except UsageError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def connect_with_lens(options: argparse.Namespace) -> Device:
    with ExitStack() as on_failure:
        device = on_failure.enter_context(connect(options.address))
        if options.lens_file is None:
            device.lenses.settle()
        else:
            load_lens(device, options.lens_file, scale=options.scale_lens)
        on_failure.pop_all()
    return device
