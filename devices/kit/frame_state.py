"""What a frame tells of its device's state, which is newer than any register that was recorded before it."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ...frames.frame import MetaValue
from ..registers.map import RegisterMap
from .events import Reading

# The key in a frame's `meta`, the register that holds the same temperature, and its label in the status.
_TEMPERATURES = (
    ("main_temp_c", "MainboardTemp", "ToF sensor"),
    ("led_temp_c", "LedboardTemp", "Illumination"),
    ("base_temp_c", "BaseboardTemp", "Baseboard"),
    ("window_min_c", "TEMP_WINDOW_MIN", "Window from"),
    ("window_max_c", "TEMP_WINDOW_MAX", "Window to"),
    ("reading_min_c", "TEMP_MIN", "Lowest"),
    ("reading_max_c", "TEMP_MAX", "Highest"),
    ("reading_mean_c", "TEMP_MEAN", "Mean"),
)


def temperatures_c(meta: Mapping[str, MetaValue]) -> dict[str, float]:
    """The temperatures that came with a frame, by their labels."""
    told = ((label, _celsius(meta, key)) for key, _, label in _TEMPERATURES)
    return {label: celsius for label, celsius in told if celsius is not None}


def temperature_readings(meta: Mapping[str, MetaValue]) -> list[Reading]:
    """The same as lines of a status."""
    return [Reading(label, f"{round(celsius, 2):g} °C") for label, celsius in temperatures_c(meta).items()]


def current_words(
    known: RegisterMap,
    recorded: Mapping[int, int],
    starting: Mapping[int, int],
    meta: Mapping[str, MetaValue],
) -> dict[int, int]:
    """The registers' contents at a frame, by address.

    :param recorded: What the recording has stored up to this frame.
    :param starting: What it stored at its start, or nothing for the first frame. A measurement that was never stored
        again is left out, since nobody knows what became of it.
    :param meta: The frame's own `meta`.
    """
    measured = {entry.address for entry in known.registers if entry.volatile and not entry.writable}
    words = {a: word for a, word in recorded.items() if a not in measured or word != starting.get(a)}
    for key, name, _ in _TEMPERATURES:
        if name not in known or (celsius := _celsius(meta, key)) is None:
            continue
        entry = known.find(name)
        stored = entry.extract(words)
        # Some headers have whole degrees. A stored value that rounds to the same is the finer of the two.
        if isinstance(meta[key], int) and stored is not None and abs(entry.physical(stored) - celsius) <= 0.5:
            continue
        words[entry.address] = round((celsius - entry.offset) / entry.scale) % (1 << entry.width)
    return words


def _celsius(meta: Mapping[str, MetaValue], key: str) -> float | None:
    value = meta.get(key)
    return value if isinstance(value, int | float) and math.isfinite(value) else None
