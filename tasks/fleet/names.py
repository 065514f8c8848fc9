"""The user's own name for a camera, which this computer keeps."""

from __future__ import annotations

import re
import unicodedata
import weakref
from collections.abc import Mapping
from typing import Any

from ...devices.device import Device
from ...devices.kit.camera_store import Kept
from ...devices.kit.events import Level
from ...frames.errors import FileError, UsageError
from ...frames.progress import Hook
from ..sources import DeviceSource, opened_device

LONGEST_NAME = 40

renamed = Hook[Device]()
"""Is told of each open device that gets another name."""

# Legends ask for a name with every frame, so the file is read once for each open device.
_known: weakref.WeakKeyDictionary[Device, str] = weakref.WeakKeyDictionary()


def _checked(name: str) -> str:
    name = " ".join(unicodedata.normalize("NFC", name).split())
    if len(name) > LONGEST_NAME:
        raise UsageError(f"A camera's name has at most {LONGEST_NAME} characters. Choose a shorter one.")
    if not name.isprintable():
        raise UsageError("A camera's name cannot hold invisible characters. Type it again.")
    return name


def _from_fields(fields: Mapping[str, Any]) -> str:
    return _checked(fields["name"])


_NAMES: Kept[str] = Kept(
    "camera name", "names", 1, lambda name: {"name": name}, _from_fields, "Name the camera again."
)


def name_of(device: DeviceSource) -> str:
    """Give the [name](several-cameras.md#names) that you chose for a camera.

    :param device: An open device, or an address.
    :return: The name, or "" if it has none. A file has none.
    :raises DeviceError: If the address cannot be reached.
    """
    if not isinstance(device, Device):
        with opened_device(device) as opened:
            return name_of(opened)
    if device.live and device not in _known:
        try:
            _known[device] = _NAMES.read(device.poses.name) or ""
        except FileError as error:
            _known[device] = ""
            device.notices.post("name", str(error), Level.WARNING)
    return _known.get(device, "")


def set_name(device: DeviceSource, name: str) -> None:
    """Name a camera. This computer keeps the name by serial number, or by address for a camera without one.

    :param device: An open device, or an address.
    :param name: Up to 40 characters. An empty name removes the present one.
    :raises UsageError: If the name is too long or has invisible characters, or `device` is a file.
    :raises FileError: If the name cannot be stored.
    """
    name = _checked(name)
    with opened_device(device) as opened:
        if not opened.live:
            raise UsageError(f"{opened.address} is a file, and goes by its file name. Name a live device.")
        if name:
            _NAMES.write(opened.poses.name, name)
        else:
            _NAMES.remove(opened.poses.name)
        _known[opened] = name
        opened.notices.post("name", "", Level.INFO)
        renamed.emit(opened)


def file_stem(device: Device) -> str:
    """How the names of a camera's files begin: with its own name as every file system takes it, or its model."""
    return re.sub(r"[^\w-]+", "_", name_of(device)).strip("_-") or device.info.model or "stream"
