"""The channels that a frame offers: those that it holds, and those that its lens and pose give."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from .errors import UsageError
from .frame import Array, Frame
from .geometry import (
    can_make_points,
    distance_mm,
    has_depth,
    has_own_points,
    height_mm,
    lens_question,
    points_mm,
    z_mm,
)
from .lengths import lacks_unit, require_mm

DEPTH_KINDS = {
    "z": "the depth along the optical axis, which ROS, Open3D and OpenCV expect",
    "distance": "the radial distance from the lens, as a ToF camera measures it",
    "height": "the height above the floor, by the camera's pose",
}
DEPTH_TITLES = {"distance": "Distance", "z": "Depth (z)", "height": "Height"}
COORDINATES = ("distance", "x", "y", "z")


def _coordinate(axis: int, frame: Frame) -> Array:
    return points_mm(frame)[..., axis]


_DERIVED: dict[str, Callable[[Frame], Array]] = {
    "distance": distance_mm,
    "x": partial(_coordinate, 0),
    "y": partial(_coordinate, 1),
    "z": z_mm,
    "height": height_mm,
}


def derived_channels(frame: Frame) -> list[str]:
    """The lengths that the frame lacks, and that its points give. Height needs its pose too."""
    if not has_depth(frame) or lacks_unit(frame) or not can_make_points(frame):
        return []
    return [name for name in _DERIVED if name not in frame and (name != "height" or frame.pose is not None)]


def depth_channels(frame: Frame) -> list[str]:
    """Which of distance, z and height a depth image offers. The first depends on neither its lens nor its pose."""
    if not has_depth(frame):
        return []
    derived = derived_channels(frame)
    # Some cameras send a channel of their own that is named height, which has nothing to do with the pose.
    offered = [name for name in DEPTH_TITLES if name in derived or (name in frame and name != "height")]
    if "distance" in frame or has_own_points(frame):
        return offered
    return ["z", *(name for name in offered if name != "z")]


def values_of(frame: Frame, name: str) -> Array:
    """A channel that the frame holds or offers. A derived one has NaN where a pixel has no ray.

    Raises UsageError, which names the fact that is missing.
    """
    if name in frame:
        return frame[name]
    derived = derived_channels(frame)
    if name in derived:
        return _DERIVED[name](frame)
    if name in _DERIVED and has_depth(frame):
        require_mm(frame)
        if question := lens_question(frame):
            held = depth_channels(frame)[0]
            raise UsageError(f"{name} cannot be computed, though the channel {held} is there.", question)
        return _DERIVED[name](frame)  # it asks for the pose
    raise UsageError(
        f"There is no channel {name!r}. Choose from: {', '.join([*frame.channels, *derived, 'valid'])}."
    )


def unit_of(frame: Frame, name: str) -> str:
    return "mm" if name == "height" and name not in frame else frame.unit(name)
