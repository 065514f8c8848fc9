"""One frame of a .bltstream. No I/O. The layout is that of BltTofApi 3.3.11, and all is little-endian."""

from __future__ import annotations

import lzma
import math
import re
import struct
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..._codes import DISTANCE_CODES, Z_CODES, invalid_reasons
from ..._errors import UsageError
from ..._files import Damage, Fields
from ..._frame import Array, Frame, MetaValue, Reason

LARGEST_FRAME_BYTES = 64 << 20
SEPARATOR = "-" * 94

_PLAIN, _COMPRESSED = 0xB105, 0x5CBC
_VERSIONS = (3, 4, 5)
_FRAME = struct.Struct(
    "<"
    "HB"  # preamble, version
    "BBB"  # firmware, with the patch number first
    "fff"  # main, LED and base temperature
    "II"  # counter, timestamp in µs
    "B"  # channels
)
_CHANNEL = struct.Struct(
    "<"
    "I"  # id
    "HH"  # width, height
    "II"  # data format, unit
    "II"  # integration time in µs, modulation frequency in Hz
    "I"  # length of the data
)
_CHANNEL_END = struct.Struct("<BIBf")  # version 5: lens, flags, place in a sequence, gain
_PACKED = struct.Struct("<HIBI")  # preamble, plain length, and LZMA's properties: lc/lp/pb, dictionary size
_U32, _METADATA = struct.Struct("<I"), struct.Struct("<II")

_COLOUR = 0x1000
_NAMES = {
    0x001: "distance",
    0x004: "x",
    0x008: "y",
    0x010: "z",
    0x002: "amplitude",
    0x020: "confidence",
    0x040: "flags",
    0x800: "test",
    _COLOUR: "colour",
}
_IDS = {name: id for id, name in _NAMES.items()}
_DTYPES = {0x11: "u1", 0x12: "<u2", 0x14: "<u4", 0x22: "<i2", 0x24: "<i4", 0x34: "<f4", 0x38: "<f8"}
_FORMATS = {np.dtype(dtype): code for code, dtype in _DTYPES.items()}
_NO_UNIT, _METRES, _MILLIMETRES = 0, 1, 3
_LENGTHS = ("distance", "x", "y", "z")
_TEMPERATURES = ("main_temp_c", "led_temp_c", "base_temp_c")
_LENS, _FLAGS = 1, 2  # what the vendor's library gives each channel of these cameras

# The library leaves the camera's codes in invalid pixels, and the file has no other mask.
_CODES = {"distance": DISTANCE_CODES, "z": Z_CODES}


@dataclass(frozen=True)
class _Channel:
    id: int
    values: Array | None
    """None in a data format that is not plain numbers, such as JPEG."""
    unit: int
    meta: dict[str, MetaValue]


def _skip_metadata(fields: Fields) -> None:
    for _ in range(fields.number(4)):
        fields.take(fields.unpack(_METADATA)[1])


def decode_frame(data: bytes) -> tuple[Frame, list[str]]:
    """The frame, whose host time is 0, and the names of the channels that had to be left out."""
    if data[:2] == _COMPRESSED.to_bytes(2, "little"):
        data = _decompress(data)
    fields = Fields(data)
    preamble, version, patch, minor, major, *temperatures, counter, time_us, channels = fields.unpack(_FRAME)
    if preamble != _PLAIN:
        raise Damage(f"it begins with {preamble:#06x}, which marks no frame")
    if version not in _VERSIONS:
        raise Damage(f"it has frame version {version}, and only 3 to 5 are known")
    found = [_decode_channel(fields, version) for _ in range(channels)]
    meta: dict[str, MetaValue] = {"firmware": f"{major}.{minor}.{patch}"}
    meta |= {
        key: value for key, value in zip(_TEMPERATURES, temperatures, strict=True) if math.isfinite(value)
    }
    if version < 5 and (sequence := fields.number(1)):
        meta["sequence"] = sequence
    if version > 3:
        _skip_metadata(fields)
    return _assemble(found, counter, time_us, meta)


def check_frame(frame: Frame) -> None:
    """Raises UsageError unless `encode_frame` can write it."""
    for name, array in frame.channels.items():
        if (
            array.ndim != 2
            or _id_of(name) is None
            or array.dtype not in _FORMATS
            or max(array.shape) > 0xFFFF
        ):
            raise UsageError(
                f"A .bltstream holds only the images of ToF cameras, and not {', '.join(frame.channels)}. "
                "Export these frames as .npz, or record them as .mcap."
            )


def encode_frame(frame: Frame) -> bytes:
    """In frame version 5."""
    height, width = frame.shape
    temperatures = [_number(frame, key, -1e6, 1e6, math.nan) for key in _TEMPERATURES]
    clocks = (frame.counter & 0xFFFFFFFF, frame.timestamp_us & 0xFFFFFFFF)
    exposure = [
        int(_number(frame, key, 0, 0xFFFFFFFF, 0)) for key in ("integration_time_us", "modulation_hz")
    ]
    end = _U32.pack(0) + _CHANNEL_END.pack(_LENS, _FLAGS, int(_number(frame, "sequence", 0, 255, 0)), 0)
    parts = [_FRAME.pack(_PLAIN, 5, *firmware_of(frame)[::-1], *temperatures, *clocks, len(frame.channels))]
    for name, array in _with_codes(frame).items():
        unit = _MILLIMETRES if frame.unit(name) == "mm" else _NO_UNIT
        head = _CHANNEL.pack(
            _id_of(name), width, height, _FORMATS[array.dtype], unit, *exposure, array.nbytes
        )
        parts += [head, array.tobytes(), end]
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


def _decode_channel(fields: Fields, version: int) -> _Channel:
    id, width, height, data_format, unit, integration_us, modulation_hz, size = fields.unpack(_CHANNEL)
    data = fields.take(size)
    _skip_metadata(fields)
    meta: dict[str, MetaValue] = {"integration_time_us": integration_us, "modulation_hz": modulation_hz}
    if version == 5 and (sequence := fields.unpack(_CHANNEL_END)[2]):
        meta["sequence"] = sequence
    if data_format not in _DTYPES or not size:
        return _Channel(id, None, unit, meta)
    dtype = np.dtype(_DTYPES[data_format])
    if size != width * height * dtype.itemsize:
        raise Damage(f"a channel of {width}×{height} pixels has {size} bytes")
    return _Channel(id, np.frombuffer(data, dtype).reshape(height, width).copy(), unit, meta)


def _assemble(
    found: list[_Channel], counter: int, time_us: int, meta: dict[str, MetaValue]
) -> tuple[Frame, list[str]]:
    channels: dict[str, Array] = {}
    extras: dict[str, Array] = {}
    units: dict[str, str] = {}
    left_out: list[str] = []
    shape = None
    for channel in sorted(found, key=lambda each: each.id == _COLOUR):
        kind = _NAMES.get(channel.id, f"channel_{channel.id:x}_")
        names = (f"{kind}{n}" if n or kind == "test" else kind.rstrip("_") for n in count())
        name = next(each for each in names if each not in channels and each not in extras)
        values = channel.values
        if values is None:
            left_out.append(name)
            continue
        if shape is None:
            shape, meta = values.shape, meta | channel.meta
        if channel.unit == _METRES:
            with np.errstate(all="ignore"):
                values = values * np.float32(1000)
        unit = "mm" if channel.unit in (_METRES, _MILLIMETRES) else ""
        if unit != ("mm" if name in _LENGTHS else ""):
            units[name] = unit
        (channels if values.shape == shape else extras)[name] = values
    if shape is None:
        raise Damage("it holds no image of plain numbers")
    return Frame(channels, invalid_reasons(channels), counter, time_us, 0, meta, units, extras), left_out


def _with_codes(frame: Frame) -> dict[str, Array]:
    """A pixel that a filter removed must be invalid in the file too, so it becomes an inconsistent one."""
    channels = dict(frame.channels)
    uncoded = (frame.reason != 0) & (invalid_reasons(channels) == 0)
    if uncoded.any():
        for name in channels.keys() & _LENGTHS:
            code = _CODES[name][Reason.INCONSISTENT] if name in _CODES else 0
            channels[name] = np.where(uncoded, channels[name].dtype.type(code), channels[name])
    return channels


def _id_of(name: str) -> int | None:
    if unnamed := re.fullmatch(r"channel_([0-9a-f]{1,8})(_\d+)?", name):
        return int(unnamed[1], 16)
    return _IDS.get(name.rstrip("0123456789"))


def _number(frame: Frame, key: str, low: float, high: float, missing: float) -> float:
    value = frame.meta.get(key)
    return value if isinstance(value, int | float) and low <= value <= high else missing
