"""The settings that an update keeps, in case the new firmware starts with its own."""

from __future__ import annotations

import itertools
import re
import time
from dataclasses import replace
from pathlib import Path

from ..devices._device import Device
from ..devices.kit._driver import DeviceInfo
from ..devices.kit._folders import data_folder
from ..devices.registers.entry import Keep
from ..devices.registers.text import check
from ..frames import UsageError
from ..frames._errors import DeviceError
from ..frames._files import file_error, write_whole
from .profiles.file import Profile, capture, load_profile, save_profile
from .profiles.loading import Comparison, apply, compare, plan, steps_of


def made_folder(name: str) -> Path:
    place = data_folder(name)
    try:
        place.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise file_error("write", place, error) from error
    return place


def record_path(folder: str, info: DeviceInfo, suffix: str) -> Path:
    """A new name in one of the user's folders. A device's names sort by age."""
    place, stem = made_folder(folder), _prefix(info) + time.strftime("%Y%m%d-%H%M%S")
    paths = (place / f"{stem}-{number}{suffix}" for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def back_up(device: Device) -> Path:
    path = record_path("backups", device.info, ".toml")
    save_profile(capture(device), path)
    return path


def back_up_calibration(info: DeviceInfo, data: bytes) -> Path:
    path = record_path("backups", info, ".lens.bin")
    with write_whole(path, overwrite=False) as stream:
        stream.write(data)
    return path


def newest_backup(info: DeviceInfo) -> Path | None:
    """Only a serial tells whose a backup is."""
    return max(data_folder("backups").glob(f"{_prefix(info)}*.toml"), default=None) if info.serial else None


def lost_settings(device: Device, backup: Path) -> list[str]:
    return [row.entry.name for row in _lost(device, load_profile(backup))]


def restore(device: Device, backup: Path, *, save: bool) -> str:
    """Returns what happened, in words. With `save`, the device keeps the settings in its flash."""
    profile = load_profile(backup)
    # A camera may have held a value outside the manual's limits, which must not cost the other settings.
    unwritable = [row.entry for row in _lost(device, profile) if not _within_limits(row)]
    rest = {entry: raw for entry, raw in profile.values.items() if entry not in unwritable}
    steps = plan(device, replace(profile, values=rest), network=True, calibration=True)
    outcome = apply(device, steps)
    if not outcome.complete:
        raise DeviceError(f"{outcome.describe()}\nNothing was saved to flash. The backup is {backup}.")
    lines = [outcome.describe(), *steps.remarks()]
    if unwritable:
        lines.append(
            f"Outside their limits, so not restored: {', '.join(entry.name for entry in unwritable)}."
        )
    lines.append(device.actions["save"].run() if save else "They last until the camera restarts.")
    if save and any(step.entry.keep is Keep.NETWORK for step in steps.steps):
        lines.append("A restored address or control port takes effect at the next restart.")
    return " ".join(lines)


def _lost(device: Device, backup: Profile) -> list[Comparison]:
    # It is this very device's, so its address and calibration belong to it too.
    return steps_of(compare(device, backup), network=True, calibration=True)


def _within_limits(row: Comparison) -> bool:
    try:
        check(row.entry, row.file)
    except UsageError:
        return False
    return True


def _prefix(info: DeviceInfo) -> str:
    return re.sub(r"[^\w-]", "_", f"{info.model}-{info.serial or 'unknown'}-")
