"""The two models, the numbers in their registers, and what those registers say about a frame."""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from ...frames.errors import DeviceError
from ...frames.frame import Array
from ..registers.map import RegisterMap

EMBEDDED_ROWS = 2
MAX_DEAD_PIXELS = 24
TRACKING_CHANNELS = 4
DEPTH_BITS = {0: 8, 1: 10, 2: 12, 4: 16}
"""By OUTPUT_CONTROL.TemperatureResolution."""
ZERO_CELSIUS_DK = 2731.5
"""The modules count in 0.1 K, which names here abbreviate as dK."""
POWER_PAUSE_S = 0.1
SHADOWED_FRAMES = 2
"""A write reads back at once but applies from the next frame start, which may be behind the next frame's."""


@dataclass(frozen=True)
class ModuleModel:
    name: str
    sensor_type: int
    width: int
    height: int


MODELS = {model.name: model for model in (ModuleModel("vm-050", 1, 32, 32), ModuleModel("vm-051", 2, 80, 64))}


class CaptureMode(IntEnum):
    CONTINUOUS = 0
    HARDWARE_TRIGGER = 1
    SOFTWARE_TRIGGER = 2


class Scaling(IntEnum):
    OFF = 0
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
    # The manual's table and PHYTEC's kernel driver each have their own way to fix both.
    manual = metering == Metering.MANUAL or scaling == Scaling.OFF
    return manual or scaling == Scaling.FIXED_MIN, manual or scaling == Scaling.FIXED_MAX


def longest_frame_s(sample_period: int) -> float:
    """A generous wait for one frame, from CONTROL5: the sensor's start, and several periods of its sample timer."""
    return max(0.5, 0.25 + 5 * sample_period / 100_000)


def flipped(image: Array, flip: int) -> Array:
    """As CONTROL3.FlipImage mirrors it."""
    return image[:: -1 if flip & 2 else 1, :: -1 if flip & 1 else 1]


@dataclass(frozen=True)
class Window:
    """The temperatures that the pixel numbers are spread over."""

    low_dk: int
    high_dk: int
    factor: float

    def step_dk(self, depth_bits: int) -> float | None:
        """From one pixel number to the next, or None if the factor and the ends contradict each other.

        The manual doesn't say whether the factor multiplies or divides, so the ends decide.
        """
        span, top = self.high_dk - self.low_dk, (1 << depth_bits) - 1
        if span <= 0 or not 1e-9 < self.factor < 1e9:
            return None
        step = min(self.factor, 1 / self.factor, key=lambda each: abs(each * top - span))
        return step if abs(step * top - span) <= 1.01 * step else None


@dataclass(frozen=True)
class VideoFormat:
    """The settings that the video node must follow."""

    width: int
    height: int
    depth_bits: int


@dataclass(frozen=True)
class ModuleState:
    format: VideoFormat
    window: Window
    lowest_dk: int
    highest_dk: int
    mean_dk: int
    overflow: bool = False
    left: int = 0
    top: int = 0
    flip: int = 0
    pattern: int = 0
    capture: int = 0
    metering: int = 0
    scaling: int = 1
    torn: bool = False
    """The window changed while it was being read."""

    @property
    def fixed_ends(self) -> tuple[bool, bool]:
        return fixed_ends(self.metering, self.scaling)

    @property
    def automatic(self) -> bool:
        return not all(self.fixed_ends)

    @property
    def settings(self) -> tuple[object, ...]:
        """What the user has set, of all that gives a pixel its place and meaning."""
        low, high = self.fixed_ends
        ends = (low and self.window.low_dk, high and self.window.high_dk)
        return (self.format, self.left, self.top, self.flip, self.pattern, self.metering, self.scaling, ends)


def read_state(register_map: RegisterMap, peek: Callable[[int], int]) -> ModuleState:
    """What changes with each frame is read first, and the window again at the end."""
    words: dict[int, int] = {}

    def value(name: str) -> int:
        entry = register_map.find(name)
        words.update({address: peek(address) for address in entry.addresses if address not in words})
        return entry.extract(words) or 0

    def window() -> tuple[int, int, int]:
        return value("TEMP_WINDOW_MIN"), value("TEMP_WINDOW_MAX"), value("TEMP_WINDOW_SCALE_FACTOR")

    low, high, factor = first = window()
    lowest, highest, mean = value("TEMP_MIN"), value("TEMP_MAX"), value("TEMP_MEAN")
    overflow, depth = value("OUTPUT_CONTROL.OverflowFlag"), value("OUTPUT_CONTROL.TemperatureResolution")
    words.clear()
    torn = window() != first
    if depth not in DEPTH_BITS:
        raise DeviceError(
            f"OUTPUT_CONTROL.TemperatureResolution is {depth}, which is no depth. Set it again."
        )
    return ModuleState(
        VideoFormat(value("RES_X"), value("RES_Y"), DEPTH_BITS[depth]),
        Window(low, high, struct.unpack(">f", factor.to_bytes(4))[0]),
        lowest,
        highest,
        mean,
        bool(overflow),
        left=value("OFFSET_X"),
        top=value("OFFSET_Y"),
        flip=value("CONTROL3.FlipImage"),
        pattern=value("CONTROL3.TestPattern"),
        capture=value("CONTROL2.SnapshotMode"),
        metering=value("CONTROL2.AutoScaleMetering"),
        scaling=value("CONTROL2.AutoScaleMode"),
        torn=torn,
    )
