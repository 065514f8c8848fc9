"""Open a camera, a simulator or a recording by its address."""

from typing import TYPE_CHECKING

from .._exports import lazily

if TYPE_CHECKING:
    from ..frames import DeviceError, FileError, StudioError, UsageError
    from ._device import Device, open
    from .kit._driver import Action, DeviceInfo, Stats
    from .kit._events import Notice
    from .kit._playback import Playback
    from .registers.access import Caution
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "Action", "Caution", "Device", "DeviceError", "DeviceInfo", "FileError", "Notice", "Playback", "Stats",
    "StudioError", "UsageError", "open",
]
