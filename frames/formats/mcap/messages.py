"""What the writer and the reader of a recording agree on."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, get_args

import numpy as np

from ...errors import UsageError
from ...files import Damage
from ...frame import Array, Frame, MetaValue, Reason
from ...lens import LensModel, LensSource
from ...pose import Pose
from ..ros.cdr import BYTES, FRAME_PREFIX, IMAGE, Parts, encode_bytes, encode_image, read_image, read_string
from . import topics
from .compression import pack, unpack
from .depth import LensFit, place_of
from .marks import MarkKind, TimelineMark

VERSION = 3

LIBRARY = "tofstudio"
"""In the MCAP header, and the name of the metadata record that follows it."""
INDEX_NAME = "tofstudio.index"

# These channels have fixed ids, so that a chunk can be read without those before it.
FRAME_CHANNEL, REGISTERS_CHANNEL, EVENTS_CHANNEL = 1, 2, 3

# The rays are stored with one frame, and again after this many, so that damage doesn't cost them for good.
LENS_REPEAT_FRAMES = 1000

LARGEST_FRAME_BYTES = 32 << 20

INDEX_ROW = np.dtype([("offset", "<u8"), ("first_frame", "<u8"), ("time_ns", "<u8")])
"""One for each chunk that holds frames, and a last one whose `first_frame` is the count."""


@dataclass(frozen=True)
class Words:
    """Register contents that were read or written."""

    by_address: Mapping[int, int]
    names: Mapping[int, str] = field(default_factory=dict)
    """By address, for people who read the file with another program."""


@dataclass(frozen=True)
class LensNote:
    """What a frame's description says of its lens."""

    source: LensSource
    detail: str
    approximate: bool
    crc: int
    """The CRC-32 of the rays."""
    frame: int
    """The index of the frame that carries the rays: this one, or an earlier one."""


@dataclass(frozen=True)
class Parsed:
    """A frame that still lacks its lens, and what its description says besides."""

    frame: Frame
    lens: LensNote | None
    fit: LensFit | None
    left_out: list[str]
    """The channels and extras whose topics a filter has removed."""


Item = Frame | Words | TimelineMark
Message = tuple[str, str, Parts]
"""Its topic, type and data."""
MessageOnTopic = Callable[[str], memoryview | None]
"""Gives a frame's next message on a topic, or None if the file lacks that topic. Raises Damage."""


def size_of(frame: Frame) -> int:
    return sum(array.nbytes for array in (frame.reason, *frame.channels.values(), *frame.extras.values()))


T = TypeVar("T")

_DTYPE = re.compile(r"\|[bui]1|[<>][uif][248]")
_MOST_DIMENSIONS = 8


# As images, ROS tools would take these for depth. They are also the smooth ones, which packing suits.
_PACKED = ("distance", "raw_distance", "x", "y", "z")
_COLOUR = "colour"


def encode_arrays(frame: Frame, time_ns: int, prefix: str = FRAME_PREFIX) -> list[Message]:
    """In the order in which they follow the frame's description."""
    frame_id, packed = place_of(frame, prefix)[1], _packed_of(frame)
    encoded: list[Message] = [(topics.REASON, IMAGE, encode_image(frame.reason, time_ns, frame_id))]
    for name, array in frame.channels.items():
        rgb = name == _COLOUR and _is_rgb(array)
        if array.shape != frame.shape and not rgb:
            raise ValueError(f"{name} has the shape {array.shape} in a frame of {frame.shape}")
        if name in packed:
            encoded.append(encode_packed(topics.topic_of("packed", name), array))
        else:
            image = encode_image(array, time_ns, frame_id, rgb=rgb)
            encoded.append((topics.topic_of("image", name), IMAGE, image))
    for name, array in frame.extras.items():
        encoded.append((topics.topic_of("extra", name), IMAGE, encode_image(array, time_ns, frame_id)))
    return encoded


def encode_pictures(frame: Frame, time_ns: int, prefix: str) -> list[Message]:
    """Those of `encode_arrays` that a ROS tool can show: the reasons, and the channels that are not lengths."""
    pictures = {name: array for name, array in frame.channels.items() if name not in _packed_of(frame)}
    return encode_arrays(replace(frame, channels=pictures, extras={}), time_ns, prefix)


def encode_packed(topic: str, array: Array) -> Message:
    return topic, BYTES, encode_bytes(pack(array), ("byte", "row", "column", "axis"))


def _is_rgb(array: Array) -> bool:
    return array.shape[2:] == (3,) and array.dtype == np.uint8


def _packed_of(frame: Frame) -> list[str]:
    return [name for name in frame.channels if name in _PACKED and len(frame.shape) == 2]


def describe_frame(frame: Frame, lens: LensNote | None = None, fit: LensFit | None = None) -> str:
    description = {
        "counter": frame.counter,
        "timestamp_us": frame.timestamp_us,
        "host_time_ns": frame.host_time_ns,
        "shape": frame.shape,
        "channels": {
            name: array.dtype.str if array.shape == frame.shape else [array.dtype.str, array.shape]
            for name, array in frame.channels.items()
        },
        "packed": _packed_of(frame),
        "extras": {name: [array.dtype.str, array.shape] for name, array in frame.extras.items()},
        "units": dict(frame.units),
        "meta": dict(frame.meta),
        "lens": lens and vars(lens),
        "pose": frame.pose and vars(frame.pose),
        "camera_info": fit and vars(fit) | {"model": vars(fit.model)},
    }
    return _ENCODER.encode(description)


def parse_frame(message: memoryview, take: MessageOnTopic) -> Parsed:
    found = _table(read_string(message))
    shape = _shape(found.get("shape"))
    if len(shape) not in (1, 2) or 0 in shape:
        raise Damage(f"a frame has the shape {shape}")
    packed, left_out = _typed(found.get("packed", []), list), []

    def arrays(group: str, layouts: dict[str, Any]) -> dict[str, Array]:
        taken = {}
        for name, layout in layouts.items():
            is_packed = group == "image" and name in packed
            if (data := take(topics.topic_of("packed" if is_packed else group, name))) is None:
                left_out.append(name)
            else:
                taken[name] = _array(data, layout, packed=is_packed)
        return taken

    reason = _array(take(topics.REASON), ("|u1", shape))
    if reason.max() > max(Reason):
        raise Damage("a pixel is invalid for an unknown reason")
    layouts = {
        name: layout if name == _COLOUR and isinstance(layout, list) else (layout, shape)
        for name, layout in _typed(found.get("channels"), dict).items()
    }
    clocks = ("counter", "timestamp_us", "host_time_ns")
    counter, timestamp_us, host_time_ns = (_whole(found.get(key), -(2**63)) for key in clocks)
    frame = Frame(
        arrays("image", layouts),
        reason,
        counter,
        timestamp_us,
        host_time_ns,
        meta=_meta(found),
        units={name: _typed(unit, str) for name, unit in _typed(found.get("units"), dict).items()},
        extras=arrays("extra", _typed(found.get("extras"), dict)),
        pose=_pose(found.get("pose")),
    )
    colour = frame.channels.get(_COLOUR, reason)
    if colour.shape != frame.shape and not _is_rgb(colour):
        raise Damage("a frame's colour is malformed")
    if {"distance", "z"} & set(left_out) and not {"distance", "z"} & set(frame.channels):
        frame = _with_depth_image(frame, take)
    if layouts and not frame.channels:
        raise Damage("all of a frame's images were left out")
    return Parsed(frame, _lens_note(found.get("lens")), _lens_fit(found.get("camera_info")), left_out)


def parse_meta(message: memoryview) -> dict[str, MetaValue]:
    return _meta(_table(read_string(message)))


def parse_header(message: memoryview) -> tuple[int, int, dict[str, MetaValue]]:
    """A frame's counter, host time and `meta`."""
    found = _table(read_string(message))
    return _whole(found.get("counter"), -(2**63)), _whole(found.get("host_time_ns"), -(2**63)), _meta(found)


def parse_rays(message: memoryview, take: MessageOnTopic) -> Array:
    """The rays that follow a frame's own arrays."""
    shape = parse_frame(message, take).frame.shape
    return _array(take(topics.RAYS), ("<f4", [*shape, 3]), packed=True)


def _with_depth_image(frame: Frame, take: MessageOnTopic) -> Frame:
    """Where a filter has removed the exact lengths, the depth image for ROS stands in for them."""
    if (data := take(place_of(frame)[0] + topics.DEPTH)) is None:
        return frame
    z = _array(data, ("<u2", list(frame.shape)))
    reason = np.where((frame.reason == 0) & (z == 0), np.uint8(Reason.NO_RETURN), frame.reason)
    return replace(frame, channels={"z": z, **frame.channels}, reason=reason)


def _array(data: memoryview | None, layout: object, *, packed: bool = False) -> Array:
    if data is None:
        raise Damage("a frame lacks some of its images")
    match layout:
        case [str(name), size] if _DTYPE.fullmatch(name):
            dtype, shape = np.dtype(name), _shape(size)
            if packed:
                return unpack(read_image(data, np.dtype("u1"), (dtype.itemsize, *shape)), dtype, shape)
            return read_image(data, dtype, shape)
    raise Damage("an array has an unknown type")


def _meta(description: dict[str, Any]) -> dict[str, MetaValue]:
    meta = _typed(description.get("meta"), dict)
    if not all(isinstance(value, int | float | str) for value in meta.values()):
        raise Damage("a frame's description is malformed")
    return meta


def _pose(value: Any) -> Pose | None:
    try:
        return None if value is None else Pose(**value)
    except (TypeError, OverflowError, UsageError):
        raise Damage("a frame's pose is malformed") from None


def _lens_fit(value: Any) -> LensFit | None:
    if value is None:
        return None
    try:
        model = value["model"]
        fx, fy, cx, cy = (float(model[key]) for key in ("fx", "fy", "cx", "cy"))
        model = LensModel(fx, fy, cx, cy, tuple(map(float, model["distortion"])), bool(model["fisheye"]))
        return LensFit(model, float(value["worst_px"]), float(value["rms_px"]), bool(value["approximate"]))
    except (LookupError, TypeError, ValueError, OverflowError):
        raise Damage("a frame's camera model is malformed") from None


def _lens_note(value: object) -> LensNote | None:
    match value:
        case None:
            return None
        case {
            "source": source,
            "detail": str(detail),
            "approximate": bool(approximate),
            "crc": crc,
            "frame": frame,
        }:
            if source in get_args(LensSource):
                return LensNote(source, detail, approximate, _whole(crc), _whole(frame))
    raise Damage("a frame's lens is malformed")


def describe_words(words: Mapping[int, int], names: Mapping[int, str]) -> str:
    """`names` repeats those of `words` that it knows, for people."""
    return _ENCODER.encode(
        {
            "words": {f"0x{address:04X}": word for address, word in sorted(words.items())},
            "named": {names[address]: word for address, word in sorted(words.items()) if address in names},
        }
    )


def parse_words(message: memoryview) -> dict[int, int]:
    words = _typed(_table(read_string(message)).get("words"), dict)
    try:
        return {int(address, 16): _whole(word) for address, word in words.items()}
    except ValueError:
        raise Damage("a register has no address") from None


def describe_device(facts: Mapping[str, str]) -> str:
    return _ENCODER.encode(facts)


def parse_device(message: memoryview) -> dict[str, str]:
    return {key: _typed(text, str) for key, text in _table(read_string(message)).items()}


def describe_mark(mark: TimelineMark) -> str:
    further = {"time_ns": mark.time_ns, "subject": mark.subject, "setup": mark.setup}
    given = {key: value for key, value in further.items() if value}
    return _ENCODER.encode({"kind": mark.kind, "frame": mark.frame, "text": mark.text} | given)


def parse_mark(text: bytes) -> TimelineMark:
    found = _table(text)
    if found.get("kind") not in list(MarkKind):
        raise Damage("an event is of an unknown kind")
    return TimelineMark(
        MarkKind(found["kind"]),
        _typed(found.get("text"), str),
        _whole(found.get("frame")),
        _whole(found.get("time_ns", 0)),
        _typed(found.get("subject", ""), str),
        _typed(found.get("setup", ""), str),
    )


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else str(value)


_ENCODER = json.JSONEncoder(separators=(",", ":"), default=_plain)


def _table(text: bytes) -> dict[str, Any]:
    try:
        return _typed(json.loads(text), dict)
    except (ValueError, RecursionError):
        raise Damage("a text message is not JSON") from None


def _typed(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise Damage("a text message lacks a field")
    return value


def _whole(value: object, lowest: int = 0, limit: int = 2**63) -> int:
    if not isinstance(value, int) or not lowest <= value < limit:
        raise Damage("a number is out of range")
    return int(value)


def _shape(value: object) -> list[int]:
    sizes = [_whole(size, limit=2**31) for size in _typed(value, list)]
    # Even an array without elements must have a size that numpy can compute.
    if len(sizes) > _MOST_DIMENSIONS or sum(size.bit_length() for size in sizes) > 56:
        raise Damage("an array claims more elements than a recording may hold")
    return sizes
