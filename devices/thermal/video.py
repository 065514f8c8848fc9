"""What the driver needs of a video node, real or simulated, and why a device node did not open."""

from __future__ import annotations

import errno
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ...frames.errors import DeviceError


@dataclass(frozen=True)
class BufferLayout:
    """How a node says that it lays out its buffers."""

    width: int
    height: int
    """With the embedded rows, if there are any."""
    stride: int
    """Bytes from one row to the next."""
    bits: int
    """Of the pixel format. More than 8 take two bytes."""
    big_endian: bool = False


@dataclass(frozen=True)
class VideoBuffer:
    data: bytes
    sequence: int
    """The node's count of frames, which starts again with each `start`."""
    timestamp_us: int
    damaged: bool = False
    """The node itself reports an error in it."""


class Video(Protocol):
    """All but `stop` and `close` may raise DeviceError, and ConnectionLost when the node is gone."""

    def start(self, width: int, height: int, depth_bits: int) -> BufferLayout:
        """Stream exactly this size, in a format that can carry this depth."""

    def grab(self, timeout_s: float) -> VideoBuffer | None: ...

    def waiting(self) -> bool:
        """Whether another buffer is complete already."""

    def stop(self) -> None: ...

    def close(self) -> None:
        """A later `start` opens the node again."""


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
