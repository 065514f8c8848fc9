"""Publishing frames, as the bytes that a recording holds."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

from ...frames.formats.mcap.depth import LensFit, place_of
from ...frames.formats.mcap.for_ros import TF_TOPIC, encode_for_ros, gives_cloud
from ...frames.formats.mcap.messages import Message, encode_pictures
from ...frames.formats.mcap.topics import POINTS, ROOT
from ...frames.formats.ros.cdr import CLOUD, TRANSFORMS, encode_pose
from ...frames.frame import Frame
from .library import message_class

# Publishers are reliable, which suits reliable and best-effort subscribers alike. They keep so many messages.
_DEPTH = 20
_TF_DEPTH = 100


@dataclass(frozen=True)
class FrameNames:
    """The node's part of the tree of transforms. Each field is a ROS parameter."""

    frame_prefix: str
    room_frame: str = "map"
    publish_pose: bool = True


class Topics:
    """A topic appears with the first frame that has something for it."""

    def __init__(self, node: Any, names: FrameNames) -> None:
        self.published = 0
        self.latest: Frame | None = None
        self.fit: LensFit | None = None
        self._node, self._names = node, names
        self._publishers: dict[str, Any] = {}

    def advertise(self, frame: Frame) -> None:
        """Make the topics that such a frame needs, and send nothing."""
        for topic, message_type, _ in self._messages(frame, 0):
            self._publisher(topic, message_type)

    def publish(self, frame: Frame, time_ns: int) -> None:
        for topic, message_type, parts in self._messages(frame, time_ns):
            if (publisher := self._publisher(topic, message_type)) is not None:
                publisher.publish(b"".join(parts))
        self.latest = frame
        self.published += 1

    def wait_until_delivered(self, timeout: Any) -> None:
        for publisher in self._publishers.values():
            if publisher is not None:
                publisher.wait_for_all_acked(timeout)

    def _messages(self, frame: Frame, time_ns: int) -> list[Message]:
        names, root = self._names, place_of(frame)[0]
        cloud = gives_cloud(frame) and self._publisher(root + POINTS, CLOUD).get_subscription_count() > 0
        messages, self.fit = encode_for_ros(
            frame, time_ns, cloud=cloud, prefix=names.frame_prefix, always_tf=True
        )
        if frame.pose is not None and names.publish_pose:
            pose = encode_pose(frame.pose, time_ns, names.room_frame, f"{names.frame_prefix}_link")
            messages.append((TF_TOPIC, TRANSFORMS, pose))
        for topic, message_type, parts in encode_pictures(frame, time_ns, names.frame_prefix):
            messages.append((root + topic.removeprefix(ROOT), message_type, parts))
        # Transforms go first, so that a subscriber can place each picture as it arrives.
        return sorted(messages, key=lambda message: message[0] != TF_TOPIC)

    def _publisher(self, topic: str, message_type: str) -> Any:
        """`topic` is its name in a recording. None if ROS lacks the type, as ros-core lacks that of `/tf`."""
        if topic not in self._publishers:
            self._publishers[topic] = None
            if (kind := message_class(message_type)) is None:
                package = message_type.partition("/")[0]
                logging.getLogger("tofstudio").warning(
                    "This ROS lacks the package %s, so %s is not published. Install it.", package, topic
                )
            elif topic == TF_TOPIC:
                self._publishers[topic] = self._node.create_publisher(kind, topic, _TF_DEPTH)
            else:
                private = "~/" + topic.removeprefix(ROOT)
                self._publishers[topic] = self._node.create_publisher(kind, private, _DEPTH)
        return self._publishers[topic]
