"""From values to colours, for views, clips and clouds: the maps, the automatic range, and a scale's ticks."""

from __future__ import annotations

import math
import tomllib
from functools import cache
from importlib.resources import files

import numpy as np

from .frame import Array, Reason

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
