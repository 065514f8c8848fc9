"""The rule that a length needs millimetres. Depth of an unknown scale stays in counts, and lengths ask for it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import remedies
from .advice import Message
from .errors import UsageError
from .frame import Frame

COUNTS = "counts"
_LENGTHS = ("distance", "x", "y", "z")
MILLIMETRES = "ImgProcConfig.Millimetres"
"""The setting by which a ToF camera scales its distances."""
UNSCALED = "unscaled"
"""In the `meta` of a ToF camera's frame: the camera was set not to scale its distances to millimetres."""
KIND_UNKNOWN = "kind_unknown"
"""In the `meta` of another program's depth: nothing tells whether it is z or the radial distance."""
UNIT_ASSUMED = "unit_assumed"
"""In the `meta` of files from version 0.2.0: counts that were stored under the name of millimetres."""


def lacks_unit(frame: Frame) -> bool:
    """Whether the frame has depth or coordinates that are not in millimetres."""
    return any(name in frame and frame.unit(name) != "mm" for name in _LENGTHS)


def is_from_scanner(frame: Frame) -> bool:
    """Whether the frame is a profile, or a stack of them. No single unit turns those into millimetres."""
    return len(frame.shape) == 1 or "stacked_profiles" in frame.meta


def unit_request(frame: Frame) -> Message:
    """Why a frame that `lacks_unit` gives no lengths, and what to do about it."""
    if frame.meta.get(UNSCALED):
        return Message(
            "The camera was set not to scale its distances to millimetres, so they give no lengths.",
            remedies.SCALE_TO_MM,
        )
    if frame.meta.get(KIND_UNKNOWN):
        return Message(
            "This depth may be z or the radial distance, so it gives no lengths.", remedies.GIVE_KIND
        )
    if is_from_scanner(frame):
        return Message("The scanner did not send these points in millimetres, so they give no lengths.")
    return Message("This depth is in counts of an unknown unit, so it gives no lengths.", remedies.GIVE_UNIT)


def require_mm(frame: Frame) -> None:
    """Raises UsageError, which asks for the unit, if the frame `lacks_unit`."""
    if lacks_unit(frame):
        raise UsageError(unit_request(frame))


def in_counts(frame: Frame) -> Frame:
    """The same values, no longer called millimetres."""
    return replace(frame, units={**frame.units, **{name: COUNTS for name in _LENGTHS if name in frame}})


def unscaled(frame: Frame) -> Frame:
    """The frame of a ToF camera that was set not to scale its distances."""
    return in_counts(replace(frame, meta={**frame.meta, UNSCALED: True}))


def unit_text(step_mm: float | None) -> str:
    """What a stored 1 stands for, as a file's details show it."""
    return f"{step_mm:g} mm" if step_mm else COUNTS


def in_mm(frame: Frame, step_mm: float) -> Frame:
    """A frame that `lacks_unit`, once the user has said which length a count stands for."""
    if frame.meta.get(KIND_UNKNOWN):
        raise UsageError(
            "This depth was saved before its kind was known, so a unit gives it no lengths. "
            "Open the original bag, choose z or the radial distance, and save it again."
        )
    scaled = {name: frame[name] for name in _LENGTHS if name in frame}
    if step_mm != 1:
        scaled = {name: (values * np.float64(step_mm)).astype(np.float32) for name, values in scaled.items()}
    units = {name: unit for name, unit in frame.units.items() if name not in scaled}
    meta = {key: value for key, value in frame.meta.items() if key != UNSCALED}
    return replace(frame, channels={**frame.channels, **scaled}, units=units, meta=meta)
