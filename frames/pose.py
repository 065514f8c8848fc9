"""Where a camera is mounted, which turns its optical axes into the room's."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import UsageError

FURTHEST_MM = 1_000_000
POSE_LIMITS = {
    "height_mm": FURTHEST_MM,
    "pitch_deg": 90,
    "roll_deg": 360,
    "yaw_deg": 360,
    "x_mm": FURTHEST_MM,
    "y_mm": FURTHEST_MM,
}
"""How far each field may lie to either side of 0."""


@dataclass(frozen=True)
class Pose:
    """A camera's [place and direction in the room](mounting.md#the-pose).

    The room's x points right, y forward and z up, and the floor is at z = 0.

    :param height_mm: The height above the floor.
    :param pitch_deg: The optical axis's angle below the horizon.
    :param roll_deg: The turn about the optical axis. It is positive when the camera's right side is lower.
    :param yaw_deg: The turn to the left from the room's y axis, as seen from above.
    :param x_mm: The place to the right of the room's origin.
    :param y_mm: The place forward of the room's origin.
    :raises UsageError: If a value is no number, or lies beyond ±1000 m, ±90° of pitch, or ±360°.
    """

    height_mm: float
    pitch_deg: float
    roll_deg: float
    yaw_deg: float = 0
    x_mm: float = 0
    y_mm: float = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            value, limit = getattr(self, field.name), POSE_LIMITS[field.name]
            if isinstance(value, bool) or not isinstance(value, Real) or not abs(float(value)) <= limit:
                raise UsageError(f"{field.name} must be a number from -{limit} to {limit}, not {value!r}.")
            object.__setattr__(self, field.name, float(value) + 0.0)

    @property
    def matrix(self) -> NDArray[Any]:
        """The 4 × 4 matrix that takes (x, y, z, 1) in optical axes to the room's axes, in millimetres."""
        angles = np.radians([self.pitch_deg, self.roll_deg, self.yaw_deg])
        (cos_p, cos_r, cos_y), (sin_p, sin_r, sin_y) = np.cos(angles), np.sin(angles)
        roll = np.array([[cos_r, -sin_r, 0], [sin_r, cos_r, 0], [0, 0, 1]])
        pitch = np.array([[1, 0, 0], [0, -sin_p, cos_p], [0, -cos_p, -sin_p]])
        yaw = np.array([[cos_y, -sin_y, 0], [sin_y, cos_y, 0], [0, 0, 1]])
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = yaw @ pitch @ roll, (self.x_mm, self.y_mm, self.height_mm)
        return matrix

    def apply(self, points_mm: NDArray[Any]) -> NDArray[Any]:
        """Turn points into the room's axes.

        :param points_mm: Points of any shape (..., 3), in optical axes.
        :return: The same points in the room's axes. float32 stays float32.
        :raises UsageError: If their last axis is not x, y and z.
        """
        points = np.asarray(points_mm)
        if points.shape[-1:] != (3,):
            raise UsageError(f"Points need x, y and z along their last axis, not the shape {points.shape}.")
        matrix = self.matrix.astype(np.float32 if points.dtype == np.float32 else float)
        moved: NDArray[Any] = points @ matrix[:3, :3].T + matrix[:3, 3]
        return moved

    def describe(self) -> str:
        """Put the pose into words.

        :return: A text such as "height 1200 mm, pitch 30.0°, roll 0.0°", with the yaw and place unless they are 0.
        """
        text = f"height {self.height_mm:z.0f} mm, pitch {self.pitch_deg:z.1f}°, roll {self.roll_deg:z.1f}°"
        if self.yaw_deg or self.x_mm or self.y_mm:
            text += f", yaw {self.yaw_deg:z.1f}°, at x {self.x_mm:z.0f} mm and y {self.y_mm:z.0f} mm"
        return text


def level_angles_deg(up: NDArray[Any]) -> tuple[float, float]:
    """The pitch and roll of a camera that sees the room's vertical along the unit vector `up`."""
    pitch = math.atan2(-up[2], math.hypot(up[0], up[1]))
    return math.degrees(pitch), math.degrees(math.atan2(-up[0], -up[1]))
