"""Images with header 4, which describes each of its channels. Little-endian, but for the version. No I/O."""

from __future__ import annotations

import struct
from binascii import crc_hqx
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....frames.colour_codings import encode_colour
from ....frames.frame import Array, Frame, MetaValue
from ....frames.vendor_channels import (
    CHANNEL_NAMES,
    COLOUR_FORMATS,
    COLOUR_ID,
    LENGTHS,
    MILLIMETRES,
    NO_UNIT,
    NUMBER_FORMATS,
    NUMBER_TYPES,
    VendorChannel,
    assemble_frame,
    channel_id,
    holds_its_pixels,
)
from .control import Version
from .image_header import FORMATS, Buffer, ImageError, Pictures, Stamp, UnknownFormat, wire_type

_FRAME, _TOF, _COLOUR, _ALIVE, _METADATA = 1, 2, 4, 5, 6
_DESCRIPTOR = struct.Struct("<HHI")  # type, its own length, bytes of its data
_FIELDS = {
    _FRAME: struct.Struct("<HIhhhH"),  # counter, µs, main, LED and base temperature in 0.01 °C, firmware
    _TOF: struct.Struct("<BBIHHHBBHH"),  # see _TofFields
    _COLOUR: struct.Struct("<BBHHHHH"),  # lens, flags, width, height, data format, gain, integration time
    _ALIVE: struct.Struct(""),
    _METADATA: struct.Struct("<BB2xI"),  # lens, flags, id
}
_FIRST_DESCRIPTOR = 6
_END_MARK = b"\xfe\xff"
_OPTICAL = 0x02
_X, _Y, _Z = 0x04, 0x08, 0x10
_TO_OPTICAL = {_X: _Z, _Y: _X, _Z: _Y}  # forward, left, up become z, −x, −y
_TEMPERATURES = ("main_temp_c", "led_temp_c", "base_temp_c")
# No source says how a missing sensor is marked, so what no sensor can read is left out.
_COLDEST_C, _HOTTEST_C = -100, 200
_NO_SENSOR = 0x7FFF
# How many upper bits of a Melexis format's word are not part of the number.
_SPARE_BITS = {0x62: 5, 0x72: 4, 0x82: 5}
# Each colour may unpack to many times its bytes.
_MOST_DESCRIPTORS, _MOST_COLOURS = 256, 4


class _TofFields(NamedTuple):
    lens: int
    flags: int
    id: int
    width: int
    height: int
    data_format: int
    unit: int
    sequence: int
    integration_us: int
    modulation_10khz: int


class _Descriptor(NamedTuple):
    kind: int
    fields: tuple[int, ...]
    offset: int
    size: int


def encode_image4(parts: Sequence[Pictures]) -> bytes:
    """One image with the channels of several lenses or sequences. The first header gives the clocks."""
    first = parts[0][0]
    temperatures = [getattr(first, key) for key in _TEMPERATURES]
    clocks = (first.counter & 0xFFFF, first.timestamp_us & 0xFFFFFFFF)
    hundredths = [_NO_SENSOR if each is None else round(each * 100) for each in temperatures]
    entries = [(_FRAME, (*clocks, *hundredths, first.firmware.word), b"")]
    colour_lens = max(header.lens_index for header, _ in parts) + 1
    for header, channels in parts:
        for name in (each for each in FORMATS[header.format] if each in channels):
            height, width = channels[name].shape[:2]
            if name == "colour":
                data = encode_colour(channels[name], header.colour_coding)
                data_format = COLOUR_FORMATS[header.colour_coding]
                entries.append((_COLOUR, (colour_lens, 0, width, height, data_format, 0, 0), data))
                continue
            plane = channels[name].astype(wire_type(name, header.format), copy=False)
            fields = (
                *(
                    header.lens_index,
                    _OPTICAL,
                    channel_id(name) or 0,
                    width,
                    height,
                    NUMBER_FORMATS[plane.dtype],
                ),
                MILLIMETRES if name in LENGTHS else NO_UNIT,
                *(header.sequence, header.integration_time_us, header.modulation_hz // 10_000),
            )
            entries.append((_TOF, fields, plane.tobytes()))
    descriptors = b"".join(
        _DESCRIPTOR.pack(kind, _DESCRIPTOR.size + _FIELDS[kind].size, len(data)) + _FIELDS[kind].pack(*fields)
        for kind, fields, data in entries
    )
    sealed = (
        b"\x00\x04"
        + (_FIRST_DESCRIPTOR + len(descriptors) + 4).to_bytes(2, "little")
        + descriptors
        + _END_MARK
    )
    checksum = crc_hqx(sealed, 0).to_bytes(2, "little")
    return b"".join([b"\xff\xff", sealed, checksum, *(data for _, _, data in entries)])


def check_image4(start: Buffer, image_bytes: int) -> Stamp:
    descriptors, info = _checked(start, image_bytes)
    has_pictures = any(each.size and _is_readable(each) for each in descriptors)
    if not info:
        return Stamp(0, 0, has_pictures)
    _, timestamp_us, *_, firmware = info
    return Stamp(timestamp_us, firmware, has_pictures)


def sure_frames4(image: Buffer) -> int:
    """The number of frames, or 0 where it takes decoding to know."""
    descriptors, _ = _checked(image, len(image))
    groups, _ = _groups(image, descriptors)
    sure = all(any(each.data_format in NUMBER_TYPES for each in channels) for channels in groups.values())
    return len(groups) if sure else 0


def decode_image4(
    image: Buffer, host_time_ns: int, lens: Mapping[str, MetaValue], packet_counter: int
) -> list[Frame]:
    descriptors, info = _checked(image, len(image))
    arrival_us = host_time_ns // 1000 & 0xFFFFFFFF
    stand_in = (packet_counter, arrival_us, _NO_SENSOR, _NO_SENSOR, _NO_SENSOR, 0)
    counter, timestamp_us, *hundredths, firmware = info or stand_in
    meta: dict[str, MetaValue] = {"firmware": str(Version.from_word(firmware))}
    for key, value in zip(_TEMPERATURES, hundredths, strict=True):
        if _COLDEST_C < value / 100 < _HOTTEST_C:
            meta[key] = value / 100
    groups, unknown = _groups(image, descriptors)
    frames, first_lens = [], min(groups, default=(0, 0))[0]
    for (lens_index, sequence), channels in groups.items():
        # The camera's field of view and lens table are those of its first lens.
        optics = lens if lens_index == first_lens else {"lens_unknown": True}
        own = {**meta, **optics, "lens_index": lens_index, "sequence": sequence}
        frame, left_out = assemble_frame(channels, counter, timestamp_us, host_time_ns, own)
        unknown += left_out
        if frame is not None:
            frames.append(frame)
    text = ", ".join(list(dict.fromkeys(unknown))[:8])
    if text and not frames:
        raise ImageError(f"No channel of the image can be read: {text}.")
    return [replace(each, meta={**each.meta, "left_out": text}) for each in frames] if text else frames


def _checked(start: Buffer, image_bytes: int) -> tuple[list[_Descriptor], tuple[int, ...]]:
    """The descriptors, and the fields of the last one for the whole frame, if there is one."""
    descriptors = list(_descriptors(start, image_bytes))
    kinds = [each.kind for each in descriptors]
    if len(kinds) > _MOST_DESCRIPTORS or kinds.count(_COLOUR) > _MOST_COLOURS:
        raise ImageError(f"The image header describes {len(kinds)} channels, which no camera has.")
    filled = [each for each in descriptors if each.size and each.kind != _METADATA]
    if filled and not any(map(_is_readable, filled)):
        raise UnknownFormat("The camera sends only channels of an unknown kind. Choose another image mode.")
    return descriptors, next((each.fields for each in reversed(descriptors) if each.kind == _FRAME), ())


def _descriptors(start: Buffer, image_bytes: int) -> Iterator[_Descriptor]:
    length = int.from_bytes(bytes(start[4:6]), "little")
    header = bytes(start[:length])
    if len(header) < max(length, _FIRST_DESCRIPTOR + 4):
        raise ImageError(f"The image header claims {length} bytes, which the image does not hold.")
    if crc_hqx(header[2:-2], 0) != int.from_bytes(header[-2:], "little"):
        raise ImageError("The image header's checksum is wrong.")
    at, offset, end = _FIRST_DESCRIPTOR, length, length - 4
    while at + _DESCRIPTOR.size <= end and not header.startswith(_END_MARK, at):
        kind, own, size = _DESCRIPTOR.unpack_from(header, at)
        layout = _FIELDS.get(kind, _FIELDS[_ALIVE])
        if not _DESCRIPTOR.size + layout.size <= own <= end - at:
            break
        fields = layout.unpack_from(header, at + _DESCRIPTOR.size)
        if kind in (_TOF, _COLOUR):
            width, height, data_format = fields[3:6] if kind == _TOF else fields[2:5]
            if not holds_its_pixels(data_format, width, height, size):
                raise ImageError(f"A channel of {width}×{height} pixels claims {size} bytes.")
        yield _Descriptor(kind, fields, offset, size)
        at, offset = at + own, offset + size
    if not header.startswith(_END_MARK, at):
        raise ImageError("The descriptors in the image header overlap, or overrun it.")
    if offset > image_bytes:
        raise ImageError(f"The image header describes {offset} bytes, and the image has {image_bytes}.")


def _is_readable(descriptor: _Descriptor) -> bool:
    if descriptor.kind != _TOF:
        return descriptor.kind == _COLOUR
    tof = _TofFields(*descriptor.fields)
    return tof.id in CHANNEL_NAMES and tof.data_format in NUMBER_TYPES


def _groups(
    image: Buffer, descriptors: list[_Descriptor]
) -> tuple[dict[tuple[int, int], list[VendorChannel]], list[str]]:
    """The channels by lens and sequence, and those that are unknown."""
    groups: dict[tuple[int, int], list[VendorChannel]] = {}
    colours, unknown = [], []
    for kind, fields, offset, size in (each for each in descriptors if each.size):
        data: Array = np.ndarray(size, np.uint8, image, offset)
        if kind == _COLOUR:
            lens, _, width, height, data_format, *_ = fields
            colours.append((lens, VendorChannel(COLOUR_ID, width, height, data_format, NO_UNIT, data)))
        elif kind == _TOF:
            tof = _TofFields(*fields)
            if tof.id in CHANNEL_NAMES:
                groups.setdefault((tof.lens, tof.sequence), []).append(_tof_channel(tof, data))
            else:
                unknown.append(f"channel {tof.id:#x} (its id is unknown)")
        elif kind not in _FIELDS:
            unknown.append(f"descriptor {kind} (its type is unknown)")
    for channels in groups.values():
        channels.sort(key=lambda each: {0x01: 0, _X: 1, _Y: 2, _Z: 3}.get(each.id, 4))
    # A colour goes with the first sequence of its own lens, or else of the first lens that has none yet.
    free = {lens: (lens, sequence) for lens, sequence in sorted(groups, reverse=True)}
    for lens, colour in sorted(colours, key=lambda each: each[0] not in free):
        if lens in free:
            key = free.pop(lens)
        elif free:
            key = free.pop(min(free))
        else:
            key = (lens, 0)
        groups.setdefault(key, []).append(colour)
    return groups, unknown


def _tof_channel(fields: _TofFields, data: Array) -> VendorChannel:
    _, flags, id, width, height, data_format, unit, _, integration_us, modulation = fields
    if not flags & _OPTICAL and id in _TO_OPTICAL:
        id = _TO_OPTICAL[id]
        if id != _Z and data_format in NUMBER_TYPES:
            data = (-data.view(NUMBER_TYPES[data_format])).view(np.uint8)
    if spare_bits := _SPARE_BITS.get(data_format):
        data = (data.view(NUMBER_TYPES[data_format]) << spare_bits >> spare_bits).view(np.uint8)
    meta = {"integration_time_us": integration_us, "modulation_hz": modulation * 10_000}
    return VendorChannel(id, width, height, data_format, unit, data, meta)
