"""Frames and what is computed from them. Nothing here talks to a device."""

from typing import TYPE_CHECKING

from .._exports import lazily

if TYPE_CHECKING:
    from ._errors import Cancelled, DeviceError, FileError, StudioError, UsageError
    from ._frame import Frame, Reason
    from ._geometry import distance_mm, lens_of, points_mm
    from ._lens import Lens
    from ._progress import Progress
    from .measure.quality import Quality
    from .measure.regions import Region
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "Cancelled", "DeviceError", "FileError", "Frame", "Lens", "Progress", "Quality", "Reason", "Region",
    "StudioError", "UsageError", "distance_mm", "lens_of", "points_mm",
]
