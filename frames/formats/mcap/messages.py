"""What the writer and the reader of a recording agree on."""

from __future__ import annotations

import json
import re
import struct
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import lru_cache
from typing import Any, TypeVar, get_args

import numpy as np

from ..._files import Damage
from ..._frame import Array, Frame, Reason
from ..._lens import Source
from ..ros import read_image, read_string

VERSION = 2

MAGIC = b"\x89MCAP0\r\n"
LIBRARY = "tofstudio"
"""In the MCAP header, and the name of the metadata record that follows it."""
INDEX_NAME = "tofstudio.index"
COMPRESSION = "lz4"

# These channels have fixed ids, so that a chunk can be read without those before it.
FRAME_CHANNEL, REGISTERS_CHANNEL, EVENTS_CHANNEL = 1, 2, 3

# The rays are stored with one frame, and again after this many, so that damage doesn't cost them for good.
LENS_REPEAT_FRAMES = 1000

LARGEST_FRAME_BYTES = 32 << 20
LARGEST_CHUNK_BYTES = 64 << 20
LARGEST_TEXT_BYTES = 1 << 20
MOST_MARKS_OF_A_KIND = 500

RECORD = struct.Struct("<BQ")  # opcode, length
MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
CHUNK = struct.Struct("<QQQI")  # first and last log time, plain size, CRC-32 of the plain records
INDEX_ROW = np.dtype([("offset", "<u8"), ("first_frame", "<u8"), ("time_ns", "<u8")])
"""One for each chunk that holds frames, and a last one whose `first_frame` is the count."""


class MarkKind(StrEnum):
    GAP = "gap"
    LOSS = "loss"
    CHANGE = "change"


@dataclass(frozen=True)
class Mark:
    """Something that happened between two frames."""

    kind: MarkKind
    text: str
    frame: int = 0
    """The index of the frame after it. The writer fills it in."""


class Marks(list[Mark]):
    """Those that a timeline shows. A flood of one kind must not push out the others."""

    def __init__(self) -> None:
        super().__init__()
        self._counts = Counter[MarkKind]()

    def add(self, mark: Mark) -> None:
        self._counts[mark.kind] += 1
        if self._counts[mark.kind] <= MOST_MARKS_OF_A_KIND:
            self.append(mark)


@dataclass(frozen=True)
class Words:
    """Register contents that were read or written."""

    by_address: Mapping[int, int]
    names: Mapping[int, str] = field(default_factory=dict)
    """By address, for people who read the file with another program."""


@dataclass(frozen=True)
class LensNote:
    """What a frame's description says of its lens."""

    source: Source
    detail: str
    approximate: bool
    crc: int
    """The CRC-32 of the rays."""
    frame: int
    """The index of the frame whose last image is the rays: this one, or an earlier one."""


Item = Frame | Words | Mark


def size_of(frame: Frame) -> int:
    return sum(array.nbytes for array in (frame.reason, *frame.channels.values(), *frame.extras.values()))


T = TypeVar("T")

_DTYPE = re.compile(r"\|[bui]1|[<>][uif][248]")
_MOST_DIMENSIONS = 8


def arrays_of(frame: Frame) -> list[tuple[str, Array]]:
    """With their topics, in the order in which they follow the frame's description."""
    return [
        ("/tofstudio/reason", frame.reason),
        *((f"/tofstudio/image/{_topic(name)}", array) for name, array in frame.channels.items()),
        *((f"/tofstudio/extra/{_topic(name)}", array) for name, array in frame.extras.items()),
    ]


def describe_frame(frame: Frame, lens: LensNote | None = None) -> str:
    description = {
        "counter": frame.counter,
        "timestamp_us": frame.timestamp_us,
        "host_time_ns": frame.host_time_ns,
        "shape": frame.shape,
        "channels": {name: array.dtype.str for name, array in frame.channels.items()},
        "extras": {name: [array.dtype.str, array.shape] for name, array in frame.extras.items()},
        "units": dict(frame.units),
        "meta": dict(frame.meta),
        "lens": lens and vars(lens),
    }
    return _ENCODER.encode(description)


def parse_frame(message: memoryview, images: Sequence[memoryview]) -> tuple[Frame, LensNote | None]:
    """The frame still lacks its lens. `images` are the messages after the description, and may be too many."""
    found = _table(read_string(message))
    shape = _shape(found.get("shape"))
    if len(shape) not in (1, 2) or 0 in shape:
        raise Damage(f"a frame has the shape {shape}")
    layouts = {name: (dtype, shape) for name, dtype in _typed(found.get("channels"), dict).items()}
    extra_layouts = _typed(found.get("extras"), dict)
    if len(images) < 1 + len(layouts) + len(extra_layouts):
        raise Damage("a frame lacks some of its images")
    waiting = iter(images)

    def take(layout: object) -> Array:
        match layout:
            case [str(dtype), size] if _DTYPE.fullmatch(dtype):
                return read_image(next(waiting), np.dtype(dtype), _shape(size))
        raise Damage("an array has an unknown type")

    reason = take(("|u1", shape))
    if reason.max() > max(Reason):
        raise Damage("a pixel is invalid for an unknown reason")
    meta, units = _typed(found.get("meta"), dict), _typed(found.get("units"), dict)
    if not layouts or not all(isinstance(value, int | float | str) for value in meta.values()):
        raise Damage("a frame's description is malformed")
    clocks = ("counter", "timestamp_us", "host_time_ns")
    counter, timestamp_us, host_time_ns = (_whole(found.get(key), -(2**63)) for key in clocks)
    frame = Frame(
        {name: take(layout) for name, layout in layouts.items()},
        reason,
        counter,
        timestamp_us,
        host_time_ns,
        meta=meta,
        units={name: _typed(unit, str) for name, unit in units.items()},
        extras={name: take(layout) for name, layout in extra_layouts.items()},
    )
    return frame, _lens_note(found.get("lens"))


def parse_rays(message: memoryview, images: Sequence[memoryview]) -> Array:
    """The rays that follow a frame's own arrays."""
    frame, _ = parse_frame(message, images)
    place = len(arrays_of(frame))
    if place >= len(images):
        raise Damage("a frame lacks its lens")
    return read_image(images[place], np.dtype("<f4"), (*frame.shape, 3))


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
            if source in get_args(Source):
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


def describe_mark(mark: Mark) -> str:
    return _ENCODER.encode({"kind": mark.kind, "frame": mark.frame, "text": mark.text})


def parse_mark(text: bytes) -> Mark:
    found = _table(text)
    if found.get("kind") not in list(MarkKind):
        raise Damage("an event is of an unknown kind")
    return Mark(MarkKind(found["kind"]), _typed(found.get("text"), str), _whole(found.get("frame")))


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else str(value)


_ENCODER = json.JSONEncoder(separators=(",", ":"), default=_plain)


@lru_cache(maxsize=64)
def _topic(name: str) -> str:
    """As ROS allows it in a topic."""
    return re.sub(r"^(?![A-Za-z])", "n", re.sub(r"[^A-Za-z0-9]+", "_", name))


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
