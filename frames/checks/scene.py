"""One frame, with the work that its checks share."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ..channels import values_of
from ..errors import UsageError
from ..frame import Array, Frame
from ..geometry import NO_POSE, has_point, points_mm

T = TypeVar("T")


class Scene:
    """Each part is computed at its first use. One that lacks a fact raises UsageError, which makes a check unknown."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._shared: dict[Hashable, Any] = {}

    def shared(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """`work(frame, *arguments)`, computed once for all checks of this frame."""
        key = (work, arguments)
        if key not in self._shared:
            self._shared[key] = work(self.frame, *arguments)
        result: T = self._shared[key]
        return result

    def values(self, channel: str) -> Array:
        """A channel that the frame holds or offers. Invalid pixels are not masked."""
        return self.shared(values_of, channel)

    @property
    def has_point(self) -> Array:
        return self.shared(has_point)

    @property
    def points(self) -> Array:
        """(height, width, 3) in optical axes. Mask with `has_point`."""
        return self.shared(points_mm)

    @cached_property
    def room(self) -> Array:
        """(3, height, width) as float32: each pixel's x, y and z in the room's axes. Mask with `has_point`."""
        points = self.points
        if self.frame.pose is None:
            raise UsageError(NO_POSE)
        matrix = self.frame.pose.matrix.astype(np.float32)
        room: Array = matrix[:3, :3] @ points.reshape(-1, 3).T
        room += matrix[:3, 3:]
        return room.reshape(3, *self.frame.shape)
