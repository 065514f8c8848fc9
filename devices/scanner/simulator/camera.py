"""What a head's camera makes of the line, and the bytes that it sends for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....frames.frame import Array
from .scene import FAR_WIDTH, FAR_Z, NEAR_Z

COLUMNS, ROWS = 752, 580
FULL_SCALE = 4095
LONGEST_SHUTTER_MS = 10 * 286 / 256
DARK_SHUTTER = 1023

_COUNTS_PER_MS = 170.0
_AUTOMATIC_PEAK = 200.0
_THRESHOLD = 15
_NOISE_MM = 0.006


def shutter_ms(value: int) -> float:
    """Our reading of the manual's garbled formula."""
    return float(LONGEST_SHUTTER_MS * (1 - (value / DARK_SHUTTER) ** 0.25))


@dataclass(frozen=True)
class Settings:
    laser: bool
    manual: bool
    shutter: int
    max_shutter: int
    gain: int
    window_px: tuple[int, int]

    @property
    def amplification(self) -> float:
        """0 dB at 1023, rising to 27 dB at 256."""
        return float(10 ** (27 * (1023 - max(self.gain, 256)) / (1023 - 256) / 20))

    def brightness(self, light: Array) -> Array:
        counts_per_ms = _COUNTS_PER_MS * self.amplification if self.laser else 0.0
        per_ms = light * counts_per_ms
        if self.manual:
            return per_ms * shutter_ms(self.shutter)
        return per_ms * min(shutter_ms(self.max_shutter), _AUTOMATIC_PEAK / max(per_ms.max(), 1e-6))


def column_of(z: Array) -> Array:
    """Triangulation: the line's place on the camera goes with 1 / z."""
    return (1 / NEAR_Z - 1 / z) / (1 / NEAR_Z - 1 / FAR_Z) * (COLUMNS - 1)


def measure(
    line: tuple[Array, Array, Array], settings: Settings, linear: bool, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """X, Z and intensity in counts. All are 0 where the camera finds no line."""
    x, z, light = line
    brightness = settings.brightness(light)
    speckle, jitter = random.standard_normal((2, len(z)))
    # Noise grows with gain, with too little light, and once the peak is clipped.
    faint = np.sqrt(100 * settings.amplification / brightness.clip(1, 254))
    z = z + jitter * _NOISE_MM * faint * (brightness / 254).clip(1, 10)
    intensity = (brightness * (1 + 0.03 * speckle)).clip(0, 254)
    column = column_of(z)
    first, end = settings.window_px
    seen = (intensity >= _THRESHOLD) & (first <= column) & (column < end)
    if linear:
        across, depth = x / FAR_WIDTH * FULL_SCALE, (z - NEAR_Z) / (FAR_Z - NEAR_Z) * FULL_SCALE
    else:
        across, depth = np.arange(len(z), dtype=float), column
    counts = np.rint(np.stack([across, depth, intensity]) * seen).astype(np.uint16)
    return counts[0], counts[1], counts[2]


def pack_points(x: Array, z: Array, intensity: Array, version: int, linear: bool) -> bytes:
    if version > 1:
        columns = [x & 0x7F, x >> 7, z & 0x7F, z >> 7, intensity]
    elif linear:
        columns = [
            x & 0x7F,
            (x >> 7 & 3) << 5 | z >> 7,
            z & 0x7F,
            np.minimum(intensity >> 4, 14) << 3 | x >> 9,
        ]
    else:
        columns = [x & 0x7F, x >> 7 << 4 | z >> 7, z & 0x7F, intensity >> 1]
    return np.stack(columns, axis=1).astype(np.uint8).tobytes()


def picture(line: tuple[Array, Array, Array], settings: Settings, random: np.random.Generator) -> Array:
    """The camera's pixels inside the read-out window, with a row for each ray."""
    _, z, light = line
    columns = np.arange(settings.window_px[0], min(settings.window_px[1], COLUMNS), dtype=np.float32)
    offset = columns - column_of(z).astype(np.float32)[:, None]
    peak = settings.brightness(light).astype(np.float32)[:, None] / (1 + (offset / 3) ** 2)
    return (peak + random.integers(3, 9, peak.shape, np.uint8)).clip(1, 254).astype(np.uint8)
