"""How a device is mounted, as its views and tools share it: the turn of its pictures, and its pose."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QTransform

from ...devices.kit.events import Level
from ...frames.errors import FileError
from ...frames.frame import Array, Frame
from ...frames.geometry import can_make_points, has_depth
from ...frames.pose import Pose
from ...tasks.fleet.names import name_of
from ...tasks.pose import forget_pose, pose_of, set_pose
from ..parts.settings import remember, remembered
from ..session.session import Session


@dataclass(frozen=True)
class Orientation:
    """How pictures are shown: turned clockwise, and then mirrored from left to right. Pixel numbers never change."""

    quarter_turns: int = 0
    mirrored: bool = False

    def turned(self, quarters: int) -> Orientation:
        """Turned further, clockwise as the user sees it."""
        return Orientation((self.quarter_turns + quarters * (-1 if self.mirrored else 1)) % 4, self.mirrored)

    def flipped(self) -> Orientation:
        return Orientation(self.quarter_turns, not self.mirrored)

    @property
    def transform(self) -> QTransform:
        return QTransform().scale(-1 if self.mirrored else 1, 1).rotate(90 * self.quarter_turns)

    @property
    def matrix(self) -> Array:
        """The same for points in optical axes, as a 4 × 4 matrix."""
        matrix, flat = np.eye(4), self.transform
        matrix[:2, :2] = (flat.m11(), flat.m21()), (flat.m12(), flat.m22())
        return matrix

    def describe(self) -> str:
        turn = ("", "turned right", "turned upside down", "turned left")[self.quarter_turns]
        mirror = "mirrored" if self.mirrored else ""
        return " and ".join(filter(None, (turn, mirror))).capitalize()


_open: list[Placement] = []


class Placement(QObject):
    """One for each session. A camera and its recordings share the turn of their pictures, but not their pose."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.session = session
        self.name = session.device.poses.shared_name
        self.pose: Pose | None = None
        turns = remembered(f"mounting/{self.name}/turns", 0) % 4
        self.orientation = Orientation(turns, remembered(f"mounting/{self.name}/mirrored", False))
        try:
            self.pose = pose_of(session.device)
        except FileError as error:
            session.notify("view", str(error), Level.WARNING)
        if not session.device.live:
            session.frame_ready.connect(self._follow_recording)
        _open.append(self)
        self.destroyed.connect(lambda: _open.remove(self))

    def set_orientation(self, orientation: Orientation) -> None:
        remember(f"mounting/{self.name}/turns", orientation.quarter_turns)
        remember(f"mounting/{self.name}/mirrored", orientation.mirrored)
        for each in self._twins():
            each.orientation = orientation
            each.changed.emit()

    def set_pose(self, pose: Pose | None) -> None:
        """Keep it, or with None forget it. Raises FileError, and then nothing has changed."""
        if pose is None:
            forget_pose(self.session.device)
        else:
            set_pose(self.session.device, pose)
        name = self.session.device.poses.name
        for each in (self, *self._others()):
            if each.session.device.poses.name == name:
                each.pose = pose or pose_of(each.session.device)
                each.session.show_pose(each.pose)
                each.changed.emit()

    def _follow_recording(self, frame: Frame) -> None:
        """The camera may have moved while it recorded."""
        pose = self.session.device.poses.apply(frame).pose
        if pose != self.pose:
            self.pose = pose
            self.changed.emit()

    @property
    def title(self) -> str:
        info = self.session.device.info
        return name_of(self.session.device) or f"{info.title} {info.serial}".strip()

    def posed_others(self) -> list[tuple[Placement, Frame]]:
        """All other open sessions that have a pose and points, each with the frame that it shows."""
        shown = ((each, each.session.frame) for each in self._others() if each.pose is not None)
        return [
            (each, frame) for each, frame in shown if frame and has_depth(frame) and can_make_points(frame)
        ]

    def _others(self) -> list[Placement]:
        return [each for each in _open if each is not self and not each.session.closed]

    def _twins(self) -> list[Placement]:
        return [self, *(each for each in self._others() if each.name == self.name)]


def placement_of(session: Session) -> Placement:
    return session.findChild(Placement) or Placement(session)
