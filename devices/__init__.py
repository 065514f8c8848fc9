"""Open a camera, a simulator or a recording by its address."""

from typing import TYPE_CHECKING

from .._exports import lazily

if TYPE_CHECKING:
    from ..frames import DeviceError, FileError, StudioError, UsageError
    from ._addresses import demos, families, file_kinds, locate, plug_in_notices
    from ._device import Device, open
    from ._receiver import FramesDropped
    from .kit import Action, DeviceInfo, Notice, Playback, Stats
    from .registers import Caution
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "Action", "Caution", "Device", "DeviceError", "DeviceInfo", "FileError", "FramesDropped", "Notice",
    "Playback", "Stats", "StudioError", "UsageError", "demos", "families", "file_kinds", "locate", "open",
    "plug_in_notices",
]
