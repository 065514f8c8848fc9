"""The Frame type that every device and recording delivers, and its 3D points."""

from ._errors import FileError, StudioError, UsageError
from ._frame import Frame, Reason
from ._geometry import distance_mm, has_point, lens_of, points_mm
from ._lens import Lens

__all__ = [
    "FileError",
    "Frame",
    "Lens",
    "Reason",
    "StudioError",
    "UsageError",
    "distance_mm",
    "has_point",
    "lens_of",
    "points_mm",
]
