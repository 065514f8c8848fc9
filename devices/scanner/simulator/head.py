"""A simulated head with its FIFO. It has no thread: each access first catches up with the clock."""

from __future__ import annotations

import math

import numpy as np

from ..fifo import COUNTER_PERIOD, SYNC, VERSION_1_POINTS
from ..framing import WINDOW_STEP_PX
from ..head import DATA_BIT, POWER_BIT, TRIGGER_BIT, Register
from ..status import HeadState
from . import camera, scene

FIELD_S = 0.01
FIFO_BYTES = 512 * 1024
"""The manual gives no size, but two fields of a camera image must fit."""
ENCODER_COUNTS_PER_MM = 100

_IMAGE_PERIOD_S = 0.25  # what reading one over the ISA bus would take
_POWER_ON = {
    **dict.fromkeys(Register, 0),
    Register.WINDOW_END: 127,
    Register.GAIN_LOW: 950 & 0x7F,
    Register.GAIN_HIGH: 950 >> 7,
    Register.FORMAT: 2,
    Register.LINEARISE: 1,
}
_HIGH_HALVES = (Register.SHUTTER_HIGH, Register.MAX_SHUTTER_HIGH, Register.GAIN_HIGH)


def _sevens(value: int, count: int) -> list[int]:
    return [value >> 7 * place & 0x7F for place in range(count)]


def _eprom(serial: int) -> list[int]:
    lengths = (scene.NEAR_Z, scene.FAR_Z - scene.NEAR_Z, scene.NEAR_WIDTH, scene.FAR_WIDTH)
    limits = (camera.FULL_SCALE, camera.FULL_SCALE, 0, 0, camera.COLUMNS - 1, camera.ROWS // 2 - 1)
    pairs = [byte for value in (*(round(10 * mm) for mm in lengths), *limits) for byte in _sevens(value, 2)]
    return [*_sevens(camera.COLUMNS, 2), *_sevens(camera.ROWS, 2), *_sevens(serial, 4), *pairs, 0, 0, 0, 1]


class SimulatedHead:
    def __init__(self, number: int, conveyor: scene.Conveyor, *, encoder: bool = False) -> None:
        self.number = number
        self.control = 0
        self.eprom = _eprom(510_040 + number)
        self.fifo = bytearray()
        self.fifo_bytes = FIFO_BYTES
        self.plugged = True
        self.needs_laser_power = False
        """The other way to read the manual: the power bit feeds the whole head."""
        self.announced_version: int | None = None
        """A fault: the version byte, whatever the format is."""
        self.overflow_every = 0
        """A fault: one field in so many finds the FIFO full half-way."""
        self.least_intensity = 0
        """That of a point without an echo, which no source tells."""
        self._conveyor = conveyor
        self._has_encoder = encoder
        self._random = np.random.default_rng(number)
        self._next_field = 0
        self._unsent = 0
        self._image_due_s = self._encoder_zero_mm = 0.0
        self.reset()

    def reset(self) -> None:
        self.registers: dict[int, int] = {int(register): value for register, value in _POWER_ON.items()}
        self.pairs = {high: self.registers[high - 1] | self.registers[high] << 7 for high in _HIGH_HALVES}
        """The values in force, by the register that latches them."""
        self._selected = self._counter = self._owed = 0
        self._written = False
        self._stale_s: float | None = None
        self._exposed_s = 0.0
        self._was_lit = False

    def pulse(self) -> None:
        """An edge on the sync input, or a software trigger."""
        self._counter, self._owed, self._stale_s = 0, 3, self._exposed_s

    def write(self, byte: int, now_s: float) -> None:
        self.advance(now_s)
        if byte == Register.RESET_FIFO:
            self.fifo.clear()
            self._unsent = 0
        if not self._running:
            return
        if byte & DATA_BIT:
            self.registers[self._selected] = value = byte & ~DATA_BIT
            self._written = True
            if self._selected in self.pairs:
                self.pairs[Register(self._selected)] = self.registers[self._selected - 1] | (value & 7) << 7
            return
        self._selected = byte
        if byte == Register.SHOT and self._triggered:
            self.pulse()
        elif byte == Register.RESET_ENCODER:
            self._encoder_zero_mm = self._conveyor.travel_mm(now_s)
        elif byte == Register.RESET_HEAD:
            self.reset()

    def read(self, count: int, now_s: float) -> bytes:
        """The newest field trickles in over its 10 ms, so the FIFO runs empty at any byte."""
        self.advance(now_s)
        to_come = math.ceil(self._unsent * max(0.0, self._next_field - now_s / FIELD_S))
        data = bytes(self.fifo[: max(0, min(count, len(self.fifo) - to_come))])
        del self.fifo[: len(data)]
        return data.ljust(count, b"\xff")

    def advance(self, now_s: float) -> None:
        due = math.floor(now_s / FIELD_S) + 1
        if not self._running:
            self.reset()
        while self._next_field < due:
            self._unsent = 0
            if not self._running or len(self.fifo) >= self.fifo_bytes or (self._triggered and not self._owed):
                self._counter = (self._counter + due - self._next_field) % COUNTER_PERIOD
                self._next_field = due
                return
            alternating = self.number == 2 and self.registers[Register.SYNC] & 1
            self._send_field((self._next_field + 0.5 * alternating) * FIELD_S)
            self._next_field += 1
            self._counter = (self._counter + 1) % COUNTER_PERIOD
            self._owed = max(0, self._owed - 1)

    @property
    def _running(self) -> bool:
        return self.plugged and bool(self.control & POWER_BIT or not self.needs_laser_power)

    @property
    def _triggered(self) -> bool:
        return bool(self.registers[Register.TRIGGER] & TRIGGER_BIT)

    @property
    def _version(self) -> int:
        return (self.registers[Register.FORMAT] & 7) + 1

    @property
    def _linear(self) -> bool:
        return bool(self.registers[Register.LINEARISE] & 1)

    def _send_field(self, time_s: float) -> None:
        self._exposed_s, self._stale_s = (time_s if self._stale_s is None else self._stale_s), None
        section, settings = self._conveyor.section(self._exposed_s), self._settings()
        self._was_lit = bool(self.control & POWER_BIT)
        if not self.registers[Register.IMAGE] & 1:
            count = VERSION_1_POINTS if self._version == 1 else camera.ROWS // 2
            line = scene.illuminate(section, self.number, count)
            x, z, intensity = camera.measure(line, settings, self._linear, self._random)
            points = x, z, np.maximum(intensity, self.least_intensity)
            data = self._header(time_s) + self._encoder(time_s)
            data += camera.pack_points(*points, self._version, self._linear)
            if self.overflow_every and self._next_field % self.overflow_every == 0:
                data = data[: len(data) // 2]
            self._unsent = len(data)
        elif not self.fifo and time_s >= self._image_due_s:
            self._image_due_s = time_s + _IMAGE_PERIOD_S
            pixels = camera.picture(
                scene.illuminate(section, self.number, camera.ROWS), settings, self._random
            )
            data = pixels[0::2].tobytes() + self._header(time_s)
            self._counter = (self._counter + 1) % COUNTER_PERIOD
            data += pixels[1::2].tobytes() + self._header(time_s)
        else:
            return
        self.fifo += data[: self.fifo_bytes - len(self.fifo)]

    def _settings(self) -> camera.Settings:
        begin, end = self.registers[Register.WINDOW_BEGIN], self.registers[Register.WINDOW_END]
        return camera.Settings(
            # A free-running head exposes each field before it sends it.
            laser=bool(self.control & POWER_BIT) and (self._was_lit or self._triggered),
            manual=bool(self.registers[Register.SHUTTER_CONTROL] & 1),
            shutter=self.pairs[Register.SHUTTER_HIGH],
            max_shutter=self.pairs[Register.MAX_SHUTTER_HIGH],
            gain=self.pairs[Register.GAIN_HIGH],
            window_px=(begin * WINDOW_STEP_PX, end * WINDOW_STEP_PX),
        )

    def _header(self, time_s: float) -> bytes:
        selector = self.registers[Register.STATUS_SELECT] & 0x3F
        version = self.announced_version or self._version
        return SYNC + bytes(
            [version, selector << 1 | self._linear, self._counter, self._status(selector, time_s)]
        )

    def _encoder(self, time_s: float) -> bytes:
        if self._version < 3:
            return b""
        if not self._has_encoder:
            return bytes(4)
        count = round((self._conveyor.travel_mm(time_s) - self._encoder_zero_mm) * ENCODER_COUNTS_PER_MM)
        forward_bit = 1 << 27 if self._conveyor.speed_mm_s > 0 else 0
        return bytes(_sevens(count % 2**27 | forward_bit, 4))

    def _status(self, selector: int, time_s: float) -> int:
        if selector >= 32:
            return self.eprom[selector - 32]
        flags = {
            HeadState.LINEAR: self._linear,
            HeadState.WRITTEN: self._written,
            HeadState.IMAGE: self.registers[Register.IMAGE] & 1,
            HeadState.LASER_OFF: not self.control & POWER_BIT,
            HeadState.TRIGGERED: self._triggered,
            HeadState.MANUAL_SHUTTER: self.registers[Register.SHUTTER_CONTROL] & 1,
        }
        temperature = round(36 - 9 * math.exp(-time_s / 300))
        ticks = round((1234.5 * 3600 + time_s) * 4)
        state = sum(flag for flag, on in flags.items() if on)
        values = [0x80 | temperature, state, 35, 21, *_sevens(ticks, 5), *_sevens(417, 3)]
        values[8] |= 0x70  # the manual gives these bits no meaning
        values[11] |= 0x78
        return values[selector] if selector < len(values) else 0
