"""The options that several commands share: typed quantities, the filters, the flat target and the lens."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, fields

from ...devices.device import Device
from ...frames.errors import UsageError
from ...frames.filters import MEDIAN_SIZES, Filters
from ...frames.measure.quality import REGION_FRACTION, USUAL_FRAMES
from ...frames.measure.regions import Region
from ...frames.measure.studies.stations import parse_distance
from ...frames.units import parse_quantity, split_number
from ...tasks.approximation import approximate_lens
from ...tasks.lens import load_lens
from .terminal import connect, positive_int


@contextmanager
def _as_argument_error() -> Iterator[None]:
    """argparse shows only the text of its own error."""
    try:
        yield
    except UsageError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


@dataclass(frozen=True)
class Quantity:
    """An argparse type that gives a typed value in `unit`. Unless it says otherwise, that must be above 0."""

    unit: str
    zero: bool = False
    signed: bool = False

    def __call__(self, text: str) -> float:
        with _as_argument_error():
            value = parse_quantity(text, self.unit)
        if self.signed or value > 0 or (self.zero and value == 0):
            return value
        least = "of 0 or more" if self.zero else "above 0"
        raise argparse.ArgumentTypeError(f"{text!r} is not a number {least}")


positive_number = Quantity("")
signed_number = Quantity("", signed=True)
length_mm = Quantity("mm")
signed_length_mm = Quantity("mm", signed=True)
time_s = Quantity("s")
speed_mm_s = Quantity("mm/s", signed=True)
angle_deg = Quantity("°", signed=True)


def size_bytes(text: str) -> int:
    return round(Quantity("B")(text))


def share(text: str) -> float:
    """A typed percentage, as a fraction from 0 to 1."""
    percent = Quantity("%", signed=True)(text)
    if not 0 <= percent <= 100:
        raise argparse.ArgumentTypeError(f"{text!r} is not a percentage from 0 to 100")
    return percent / 100


def _range_mm(text: str) -> float:
    """No range ends at 1.5 mm, so 1.500 without a unit is as doubtful as 1,500."""
    number = split_number(text)
    if number and number.may_be_thousands and not number.unit:
        raise argparse.ArgumentTypeError(str(number.two_readings()))
    return Quantity("mm", zero=True)(text)


def add_filter_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("filters, which run on this computer in this order")
    group.add_argument(
        "--merge-bursts",
        action="store_const",
        const=True,
        help="merge the exposures of each burst into one frame",
    )
    level, gap_mm = Quantity("", zero=True), Quantity("mm", zero=True)
    for option, name, kind, metavar, text in (
        ("--min-confidence", "min_confidence", level, "N", "remove pixels with a lower confidence"),
        ("--min-amplitude", "min_amplitude", level, "N", "remove darker pixels"),
        ("--max-amplitude", "max_amplitude", level, "N", "remove brighter pixels"),
        ("--min-range", "min_range_mm", _range_mm, "LENGTH", "remove nearer pixels"),
        (
            "--max-range",
            "max_range_mm",
            _range_mm,
            "LENGTH",
            "remove further pixels, such as beyond 1500 (mm) or 1.5m",
        ),
        (
            "--flying",
            "flying_mm",
            gap_mm,
            "LENGTH",
            "remove pixels this far from the neighbours on both sides",
        ),
    ):
        group.add_argument(option, dest=name, type=kind, metavar=metavar, help=text)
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
        type=_distance_mm,
        metavar="LENGTH",
        help="the known distance to the target along the optical axis, such as 1500 or 1.5m",
    )


def region_argument(text: str) -> Region | float:
    if match := re.fullmatch(r"(\d{1,5}),(\d{1,5}),(\d{1,5}),(\d{1,5})", text.replace(" ", "")):
        region = Region(*map(int, match.groups()))
        if region.width and region.height:
            return region
    else:
        with suppress(UsageError):
            if 1 <= (percent := parse_quantity(text, "%")) <= 100 and ("," not in text or "%" in text):
                return percent / 100
    raise argparse.ArgumentTypeError(f"{text!r} is neither 1% to 100% nor pixels like 48,36,64,48")


def _distance_mm(text: str) -> float:
    with _as_argument_error():
        return parse_distance(text)


def connect_with_lens(options: argparse.Namespace) -> Device:
    with ExitStack() as on_failure:
        device = on_failure.enter_context(connect(options.address))
        if options.approximate_lens:
            approximate_lens(device)
        if options.lens_file is None:
            device.lenses.settle()
        else:
            load_lens(device, options.lens_file, scale=options.scale_lens)
        on_failure.pop_all()
    return device
