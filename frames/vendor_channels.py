"""Channels as the ToF vendor describes them, in a camera's stream and in a .bltstream alike."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from .codes import invalid_reasons
from .colour_codings import BadColour, decode_colour
from .frame import Array, Frame, MetaValue

COLOUR_ID = 0x1000
CHANNEL_NAMES = {
    0x00001: "distance",
    0x00002: "amplitude",
    0x00004: "x",
    0x00008: "y",
    0x00010: "z",
    0x00011: "height",
    0x00020: "confidence",
    0x00040: "flags",
    0x00080: "phase0",
    0x00081: "raw_phase",
    0x00082: "raw_q",
    0x00083: "raw_i",
    0x00100: "phase90",
    0x00200: "phase180",
    0x00400: "phase270",
    0x00800: "test",
    COLOUR_ID: "intensity",  # in plain numbers; in a colour coding it is the colour
    0x04000: "raw_distance",
    0x10000: "balance",
    0x20000: "deviation",
}
COLOUR_CODINGS = {0x42: "rgb565", 0x43: "rgb24", 0x50: "jpeg", 0x52: "yuv422", 0x53: "yuv444", 0x63: "uyv"}
LENGTHS = ("distance", "x", "y", "z")
NO_UNIT, METRES, MILLIMETRES = 0, 1, 3

_PLAIN = {0x11: "u1", 0x12: "<u2", 0x14: "<u4", 0x22: "<i2", 0x24: "<i4", 0x34: "<f4", 0x38: "<f8"}
_MELEXIS = {0x62: "<i2", 0x72: "<i2", 0x82: "<u2", 0x92: "<u2"}
NUMBER_TYPES = {code: np.dtype(name) for code, name in (_PLAIN | _MELEXIS).items()}
NUMBER_FORMATS = {np.dtype(name): code for code, name in _PLAIN.items()}
COLOUR_FORMATS = {coding: code for code, coding in COLOUR_CODINGS.items()}
_IDS = {name: id for id, name in CHANNEL_NAMES.items()} | {"colour": COLOUR_ID}
_ALWAYS_NUMBERED = ("test", "raw_phase")


@dataclass(frozen=True, slots=True)
class VendorChannel:
    """One channel as it was described. The data of plain numbers must have the size that this implies."""

    id: int
    width: int
    height: int
    data_format: int
    unit: int
    data: Array
    """1-D uint8."""
    meta: Mapping[str, MetaValue] = field(default_factory=dict)

    @property
    def is_colour(self) -> bool:
        return self.id == COLOUR_ID and self.data_format not in NUMBER_TYPES


def holds_its_pixels(data_format: int, width: int, height: int, size: int) -> bool:
    """False for plain numbers whose bytes are neither absent nor exactly those of the picture."""
    return data_format not in NUMBER_TYPES or size in (0, width * height * NUMBER_TYPES[data_format].itemsize)


def channel_id(name: str) -> int | None:
    """The vendor's id for one of our channels, if it has one."""
    if unnamed := re.fullmatch(r"channel_([0-9a-f]{1,8})(_\d+)?", name):
        return int(unnamed[1], 16)
    return _IDS.get(name) or _IDS.get(re.sub(r"_?\d+$", "", name))


def assemble_frame(
    found: Iterable[VendorChannel],
    counter: int,
    timestamp_us: int,
    host_time_ns: int,
    meta: Mapping[str, MetaValue],
) -> tuple[Frame | None, list[str]]:
    """The frame, unless no channel has a picture, and the channels that had to be left out, each with its cause."""
    channels: dict[str, Array] = {}
    extras: dict[str, Array] = {}
    units: dict[str, str] = {}
    left_out: list[str] = []
    shape, meta = None, dict(meta)
    for channel in sorted((each for each in found if each.data.size), key=lambda each: each.id == COLOUR_ID):
        if channel.is_colour:
            left_out += _add_colour(channel, channels, extras, meta)
            continue
        name = next(each for each in _names(channel.id) if each not in channels and each not in extras)
        if channel.data_format not in NUMBER_TYPES:
            left_out.append(f"{name} (its data format {channel.data_format:#x} is unknown)")
            continue
        values = channel.data.view(NUMBER_TYPES[channel.data_format]).reshape(channel.height, channel.width)
        if shape is None:
            shape = values.shape
            meta |= channel.meta
        if channel.unit == METRES:
            with np.errstate(all="ignore"):
                values = values * np.float32(1000)
        unit = "mm" if channel.unit in (METRES, MILLIMETRES) else ""
        if unit != ("mm" if name in LENGTHS else ""):
            units[name] = unit
        (channels if values.shape == shape else extras)[name] = values
    if not channels:
        return None, left_out
    return Frame(
        channels, invalid_reasons(channels), counter, timestamp_us, host_time_ns, meta, units, extras
    ), left_out


def _names(id: int) -> Iterable[str]:
    """For the first channel with this id, the second, and so on."""
    kind = CHANNEL_NAMES.get(id, f"channel_{id:x}")
    joint = "_" if kind[-1].isdigit() or id not in CHANNEL_NAMES else ""
    return (f"{kind}{joint}{n}" if n or kind in _ALWAYS_NUMBERED else kind for n in count())


def _add_colour(
    channel: VendorChannel, channels: dict[str, Array], extras: dict[str, Array], meta: dict[str, MetaValue]
) -> list[str]:
    if "colour" in channels:
        return ["a second colour (a frame holds one)"]
    coding = COLOUR_CODINGS.get(channel.data_format, "")
    try:
        channels["colour"] = decode_colour(channel.data, coding, channel.width, channel.height)
    except BadColour as cause:
        return [f"colour ({cause})"]
    extras["colour_data"], meta["colour_coding"] = channel.data, coding
    return []
