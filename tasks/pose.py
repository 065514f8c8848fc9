"""A camera's pose: kept on this computer for its serial number, and typed or found from the floor."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path

from ..devices.device import Device
from ..devices.kit.folders import data_folder
from ..frames.errors import DeviceError, FileError, UsageError
from ..frames.files import file_error, read_typed_text, write_whole
from ..frames.frame import Frame
from ..frames.measure.floor import STEEPEST_DEG, FloorFit, check_mounting, fit_floor
from ..frames.pose import Pose
from ..frames.progress import Progress

VERSION = 1
FLOOR_FRAMES = 10
_LARGEST_FILE_BYTES = 64 * 1024


def pose_of(device: Device) -> Pose | None:
    """The pose that this computer keeps for the camera, or for the camera that made the recording."""
    path = _path(device)
    if not path.is_file():
        return None
    try:
        stored = json.loads(read_typed_text(path, _LARGEST_FILE_BYTES))
        if stored["version"] > VERSION:
            raise FileError(f"{path} is from a newer ToF Studio. Update this one to use that pose.")
        return Pose(**stored["pose"])
    except (ValueError, TypeError, KeyError, RecursionError):
        raise FileError(f"The stored pose {path} is damaged. Set the pose again, or forget it.") from None


def set_pose(device: Device, pose: Pose) -> Pose:
    """Keep a pose for the device's serial number, or for its address if it has none. The device is not changed."""
    if not isinstance(pose, Pose):
        raise UsageError(f"Give a frames.Pose, such as Pose(1200, 30, 0), not {pose!r}.")
    path = _path(device)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise file_error("make the folder", path.parent, error) from error
    with write_whole(path, overwrite=True) as stream:
        stream.write(json.dumps({"version": VERSION, "pose": asdict(pose)}, indent=2).encode() + b"\n")
    return pose


def forget_pose(device: Device) -> bool:
    """Delete the kept pose. Returns whether there was one."""
    path = _path(device)
    try:
        path.unlink()
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise file_error("delete", path, error) from error
    return True


def find_pose(
    source: Device | Frame | Iterable[Frame], *, mounted: str = "upright", progress: Progress | None = None
) -> FloorFit:
    """Height, pitch and roll from the floor in the next ten frames. It keeps nothing: see `set_pose`.

    A device's kept pose gives yaw, x and y. `mounted` is "upright", "down", "upside-down", "right-side-down" or
    "left-side-down". A floor that is not flat or not in view raises DeviceError.
    """
    check_mounting(mounted)
    if isinstance(source, str | Path):
        raise UsageError(f"Open {source} with devices.open, and give the device that it returns.")
    progress, before, frames = progress or Progress(), None, list[Frame]()
    with ExitStack() as stack:
        if isinstance(source, Device):
            with suppress(FileError):  # finding it anew is the cure for a damaged one
                before = pose_of(source)
            stack.enter_context(source.running(progress))
            source = source.frames(progress=progress)
        for frame in islice([source] if isinstance(source, Frame) else source, FLOOR_FRAMES):
            if not frames or _format(frame) == _format(frames[0]):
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
    yaw_deg = before.yaw_deg - before.roll_deg * (before.pitch_deg > STEEPEST_DEG)
    yaw_deg += found.roll_deg * (found.pitch_deg > STEEPEST_DEG)
    if abs(yaw_deg) > 360:
        yaw_deg %= 360
    return replace(found, yaw_deg=round(yaw_deg, 2), x_mm=before.x_mm, y_mm=before.y_mm)


def mounting_name(device: Device) -> str:
    """The name under which a device's mounting is kept. It is safe as a file name."""
    if serial := device.info.serial:
        return (
            "simulated-" * device.info.simulated
            + "serial-"
            + re.sub(r"[^A-Za-z0-9-]", lambda odd: f"_{ord(odd[0]):x}_", serial)[:100]
        )
    address = device.address if device.live else str(Path(device.address).resolve())
    return "address-" + hashlib.sha256(address.encode(errors="replace")).hexdigest()[:16]


def _format(frame: Frame) -> object:
    return frame.shape, frame.channels.keys() - {"colour"}, frame.meta.get("lens_index")


def _path(device: Device) -> Path:
    return data_folder("poses") / f"{mounting_name(device)}.json"
