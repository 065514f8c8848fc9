"""A reassembled image: its header, its channels, and why pixels are invalid. No I/O."""

from __future__ import annotations

import struct
from binascii import crc_hqx  # CRC-16/XMODEM for each frame, where crcmod may be pure Python
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....frames import Array, DeviceError, Frame, MetaValue, invalid_reasons
from .control import Version

Buffer = bytes | bytearray | memoryview | Array
_Layout = tuple[tuple[int, int], list[tuple[str, np.dtype, int]]]
"""The shape, and each channel's name, type and offset."""

IMAGE_HEADER_BYTES = 64

# By ImageDataFormat: the channels in wire order, under their optical names.
# Wire X, Y, Z are forward, left, up, so they become z, −x, −y.
FORMATS: Mapping[int, tuple[str, ...]] = {
    0: ("distance", "amplitude"),
    24: ("z", "x", "y"),
    32: ("z", "x", "y", "amplitude"),
    72: ("distance", "z", "x", "y"),
    80: ("z", "amplitude"),
    88: ("test0", "test1", "test2", "test3"),
    96: ("distance",),
}
_ORDER = ("distance", "x", "y", "z", "amplitude", "test0", "test1", "test2", "test3")
_SIGNED = frozenset("xyz")
_NEGATED = frozenset("xy")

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
    "8x"
    "BB"  # 0x1A main and LED temperature
    "H"  # 0x1C firmware
    "H"  # 0x1E magic of version 3.1, which the next three fields need
    "H"  # 0x20 integration time in µs
    "H"  # 0x22 modulation frequency in 10 kHz
    "B"  # 0x24 base temperature
    "5x"
    "B"  # 0x2A place in a burst, as the vendor's library reads it
    "19x"
    "H"  # 0x3E checksum
)
_HEADER_VERSION = 3
_MAGICS = (0x3331, 0xCC32)
_TEMPERATURE_OFFSET_C = 50
_NO_SENSOR = 0xFF
_U16, _I16 = np.dtype("<u2"), np.dtype("<i2")
_CLOCK_AT = slice(0x0C, 0x12)
_CLOCK = struct.Struct(">12xIH")  # the timestamp and the counter: all that differs from frame to frame


class ImageError(DeviceError):
    """An image that is damaged, or in a format that we don't know."""


class UnknownFormat(ImageError):
    """The image is whole, but its ImageDataFormat is in neither manual."""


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


def encode_image(header: ImageHeader, channels: Mapping[str, Array]) -> bytes:
    """From (height, width) channels in optical axes, whose invalid pixels already hold their codes."""
    names = FORMATS[header.format]
    height, width = channels[names[0]].shape
    packed = _HEADER.pack(
        *(_HEADER_VERSION, width, height, len(names), 2, header.format),
        *(header.timestamp_us & 0xFFFFFFFF, header.counter & 0xFFFF),
        *(_temperature_byte(header.main_temp_c), _temperature_byte(header.led_temp_c)),
        *(header.firmware.word, _MAGICS[0], header.integration_time_us, header.modulation_hz // 10_000),
        *(_temperature_byte(header.base_temp_c), header.sequence, 0),
    )[2:-2]
    parts = [b"\xff\xff", packed, crc_hqx(packed, 0).to_bytes(2, "big")]
    for name in names:
        plane = channels[name].astype(_I16 if name in _SIGNED else _U16, copy=False)
        parts.append((-plane if name in _NEGATED else plane).tobytes())
    return b"".join(parts)


def has_checksum(header: bytes) -> bool:
    # A CRC over data that ends with its own checksum is zero.
    return not crc_hqx(header[2:IMAGE_HEADER_BYTES], 0)


def check_header(header: bytes, image_bytes: int) -> _Layout:
    """Raises ImageError unless an image of this size that begins with `header` can be decoded."""
    if len(header) < IMAGE_HEADER_BYTES:
        raise ImageError(f"The image has {image_bytes} bytes, which is less than its header.")
    if not has_checksum(header):
        raise ImageError("The image header's checksum is wrong.")
    return _layout(header[2:12], image_bytes)


def decode_image(image: Buffer, host_time_ns: int, lens: Mapping[str, MetaValue] | None = None) -> Frame:
    """The frame shares `image`'s memory, so that must not be used again. `lens` is added to its meta."""
    header = bytes(image[:IMAGE_HEADER_BYTES])
    shape, planes = check_header(header, len(image))
    channels: dict[str, Array] = {}
    for name, dtype, offset in planes:
        plane: Array = np.ndarray(shape, dtype, image, offset)
        channels[name] = -plane if name in _NEGATED else plane
    timestamp_us, counter = _CLOCK.unpack_from(header)
    meta = {**_meta(header[: _CLOCK_AT.start] + header[_CLOCK_AT.stop : -2]), **(lens or {})}
    return Frame(channels, invalid_reasons(channels), counter, timestamp_us, host_time_ns, meta)


@lru_cache(maxsize=32)
def _meta(steady: bytes) -> dict[str, MetaValue]:
    """From a header without its clock and checksum."""
    header = steady[: _CLOCK_AT.start] + bytes(6) + steady[_CLOCK_AT.start :] + bytes(2)
    format, _, _, main, led, firmware, magic, integration, modulation, base, sequence, _ = _HEADER.unpack(
        header
    )[5:]
    meta: dict[str, MetaValue] = {"format": format, "firmware": str(Version.from_word(firmware))}
    if main != _NO_SENSOR:
        meta["main_temp_c"] = main - _TEMPERATURE_OFFSET_C
    if led != _NO_SENSOR:
        meta["led_temp_c"] = led - _TEMPERATURE_OFFSET_C
    if magic in _MAGICS:
        meta["integration_time_us"] = integration
        meta["modulation_hz"] = modulation * 10_000
        if base != _NO_SENSOR:
            meta["base_temp_c"] = base - _TEMPERATURE_OFFSET_C
        if sequence:
            meta["sequence"] = sequence
    return meta


@lru_cache(maxsize=32)
def _layout(fields: bytes, image_bytes: int) -> _Layout:
    version, width, height, _, _, format = struct.unpack(">HHHBBH", fields)
    if version != _HEADER_VERSION:
        raise ImageError(f"The image header has version {version}, and only {_HEADER_VERSION} is known.")
    names = FORMATS.get(format & 0x07F8)  # the mode number is in bits 3 to 10
    if names is None:
        known = ", ".join(map(str, FORMATS))
        raise UnknownFormat(
            f"The camera sends ImageDataFormat {format} (mode {format >> 3}), which is in neither manual. "
            f"Set ImageDataFormat to one of {known}."
        )
    plane_bytes = 2 * width * height
    if not 0 < plane_bytes * len(names) <= image_bytes - IMAGE_HEADER_BYTES:
        raise ImageError(f"{image_bytes} bytes don't hold {len(names)} channels of {width}×{height} pixels.")
    return (height, width), [
        (name, _I16 if name in _SIGNED else _U16, IMAGE_HEADER_BYTES + names.index(name) * plane_bytes)
        for name in sorted(names, key=_ORDER.index)
    ]


def _temperature_byte(temp_c: float | None) -> int:
    return (
        _NO_SENSOR if temp_c is None else min(max(round(temp_c) + _TEMPERATURE_OFFSET_C, 0), _NO_SENSOR - 1)
    )
