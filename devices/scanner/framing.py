"""Frames from fields: millimetres from the EPROM, and whole pictures from pairs of fields."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...frames import Frame, Reason
from ...frames._frame import Array, MetaValue
from .fifo import COUNTER_PERIOD, ENCODER_BYTES, ImageField, ProfileField
from .points import VERSION_1_FULL_SCALE
from .status import Eprom

WINDOW_STEP_PX = 8


def profile_frame(
    field: ProfileField, eprom: Eprom, time_us: int, host_time_ns: int, meta: Mapping[str, MetaValue]
) -> Frame:
    header, (x, z, intensity) = field.header, field.points
    meta = {**meta, "format_version": header.version, "linearised": header.linear}
    if field.encoder is not None:
        meta["encoder"], meta["encoder_direction"] = field.encoder
    missing = (z == 0) | (intensity == 0)
    if header.linear and eprom.calibrated:
        x_max, z_max = eprom.x_max, eprom.z_max
        if header.version == 1:
            x_max, z_max = min(x_max, VERSION_1_FULL_SCALE), min(z_max, VERSION_1_FULL_SCALE)
        missing |= (z > z_max) | (x > x_max)
        x = x * np.float32(eprom.far_width_mm / x_max)
        z = z * np.float32(eprom.range_mm / z_max) + np.float32(eprom.begin_mm)
        units = {}
        meta["near_z_mm"], meta["far_z_mm"] = eprom.begin_mm, eprom.begin_mm + eprom.range_mm
        meta["near_width_mm"], meta["far_width_mm"] = eprom.near_width_mm, eprom.far_width_mm
    else:
        x, z = x.astype(np.float32), z.astype(np.float32)
        units = dict.fromkeys("xz", "counts" if header.linear else "px")
    reason = missing.view(np.uint8) * np.uint8(Reason.NO_RETURN)
    channels = {"x": x, "z": z, "intensity": intensity}
    return Frame(channels, reason, header.counter, time_us, host_time_ns, meta, units)


class Interlacer:
    """Weaves the two fields of a camera image together."""

    def __init__(self) -> None:
        self.misfits = 0
        """Fields whose size fits neither the camera nor the read-out window."""
        self._first: tuple[int, Array] | None = None

    def add(self, field: ImageField, eprom: Eprom, window: tuple[int, int] | None) -> Array | None:
        """The picture, if this field completes one."""
        first, self._first = self._first, None
        rows = _rows(field.pixels, eprom, window)
        if rows is None:
            self.misfits += 1
            return None
        counter = field.header.counter
        if first is None or (first[0] + 1) % COUNTER_PERIOD != counter or first[1].shape != rows.shape:
            self._first = (counter, rows)
            return None
        return np.stack([first[1], rows], axis=1).reshape(-1, rows.shape[1])


def _rows(pixels: bytes, eprom: Eprom, window: tuple[int, int] | None) -> Array | None:
    widths = [eprom.columns]
    if window is not None:
        widths.append(min(window[1] * WINDOW_STEP_PX, eprom.columns) - window[0] * WINDOW_STEP_PX)
    for width in widths:
        for height in (eprom.rows // 2, eprom.rows):  # some EPROMs count the lines of one field
            surplus = len(pixels) - width * height
            if width > 0 and surplus in (0, ENCODER_BYTES):
                return np.frombuffer(pixels, np.uint8, offset=surplus).reshape(height, width)
    return None
