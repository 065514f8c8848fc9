"""Frames and what is computed from them. Nothing here talks to a device."""

from typing import TYPE_CHECKING

from .._exports import lazily

if TYPE_CHECKING:
    from ._codes import DISTANCE_CODES, Z_CODES, invalid_reasons
    from ._errors import (
        Cancelled, ConnectionLost, DeviceError, EndOfStream, FileError, Refused, StudioError, UsageError,
        as_user_error, without_token,
    )
    from ._files import file_error, read_typed_text, refuse_existing, safe_cell, scratch_folder, write_whole
    from ._filters import MEDIAN_SIZES, MOST_AVERAGED_FRAMES, FilterChain, Filters, frames_between, usable_filters
    from ._frame import Array, Frame, MetaValue, Reason, frames_text
    from ._geometry import (
        NO_LENS, can_make_points, distance_mm, geometry_caveat, has_depth, has_own_points, has_point,
        lacks_lens, lens_of, point_at, points_mm,
    )
    from ._lens import CURE, Lens, LensModel, Source
    from ._lens_learning import RayLearner, fit_model
    from ._pose import POSE_LIMITS, Pose
    from ._progress import Hook, Progress
    from .formats import read_lens, write_lens
    from .measure import FloorFit, Quality, Region
    from .measure.studies import Findings, Linearity, Precision, Scene, SideBySide, Warmup
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "CURE", "DISTANCE_CODES", "MEDIAN_SIZES", "MOST_AVERAGED_FRAMES", "NO_LENS", "POSE_LIMITS", "Z_CODES",
    "Array", "Cancelled", "ConnectionLost", "DeviceError", "EndOfStream", "FileError", "FilterChain",
    "Filters", "Findings", "FloorFit", "Frame", "Hook", "Lens", "LensModel", "Linearity", "MetaValue", "Pose",
    "Precision", "Progress", "Quality", "RayLearner", "Reason", "Refused", "Region", "Scene", "SideBySide",
    "Source", "StudioError", "UsageError", "Warmup", "as_user_error", "can_make_points", "distance_mm",
    "file_error", "fit_model", "frames_between", "frames_text", "geometry_caveat", "has_depth",
    "has_own_points", "has_point", "invalid_reasons", "lacks_lens", "lens_of", "point_at", "points_mm",
    "read_lens", "read_typed_text", "refuse_existing", "safe_cell", "scratch_folder", "usable_filters",
    "without_token", "write_lens", "write_whole",
]
