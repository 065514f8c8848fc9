"""From values to colours, for views, clips and clouds: the maps, the automatic range, and a scale's ticks."""

from __future__ import annotations

import math
import tomllib
from collections import deque
from functools import cache
from importlib.resources import files

import numpy as np

from .frame import Array, Frame, Reason
from .geometry import is_unorganised

COLOUR_MAPS = ("viridis", "turbo", "inferno", "plasma", "cividis", "ironbow", "grey")
# None of these occurs in the maps that the views start with.
REASON_COLOURS = {
    Reason.UNDEREXPOSED: "#5e4636",
    Reason.OVEREXPOSED: "#ff4757",
    Reason.INCONSISTENT: "#ff7bea",
    Reason.FILTERED: "#46515f",
    Reason.NO_RETURN: "#3a3f47",
    Reason.BELOW_WINDOW: "#2f8cff",
    Reason.ABOVE_WINDOW: "#35e06f",
    Reason.UNKNOWN_SCALE: "#8b949e",
    Reason.DEAD: "#00e5ff",
}
BRIGHTNESS = ("amplitude", "intensity")
"""These channels are measured even where the depth is not."""
NO_RAY = np.uint8(255)
"""Not one of `Reason`, so such a pixel is painted grey and left out of the legend."""
_SAMPLES = 5000


@cache
def colour_table(name: str) -> Array:
    """256 colours as 0xAARRGGBB, from low to high."""
    maps = tomllib.loads((files("tofstudio.resources") / "colour_maps.toml").read_text("utf-8"))
    stops = np.frombuffer(bytes.fromhex(maps[name]), np.uint8).reshape(-1, 3)
    places = np.linspace(0, 255, len(stops))
    red, green, blue = (np.interp(np.arange(256), places, part).astype(np.uint32) for part in stops.T)
    table: Array = 0xFF000000 | red << 16 | green << 8 | blue
    return table


@cache
def reason_table() -> Array:
    """By reason code. Codes of a later release show as grey."""
    table = np.full(256, 0xFF808080, np.uint32)
    for reason, colour in REASON_COLOURS.items():
        table[reason] = 0xFF000000 | int(colour[1:], 16)
    return table


def coloured(values: Array, levels: tuple[float, float], colour_map: str) -> Array:
    """0xAARRGGBB for each value."""
    low, high = levels
    steps = np.subtract(values, low, dtype=np.float32)
    steps *= 256 / (high - low)
    with np.errstate(invalid="ignore"):  # NaN takes any colour, and is painted over
        indices = steps.clip(0, 255, out=steps).astype(np.uint8)
    return colour_table(colour_map).take(indices)


def unpacked_rgb(colours: Array) -> Array:
    """0xAARRGGBB values as red, green and blue along a further axis."""
    return np.stack([colours >> 16, colours >> 8, colours], axis=-1).astype(np.uint8)


def sorted_sample(values: Array, valid: Array | None = None) -> Array:
    """Some thousands of the valid values, in rising order."""
    sample = values.ravel() if valid is None else values[valid]
    sample = np.sort(sample[:: (len(sample) // _SAMPLES) | 1].astype(np.float32))
    finite: Array = sample[np.isfinite(sample)]
    return finite


def automatic_range(sample: Array, clip_percent: float) -> tuple[float, float]:
    """The range of a sorted sample that is not empty, without that much of each end."""
    cut = int(len(sample) * clip_percent / 100)
    low, high = float(sample[cut]), float(sample[-1 - cut])
    return (low, high) if low < high else (low - 5, high + 5)


_SLOT_US = 250_000
_SLOTS = 32
"""A pixel's usual value is its median over these 8 s, so a change counts once it has lasted 4 s."""
_NEW_SCENE_SHARE = 0.6
_NEW_EXPOSURE_SHARE = 0.1
_QUANTILES = 1000
_REMEMBERED_RANGES = 24


class SteadyRange:
    """The automatic range of what stays in a scene, on the frames' own clock.

    It is the range of each pixel's usual value, so whoever passes does not count, however busy the scene is. It
    begins anew at another exposure, when the clock jumps, and when most of the picture changes.
    """

    def __init__(self) -> None:
        self._history: Array = np.zeros((0, _SLOTS), np.float32)
        self._usual: Array = np.zeros(0, np.float32)
        self._first: Frame | None = None
        self._last: Frame | None = None
        self._clock_us = 0
        self._recent: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_RANGES)

    def restart(self) -> None:
        """The next values mean something else."""
        self._first = self._last = None
        self._recent.clear()

    def is_new_setting(self, frame: Frame | None) -> bool:
        """Whether a frame was taken with another exposure, frequency or lens than those before it."""
        if frame is None or self._first is None:
            return False
        old, new = self._first.meta, frame.meta
        old_us, new_us = (float(meta.get("integration_time_us", 0)) for meta in (old, new))
        if abs(new_us - old_us) > _NEW_EXPOSURE_SHARE * old_us:
            return True
        return any(old.get(key) != new.get(key) for key in ("modulation_hz", "lens_index"))

    def follow(self, sample: Array, frame: Frame | None, clip_percent: float) -> tuple[float, float] | None:
        """The range after a frame's `pixel_sample`, or None if that has no valid value."""
        if not len(present := sorted_sample(sample)):
            return None
        if frame is None or len(frame.shape) == 1:
            return self._spanning_recent(*automatic_range(present, clip_percent))
        if is_unorganised(frame):  # its points have no fixed places, so their ranks stand in
            sample = present[np.linspace(0, len(present) - 1, _QUANTILES).astype(int)]
        if frame is not self._last or len(sample) != len(self._usual):
            self._add(sample, frame)
        usual = sorted_sample(self._usual)
        return automatic_range(usual if len(usual) else present, clip_percent)

    def _add(self, sample: Array, frame: Frame) -> None:
        last, self._last, passed_us = self._last, frame, 0
        if last is not None:  # some sources have no clock of their own
            passed_us = frame.timestamp_us - last.timestamp_us
            passed_us = passed_us or (frame.host_time_ns - last.host_time_ns) // 1000
        if not 0 < passed_us < _SLOTS * _SLOT_US or self.is_new_setting(frame) or self._is_new_scene(sample):
            self._history = np.repeat(sample[:, None], _SLOTS, axis=1)
            self._first, self._usual = frame, sample
            return
        slots = np.arange(self._clock_us // _SLOT_US, (self._clock_us + passed_us) // _SLOT_US)
        self._clock_us += passed_us
        if len(slots):
            self._history[:, slots % _SLOTS] = sample[:, None]
            self._usual = np.sort(self._history)[:, _SLOTS // 2]  # NaN sorts last: mostly invalid stays so

    def _is_new_scene(self, sample: Array) -> bool:
        if len(sample) != len(self._usual) or not len(usual := sorted_sample(self._usual)):
            return True
        low, high = automatic_range(usual, 1)
        roughness = sorted_sample(abs(np.diff(self._usual)))  # on a plain wall, this is the noise
        tolerance = max(0.05 * (high - low), 3 * roughness[len(roughness) // 2] if len(roughness) else 0)
        unchanged = np.count_nonzero(abs(sample - self._usual) <= tolerance)
        return bool(unchanged < (1 - _NEW_SCENE_SHARE) * np.count_nonzero(np.isfinite(sample)))

    def _spanning_recent(self, low: float, high: float) -> tuple[float, float]:
        """Under a scanner, what passes is what users look at. So the range widens at once, and narrows late."""
        self._recent.append((low, high))
        lowest, highest = min(each[0] for each in self._recent), max(each[1] for each in self._recent)
        if high - low > 0.6 * (highest - lowest):
            return lowest, highest
        self._recent = deque([(low, high)], _REMEMBERED_RANGES)
        return low, high


def pixel_sample(values: Array, valid: Array | None = None) -> Array:
    """The values of some thousands of pixels, the same ones in each frame, with NaN where they are invalid."""
    step = (values.size // _SAMPLES) | 1
    if valid is not None and not valid.flat[::step].any():
        step = 1  # a few valid pixels still need a range
    sample = values.flat[::step].astype(np.float32)
    if valid is not None:
        sample[~valid.flat[::step]] = np.nan
    return sample


def round_step(at_least: float) -> float:
    """The next of 1, 2, 5, 10, 20, …"""
    decade = 10.0 ** math.floor(math.log10(at_least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= at_least)


def ticks(low: float, high: float, most: float) -> list[tuple[float, str]]:
    """Round values within a range, each with its text."""
    step = round_step((high - low) / max(2, most))
    digits = max(0, -math.floor(math.log10(step)))
    indices = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [(index * step, f"{index * step:.{digits}f}") for index in indices]
