"""The messages between a server and its clients, without I/O. docs/remote.md describes them.

A message is JSON, followed by its compressed arrays. A value is only ever rebuilt as the type that its
receiver expects, so nothing that arrives can name a class or a file.
"""

from __future__ import annotations

import json
import logging
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, dataclass, fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from ...frames.advice import Message, Remedy, remedies_of
from ...frames.errors import (
    Cancelled,
    ConnectionLost,
    DeviceError,
    FileError,
    Refused,
    StudioError,
    UsageError,
)
from ...frames.files import Damage
from ...frames.formats.mcap import compression
from ...frames.frame import Frame
from ...frames.lens import Lens
from ...frames.pose import Pose
from ..kit.driver import DeviceInfo, Stats
from ..kit.events import Notice
from ..registers.entry import Entry
from ..registers.map import Panel, RegisterMap

VERSION = 2
VERSION_HEADER = "Tofstudio-Protocol"
DEFAULT_PORT = 7450
LARGEST_REQUEST_BYTES = 1 << 18
LARGEST_MESSAGE_BYTES = 1 << 27
# Each side sends something this often, so that the other can tell a quiet link from a cut one.
BEAT_S = 0.4
CUT_S = 8.0

# The library logs each header when it is debugged, and so the token. This logger belongs to no hierarchy.
NO_LOG = logging.Logger("websockets")
NO_LOG.disabled = True

_LENGTH = struct.Struct("<I")
_ALIGNMENT = 16
_ERRORS = (ConnectionLost, Refused, DeviceError, UsageError, FileError, Cancelled, StudioError)

Array = np.ndarray[Any, Any]


class Malformed(DeviceError):
    """The other side sent something that is not of this protocol."""


@contextmanager
def decoding() -> Iterator[None]:
    """Whatever goes wrong with a message's contents in this block is raised as Malformed."""
    try:
        yield
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        struct.error,
        Damage,
    ) as error:
        raise Malformed(f"The message is malformed ({type(error).__name__}: {str(error)[:60]}).") from error


@dataclass(frozen=True)
class MapParts:
    """A register map, which travels whole so that a client needs no plug-in for it."""

    model: str
    title: str
    registers: tuple[Entry, ...]
    spans: tuple[Entry, ...]
    panels: tuple[Panel, ...]
    quick: tuple[str, ...]
    word_bits: int
    address_bits: int
    aliases: Mapping[str, str]

    @classmethod
    def of(cls, register_map: RegisterMap) -> MapParts:
        return cls(*(getattr(register_map, each.name) for each in fields(cls)))

    def build(self) -> RegisterMap:
        return RegisterMap(**vars(self))


@dataclass(frozen=True)
class ServedState:
    """What may change without an event of its own. It is the server's beat."""

    info: DeviceInfo
    stats: Stats
    borrowed: Mapping[int, int]


@dataclass(frozen=True)
class Hello:
    """The server's first message."""

    run: str
    """Differs each time that a server starts."""
    state: ServedState
    map: MapParts
    refusal: str
    """Why nothing can be changed, or "" if it can."""
    has_rules: bool
    notices: tuple[Notice, ...]
    actions: Mapping[str, tuple[str, str, str]]
    """Label, help and warning."""
    readouts: Mapping[str, tuple[str, tuple[str, ...], str]]
    """Label, needs and help."""
    exposure: tuple[str, tuple[str, ...], str, Mapping[str, tuple[str, int]]] | None
    """All of an Exposure but its function."""
    can_learn_lens: bool
    image_shape: tuple[int, ...] | None
    is_recording: bool
    pose: tuple[float, ...]
    """Empty if the device has none."""


def pose_numbers(pose: Pose | None) -> tuple[float, ...]:
    return () if pose is None else tuple(map(float, astuple(pose)))


def pack(kind: str, body: object = None, arrays: Sequence[Array] = ()) -> bytes:
    layout = [(array.dtype.str, array.shape) for array in arrays]
    head = json.dumps([kind, _with_remedies(body), layout], default=_plain, separators=(",", ":")).encode()
    head = _LENGTH.pack(len(head)) + head
    head += bytes(-len(head) % _ALIGNMENT)
    if not arrays:
        return head
    planes = (compression.pack(array) if _is_packed(array.dtype) else array for array in arrays)
    return head + compression.compressor()(b"".join(each.tobytes() for each in planes))


def unpack(message: bytes | str, most_bytes: int = LARGEST_REQUEST_BYTES) -> tuple[str, Any, list[Array]]:
    """A message's kind, body and arrays, which may unpack to `most_bytes`. Raises Malformed."""
    with decoding():
        if not isinstance(message, bytes):
            raise TypeError("it is text")
        end = _LENGTH.size + _LENGTH.unpack_from(message)[0]
        kind, body, layout = json.loads(message[_LENGTH.size : end])
        end += -end % _ALIGNMENT
        if layout == [] and end != len(message):
            raise ValueError("its length is wrong")
        return typed(str, kind), body, _unpack_arrays(layout, memoryview(message)[end:], most_bytes)


def _unpack_arrays(layout: Any, data: memoryview, most_bytes: int) -> list[Array]:
    stated = []
    for code, shape in typed(tuple[tuple[str, tuple[int, ...]], ...], layout):
        if len(code) > 4 or code[1] not in "biufc" or min(shape, default=0) < 0:
            raise ValueError("an array is not one of numbers")
        stated.append((np.dtype(code), shape))
    if not stated:
        return []
    sizes = [math.prod(shape) * dtype.itemsize for dtype, shape in stated]
    if sum(sizes) > most_bytes:
        raise ValueError("its arrays are too large")
    # One byte more shows whether the data goes on, without unpacking the rest.
    plain = compression.decompress(compression.COMPRESSION, data, sum(sizes) + 1)
    if len(plain) != sum(sizes):
        raise ValueError("its length is wrong")
    arrays, start = [], 0
    for (dtype, shape), size in zip(stated, sizes, strict=True):
        stored = np.frombuffer(plain, np.uint8, size, start)
        if _is_packed(dtype):
            arrays.append(compression.unpack(stored, dtype, shape))
        else:
            arrays.append(stored.copy().view(dtype).reshape(shape))
        start += size
    return arrays


def _is_packed(dtype: np.dtype[Any]) -> bool:
    return dtype.itemsize in (2, 4, 8)


def typed(kind: Any, data: Any) -> Any:
    """JSON's `data` as a value of the type `kind`. Call it while `decoding`."""
    if kind is Any or (type(data) is kind and kind in (str, int, bool, float, NoneType)):
        return data
    if kind is str and isinstance(data, dict):
        said = typed(tuple[Any, ...], data["message"])
        return Message(*(part if isinstance(part, str) else typed(Remedy, part) for part in said))
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        exact = type(data) in parts
        return data if exact else typed(next(each for each in parts if each is not NoneType), data)
    if origin in (Mapping, dict):
        return {(int(key) if parts[0] is int else key): typed(parts[1], value) for key, value in data.items()}
    if origin in (tuple, list, frozenset) and isinstance(data, list):
        kinds = parts if origin is tuple and parts[-1] is not ... else parts[:1] * len(data)
        return origin(typed(each, value) for each, value in zip(kinds, data, strict=True))
    if origin is None and is_dataclass(kind):
        hints = _hints(kind)  # type: ignore[arg-type]
        return kind(**{name: typed(hints[name], value) for name, value in data.items() if name in hints})  # type: ignore[operator]
    if origin is None and issubclass(kind, Enum):
        return kind(data)
    if kind is bytes:
        return bytes.fromhex(data)
    if kind is float and type(data) is int:
        return data
    raise TypeError(f"expected {getattr(kind, '__name__', kind)}")


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _with_remedies(value: object) -> object:
    """A Message travels in its parts, so that the client's face words the advice. JSON would see only a string."""
    if isinstance(value, Message) and remedies_of(value):
        return {"message": value.parts}
    if isinstance(value, tuple | list):
        return [_with_remedies(each) for each in value]
    return value


def _plain(value: Any) -> object:
    """What JSON doesn't know by itself. Fields that have their default are left out."""
    if is_dataclass(value):
        pairs = ((each, getattr(value, each.name)) for each in fields(value))
        return {each.name: _with_remedies(held) for each, held in pairs if held != each.default}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, bytes | bytearray):
        return value.hex()
    return dict(value) if isinstance(value, Mapping) else sorted(value)


@dataclass(frozen=True)
class _FrameHead:
    number: int
    lost: int
    channels: tuple[str, ...]
    extras: tuple[str, ...]
    counter: int
    timestamp_us: int
    host_time_ns: int
    meta: Mapping[str, bool | int | float | str]
    units: Mapping[str, str]
    pose: tuple[float, ...]
    """Empty for none."""


def pack_frame(frame: Frame, number: int, lost: int) -> bytes:
    """`number` counts the server's frames, and `lost` those that never reached it. The lens travels apart."""
    names, times = (tuple(frame.channels), tuple(frame.extras)), (frame.timestamp_us, frame.host_time_ns)
    pose = pose_numbers(frame.pose)
    head = _FrameHead(number, lost, *names, frame.counter, *times, frame.meta, frame.units, pose)
    return pack("frame", head, [frame.reason, *frame.channels.values(), *frame.extras.values()])


def unpack_frame(body: Any, arrays: Sequence[Array], lens: Lens | None) -> tuple[Frame, int, int]:
    """What `pack_frame` was given."""
    head: _FrameHead = typed(_FrameHead, body)
    split = 1 + len(head.channels)
    channels = dict(zip(head.channels, arrays[1:split], strict=True))
    extras = dict(zip(head.extras, arrays[split:], strict=True))
    if any(each.shape != arrays[0].shape for name, each in channels.items() if name != "colour"):
        raise ValueError("a frame's channels differ in size")
    times = head.timestamp_us, head.host_time_ns
    pose = Pose(*head.pose) if head.pose else None
    frame = Frame(channels, arrays[0], head.counter, *times, head.meta, head.units, extras, lens, pose)
    return frame, head.number, head.lost


def pack_lens(lens: Lens | None) -> bytes:
    if lens is None:
        return pack("lens")
    return pack("lens", (lens.source, lens.detail, lens.approximate), [lens.rays])


def unpack_lens(body: Any, arrays: Sequence[Array]) -> Lens | None:
    return None if body is None else Lens(arrays[0], *typed(tuple[str, str, bool], body))


def error_parts(error: StudioError) -> tuple[str, str]:
    return next(kind.__name__ for kind in _ERRORS if isinstance(error, kind)), str(error)


def error_from(name: str, text: str) -> StudioError:
    return next((kind for kind in _ERRORS if kind.__name__ == name), DeviceError)(text)
