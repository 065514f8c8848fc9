"""A bag's messages as ROS's standard types, and the message of one topic that belongs to that of another."""

from __future__ import annotations

import io
import re
import struct
from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import zstandard

from ...files import Damage
from .bag_storage import IndexedMessage, Topic
from .reader import check_bytes

IMAGE, COMPRESSED_IMAGE = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
CAMERA_INFO, CLOUD = "sensor_msgs/msg/CameraInfo", "sensor_msgs/msg/PointCloud2"
TEXT, NUMBER = "std_msgs/msg/String", "std_msgs/msg/Float32"

Topics = Mapping[str, Topic]

_TRANSPORT = re.compile(r"/(compressedDepth|compressed)$")
_SAME_MOMENT_NS = 5_000_000
# A recorder logs the messages of one moment at different times, so this many neighbours are tried.
_NEIGHBOURS = 8


def of_kind(topics: Topics, *kinds: str, named: str = "(?s).*") -> list[Topic]:
    """The topics of these types that have messages which can be read."""
    readable = (each for each in topics.values() if each.encoding in ("ros1", "cdr"))
    return [
        each for each in readable if each.kind in kinds and re.fullmatch(named, each.name) and each.entries
    ]


def without_transport(name: str) -> str:
    """A transport's suffix, such as `/compressedDepth`, says nothing about what a topic holds."""
    return _TRANSPORT.sub("", name)


def first_message(topic: Topic) -> Any:
    return message_of(topic, topic.entries[0])


def message_of(topic: Topic, entry: IndexedMessage) -> Any:
    return deserialize(topic, entry)[0]


def frame_id_of(topic: Topic) -> str:
    """Its ROS frame, or "" if it names none. RealSense's recorder writes a digit there."""
    with suppress(Damage):
        if topic.kind != TEXT and len(name := str(first_message(topic).header.frame_id).lstrip("/")) > 1:
            return name
    return ""


def stamp_ns(message: Any) -> int:
    return int(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)


def partner_of(message: Any, logged_ns: int, topic: Topic) -> Any | None:
    """The message on `topic` that has the stamp of `message`, or None."""
    middle = bisect_left(topic.entries, logged_ns, key=lambda entry: entry.time_ns)
    near = topic.entries[max(middle - _NEIGHBOURS, 0) : middle + _NEIGHBOURS]
    closest, least_ns = None, _SAME_MOMENT_NS
    for entry in sorted(near, key=lambda entry: abs(entry.time_ns - logged_ns)):
        with suppress(Damage):
            other = message_of(topic, entry)
            apart_ns = abs(stamp_ns(other) - stamp_ns(message))
            if apart_ns == 0:
                return other
            if apart_ns < least_ns:
                closest, least_ns = other, apart_ns
    return closest


def deserialize(topic: Topic, entry: IndexedMessage) -> tuple[Any, float | None]:
    """The message, and the unit in metres that newer RealSense recorders append to an image."""
    data, kind, types = entry.read(), topic.kind, _types(topic.encoding)
    if topic.encoding == "cdr":
        # RealSense's SDK 2.58 packs each message without saying so. A plain one begins with a zero byte.
        if data.startswith(zstandard.FRAME_HEADER):
            data = _unpacked(data)
        with suppress(Exception):  # rosbags lets many kinds of error out
            return types.deserialize_cdr(data, kind), None
    else:
        with suppress(Exception):
            return types.deserialize_ros1(data, kind), None
        if kind == IMAGE:
            with suppress(Exception):
                return types.deserialize_ros1(data[:-4], kind), struct.unpack("<f", data[-4:])[0]
    raise Damage(
        f"a message is not a whole {kind}. If the bag is compressed, keep its metadata.yaml beside it"
    )


def _unpacked(data: bytes) -> bytes:
    plain = io.BytesIO()
    with suppress(zstandard.ZstdError):  # what is left is then not a whole message
        for block in zstandard.ZstdDecompressor().read_to_iter(data):
            check_bytes(plain.tell() + len(block))
            plain.write(block)
    return plain.getvalue()


@cache
def _types(encoding: str) -> Any:
    """The standard definitions. Those in a bag may be missing, or differ in the letter case of their fields."""
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS1_NOETIC if encoding == "ros1" else Stores.ROS2_HUMBLE)
