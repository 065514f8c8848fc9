"""The pose of a camera or of a file, which is typed or found from the floor."""

from __future__ import annotations

from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice

from ..devices.device import Device
from ..frames.errors import DeviceError, FileError, UsageError
from ..frames.frame import Frame
from ..frames.measure.floor import STEEPEST_DEG, FloorFit, check_mounting, fit_floor
from ..frames.measure.sameness import same_format
from ..frames.pose import Pose
from ..frames.progress import Progress
from .sources import DeviceSource, Source, opened_device, opened_source

FLOOR_FRAMES = 10


def pose_of(device: DeviceSource) -> Pose | None:
    """The pose that is kept for a camera or a file, or else the one that a recording holds or a server gives.

    :param device: An open device, an address or a path.
    :return: The pose, or None if there is none.
    :raises FileError: If the stored pose is damaged, or from a newer ToF Studio.
    """
    with opened_device(device) as opened:
        pose = opened.poses.kept() or opened.poses.own
        if pose is None and opened.playback is not None:
            return opened.playback[max(opened.playback.position, 0)].pose
        return pose or opened.poses.stated


def set_pose(device: DeviceSource, pose: Pose) -> Pose:
    """Keep a pose on this computer for a camera, or for one file. Frames carry it from now on.

    A camera's pose never changes its earlier recordings, and a file's never changes its camera's.

    :param device: An open device, an address or a path. It is not changed.
    :param pose: The camera's place and direction in the room.
    :return: The same pose.
    :raises UsageError: If `pose` is no `Pose`.
    :raises FileError: If it cannot be kept. The earlier pose then stays.
    """
    if not isinstance(pose, Pose):
        raise UsageError(f"Give a frames.Pose, such as Pose(1200, 30, 0), not {pose!r}.")
    with opened_device(device) as opened:
        opened.poses.keep(pose)
    return pose


def forget_pose(device: DeviceSource) -> bool:
    """Delete the pose that this computer keeps for a camera or a file. A recording then has its own again.

    :param device: An open device, an address or a path.
    :return: Whether there was one.
    :raises FileError: If its file cannot be deleted.
    """
    with opened_device(device) as opened:
        return opened.poses.forget()


def find_pose(source: Source, *, mounted: str = "upright", progress: Progress | None = None) -> FloorFit:
    """Find height, pitch and roll from the floor in the next ten frames. It keeps nothing: see `set_pose`.

    :param source: An open device, an address, a path, or frames. A device's kept pose gives yaw, x and y.
    :param mounted: How the camera roughly sits: "upright", "down", "upside-down", "right-side-down" or
        "left-side-down".
    :param progress: Shows the work, and cancels it.
    :return: The `pose`, with `floor_share`, `unevenness_mm`, `approximate` and `notes`.
    :raises UsageError: If `mounted` is none of these, or the frames give no points.
    :raises DeviceError: If the floor is not flat, or not in view.
    """
    check_mounting(mounted)
    progress, before, frames = progress or Progress(), None, list[Frame]()
    with ExitStack() as stack:
        opened = stack.enter_context(opened_source(source, progress))
        if isinstance(opened, Device):
            with suppress(FileError):  # finding it anew replaces a damaged one
                before = pose_of(opened)
            stack.enter_context(opened.running(progress))
            opened = opened.frames(progress=progress)
        for frame in islice(opened, FLOOR_FRAMES):
            if not frames or same_format(frames[0], frame):
                frames.append(frame)
            progress.report(len(frames) / FLOOR_FRAMES, "Finding the floor")
    if not frames:
        raise DeviceError("There is no frame to find the floor in. Choose another recording.")
    fit = fit_floor(frames, mounted)
    return replace(fit, pose=with_place_and_heading(fit.pose, before))


def with_place_and_heading(found: Pose, before: Pose | None) -> Pose:
    """A pose from the floor, with the place and the heading of an earlier one."""
    before = before or Pose(0, 0, 0)
    # Looking straight down, roll and yaw turn about one axis, and noise picks the roll. The yaw makes up for it.
    yaw_deg = before.yaw_deg
    if before.pitch_deg > STEEPEST_DEG:
        yaw_deg -= before.roll_deg
    if found.pitch_deg > STEEPEST_DEG:
        yaw_deg += found.roll_deg
    if abs(yaw_deg) > 360:
        yaw_deg %= 360
    return replace(found, yaw_deg=round(yaw_deg, 2), x_mm=before.x_mm, y_mm=before.y_mm)


def pose_owner(device: Device) -> str:
    """What a device's pose is kept for, in words."""
    return f"serial number {device.info.serial}" if device.poses.by_serial else device.address
