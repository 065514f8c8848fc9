"""One frame of a .bltstream. No I/O. The layout is that of BltTofApi 3.3.11, and all is little-endian."""

from __future__ import annotations

import lzma
import math
import re
import struct

import numpy as np

from ...codes import DISTANCE_CODES, Z_CODES, invalid_reasons
from ...errors import UsageError
from ...files import Damage, Fields
from ...frame import Array, Frame, MetaValue, Reason
from ...vendor_channels import (
    COLOUR_FORMATS,
    LENGTHS,
    MILLIMETRES,
    NO_UNIT,
    NUMBER_FORMATS,
    VendorChannel,
    assemble_frame,
    channel_id,
    holds_its_pixels,
)

LARGEST_FRAME_BYTES = 64 << 20
SEPARATOR = "-" * 94

_PLAIN, _COMPRESSED = 0xB105, 0x5CBC
_VERSIONS = (1, 3, 4, 5)  # the vendor's own reader of version 2 is broken
_FRAME = struct.Struct(
    "<"
    "HB"  # preamble, version
    "BBB"  # firmware, with the patch number first
    "fff"  # main, LED and base temperature
    "II"  # counter, timestamp in µs
)
_CHANNEL = struct.Struct(
    "<"
    "I"  # id
    "HH"  # width, height
    "II"  # data format, unit
    "II"  # integration time in µs, modulation frequency in Hz
)
_CHANNEL_END = struct.Struct("<BIBf")  # version 5: lens, flags, place in a sequence, gain
_PACKED = struct.Struct("<HIBI")  # preamble, plain length, and LZMA's properties: lc/lp/pb, dictionary size
_U32, _METADATA = struct.Struct("<I"), struct.Struct("<II")

_TEMPERATURES = ("main_temp_c", "led_temp_c", "base_temp_c")
# The lens and flags that the vendor's library gives the channels of a camera with one ToF sensor.
_LENS, _FLAGS, _COLOUR_LENS = 1, 2, 2

# The library leaves the camera's codes in invalid pixels, and the file has no other mask.
_CODES = {"distance": DISTANCE_CODES, "z": Z_CODES}


def _skip_metadata(fields: Fields) -> None:
    for _ in range(fields.number(4)):
        fields.take(fields.unpack(_METADATA)[1])


def decode_frame(data: bytes) -> tuple[Frame, list[str]]:
    """The frame, whose host time is 0, and the names of the channels that had to be left out."""
    if data[:2] == _COMPRESSED.to_bytes(2, "little"):
        data = _decompress(data)
    found, counter, time_us, meta = _parse(Fields(data))
    frame, left_out = assemble_frame(found, counter, time_us, 0, meta)
    if frame is None:
        others = f" but {', '.join(left_out[:8])}" if left_out else ""
        raise Damage(f"it holds no picture{others}")
    return frame, left_out


def begins_frame(start: bytes) -> bool:
    """Whether these three bytes may begin a plain frame."""
    return len(start) == 3 and int.from_bytes(start[:2], "little") == _PLAIN and start[2] in _VERSIONS


def plain_clocks(start: bytes) -> tuple[int, int] | None:
    """The counter and the timestamp from a frame's first bytes. None if it is compressed or damaged."""
    if len(start) < _FRAME.size or not begins_frame(start[:3]):
        return None
    *_, counter, time_us = _FRAME.unpack_from(start)
    return counter, time_us


def frame_bytes(data: bytes) -> int:
    """The length of the plain frame with which `data` begins. Raises Damage, also if it ends too early."""
    _parse(fields := Fields(data))
    return len(data) - len(fields.rest)


def _parse(fields: Fields) -> tuple[list[VendorChannel], int, int, dict[str, MetaValue]]:
    preamble, version, patch, minor, major, *temperatures, counter, time_us = fields.unpack(_FRAME)
    if preamble != _PLAIN:
        raise Damage(f"it begins with {preamble:#06x}, which marks no frame")
    if version not in _VERSIONS:
        raise Damage(f"it has frame version {version}, and only 1 and 3 to 5 are known")
    meta: dict[str, MetaValue] = {"firmware": f"{major}.{minor}.{patch}"}
    meta |= {
        key: value for key, value in zip(_TEMPERATURES, temperatures, strict=True) if math.isfinite(value)
    }
    sequence = fields.number(1) if version == 1 else 0
    found = [_decode_channel(fields, version) for _ in range(fields.number(1))]
    if sequence := fields.number(1) if version in (3, 4) else sequence:
        meta["sequence"] = sequence
    if version > 3:
        _skip_metadata(fields)
    return found, counter, time_us, meta


def check_frame(frame: Frame) -> None:
    """Raises UsageError unless `encode_frame` can write it."""
    for name, array in frame.channels.items():
        is_picture = array.ndim == 2 or (
            name == "colour" and array.shape[2:] == (3,) and array.dtype == np.uint8
        )
        if (
            not is_picture
            or channel_id(name) is None
            or array.dtype not in NUMBER_FORMATS
            or max(array.shape) > 0xFFFF
        ):
            raise UsageError(
                f"A .bltstream holds only the images of ToF cameras, and not {', '.join(frame.channels)}. "
                "Export these frames as .npz, or record them as .mcap."
            )


def encode_frame(frame: Frame) -> bytes:
    """In frame version 5."""
    temperatures = [_number(frame, key, -1e6, 1e6, math.nan) for key in _TEMPERATURES]
    clocks = (frame.counter & 0xFFFFFFFF, frame.timestamp_us & 0xFFFFFFFF)
    exposure = [
        int(_number(frame, key, 0, 0xFFFFFFFF, 0)) for key in ("integration_time_us", "modulation_hz")
    ]
    lens, sequence = (
        int(_number(frame, "lens_index", 0, 255, _LENS)),
        int(_number(frame, "sequence", 0, 255, 0)),
    )
    parts = [
        _FRAME.pack(_PLAIN, 5, *firmware_of(frame)[::-1], *temperatures, *clocks),
        bytes([len(frame.channels)]),
    ]
    for name, array in _with_codes(frame).items():
        height, width = array.shape[:2]
        data_format, data, end = NUMBER_FORMATS[array.dtype], array, (lens, _FLAGS, sequence, 0)
        if array.ndim == 3:
            data_format, data, end = *_colour_as_sent(frame), (_COLOUR_LENS, 0, sequence, 0)
        unit = MILLIMETRES if frame.unit(name) == "mm" else NO_UNIT
        head = _CHANNEL.pack(channel_id(name), width, height, data_format, unit, *exposure)
        parts += [head, _U32.pack(data.nbytes), data.tobytes(), _U32.pack(0), _CHANNEL_END.pack(*end)]
    return b"".join([*parts, _U32.pack(0)])


def firmware_of(frame: Frame) -> tuple[int, ...]:
    match = re.fullmatch(r"(\d{1,3})\.(\d{1,3})\.(\d{1,3})", str(frame.meta.get("firmware")))
    return tuple(min(int(part), 255) for part in match.groups()) if match else (0, 0, 0)


def _decompress(data: bytes) -> bytes:
    _, size, properties, _ = Fields(data).unpack(_PACKED)
    if size > LARGEST_FRAME_BYTES:
        raise Damage(f"it claims {size} bytes, and the limit is {LARGEST_FRAME_BYTES >> 20} MiB")
    # No dictionary need be larger than the frame, whatever the file asks for.
    options = {
        "lc": properties % 9,
        "lp": properties // 9 % 5,
        "pb": properties // 45,
        "dict_size": size + 4096,
    }
    try:
        decompressor = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA1, **options}])
        plain = decompressor.decompress(data[_PACKED.size :], size)
    except (lzma.LZMAError, ValueError) as error:
        raise Damage(f"its LZMA data cannot be unpacked ({error})") from None
    if len(plain) < size:
        raise Damage("its LZMA data ends early")
    return plain


def _decode_channel(fields: Fields, version: int) -> VendorChannel:
    id, width, height, data_format, unit, integration_us, modulation_hz = fields.unpack(_CHANNEL)
    size = width * height * (data_format & 0xF) if version == 1 else fields.number(4)
    data = np.frombuffer(fields.take(size), np.uint8).copy()
    meta: dict[str, MetaValue] = {"integration_time_us": integration_us, "modulation_hz": modulation_hz}
    if version > 1:
        _skip_metadata(fields)
    if version == 5:
        lens, _, sequence, _ = fields.unpack(_CHANNEL_END)
        meta |= ({"sequence": sequence} if sequence else {}) | ({"lens_index": lens} if lens > _LENS else {})
    if not holds_its_pixels(data_format, width, height, size):
        raise Damage(f"a channel of {width}×{height} pixels has {size} bytes")
    return VendorChannel(id, width, height, data_format, unit, data, meta)


def _colour_as_sent(frame: Frame) -> tuple[int, Array]:
    """The data format and the bytes: the camera's own where the frame still has them."""
    coding = str(frame.meta.get("colour_coding"))
    if coding in COLOUR_FORMATS and "colour_data" in frame.extras:
        return COLOUR_FORMATS[coding], frame.extras["colour_data"]
    return COLOUR_FORMATS["rgb24"], frame["colour"]


def _with_codes(frame: Frame) -> dict[str, Array]:
    """A pixel that a filter removed must be invalid in the file too, so it becomes an inconsistent one."""
    channels = dict(frame.channels)
    uncoded = (frame.reason != 0) & (invalid_reasons(channels) == 0)
    if uncoded.any():
        for name in channels.keys() & LENGTHS:
            code = _CODES[name][Reason.INCONSISTENT] if name in _CODES else 0
            channels[name] = np.where(uncoded, channels[name].dtype.type(code), channels[name])
    return channels


def _number(frame: Frame, key: str, low: float, high: float, missing: float) -> float:
    value = frame.meta.get(key)
    return value if isinstance(value, int | float) and low <= value <= high else missing
