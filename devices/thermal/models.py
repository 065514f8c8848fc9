"""The two models, and the numbers in their registers that code must know."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ...frames._frame import Array

EMBEDDED_ROWS = 2
MAX_DEAD_PIXELS = 24
TRACKING_CHANNELS = 4
DEPTH_BITS = {0: 8, 1: 10, 2: 12, 4: 16}
"""By OUTPUT_CONTROL.TemperatureResolution."""
ZERO_CELSIUS_DK = 2731.5
"""The modules count in 0.1 K, which names here abbreviate as dK."""


@dataclass(frozen=True)
class Model:
    name: str
    sensor_type: int
    width: int
    height: int


MODELS = {model.name: model for model in (Model("vm-050", 1, 32, 32), Model("vm-051", 2, 80, 64))}


class Capture(IntEnum):
    CONTINUOUS = 0
    HARDWARE_TRIGGER = 1
    SOFTWARE_TRIGGER = 2


class Scaling(IntEnum):
    DYNAMIC = 1
    FIXED_MIN = 2
    FIXED_MAX = 3
    MEAN = 4
    CHANNEL_0 = 5


class Metering(IntEnum):
    MANUAL = 0
    WHOLE = 1
    CENTRE = 2
    SPOT = 3


class Tracking(IntEnum):
    OFF = 0
    PIXEL = 1
    AT_OR_BELOW = 2
    AT_OR_ABOVE = 3


def fixed_ends(metering: int, scaling: int) -> tuple[bool, bool]:
    """Whether the user, and not the module, sets the low and the high end of the temperature window."""
    manual = metering == Metering.MANUAL
    return manual or scaling == Scaling.FIXED_MIN, manual or scaling == Scaling.FIXED_MAX


def flipped(image: Array, flip: int) -> Array:
    """As CONTROL3.FlipImage mirrors it."""
    return image[:: -1 if flip & 2 else 1, :: -1 if flip & 1 else 1]
