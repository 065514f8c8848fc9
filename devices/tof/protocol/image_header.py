"""What image headers 3 and 4 have in common. No I/O."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ....frames.errors import DeviceError
from ....frames.frame import Array
from .control import Version

Buffer = bytes | bytearray | memoryview | Array

# By ImageDataFormat, which is the mode × 8: the channels in wire order, under their optical names.
# Wire X, Y, Z are forward, left, up, so they become z, −x, −y.
FORMATS: Mapping[int, tuple[str, ...]] = {
    0: ("distance", "amplitude"),
    8: ("distance", "amplitude", "confidence"),
    16: ("distance", "amplitude", "colour"),
    24: ("z", "x", "y"),
    32: ("z", "x", "y", "amplitude"),
    40: ("z", "x", "y", "colour"),
    48: ("distance", "colour"),
    56: ("phase0", "phase90", "phase180", "phase270"),
    64: ("phase270", "phase180", "phase90", "phase0"),
    72: ("distance", "z", "x", "y"),
    80: ("z", "amplitude"),
    88: ("test0", "test1", "test2", "test3"),
    96: ("distance",),
    104: ("raw_distance", "amplitude"),
    112: ("phase0", "phase180"),
    120: ("phase90", "phase270"),
    128: ("phase0",),
    136: ("phase90",),
    144: ("phase180",),
    152: ("phase270",),
    160: ("intensity",),
    168: ("distance", "amplitude", "confidence", "colour"),
    176: ("colour",),
    184: ("distance", "amplitude", "balance"),
    192: tuple(f"raw_phase{n}" for n in range(8)),
    200: ("raw_i", "raw_q"),
    208: ("distance", "confidence"),
    216: ("amplitude",),
    224: ("z", "x", "y", "confidence", "colour"),
    232: ("z", "x", "y", "amplitude", "colour"),
}
_WIDE_CONFIDENCE = 224


class ImageError(DeviceError):
    """An image that is damaged, or in a format that we don't know."""


class UnknownFormat(ImageError):
    """The image is whole, but its header's version or its mode is unknown."""


class Stamp(NamedTuple):
    """What a sound header says of its image as a whole."""

    timestamp_us: int
    firmware_word: int
    has_pictures: bool = True
    """False for a mere sign of life."""


@dataclass(frozen=True)
class ImageHeader:
    """What `encode_image` needs besides the pixels. A temperature of None means no sensor."""

    format: int = 0
    counter: int = 0
    timestamp_us: int = 0
    firmware: Version = Version(0, 0, 0)  # noqa: RUF009
    integration_time_us: int = 0
    modulation_hz: int = 0
    main_temp_c: float | None = None
    led_temp_c: float | None = None
    base_temp_c: float | None = None
    sequence: int = 0
    version: str = "3.1"
    """One of "3.1", "3.2", "3.3" and "4"."""
    colour_coding: str = "rgb565"
    """One of "rgb565", "jpeg", "yuv422" and "yuv444". Header 4 also takes "rgb24" and "uyv"."""
    lens_index: int = 1
    """Only header 4 has it."""


Pictures = tuple[ImageHeader, Mapping[str, Array]]
"""The channels of one lens and sequence."""


def wire_type(name: str, format: int) -> str:
    """The numpy type in which a mode sends this channel."""
    if name == "confidence" and format != _WIDE_CONFIDENCE:
        return "u1"
    return (
        "<i2" if name in ("x", "y", "z", "balance") or name.startswith(("raw_p", "raw_i", "raw_q")) else "<u2"
    )
