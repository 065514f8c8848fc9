"""From a measurement to the channels of an image mode: distances, points, confidence, phases and colour."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache

import numpy as np

from ....frames.codes import DISTANCE_CODES, Z_CODES
from ....frames.frame import Array, Reason
from ....frames.lens import Lens
from .rendering import WHITE_AT_1_M, SceneTruth, pixel_numbers
from .sensor import Measurement

# The values below are codes for invalid pixels.
LEAST_VALID_MM = 10
_HALF_CONFIDENT_AMPLITUDE = 600
_PHASE_ZERO = 0x8000
COLOUR_SHAPE = (240, 320)
# By the albedo of the room's surfaces, in percent. Any other is grey.
_PAINTS = {
    2: (20, 20, 28),
    25: (120, 70, 40),
    30: (225, 55, 45),
    35: (150, 110, 70),
    40: (110, 80, 55),
    45: (60, 135, 90),
    50: (175, 125, 80),
    55: (200, 165, 115),
    65: (220, 185, 145),
    75: (250, 205, 80),
    80: (55, 110, 205),
    85: (240, 225, 210),
    95: (90, 185, 195),
    100: (205, 220, 235),
}


def coded_distance(measurement: Measurement) -> Array:
    return _coded(measurement.distance, measurement, DISTANCE_CODES)


def channels(
    measurement: Measurement, names: Collection[str], lens: Lens, range_mm: float
) -> dict[str, Array]:
    """Those of `names` that the ToF sensor gives, as `encode_image` takes them."""
    if "test0" in names:
        index = pixel_numbers(lens.shape).astype(np.uint16)
        return dict(zip(names, (index, np.full_like(index, 0xBEEF), index * index, index * 0), strict=True))
    planes, directions = {"amplitude": measurement.amplitude}, lens.rays
    if "distance" in names:
        planes["distance"] = coded_distance(measurement)
    if "z" in names:
        planes["z"] = _coded(measurement.distance * directions[..., 2], measurement, Z_CODES)
        planes["z"][np.isnan(directions[..., 2])] = Z_CODES[Reason.UNDEREXPOSED]
    for axis, name in enumerate("xy"):
        if name in names:
            across = np.nan_to_num(np.fmax(measurement.distance, 0) * directions[..., axis], copy=False)
            planes[name] = np.rint(across).clip(-0x7FFF, 0x7FFF)
    if "confidence" in names:
        amplitude = measurement.amplitude.astype(np.float32)
        planes["confidence"] = 255 * amplitude / (amplitude + _HALF_CONFIDENT_AMPLITUDE)
        planes["confidence"][np.isnan(measurement.distance)] = 0
    if "raw_distance" in names:
        planes["raw_distance"] = measurement.raw_mm / range_mm % 1 * 0xFFFF
    for name in (name for name in names if name.startswith("phase")):
        angle = 2 * np.pi * (measurement.raw_mm / range_mm - int(name.removeprefix("phase")) / 360)
        planes[name] = np.rint(_PHASE_ZERO + measurement.amplitude * np.cos(angle))
    return {name: planes[name] for name in names if name in planes}


def _coded(values: Array, measurement: Measurement, codes: dict[Reason, int]) -> Array:
    """No valid pixel is left with a value that is a code."""
    coded = np.fmin(np.fmax(values + 0.5, LEAST_VALID_MM), codes[Reason.UNDEREXPOSED] - 1).astype(np.uint16)
    for reason, pixels in measurement.invalid.items():
        coded[pixels] = codes[reason]
    return coded


def colour(view: SceneTruth, *, for_each_pixel: bool) -> Array:
    """The scene as RGB, in the ToF sensor's size or in that of the colour sensor, which looks through the same lens."""
    brightness = view.amplitude * np.square(view.distance_mm) * (1 / (WHITE_AT_1_M * 1e6))
    if view.albedo is None:
        rgb = np.repeat(255 * np.sqrt(brightness.clip(0, 1))[..., None], 3, axis=-1)
    else:
        shade = np.sqrt(np.minimum(brightness * 100 / np.maximum(view.albedo, 1), 1))
        rgb = _palette().take(view.albedo, axis=0) * shade[..., None]
    picture: Array = rgb.astype(np.uint8)
    if not for_each_pixel:
        for axis, size in enumerate(COLOUR_SHAPE):
            picture = picture.take(np.arange(size) * picture.shape[axis] // size, axis=axis)
    return picture


@cache
def _palette() -> Array:
    return np.array([_PAINTS.get(percent, (160, 160, 160)) for percent in range(256)], np.float32)
