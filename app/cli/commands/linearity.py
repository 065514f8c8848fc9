"""Give a camera's offset, scale error and wiggling, from a flat target at known distances.

With --study, the distances may be measured one at a time, also on a live camera.
"""

from __future__ import annotations

import argparse
import re
from contextlib import ExitStack

from ....frames.errors import UsageError
from ....frames.measure.studies.scene import CENTRE_SHARE
from ....frames.measure.studies.stations import parse_distance
from ....frames.measure.studies.wiggling import Linearity
from ....tasks.studies.changing import OffsetCorrection
from ....tasks.studies.measuring import measure_linearity
from ..findings import add_measuring_arguments, add_modulation_argument, connect_to, hand_over, open_study
from ..terminal import add_shared, connect, progress_line, run_task, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "targets",
        nargs="*",
        metavar="DISTANCE=FILE",
        help="a known distance, such as 1500, 150cm or 1.5m, and the recording or camera that sees the target there",
    )
    add_modulation_argument(parser)
    parser.add_argument("--anew", action="store_true", help="begin another linearity in the study")
    parser.add_argument(
        "--write-offset", metavar="ADDRESS", help="correct this camera's offset by the result"
    )
    add_measuring_arguments(parser, CENTRE_SHARE)
    add_shared(parser, "--yes")


def run(options: argparse.Namespace) -> None:
    study, targets = open_study(options), _pairs(options.targets)
    earlier = None if options.anew else study.linearity
    if not targets and earlier is None:
        raise UsageError("Give each distance with its recording, such as 0.5m=a.mcap 1m=b.mcap 1.5m=c.mcap.")

    def measure() -> Linearity:
        with ExitStack() as stack, progress_line() as progress:
            return measure_linearity(
                [
                    (known_mm, stack.enter_context(connect_to(address, options)))
                    for known_mm, address in targets
                ],
                earlier=earlier,
                frames=options.frames,
                region=options.region,
                modulation_hz=options.modulation,
                progress=progress,
            )

    hand_over(options, study, measure)
    result = study.linearity
    assert result is not None
    if result.offset_mm is None and not options.study:
        raise UsageError(result.verdict)
    if result.next_distance_mm is not None and not options.json:
        say(f"A good next distance is {result.next_distance_mm:g} mm.")
    if options.write_offset:
        with connect(options.write_offset) as device:
            for change in run_task(OffsetCorrection(device, result), options.yes):
                say(change.describe())


def _pairs(words: list[str]) -> list[tuple[float, str]]:
    """The shell splits 150 cm=a.mcap in two, so a bare number joins the unit that follows it."""
    pairs, number = [], ""
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if re.fullmatch(r"[\d.,]+", word) and re.match(r"(?i)(mm|cm|m) ?=", following):
            number = f"{word} "
            continue
        distance, _, source = word.partition("=")
        if not source.strip():
            raise UsageError(f"{word!r} is no DISTANCE=FILE. Write it like 1.5m=a.mcap.")
        pairs.append((parse_distance(number + distance), source.lstrip()))
        number = ""
    return pairs
