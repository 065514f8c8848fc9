"""A camera's pose: kept on this computer for its serial number, and typed or found from the floor."""

from __future__ import annotations

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from ..devices import Device
from ..devices.kit import data_folder
from ..frames import FileError, Pose, UsageError, file_error, read_typed_text, write_whole

VERSION = 1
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
    with suppress(OSError):  # writing will name the cause
        path.parent.mkdir(parents=True, exist_ok=True)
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


def mounting_name(device: Device) -> str:
    """The name under which a device's mounting is kept. It is safe as a file name."""
    if serial := device.info.serial:
        return "serial-" + re.sub(r"[^A-Za-z0-9-]", lambda odd: f"_{ord(odd[0]):x}_", serial)[:100]
    address = device.address if device.live else str(Path(device.address).resolve())
    return "address-" + hashlib.sha256(address.encode(errors="replace")).hexdigest()[:16]


def _path(device: Device) -> Path:
    return data_folder("poses") / f"{mounting_name(device)}.json"
