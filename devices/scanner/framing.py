"""Frames from fields: millimetres from the EPROM, pictures from pairs of fields, and which fields were lost."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...frames.frame import Array, Frame, MetaValue, Reason
from .fifo import COUNTER_PERIOD, ENCODER_BYTES, VERSION_1_FULL_SCALE, ImageField, ProfileField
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
        if first is not None:
            first_counter, first_rows = first
            if (first_counter + 1) % COUNTER_PERIOD == counter and first_rows.shape == rows.shape:
                return np.stack([first_rows, rows], axis=1).reshape(-1, rows.shape[1])
        self._first = (counter, rows)
        return None


def _rows(pixels: bytes, eprom: Eprom, window: tuple[int, int] | None) -> Array | None:
    widths = [eprom.columns]
    if window is not None:
        begin, end = window
        widths.append(min(end * WINDOW_STEP_PX, eprom.columns) - begin * WINDOW_STEP_PX)
    for width in widths:
        for height in (eprom.rows // 2, eprom.rows):  # some EPROMs count the lines of one field
            surplus = len(pixels) - width * height
            if width > 0 and surplus in (0, ENCODER_BYTES):
                return np.frombuffer(pixels, np.uint8, offset=surplus).reshape(height, width)
    return None


FIELD_US = 10_000
# A reader who was away for this long may have missed whole turns of the counter.
_STALL_US = 1_000_000


class FieldCounter:
    def __init__(self) -> None:
        self.lost = 0
        self.stale = 0
        self.time_us = 0
        """Of the latest field. The head has no clock, so this counts fields, and takes pauses from the host."""
        self._counter: int | None = None
        self._host_us: int | None = None
        self._backlog_us = 0

    def restart(self) -> None:
        """We made a gap ourselves, or the head paused."""
        self._counter = None

    def accept(self, counter: int, host_us: int, *, triggered: bool) -> bool:
        """Whether this field is a measurement. The first after a trigger or sync pulse was exposed before it."""
        previous, self._counter = self._counter, counter
        waited_us = 0 if self._host_us is None else host_us - self._host_us
        self._host_us = host_us
        self._backlog_us = waited_us if waited_us > _STALL_US else self._backlog_us
        step = 1 if previous is None else (counter - previous - 1) % COUNTER_PERIOD + 1
        # A sync pulse and a loss can both lead to 0, but a loss takes its time.
        sudden = step > 2 and max(waited_us, self._backlog_us) < step * FIELD_US / 2
        pulse = counter == 0 and (triggered or sudden)
        if pulse or previous is None or (triggered and counter <= previous):
            self.time_us += max(FIELD_US, waited_us)
            self._backlog_us = 0
            # With a pulse for every field, dropping each first one would leave none.
            stale = pulse and (triggered or previous != 0)
            if stale:
                self.stale += 1
            return not stale
        if step > 1:
            step += COUNTER_PERIOD * max(0, round((self._backlog_us / FIELD_US - step) / COUNTER_PERIOD))
        self._backlog_us = max(0, self._backlog_us - step * FIELD_US)
        self.lost += step - 1
        self.time_us += step * FIELD_US
        return True
