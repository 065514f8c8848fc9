"""The options --start and --at, which name a place in a recording."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from ...frames.errors import UsageError
from ...frames.units import parse_time_s, split_number

if TYPE_CHECKING:
    from ...devices.device import Device


def add_start_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--start",
        type=_start,
        default={},
        metavar="N|TIME",
        help="begin at a file's Nth frame, or at a time in it such as 2.5s or 1:30",
    )


def add_frame_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--at",
        type=_start,
        default={},
        metavar="N|TIME",
        help="read a file at its Nth frame, or at a time in it such as 2.5s (default: its first frame)",
    )


def go_to_frame(device: Device, place: dict[str, Any]) -> None:
    """Play the frame that --at names, so that the file's registers and status are that frame's."""
    if not place:
        return
    if device.playback is None:
        raise UsageError(f"{device.address} is live, and --at is for files. Leave it out.")
    from ...tasks.recording.timeline import start_index

    device.playback.seek(start_index(device, place.get("start"), place.get("start_s")) or 0)
    next(device.frames())


def _start(text: str) -> dict[str, float]:
    """As the task's keyword argument that it stands for."""
    typed = text.strip().lower()
    if typed.isdecimal() and int(typed):
        return {"start": int(typed) - 1}
    number = split_number(typed)
    if ":" in typed or (number and number.unit):
        try:
            if (start_s := parse_time_s(text)) >= 0:
                return {"start_s": start_s}
        except UsageError as error:
            if number and number.may_be_thousands:
                raise argparse.ArgumentTypeError(str(error)) from None
    raise argparse.ArgumentTypeError(
        f"{text!r} is neither a frame's number, from 1, nor a time like 2.5s or 1:30"
    )
