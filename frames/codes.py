"""The values with which the ToF vendor's cameras and library mark an invalid pixel."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .frame import Array, Reason

# From the manuals. In the XYZ formats, x and y are 0 beside such a z.
DISTANCE_CODES = {Reason.UNDEREXPOSED: 0xFFFF, Reason.OVEREXPOSED: 0, Reason.INCONSISTENT: 1}
Z_CODES = {Reason.UNDEREXPOSED: 0x7FFF, Reason.OVEREXPOSED: 0, Reason.INCONSISTENT: 1}

# The library takes every distance under 10 for a code, and writes it into z as −32768 plus the code.
# No source says what 2 to 9 mean, so they count as inconsistent.
_CODE_COUNT = 10
_FIRST_Z_CODE = -32768
_DARK, _BRIGHT, _ABOVE_CODES = (np.array(each, np.uint16) for each in (0xFFFF, 0, _CODE_COUNT))


def invalid_reasons(channels: Mapping[str, Array]) -> Array:
    """A `Reason` for each pixel, from the codes in its distance or else its z.

    The distance comes first, because the library makes a nonsense point of a dark pixel.
    """
    distance = channels.get("distance")
    if distance is not None and distance.dtype == np.uint16:
        return _stream_reasons(distance)
    values = channels.get("z") if distance is None else distance
    reason = np.zeros((next(iter(channels.values())) if values is None else values).shape[:2], np.uint8)
    if values is not None:
        first, codes = (_FIRST_Z_CODE, Z_CODES) if distance is None else (0, DISTANCE_CODES)
        if (coded := values < first + _CODE_COUNT).any():
            reason[coded] = np.where(values[coded] == first, Reason.OVEREXPOSED, Reason.INCONSISTENT)
        for why, code in codes.items():
            reason[values == code] = why
        if values.dtype.kind == "f":
            reason[~np.isfinite(values)] = Reason.NO_RETURN
    return reason


def _stream_reasons(distance: Array) -> Array:
    """The same without masks, since each frame of a live camera comes this way."""
    # The reasons are 1 for 0xFFFF, 2 for 0, and 3 for the other low codes. Comparing is numpy's quickest pass.
    reason: Array = (distance == _DARK).view(np.uint8)
    found = distance < _ABOVE_CODES
    ones = found.view(np.uint8)
    for _ in range(3):
        reason += ones
    np.equal(distance, _BRIGHT, found)
    reason -= ones
    return reason
