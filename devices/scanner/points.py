"""The three layouts of a profile's points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...frames._frame import Array

VERSION_1_POINTS = 283
VERSION_1_FULL_SCALE = 4095

_WIDE_POINT = np.dtype([("x", "<u2"), ("z", "<u2"), ("intensity", "u1")])


class Points(NamedTuple):
    """In the head's own counts."""

    x: Array
    z: Array
    intensity: Array
    """Eight bits in every layout. Version 1 sends only the upper ones."""


def point_bytes(version: int) -> int:
    return 4 if version == 1 else 5


def unpack_points(body: bytes, version: int, linear: bool) -> Points | None:
    """None if `body` is not whole points, or has bit 7 set where the layout has a 0."""
    if not body or len(body) % point_bytes(version):
        return None
    if version > 1:
        wide = np.frombuffer(body, _WIDE_POINT)
        x, z = wide["x"].copy(), wide["z"].copy()
        if np.bitwise_or.reduce(x | z) & 0x8080:
            return None
        return Points(x & 0x7F | x >> 8 << 7, z & 0x7F | z >> 8 << 7, wide["intensity"].copy())
    if not body.isascii():
        return None
    first, second, third, fourth = np.frombuffer(body, np.uint8).reshape(-1, 4).T.astype(np.uint16)
    if linear:
        x = first | second >> 5 << 7 | (fourth & 0x07) << 9
        return Points(x, third | (second & 0x1F) << 7, (fourth >> 3 << 4).astype(np.uint8))
    return Points(first | second >> 4 << 7, third | (second & 0x0F) << 7, (fourth << 1).astype(np.uint8))
