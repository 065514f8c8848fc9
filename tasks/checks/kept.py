"""The set-up that this computer keeps for each camera or file."""

from __future__ import annotations

from ...devices.device import Device
from ...devices.kit.camera_store import Kept
from ...frames.checks.setup import Setup
from .file import VERSION, parse_setup, setup_text

_STORE = Kept[Setup](
    "set-up",
    "setups",
    VERSION,
    to_fields=lambda setup: {"toml": setup_text(setup)},
    from_fields=lambda fields: parse_setup(str(fields["toml"])),
    if_damaged="Load a saved set-up, or draw the checks again.",
)


def kept_setup(device: Device) -> Setup | None:
    """None if none is kept. Raises FileError."""
    return _STORE.read(device.poses.name)


def keep_setup(device: Device, setup: Setup) -> None:
    """Raises FileError, and then the earlier set-up stays."""
    _STORE.write(device.poses.name, setup)
