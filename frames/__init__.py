"""Frames and what is computed from them. Nothing here talks to a device."""

from typing import TYPE_CHECKING

from .._exports import lazily

if TYPE_CHECKING:
    from ._codes import DISTANCE_CODES, Z_CODES, invalid_reasons
    from ._colour_codings import BadColour, decode_colour, encode_colour
    from ._errors import (
        Cancelled, ConnectionLost, DeviceError, EndOfStream, FileError, Refused, StudioError, UsageError,
        as_user_error, without_token,
    )
    from ._files import file_error, read_typed_text, refuse_existing, safe_cell, write_whole
    from ._filters import MEDIAN_SIZES, MOST_AVERAGED_FRAMES, FilterChain, Filters, frames_between, usable_filters
    from ._frame import Array, Frame, MetaValue, Reason, frames_text
    from ._geometry import (
        NO_LENS, can_make_points, distance_mm, geometry_caveat, has_depth, has_own_points, has_point,
        lacks_lens, lens_of, point_at, points_mm,
    )
    from ._lens import CURE, Lens, LensModel, Source
    from ._lens_learning import RayLearner, fit_model
    from ._pose import POSE_LIMITS, Pose
    from ._progress import Hook, Progress, harmless
    from ._scratch import refuse_unfinished, scratch_folder, writing_in_place
    from ._vendor_channels import (
        CHANNEL_NAMES, COLOUR_FORMATS, COLOUR_ID, LENGTHS, MILLIMETRES, NO_UNIT, NUMBER_FORMATS, NUMBER_TYPES,
        VendorChannel, assemble_frame, channel_id, holds_its_pixels,
    )
    from .formats import read_lens, write_lens
    from .measure import FloorFit, Quality, Region
    from .measure.studies import Findings, Linearity, Precision, Scene, SideBySide, Warmup
else:
    __getattr__, __dir__ = lazily(__name__)

__all__ = [
    "CHANNEL_NAMES", "COLOUR_FORMATS", "COLOUR_ID", "CURE", "DISTANCE_CODES", "LENGTHS", "MEDIAN_SIZES",
    "MILLIMETRES", "MOST_AVERAGED_FRAMES", "NO_LENS", "NO_UNIT", "NUMBER_FORMATS", "NUMBER_TYPES",
    "POSE_LIMITS", "Z_CODES", "Array", "BadColour", "Cancelled", "ConnectionLost", "DeviceError",
    "EndOfStream", "FileError", "FilterChain", "Filters", "Findings", "FloorFit", "Frame", "Hook", "Lens",
    "LensModel", "Linearity", "MetaValue", "Pose", "Precision", "Progress", "Quality", "RayLearner", "Reason",
    "Refused", "Region", "Scene", "SideBySide", "Source", "StudioError", "UsageError", "VendorChannel",
    "Warmup", "as_user_error", "assemble_frame", "can_make_points", "channel_id", "decode_colour",
    "distance_mm", "encode_colour", "file_error", "fit_model", "frames_between", "frames_text",
    "geometry_caveat", "harmless", "has_depth", "has_own_points", "has_point", "holds_its_pixels",
    "invalid_reasons", "lacks_lens", "lens_of", "point_at", "points_mm", "read_lens", "read_typed_text",
    "refuse_existing", "refuse_unfinished", "safe_cell", "scratch_folder", "usable_filters", "without_token",
    "write_lens", "write_whole", "writing_in_place",
]
