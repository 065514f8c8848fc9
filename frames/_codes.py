"""The values with which the ToF vendor's cameras and library mark an invalid pixel."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ._frame import Array, Reason

# From the manuals. In the XYZ formats, x and y are 0 beside such a z.
DISTANCE_CODES = {Reason.UNDEREXPOSED: 0xFFFF, Reason.OVEREXPOSED: 0, Reason.INCONSISTENT: 1}
Z_CODES = {Reason.UNDEREXPOSED: 0x7FFF, Reason.OVEREXPOSED: 0, Reason.INCONSISTENT: 1}

# The library takes every distance under 10 for a code, and writes it into z as −32768 plus the code.
# No source says what 2 to 9 mean, so they count as inconsistent.
_CODE_COUNT = 10
_FIRST_Z_CODE = -32768
_TWO = np.array(2, np.uint16)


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
    # Adding 2 turns 0xFFFF, 0 and 1 into 1, 2 and 3, which are their reasons, and 2 to 9 into 4 to 11.
    shifted = distance + _TWO
    twelves, threes = _limits(distance.shape)
    reason: Array = np.minimum(shifted, twelves, out=shifted).astype(np.uint8)
    coded = (reason < _CODE_COUNT + 2).view(np.uint8)
    np.minimum(reason, threes, out=reason)
    reason *= coded
    return reason


@lru_cache(maxsize=2)
def _limits(shape: tuple[int, ...]) -> tuple[Array, Array]:
    # numpy's `minimum` is vectorised only between arrays.
    return np.full(shape, _CODE_COUNT + 2, np.uint16), np.full(shape, Reason.INCONSISTENT, np.uint8)
