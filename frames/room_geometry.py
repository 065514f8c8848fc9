"""Between the room and a posed camera's picture, through its lens."""

from __future__ import annotations

import numpy as np

from .frame import Array, Frame
from .geometry import has_own_points, has_point, lens_of, points_mm
from .measure.regions import Pixel

_ROUNDS = 5
_BASE_PX = 4
# A ray that meets the floor farther off than this points at the horizon.
_FURTHEST_MM = 30_000


def pixels_of(frame: Frame, points: Array) -> Array:
    """The column and row at which each point of the room appears, or NaN for one beside or behind the camera.

    A lens is only a table of rays, so Newton's method finds the place in it.
    """
    assert frame.pose is not None
    matrix, slopes = frame.pose.matrix, _slopes(frame)
    optical = (points - matrix[:3, 3]) @ matrix[:3, :3]
    ahead = optical[:, 2] > 0.1 * np.linalg.norm(optical, axis=1)
    wanted = optical[ahead, :2] / optical[ahead, 2:]
    last = np.array(frame.shape[::-1]) - 1
    found = _first_guess(slopes, wanted)
    for _ in range(_ROUNDS):
        at = np.rint(found).clip(0, last).astype(int)
        low, high = (at - _BASE_PX).clip(0, last), (at + _BASE_PX).clip(0, last)
        (column, row), apart = at.T, np.maximum(high - low, 1)
        a, c = ((slopes[row, high[:, 0]] - slopes[row, low[:, 0]]) / apart[:, :1]).T
        b, d = ((slopes[high[:, 1], column] - slopes[low[:, 1], column]) / apart[:, 1:]).T
        across, down = (wanted - slopes[row, column]).T
        with np.errstate(all="ignore"):
            step = np.column_stack([d * across - b * down, a * down - c * across]) / (a * d - b * c)[:, None]
        found = np.where(np.isfinite(step), at + step, found)
    pixels = np.full((len(points), 2), np.nan)
    pixels[ahead] = found
    return pixels


def seen_on_level(frame: Frame, pixel: Pixel, height_mm: float) -> tuple[float, float] | None:
    """The room's x and y at which a pixel's ray reaches a height, if it does."""
    assert frame.pose is not None
    matrix, slope = frame.pose.matrix, _slopes(frame)[pixel[1], pixel[0]]
    return on_level(matrix[:3, 3], matrix[:3, :3] @ (*slope, 1), height_mm)


def on_level(start: Array, ray: Array, height_mm: float) -> tuple[float, float] | None:
    """The x and y at which a ray in the room's axes reaches a height, if it does."""
    with np.errstate(all="ignore"):
        reach = (height_mm - start[2]) / ray[2]
    if not 0 < reach * np.linalg.norm(ray) < _FURTHEST_MM:
        return None
    x, y, _ = start + reach * ray
    return float(x), float(y)


def _slopes(frame: Frame) -> Array:
    """Each pixel's x / z and y / z. A camera's own points tell them better than a guessed lens."""
    lens = None if frame.lens is None and has_own_points(frame) else lens_of(frame)
    if lens is not None and not (lens.approximate and has_own_points(frame)):
        return lens.rays_to_unit_z[..., :2]
    points = points_mm(frame)
    slopes: Array = points[..., :2] / np.where(has_point(frame), points[..., 2], np.nan)[..., None]
    return slopes


def _first_guess(slopes: Array, wanted: Array) -> Array:
    """By the pinhole that fits best."""
    step = max(min(slopes.shape[:2]) // 12, 1)
    rows, columns = np.nonzero(np.isfinite(slopes[::step, ::step, 0]))
    known = np.column_stack([slopes[rows * step, columns * step], np.ones(len(rows))])
    fit = np.linalg.lstsq(known, np.column_stack([columns, rows]) * step, rcond=None)[0]
    guess: Array = wanted @ fit[:2] + fit[2]
    return guess
