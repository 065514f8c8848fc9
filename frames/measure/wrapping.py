"""Finding the pixels whose distance has wrapped around, by a second measurement at a lower frequency."""

from __future__ import annotations

import numpy as np

from ..frame import Array
from .sameness import wrap_distance_mm

AGREEMENT_MM = 750
"""Two frequencies agree within this, which covers their offsets and the noise of a dark pixel at 5 MHz."""


def wraps_and_mismatch(depth: Array, modulation_hz: float, reference: Array) -> tuple[Array, Array]:
    """How often each radial distance has wrapped to fit the reference best, and by how many mm they then differ."""
    range_mm = wrap_distance_mm(modulation_hz)
    missing_mm = reference - depth
    wraps = np.rint(missing_mm / range_mm)
    return wraps, np.abs(missing_mm - wraps * range_mm)


def wrapped_pixels(depth: Array, modulation_hz: float, reference: Array) -> Array:
    """The pixels that read one or more whole ranges nearer than the reference. NaN in either is not wrapped."""
    wraps, mismatch_mm = wraps_and_mismatch(depth, modulation_hz, reference)
    wrapped: Array = (wraps >= 1) & (mismatch_mm < AGREEMENT_MM)
    return wrapped
