"""A simulated module. It has no thread: each access first catches up with the clock."""

from __future__ import annotations

import errno
import math
import os
import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ....frames.frame import Array
from ...registers.loader import load_map
from ..bus import ADDRESSES, swap_bytes
from ..state import (
    DEPTH_BITS,
    EMBEDDED_ROWS,
    TRACKING_CHANNELS,
    ZERO_CELSIUS_DK,
    CaptureMode,
    ModuleModel,
    Tracking,
    fixed_ends,
    flipped,
)
from . import imaging
from .scenes import ThermalScene

BLOCKS = 4
"""A frame takes this many periods of the sample timer."""
SHORTEST_FRAME_S = 0.01
RESET_S = 0.2
DEAD_READS_DK = 2650
# After a long pause, only this many of the missed frames are worked out.
_CATCH_UP_FRAMES = 10
_START_VALUES = {
    "FIRMWARE": 0x0104,
    "CONTROL5": 2500,
    "TEMP_WINDOW_MIN": 2732,
    "TEMP_WINDOW_MAX": 3132,
    "TABLE_NO": 114,
    "HTPA_MBIT_TRIM": 12,
    "HTPA_BIAS_TRIM_TOP": 12,
    "HTPA_BIAS_TRIM_BOT": 12,
    "HTPA_CLK_TRIM": 20,
    "HTPA_BPA_TRIM_TOP": 12,
    "HTPA_BPA_TRIM_BOT": 12,
    "HTPA_PU_TRIM": 136,
}


class TimeSource(Protocol):
    """The `time` module, or a test's own."""

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class SimulatedModule:
    """It answers as `smbus2.SMBus` does. Hold `lock` around anything else."""

    def __init__(
        self,
        model: ModuleModel,
        scene: ThermalScene,
        dead_pixels: Sequence[int] = (),
        clock: TimeSource = time,
    ) -> None:
        self.model, self.scene, self.clock = model, scene, clock
        self.address = ADDRESSES[0]
        self.lock = threading.RLock()
        self.output: Callable[[Array, int, int, float], object] | None = None
        """Gets each frame's pixel numbers, depth, number and time."""
        self.plugged = True
        self.held_by_kernel = False
        self.obeys = (True, True)
        """Whether AutoScaleMetering 0, and whether AutoScaleMode 0, fixes the window."""
        self.counts_per_k = 10
        """A fault unless it is 10: the unit of all its temperatures."""
        self.pixel_gain = 1.0
        """A fault unless it is 1: its pixels are not scaled as its registers say."""
        self.strobes = 0
        """Pulses at the STROBE pin so far."""
        self.due_s: float | None = None
        """When the frame that is being sampled is complete."""
        self._map = load_map(model.name)
        self._dead = list(dead_pixels)
        self._number = 0
        self._began_s = clock.monotonic()
        self._power_on()

    def read_word_data(self, i2c_addr: int, register: int, force: bool | None = None) -> int:
        with self.lock:
            self._answer(i2c_addr, force)
            return swap_bytes(self._pending.get(register, 0))

    def write_word_data(self, i2c_addr: int, register: int, value: int, force: bool | None = None) -> None:
        with self.lock:
            self._answer(i2c_addr, force)
            if register in self._map and (entry := self._map.at(register)).writable:
                powered = self._get("CONTROL1.SensorPowerOn")
                mask = sum(field.parts[0].mask for field in entry.fields if field.writable) or 0xFFFF
                self._pending[register] = self._pending[register] & ~mask | swap_bytes(value) & mask
                self._react(powered)

    def close(self) -> None:
        pass

    def plug(self, plugged: bool) -> None:
        """Pull the module off the board, or put it back, which starts it afresh."""
        with self.lock:
            if plugged and not self.plugged:
                self._power_on()
            self.plugged = plugged

    def pulse_trigger(self) -> None:
        with self.lock:
            self.advance()
            self._triggered = self._get("CONTROL2.SnapshotMode") == CaptureMode.HARDWARE_TRIGGER
            self.advance()

    def advance(self) -> None:
        now_s = self.clock.monotonic()
        if self.plugged and self.due_s is None:
            self._begin_frame(now_s)
        while self.plugged and self.due_s is not None and self.due_s <= now_s:
            end_s = self.due_s
            self._finish_frame(end_s)
            self._begin_frame(end_s)
            if self.due_s is not None and self._get("CONTROL2.SnapshotMode") == CaptureMode.CONTINUOUS:
                missed = max(0, int((now_s - self.due_s) / self._frame_s()) - _CATCH_UP_FRAMES)
                self._number += missed
                self.due_s += missed * self._frame_s()

    def _answer(self, address: int, force: bool | None) -> None:
        if self.held_by_kernel and address == self.address and not force:
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
        if not self.plugged or address != self.address:
            raise OSError(errno.ENXIO, os.strerror(errno.ENXIO))
        self.advance()

    def _power_on(self) -> None:
        # The bus reaches only the pending registers. They become the live ones when a frame starts.
        self._pending = {entry.address: entry.default or 0 for entry in self._map.registers}
        kind = self.model.sensor_type
        values = {entry.name: entry.default for entry in self._map if entry.is_field and entry.default}
        values |= _START_VALUES | {f"DEAD_PIX_ADDR_{n:02}": each for n, each in enumerate(self._dead)}
        values |= {
            "SENSOR_TYPE": kind | (4 * kind - 2) << 8,
            "SENSOR_ID": 0x00A17C00 + kind,
            "SERIAL_NO": 0x51A00000 + kind,
            "CONTROL3.DeadPixelCount": len(self._dead),
        }
        for name, value in values.items():
            self._set(name, value)
        self._live = dict(self._pending)
        self._history: deque[Array] = deque(maxlen=4)
        self._last_window: tuple[int, int] | None = None
        self._triggered = False
        self._ready_s = 0.0
        self._finish_frame(self.clock.monotonic())  # so that the readings are there from the start

    def _react(self, was_powered: int) -> None:
        if self._get("CONTROL1.ModuleReset"):
            self._power_on()
        elif self._get("CONTROL1.SensorReset") or self._get("CONTROL1.SensorPowerOn") != was_powered:
            self._set("CONTROL1.SensorReset", 0)
            self._history.clear()
            self.due_s, self._ready_s = None, self.clock.monotonic() + RESET_S
        if self._depth_bits(self._pending) == 16:
            self._set("OUTPUT_CONTROL.InterfacePerformance", 0)
        self.advance()

    def _begin_frame(self, now_s: float) -> None:
        capture = self._get("CONTROL2.SnapshotMode")
        running = self._get("CONTROL1.SensorPowerOn") and self._get("CONTROL1.SensorEnableSampling")
        if not running or (capture == CaptureMode.HARDWARE_TRIGGER and not self._triggered):
            return
        if capture == CaptureMode.SOFTWARE_TRIGGER:
            self._set("CONTROL1.SensorEnableSampling", 0)
        self._live, self._triggered = dict(self._pending), False
        if self._now("CONTROL2.StrobeMode") == 1:
            self.strobes += 1
        self.due_s = max(now_s, self._ready_s) + self._frame_s()

    def _finish_frame(self, end_s: float) -> None:
        image = self._sample(end_s)
        self._measure(image)
        depth_bits = self._depth_bits(self._live)
        numbers = flipped(
            self._quantise(image, depth_bits) * self.pixel_gain, self._now("CONTROL3.FlipImage")
        )
        if kind := self._now("CONTROL3.TestPattern"):
            numbers = imaging.pattern(kind, image.shape, depth_bits)
        numbers = self._cut(numbers)
        if self.output is not None:
            self.output(numbers.astype(np.uint16), depth_bits, self._number, end_s)
        self._number += 1
        self.due_s = None

    def _sample(self, time_s: float) -> Array:
        """In 0.1 K, as the sensor sees it: mirrored, which the factory's horizontal flip undoes."""
        scene = self.scene(self._number, time_s - self._began_s)
        image = np.clip((scene[:, ::-1] * 10 + ZERO_CELSIUS_DK) * (self.counts_per_k / 10), 0, 0xFFFF)
        image.flat[self._dead] = DEAD_READS_DK
        if self._dead and self._now("CONTROL3.DeadPixelCorrection"):
            image.flat[self._dead] = imaging.filtered(image, imaging.MEDIAN).flat[self._dead]
        self._history.append(imaging.filtered(image, self._now("CONTROL6.Filter")))
        return np.mean(list(self._history)[-1 - self._now("CONTROL6.AverageMode") :], axis=0)

    def _measure(self, image: Array) -> None:
        self._set("TEMP_MIN", math.floor(image.min()))
        self._set("TEMP_MAX", math.ceil(image.max()))
        self._set("TEMP_MEAN", round(image.mean()))
        self._set("TEMP_CENTER", round(imaging.centre(image, 2, 2).mean()))
        for name in (f"TRACK_TEMP{n}" for n in range(TRACKING_CHANNELS)):
            mode, limit = self._now(f"{name}_CONF.TrackingMode"), self._now(name)
            if mode == Tracking.PIXEL == self._get(f"{name}_CONF.TrackingMode"):
                self._set(name, round(image.flat[self._now(f"{name}_CONF.PixelNumber") % image.size]))
            below = mode == Tracking.AT_OR_BELOW and image.min() <= limit
            above = mode == Tracking.AT_OR_ABOVE and image.max() >= limit
            self._set(f"{name}_CONF.TrackingFlag", int(below or above))

    def _quantise(self, image: Array, depth_bits: int) -> Array:
        low, high = self._choose_window(image)
        top = (1 << depth_bits) - 1
        step = 1.0 if depth_bits == 16 else (high - low) / top
        self._set("TEMP_WINDOW_SCALE_FACTOR", int.from_bytes(struct.pack(">f", step)))
        self._set(
            "OUTPUT_CONTROL.OverflowFlag", int(depth_bits < 16 and (image.min() < low or image.max() > high))
        )
        if depth_bits == 16:
            return np.rint(image)
        rounding = 0.5 if self._now("OUTPUT_CONTROL.InterfaceAccuracy") else 1e-6
        return np.floor((image - low) / step + rounding).clip(0, top)

    def _choose_window(self, image: Array) -> tuple[int, int]:
        modes = ("CONTROL2.AutoScaleMetering", "CONTROL2.AutoScaleMode")
        metering, scaling = map(self._now, modes)
        accelerated = self._now("OUTPUT_CONTROL.InterfacePerformance")
        room_dk = imaging.HEADROOM_DK * accelerated
        fresh = imaging.metered_window(image, metering, scaling, self._get("TRACK_TEMP0"), room_dk)
        low, high = self._last_window if accelerated and self._last_window else fresh
        self._last_window = fresh
        low_fixed, high_fixed = self._fixed_ends(metering, scaling)
        if low_fixed:
            low = self._now("TEMP_WINDOW_MIN")
        if high_fixed:
            high = self._now("TEMP_WINDOW_MAX")
        if high <= low:
            low, high = (high - 1, high) if high_fixed and not low_fixed else (low, low + 1)
        # An end that the user has just taken over keeps what they wrote.
        low_taken, high_taken = self._fixed_ends(*map(self._get, modes))
        if not low_fixed and not low_taken:
            self._set("TEMP_WINDOW_MIN", low)
        if not high_fixed and not high_taken:
            self._set("TEMP_WINDOW_MAX", high)
        return low, high

    def _fixed_ends(self, metering: int, scaling: int) -> tuple[bool, bool]:
        by_metering, by_mode = self.obeys
        return fixed_ends(metering or int(not by_metering), scaling or int(not by_mode))

    def _cut(self, numbers: Array) -> Array:
        width, height = self._now("RES_X"), self._now("RES_Y")
        embed = (width, height) == (self.model.width, self.model.height + EMBEDDED_ROWS)
        self._set("OUTPUT_CONTROL.EmbedImageInformation", int(embed))
        if not embed:
            return numbers[self._now("OFFSET_Y") :, self._now("OFFSET_X") :][:height, :width]
        # The real layout is unknown. These are the first registers, a byte a pixel.
        first = b"".join(self._pending.get(address, 0).to_bytes(2) for address in range(width))
        return np.vstack([numbers, np.frombuffer(first, np.uint8).reshape(EMBEDDED_ROWS, width)])

    def _frame_s(self) -> float:
        return max(SHORTEST_FRAME_S, BLOCKS * self._now("CONTROL5") / 100_000)

    def _depth_bits(self, words: dict[int, int]) -> int:
        return DEPTH_BITS.get(self._map.find("OUTPUT_CONTROL.TemperatureResolution").extract(words) or 0, 8)

    def _get(self, name: str) -> int:
        return self._map.find(name).extract(self._pending) or 0

    def _now(self, name: str) -> int:
        return self._map.find(name).extract(self._live) or 0

    def _set(self, name: str, value: int) -> None:
        self._pending |= self._map.find(name).insert(self._pending, value)

    @property
    def rising_edge(self) -> bool:
        """Whether the pixels are valid on the rising edge of their clock."""
        return bool(self._now("OUTPUT_CONTROL.PixelClockPolarity"))
