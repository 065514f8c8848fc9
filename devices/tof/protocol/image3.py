"""Images with header 3, whose mode says which channels follow. No I/O."""

from __future__ import annotations

import struct
from binascii import crc_hqx  # CRC-16/XMODEM for each frame, where crcmod may be pure Python
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....frames.codes import invalid_reasons
from ....frames.colour_codings import BadColour, decode_colour, encode_colour
from ....frames.frame import Array, Frame, MetaValue
from .control import Version
from .image_header import (
    FORMATS,
    Buffer,
    ImageError,
    ImageHeader,
    Stamp,
    UnknownFormat,
    wire_type,
)

IMAGE_HEADER_BYTES = 64

_HEADER = struct.Struct(
    ">"
    "2x"
    "H"  # 0x02 header version
    "HH"  # 0x04 width, height
    "B"  # 0x08 channels
    "B"  # 0x09 bytes a pixel, which the vendor's library ignores
    "H"  # 0x0A ImageDataFormat
    "I"  # 0x0C timestamp in µs
    "H"  # 0x10 frame counter
    "BB"  # 0x12 extra rows before and after each raw plane of a Melexis sensor
    "6x"
    "BB"  # 0x1A main and LED temperature
    "H"  # 0x1C firmware
    "H"  # 0x1E magic of version 3.1 or later, which all further fields need
    "H"  # 0x20 integration time in µs
    "H"  # 0x22 modulation frequency in 10 kHz
    "B"  # 0x24 base temperature
    "B"  # 0x25 colour coding
    "HH"  # 0x26 colour width, height
    "B"  # 0x2A place in a burst, as the vendor's library reads it
    "x"
    "I"  # 0x2C bytes of the colour, from version 3.2
    "I"  # 0x30 a nibble for each raw plane's coding
    "I"  # 0x34 bytes of a second colour, from version 3.3
    "8x"  # 0x3E checksum
)


class _Fields(NamedTuple):
    version: int
    width: int
    height: int
    channels: int
    pixel_bytes: int
    format: int
    timestamp_us: int
    counter: int
    rows_before: int
    rows_after: int
    main_temp_c: int
    led_temp_c: int
    firmware: int
    magic: int
    integration_time_us: int
    modulation: int
    base_temp_c: int
    coding: int
    colour_width: int
    colour_height: int
    sequence: int
    colour_bytes: int
    raw_codings: int
    second_colour_bytes: int


class _Layout(NamedTuple):
    """All that follows from a header without its clock."""

    shape: tuple[int, int]
    planes: list[tuple[str, np.dtype, int, int]]
    """Each one's name, type, offset, and how many of its upper bits are not part of the number."""
    colour: tuple[int, int, str, int, int] | None
    """Its offset, bytes, coding, width and height."""
    meta: dict[str, MetaValue]


_MAGICS = {"3.1": 0x3331, "3.2": 0xCC32, "3.3": 0x5533}
_CODINGS = {1: "rgb565", 2: "jpeg", 3: "yuv422", 4: "yuv444"}
_ORDER = ("distance", "x", "y", "z")
_NEGATED = frozenset("xy")
_INTENSITY, _COLOUR_ALONE, _RAW = 160, 176, (192, 200)
_RAW_CODINGS = {0: ("<i2", 5), 1: ("<i2", 4), 2: ("<u2", 5), 3: ("<u2", 0), 4: ("<i2", 0)}
_ROWS_AFTER = {1: 1, 2: 8, 4: 1}  # by bit: second metadata, test pattern, ADC
_TEMPERATURE_OFFSET_C = 50
_NO_SENSOR = 0xFF
_CLOCK = struct.Struct(">12xIH")  # the timestamp and the counter: all that differs from frame to frame
_STAMP = struct.Struct(">12xI12xH")


def encode_image3(header: ImageHeader, channels: Mapping[str, Array]) -> bytes:
    names = [name for name in FORMATS[header.format] if name in channels or not name.startswith("raw_phase")]
    parts, colour, coding = [], b"", 0
    for name in names:
        if name != "colour":
            plane = channels[name].astype(wire_type(name, header.format), copy=False)
            parts.append((-plane if name in _NEGATED else plane).tobytes())
        elif name in channels:
            colour = encode_colour(channels[name], header.colour_coding)
            coding = next(code for code, each in _CODINGS.items() if each == header.colour_coding)
    height, width = channels[names[0]].shape[:2] if names[0] in channels else (0, 0)
    colour_height, colour_width = (
        channels[names[-1]].shape[:2] if colour or header.format == _INTENSITY else (0, 0)
    )
    colour_bytes = 0  # version 3.1 has no field for it
    if header.version != "3.1":
        colour_bytes = len(parts[0] if header.format == _INTENSITY else colour)
    packed = _HEADER.pack(
        *(3, width, height, len(names), 2, header.format),
        *(header.timestamp_us & 0xFFFFFFFF, header.counter & 0xFFFF, 0, 0),
        *(_temperature_byte(header.main_temp_c), _temperature_byte(header.led_temp_c)),
        *(
            header.firmware.word,
            _MAGICS[header.version],
            header.integration_time_us,
            header.modulation_hz // 10_000,
        ),
        *(_temperature_byte(header.base_temp_c), coding, colour_width, colour_height, header.sequence),
        *(colour_bytes, 0x44444444 if header.format in _RAW else 0, 0),
    )[2:-2]
    return b"".join([b"\xff\xff", packed, crc_hqx(packed, 0).to_bytes(2, "big"), *parts, colour])


def check_image3(start: Buffer, image_bytes: int) -> Stamp:
    header = bytes(start[:IMAGE_HEADER_BYTES])
    _checked_layout(header, image_bytes)
    return Stamp(*_STAMP.unpack_from(header))


def sure_frames3(image: Buffer) -> int:
    """The number of frames, or 0 where it takes decoding to know."""
    return int(bool(_checked_layout(bytes(image[:IMAGE_HEADER_BYTES]), len(image)).planes))


def header_of3(image: Buffer) -> tuple[int, Mapping[str, MetaValue]]:
    """The timestamp and the meta, without decoding the pixels."""
    header = bytes(image[:IMAGE_HEADER_BYTES])
    return _CLOCK.unpack_from(header)[0], _checked_layout(header, len(image)).meta


def decode_image3(image: Buffer, host_time_ns: int, lens: Mapping[str, MetaValue]) -> list[Frame]:
    header = bytes(image[:IMAGE_HEADER_BYTES])
    shape, planes, colour, meta = _checked_layout(header, len(image))
    channels: dict[str, Array] = {}
    extras: dict[str, Array] = {}
    meta = {**meta, **lens}
    for name, dtype, offset, spare_bits in planes:
        plane: Array = np.ndarray(shape, dtype, image, offset)
        if spare_bits:
            plane = plane << spare_bits >> spare_bits
        channels[name] = -plane if name in _NEGATED else plane
    if colour is not None:
        offset, size, coding, width, height = colour
        data: Array = np.ndarray(size, np.uint8, image, offset)
        try:
            channels["colour"] = decode_colour(data, coding, width, height)
            extras["colour_data"], meta["colour_coding"] = data, coding
        except BadColour as cause:
            if not planes:
                raise ImageError(f"The image holds only colour, and {cause}.") from None
            meta["left_out"] = f"colour ({cause})"
    if not channels:
        return []
    timestamp_us, counter = _CLOCK.unpack_from(header)
    return [Frame(channels, invalid_reasons(channels), counter, timestamp_us, host_time_ns, meta, {}, extras)]


def _checked_layout(header: bytes, image_bytes: int) -> _Layout:
    if len(header) < IMAGE_HEADER_BYTES:
        raise ImageError(f"The image has {image_bytes} bytes, which is less than its header.")
    if crc_hqx(header[2:], 0):  # a CRC over data that ends with its own checksum is zero
        raise ImageError("The image header's checksum is wrong.")
    return _layout(header[:0x0C], header[0x12:0x3E], image_bytes)


@lru_cache(maxsize=32)
def _layout(before_clock: bytes, after_clock: bytes, image_bytes: int) -> _Layout:
    fields = _Fields._make(_HEADER.unpack(before_clock + bytes(6) + after_clock + bytes(2)))
    # The mode is in bits 3 to 10. The P33x's manual gives the field for colour alone as the mode itself.
    format = _COLOUR_ALONE if fields.format == _COLOUR_ALONE >> 3 else fields.format & 0x07F8
    if format not in FORMATS:
        raise UnknownFormat(
            f"The camera sends ImageDataFormat {fields.format} (mode {fields.format >> 3}), which is an unknown "
            "image mode. Set ImageDataFormat to a known one, such as 0 for distance and amplitude."
        )
    names = [name for name in FORMATS[format] if name != "colour"]
    width, height, before, after = fields.width, fields.height, 0, 0
    if format == _INTENSITY and fields.colour_width:
        width, height = fields.colour_width, fields.colour_height
    if format in _RAW:
        names = names[: fields.channels or None]
        before = int(fields.rows_before == 1)
        after = sum(rows for bit, rows in _ROWS_AFTER.items() if fields.rows_after & bit)
    planes, left_out, end = [], [], IMAGE_HEADER_BYTES
    for index, name in enumerate(names):
        if index and index == fields.channels and end == image_bytes and name not in _NEGATED:
            break  # fewer channels than the mode has, which the vendor's library allows
        type_name, spare_bits = wire_type(name, format), 0
        if format in _RAW:
            type_name, spare_bits = _RAW_CODINGS.get(fields.raw_codings >> 4 * index & 0xF, ("", 0))
        dtype = np.dtype(type_name or "<u2")
        if type_name:
            planes.append((name, dtype, end + before * width * dtype.itemsize, spare_bits))
        else:
            left_out.append(f"{name} (its coding is unknown)")
        end += width * height * dtype.itemsize
    if end > image_bytes or (names and (not width or height <= before + after)):
        raise ImageError(f"{image_bytes} bytes don't hold {len(names)} channels of {width}×{height} pixels.")
    if names and not planes:
        raise UnknownFormat("The camera sends raw planes in an unknown coding. Set ImageDataFormat to 0.")
    colour = _colour(fields, end, image_bytes) if "colour" in FORMATS[format] else None
    if fields.channels > len(FORMATS[format]) and end + (colour[1] if colour else 0) < image_bytes:
        what = "a second colour (a frame holds one)"
        left_out.append(
            what if "colour" in FORMATS[format] else f"channel {len(names) + 1} (its mode has no such)"
        )
    planes.sort(key=lambda plane: _ORDER.index(plane[0]) if plane[0] in _ORDER else len(_ORDER))
    meta = _meta(fields) | ({"left_out": ", ".join(left_out)} if left_out else {})
    return _Layout((height - before - after, width), planes, colour, meta)


def _colour(fields: _Fields, offset: int, image_bytes: int) -> tuple[int, int, str, int, int] | None:
    size = rest = image_bytes - offset  # before version 3.2, no field gives it
    if fields.magic in (_MAGICS["3.2"], _MAGICS["3.3"]):
        size = fields.colour_bytes
        claimed = size
        if fields.magic == _MAGICS["3.3"]:
            claimed += fields.second_colour_bytes
        if claimed > rest:
            raise ImageError(f"The image claims {claimed} bytes of colour, and has {rest}.")
    coding = _CODINGS.get(fields.coding, "")
    return (offset, size, coding, fields.colour_width, fields.colour_height) if size else None


def _meta(fields: _Fields) -> dict[str, MetaValue]:
    meta: dict[str, MetaValue] = {
        "format": fields.format,
        "firmware": str(Version.from_word(fields.firmware)),
    }
    temperatures = {"main_temp_c": fields.main_temp_c, "led_temp_c": fields.led_temp_c}
    if fields.magic in _MAGICS.values():
        meta["integration_time_us"] = fields.integration_time_us
        meta["modulation_hz"] = fields.modulation * 10_000
        temperatures["base_temp_c"] = fields.base_temp_c
        if fields.sequence:
            meta["sequence"] = fields.sequence
    return meta | {key: raw - _TEMPERATURE_OFFSET_C for key, raw in temperatures.items() if raw != _NO_SENSOR}


def _temperature_byte(temp_c: float | None) -> int:
    return (
        _NO_SENSOR if temp_c is None else min(max(round(temp_c) + _TEMPERATURE_OFFSET_C, 0), _NO_SENSOR - 1)
    )
