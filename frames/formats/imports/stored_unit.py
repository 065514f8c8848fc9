"""A unit that is a temperature, by which a radiometric picture becomes a thermal frame. No I/O."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import UsageError
from ...files import Damage
from ...frame import Array, Frame
from ...units import fold, parse_number
from ..export.facts import frame_from

_KELVIN = re.compile(r"(?P<count>[^/]*?)(?:/(?P<divisor>[^/]+?))? ?k")
_ZERO_CELSIUS_K = 273.15


def parse_step_k(text: str) -> float | None:
    """Kelvins, from text such as `0.01K` or `1/64K`, or None if it is no temperature. Raises UsageError."""
    if not (match := _KELVIN.fullmatch(fold(text))):
        return None
    with suppress(UsageError, ZeroDivisionError):
        step_k = parse_number(match["count"] or 1) / parse_number(match["divisor"] or 1)
        if 1e-4 <= step_k <= 1:
            return step_k
    raise UsageError(f"The unit {text!r} is not a step of up to 1 K. Write it like 0.01K, 1/64K or K.")


def thermal_frame(stored: Array, facts: Mapping[str, Any], step_k: float) -> Frame:
    """From values that count up from absolute zero. 0 and a saturated 65535 are no temperatures."""
    if stored.dtype.itemsize < 2:
        raise Damage("it has 8-bit values, which hold no temperatures. Save it with 16 bits or more")
    with np.errstate(all="ignore"):
        celsius = (stored * np.float64(step_k) - _ZERO_CELSIUS_K).astype(np.float32)
        valid = np.isfinite(celsius) & (stored > 0)
    channels = {"temperature": celsius}
    if stored.dtype == np.uint16:
        valid &= stored != 0xFFFF
        channels["raw"] = stored
    return frame_from(channels, valid, facts)
