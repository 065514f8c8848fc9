"""3D points from a depth frame, in optical axes: x right, y down, z forward.

Points need the device's own coordinates or a true lens. An approximate lens gives them only in a frame that
`approximated` has marked, which is for the user's own choice and for the cloud's preview.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from . import remedies
from .advice import Message
from .errors import UsageError
from .frame import Array, Frame
from .lengths import lacks_unit, require_mm, unit_request
from .lens import Lens
from .strips import strips

# The factory lens of both cameras. Bare streams and captures don't say which lens they saw through.
ASSUMED_HFOV_DEG = 90.0
NO_LENS = Message("This depth image comes without a lens, so it gives no 3D points.", remedies.LOAD_LENS)
NO_TRUE_LENS = Message(
    "3D needs this camera's own lens, which is not known.",
    remedies.LOAD_OR_LEARN_LENS,
    remedies.APPROXIMATE_LENS,
)
NO_POSE = Message("Heights need the camera's pose, which is not known.", remedies.SET_POSE)
# This key of `meta` is true where the user chose the approximate lens. It travels with the frame into files.
APPROXIMATION_CHOSEN = "approximation_chosen"


def lens_of(frame: Frame) -> Lens:
    """Give the lens through which a frame's points are computed.

    :param frame: A depth image.
    :return: Its lens, or else an approximate one without distortion, from the `hfov_deg` and `vfov_deg` in its
        `meta` or of 90°.
    :raises UsageError: For a scanner's profile, and for another maker's depth without a lens, which is never
        guessed.
    """
    if frame.lens is not None and frame.lens.shape == frame.shape:
        return frame.lens
    if lacks_lens(frame):
        raise UsageError(NO_LENS)
    if len(frame.shape) != 2:
        raise UsageError("A profile has no lens. Use a frame of a depth camera.")
    hfov, vfov = frame.meta.get("hfov_deg"), frame.meta.get("vfov_deg")
    if isinstance(hfov, int | float) and isinstance(vfov, int | float) and 0 < hfov < 180 and 0 < vfov < 180:
        return Lens.pinhole(frame.shape, hfov, vfov)
    return Lens.pinhole(frame.shape, ASSUMED_HFOV_DEG)


def lacks_lens(frame: Frame) -> bool:
    """Whether the frame is another maker's, and nobody has told of its lens."""
    return bool(frame.meta.get("lens_unknown")) and (frame.lens is None or frame.lens.shape != frame.shape)


def awaits_lens(frame: Frame) -> bool:
    """Whether the frame's lens is only approximate, and the user has not chosen to work with that."""
    if not needs_lens(frame) or lacks_lens(frame):
        return False
    return lens_of(frame).approximate and not frame.meta.get(APPROXIMATION_CHOSEN)


def lens_question(frame: Frame) -> str:
    """Why a depth image gives no points and what to do about it, or "" if it lacks neither unit nor lens."""
    if lacks_unit(frame):
        return unit_request(frame)
    if needs_lens(frame) and lacks_lens(frame):
        return NO_LENS
    return NO_TRUE_LENS if awaits_lens(frame) else ""


def require_lens(frame: Frame) -> None:
    """Raise the frame's `lens_question` as a UsageError, if it has one."""
    if question := lens_question(frame):
        raise UsageError(question)


def approximated(frame: Frame) -> Frame:
    """The frame, allowed to give points through its approximate lens. `geometry_caveat` then marks them."""
    if not has_depth(frame) or lacks_lens(frame) or not lens_of(frame).approximate:
        return frame
    if frame.meta.get(APPROXIMATION_CHOSEN):
        return frame
    return replace(frame, meta={**frame.meta, APPROXIMATION_CHOSEN: True})


def can_make_points(frame: Frame) -> bool:
    """Say whether `points_mm` works.

    :param frame: Any frame.
    :return: Whether it has its own points, or depth and a lens that is true or was chosen as an approximation,
        and these are in millimetres. Otherwise `points_mm` raises UsageError, as do `z_mm` and `distance_mm`
        where they must compute.
    """
    return (has_own_points(frame) or has_depth(frame)) and not lens_question(frame)


def has_depth(frame: Frame) -> bool:
    """Whether the frame is a depth image. `can_make_points` says whether its lens is known too."""
    return len(frame.shape) == 2 and ("distance" in frame or "z" in frame)


def has_own_points(frame: Frame) -> bool:
    """Whether the device sent the coordinates, so that none has to be computed."""
    return "x" in frame and "z" in frame


def is_unorganised(frame: Frame) -> bool:
    """Whether the frame is a cloud without rows and columns. Its points are one row, which is no picture."""
    is_one_row = len(frame.shape) == 2 and frame.shape[0] == 1
    return is_one_row and has_own_points(frame) and "stacked_profiles" not in frame.meta


def needs_lens(frame: Frame) -> bool:
    """Whether the frame's points are computed through its lens."""
    return has_depth(frame) and not has_own_points(frame)


def geometry_caveat(frame: Frame) -> str:
    """What to say beside the frame's 3D figures, or "" if they rest on the camera's points or on a true lens.

    Where there are no 3D figures for want of a lens, it is the `lens_question`.
    """
    if question := lens_question(frame):
        return question
    if not needs_lens(frame):
        return str(frame.meta.get("points_caveat", ""))  # in an exported cloud that a guessed lens made
    return lens_of(frame).caveat


def geometry_origin(frame: Frame) -> str:
    """What the frame's points rest on, in words that fit inside a sentence."""
    if not needs_lens(frame):
        return "the device's own coordinates"
    return "an unknown lens" if lacks_lens(frame) or awaits_lens(frame) else lens_of(frame).description


def has_point(frame: Frame) -> Array:
    """Say which pixels give a point.

    :param frame: A depth image, or a scanner's profile.
    :return: A mask of the frame's shape, which is true where a pixel is valid and has a ray.
    """
    valid = frame["valid"]
    if needs_lens(frame) and not lacks_lens(frame) and (lens := lens_of(frame)).pixels_without_ray:
        valid &= lens.has_ray
    return valid


def points_mm(frame: Frame) -> Array:
    """Give x, y and z of each pixel. They are the device's own, or else computed through the lens.

    :param frame: A depth image, or a scanner's profile.
    :return: float32 of the shape `frame.shape + (3,)`, with NaN where there is no ray. The points of invalid pixels
        mean nothing, so mask with `has_point`.
    :raises UsageError: If `can_make_points` is false.
    """
    return _points(frame, ...)


def valid_points_mm(frame: Frame) -> Array:
    """`points_mm(frame)[has_point(frame)]`, several times as quickly."""
    # Seen as one item of 12 bytes each, the points are copied in whole runs.
    points = points_mm(frame).view("V12")[..., 0]
    valid: Array = points[has_point(frame)].view(np.float32).reshape(-1, 3)
    return valid


def thinned_points_mm(frame: Frame, kept: tuple[slice, slice]) -> Array:
    """`points_mm(frame)[kept]`, without the work for the other pixels."""
    return _points(frame, kept)


def point_at(frame: Frame, row: int, column: int) -> Array | None:
    """One pixel's (x, y, z) in millimetres, or None if it is invalid or has no ray, as without a true lens."""
    if lens_question(frame):
        return None
    point = _points(frame, (row, column))
    return None if frame.reason[row, column] or np.isnan(point[2]) else point


def _points(frame: Frame, where: Any) -> Array:
    require_mm(frame)
    if has_own_points(frame):
        points = np.zeros((*frame.reason[where].shape, 3), np.float32)  # a scanner's profile lies in y = 0
        for axis, name in enumerate("xyz"):
            if name in frame:
                points[..., axis] = frame[name][where]
        return points
    _require_depth_and_lens(frame)
    lens = lens_of(frame)
    directions, depth = (
        (lens.rays, frame["distance"]) if "distance" in frame else (lens.rays_to_unit_z, frame["z"])
    )
    directions, depth = directions[where], np.asarray(depth[where], np.float32)
    points = np.empty_like(directions)
    for axis in range(3):  # numpy is slow at broadcasting over rows of three
        np.multiply(directions[..., axis], depth, out=points[..., axis])
    return points


def distance_mm(frame: Frame) -> Array:
    """Give the radial distance, also where the format has only coordinates.

    :param frame: A depth image, or a scanner's profile.
    :return: An array of the frame's shape. A computed one has NaN where there is no ray.
    :raises UsageError: If the depth is not in millimetres, or it must be computed and `can_make_points` is false.
    """
    require_mm(frame)
    if "distance" in frame:
        return frame["distance"]
    distances_in, distances = distances_by_strip(frame), np.empty(frame.shape, np.float32)
    for strip in strips(distances.size):
        distances.ravel()[strip] = distances_in(strip)
    return distances


def thinned_distance_mm(frame: Frame, kept: tuple[slice, slice]) -> Array:
    """`distance_mm(frame)[kept]`, without the work for the other pixels."""
    formula, pictures = _distance_formula(frame)
    return formula(*(picture[kept] for picture in pictures))


def distances_by_strip(frame: Frame) -> Callable[[slice], Array]:
    """A function that gives `distance_mm(frame).ravel()[strip]`, without the work for the other pixels."""
    formula, pictures = _distance_formula(frame)
    flat = [picture.ravel() for picture in pictures]
    return lambda strip: formula(*(picture[strip] for picture in flat))


def _distance_formula(frame: Frame) -> tuple[Callable[..., Array], list[Array]]:
    """The function that gives the radial distance pixel by pixel, and the pictures that it takes."""
    require_mm(frame)
    if "distance" in frame:
        return np.asarray, [frame["distance"]]
    if has_own_points(frame):
        return _length, [frame[name] for name in "xyz" if name in frame]
    _require_depth_and_lens(frame)
    return _along_rays, [frame["z"], lens_of(frame).distance_per_z]


def _length(*axes: Array) -> Array:
    return np.sqrt(sum(np.square(axis, dtype=np.float32) for axis in axes))


def _along_rays(z: Array, distance_per_z: Array) -> Array:
    distances = z.astype(np.float32)
    distances *= distance_per_z
    return distances if z.dtype.kind == "u" else np.abs(distances, out=distances)


def z_mm(frame: Frame) -> Array:
    """Give the depth along the optical axis, also where the format has only the radial distance.

    :param frame: A depth image, or a scanner's profile.
    :return: An array of the frame's shape. A computed one is float32, with NaN where there is no ray. The values of
        invalid pixels mean nothing, so mask with `has_point`.
    :raises UsageError: If the depth is not in millimetres, or it must be computed and `can_make_points` is false.
    """
    require_mm(frame)
    if "z" in frame:
        return frame["z"]
    _require_depth_and_lens(frame)
    z: Array = np.multiply(frame["distance"], lens_of(frame).z_per_distance, dtype=np.float32)
    return z


def height_mm(frame: Frame) -> Array:
    """Give each pixel's height above the floor, by the frame's `pose`.

    :param frame: A depth image from a camera that has a [pose](mounting.md#the-pose).
    :return: float32 of the frame's shape, with NaN where there is no ray. The heights of invalid pixels mean
        nothing, so mask with `has_point`.
    :raises UsageError: If the frame has no pose, or `can_make_points` is false.
    """
    points = points_mm(frame)
    if frame.pose is None:
        raise UsageError(NO_POSE)
    upward = frame.pose.matrix[2].astype(np.float32)
    heights: Array = (points.reshape(-1, 3) @ upward[:3]).reshape(frame.shape) + upward[3]
    return heights


def _require_depth_and_lens(frame: Frame) -> None:
    if not has_depth(frame):
        raise UsageError(f"No 3D points can be made from {', '.join(frame.channels)}. Choose a depth format.")
    require_lens(frame)
