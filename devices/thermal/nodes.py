"""Why a device node did not open, in words."""

from __future__ import annotations

import errno
import os
import sys
from pathlib import Path

from ...frames._errors import DeviceError

if sys.platform != "win32":
    import grp


def node_error(path: str, error: OSError, group: str, if_missing: str) -> DeviceError:
    """`group` is the one that usually owns such nodes."""
    if error.errno == errno.ENOENT:
        node = Path(path)
        stem = node.name.rstrip("0123456789")
        others = sorted(str(each) for each in node.parent.glob("*[0-9]") if each.name.startswith(stem))
        found = f" This computer has {', '.join(others[:12])}." if others else ""
        return DeviceError(f"There is no {path}.{found} {if_missing}")
    if error.errno in (errno.EACCES, errno.EPERM):
        owner = _owning_group(path)
        join = f"Join the group {owner or group} with `sudo usermod -aG {owner or group} $USER`, and log in again."
        rule = (
            "" if owner else f" No group may use the node yet, so a udev rule must also give it to {group}."
        )
        return DeviceError(f"No permission to open {path}. {join}{rule}")
    return DeviceError(
        f"Cannot open {path}: {error.strerror}. Check the address, and the kernel's log (dmesg)."
    )


def _owning_group(path: str) -> str:
    """The group whose members may read and write the node, or "" if there is none but root."""
    if sys.platform == "win32":
        return ""
    try:
        status = os.stat(path)
        return (
            grp.getgrgid(status.st_gid).gr_name if status.st_gid and status.st_mode & 0o060 == 0o060 else ""
        )
    except (OSError, KeyError):
        return ""
