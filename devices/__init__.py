"""Open a camera, a simulator or a recording by its address."""

from ..frames import FileError, StudioError, UsageError
from ..frames._errors import DeviceError
from ._device import Device, open

__all__ = ["Device", "DeviceError", "FileError", "StudioError", "UsageError", "open"]
