"""Which topics of a bag hold depth, and which hold the amplitude and the cloud of the same camera."""

from __future__ import annotations

import re
from contextlib import suppress

from ... import remedies
from ...errors import FileError, UsageError
from ...files import Damage
from ...progress import Progress
from .bag_clouds import has_points
from .bag_drivers import driver_of
from .bag_messages import (
    CLOUD,
    COMPRESSED_IMAGE,
    IMAGE,
    Topics,
    first_message,
    frame_id_of,
    of_kind,
    without_transport,
)
from .bag_storage import Topic
from .pixels import decode, may_be_depth
from .reader import DEPTH_NAME, RADIAL_NAME, is_named_like_depth

_MOST_TOPICS_NAMED = 8
_AMPLITUDE = re.compile(r"(?<![a-z])(ab|ir1?|infra(red)?_?[01]?|amplitudes?|intensity)(?![a-z\d]|_[2-9])")
_MOVED_TO_COLOUR = re.compile("_to_|regist|aligned")
# The reasons for a topic, strongest first.
_BY_DRIVER, _BY_NAME, _BY_POINTS = "a known driver's depth", "named as depth", "a point cloud"
_BY_ENCODING, _WITHOUT_UNIT = "an image with an encoding of depth", "a depth map without a unit"
_REASONS = (_BY_DRIVER, _BY_NAME, _BY_POINTS, _BY_ENCODING, _WITHOUT_UNIT)


def choose_topic(
    topics: Topics, wanted: str | None, file: str, progress: Progress
) -> tuple[Topic, str, list[str]]:
    """The topic to open, the reason for it, and all that may be depth, the likeliest first."""
    reasons, damage = dict[str, str](), None
    for topic in of_kind(topics, IMAGE, COMPRESSED_IMAGE, CLOUD):
        progress.report(None, f"Looking at {topic.name}")
        try:
            fits = has_points if topic.kind == CLOUD else may_be_depth
            if fits(first_message(topic)):
                reasons[topic.name] = _reason_for(topic, topics)
        except Damage as error:  # it matters only if no other topic has depth
            damage = error
    likely = sorted(
        (name for name, reason in reasons.items() if reason),
        key=lambda name: (_REASONS.index(reasons[name]), "_to_" in name, len(name), name),
    )
    if wanted is not None:
        if (name := named(wanted, list(reasons))) is None:
            others = f"Choose from: {', '.join(likely or reasons)}." if reasons else _contents(topics)
            raise UsageError(f"{file} has no depth images on {wanted}. {others}")
        return topics[name], "your choice", list(dict.fromkeys([*likely, name]))
    if likely:
        return topics[likely[0]], reasons[likely[0]], likely
    if damage is not None:
        raise damage
    raise FileError(
        f"{file} has no depth topic: no point cloud, and no depth image of 16-bit counts or floats.",
        _contents(topics),
        remedies.FORCE_TOPIC.filled(topic=next(iter(reasons))) if reasons else None,
    )


def named(wanted: str, names: list[str]) -> str | None:
    """The topic that the user means, who may leave out its first slash."""
    return next((name for name in names if name.strip("/") == wanted.replace("\\", "/").strip("/")), None)


def amplitude_beside(depth: Topic, shape: tuple[int, ...], topics: Topics) -> Topic | None:
    """The amplitude or infrared images of the same camera, if their pixels are those of the depth."""
    if _MOVED_TO_COLOUR.search(depth.name.lower()):
        return None
    for topic in sorted(of_kind(topics, IMAGE, COMPRESSED_IMAGE), key=lambda each: len(each.name)):
        ours, theirs = _where_names_part(depth, topic)
        if topic is depth or is_rectified(topic.name) != is_rectified(depth.name) or "noise" in theirs:
            continue
        by_name = _says_depth(ours) and _AMPLITUDE.search(theirs) and "_to_" not in theirs
        by_frame_id = frame_id_of(topic) == "amplitudes" and _node_of(topic) == _node_of(depth)
        with suppress(Damage):
            if (by_name or by_frame_id) and decode(first_message(topic), grey=True).shape == shape:
                return topic
    return None


def clouds_beside(depth: Topic, topics: Topics) -> list[Topic]:
    """Those in the image's ROS frame or namespace, the nearest by name first.

    On a flat wall, another camera's cloud would fit the depth too.
    """
    frame_id, namespace = frame_id_of(depth), without_transport(depth.name).rpartition("/")[0]
    clouds = [
        each
        for each in of_kind(topics, CLOUD)
        if (frame_id and frame_id_of(each) == frame_id) or each.name.rpartition("/")[0] == namespace
    ]
    parts = set(depth.name.split("/"))
    return sorted(clouds, key=lambda each: -len(parts.intersection(each.name.split("/"))))


def is_rectified(name: str) -> bool:
    return re.search(r"(?<![a-z])rect(ified)?(?![a-z])", name.lower()) is not None


def _node_of(topic: Topic) -> str:
    """For a topic of the ToF vendor's driver."""
    return topic.name.rpartition("/tof_camera/")[0]


def _reason_for(topic: Topic, topics: Topics) -> str:
    """Why a topic is taken for depth, or "" if it is evidently something else."""
    if topic.kind == CLOUD:
        return _BY_POINTS
    if (driver := driver_of(topic, topics)) is not None:
        return _BY_DRIVER if driver.step_mm else _WITHOUT_UNIT
    # image_proc's usual endings are given to depth too, and the encoding shows that this is no colour.
    name = re.sub(r"/image(_rect)?_color$", "", without_transport(topic.name))
    if frame_id_of(topic) == "amplitudes" or not is_named_like_depth(name):
        return ""
    return _BY_NAME if _says_depth(name.lower()) else _BY_ENCODING


def _says_depth(name: str) -> bool:
    return bool(DEPTH_NAME.search(name) or RADIAL_NAME.search(name))


def _where_names_part(one: Topic, other: Topic) -> tuple[str, str]:
    """The first parts in which two names differ, such as `depth` and `ir`, or `cam1` and `cam2`."""
    parts = zip(one.name.lower().split("/"), other.name.lower().split("/"), strict=False)
    return next(((ours, theirs) for ours, theirs in parts if ours != theirs), ("", ""))


def _contents(topics: Topics) -> str:
    names = [f"{each.name} ({each.kind.rpartition('/')[2] or each.encoding})" for each in topics.values()]
    if len(names) > _MOST_TOPICS_NAMED:
        names[_MOST_TOPICS_NAMED:] = ["…"]
    return f"It holds {', '.join(names) or 'no messages'}."
