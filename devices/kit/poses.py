"""The pose that a device's frames carry.

A camera's pose is kept by its model and serial number. A recording holds its own, and a pose that is given to a file
is kept for that file's content. Files of format 1, which are named by the serial number alone, are only read, since
the recordings of their time have no other pose.
"""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from ...frames.errors import FileError
from ...frames.formats.export.facts import WORLD_AXES
from ...frames.frame import Frame
from ...frames.pose import Pose
from .camera_store import Kept, address_name, camera_name

# A pose that another program sets reaches the frames within this time.
_REREAD_S = 1.0
_FINGERPRINT_BYTES = 1 << 20


@dataclass(frozen=True)
class _Entry:
    pose: Pose | None
    """None hides a pose of format 1 that was forgotten."""


def _entry_of(fields: Mapping[str, Any]) -> _Entry:
    if fields["version"] > 1 and fields["pose"] is None:
        return _Entry(None)
    return _Entry(Pose(**fields["pose"]))


_STORE = Kept[_Entry](
    "pose",
    folder="poses",
    version=2,
    to_fields=lambda entry: {"pose": entry.pose and asdict(entry.pose)},
    from_fields=_entry_of,
    if_damaged="Set the pose again, or forget it.",
)


class _Source(Protocol):
    """What a pose's name is made of. A Driver has it."""

    live: bool
    address: str
    info: Any


class Poses:
    """One for each driver, and for any thread."""

    _changes = 0
    """Counts the changes in this process, since several devices may be open on one camera or file."""

    def __init__(self, driver: _Source) -> None:
        self.recorded = False
        """The file states each frame's pose, or that it had none."""
        self.own: Pose | None = None
        """The pose that the device itself knows, as a simulator may. A kept one comes first."""
        self.stated: Pose | None = None
        """The pose that the source's frames came with last, as a served device's do."""
        self._driver = driver
        self._cached: tuple[int, float, Pose | None] = (-1, 0.0, None)

    @property
    def by_serial(self) -> bool:
        """Whether the pose is kept for a camera's serial number, and not for a file or an address."""
        return self._driver.live and not self.recorded and bool(self._driver.info.serial.strip("0"))

    @property
    def name(self) -> str:
        """The name under which the pose is kept."""
        info = self._driver.info
        if self.by_serial:
            return camera_name(info.model, info.serial, info.simulated)
        return address_name(self._driver.address) if self._driver.live else self._file_name

    @property
    def shared_name(self) -> str:
        """The name that a camera shares with its recordings, and under which format 1 kept the pose."""
        driver = self._driver
        if driver.info.serial.strip("0"):
            return camera_name("serial", driver.info.serial, driver.info.simulated)
        return address_name(driver.address if driver.live else str(Path(driver.address).resolve()))

    def kept(self) -> Pose | None:
        """The pose that this computer keeps for the source. Raises FileError."""
        entry = _STORE.read(self.name)
        if entry is None and not self.recorded:
            entry = _STORE.read(self.shared_name)
        return entry.pose if entry else None

    def keep(self, pose: Pose | None) -> None:
        """Raises FileError, and then the earlier pose stays."""
        _STORE.write(self.name, _Entry(pose))
        Poses._changes += 1

    def forget(self) -> bool:
        """Returns whether a pose was kept. Raises FileError."""
        try:
            had_one = self.kept() is not None
        except FileError:
            had_one = True
        _STORE.remove(self.name)
        if not self.recorded and os.path.exists(_STORE.path(self.shared_name)):
            self.keep(None)
        Poses._changes += 1
        return had_one

    def apply(self, frame: Frame) -> Frame:
        """The frame with the kept pose or the device's own, or else as it is."""
        self.stated = frame.pose
        changes, read_s, pose = self._cached
        if changes != Poses._changes or time.monotonic() - read_s > _REREAD_S:
            changes, pose = Poses._changes, None
            with suppress(FileError):  # the picture runs on, and whatever asks for the pose names the cause
                pose = self.kept()
            self._cached = (changes, time.monotonic(), pose)
        pose = pose or self.own
        if pose is None or frame.meta.get(WORLD_AXES):
            return frame
        return replace(frame, pose=pose)

    @cached_property
    def _file_name(self) -> str:
        """By content, so that the pose follows a renamed file, and never passes to a new one of the same name."""
        address = self._driver.address
        path = Path(address if os.path.exists(address) else address.partition("?")[0])
        try:
            with path.open("rb") as stream:
                digest = hashlib.sha256(stream.read(_FINGERPRINT_BYTES))
                digest.update(str(stream.seek(0, os.SEEK_END)).encode())
        except OSError:  # a folder or a pattern
            return address_name(str(path.resolve()))
        return camera_name("file", digest.hexdigest()[:16])
