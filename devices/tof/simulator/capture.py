"""When frames are taken, and how each becomes datagrams."""

from __future__ import annotations

import random
from collections.abc import Callable
from typing import Protocol

from ..protocol.control import Version
from ..protocol.image import ImageHeader, encode_image
from ..protocol.optics import PHASES, fitp
from ..protocol.packets import split_image
from .auto_exposure import AutoExposure
from .board import Board
from .register_file import RegisterFile
from .segments import Segments
from .sensor import Measurement, Sensor, channels, coded_distance

_READOUT_S = 0.004
# A busy computer is caught up with, as long as it is no farther behind than this.
_CATCH_UP_S = 0.1


class Outlet(Protocol):
    def reaches(self, host: str) -> bool: ...

    def stream(self, datagrams: list[bytes], host: str, port: int) -> None: ...


class Capture:
    def __init__(
        self,
        board: Board,
        registers: RegisterFile,
        outlet: Outlet,
        destination: Callable[[], tuple[str, int]],
    ) -> None:
        self._board = board
        self._timers = board.frame_timers
        self._registers = registers
        self._outlet = outlet
        self._destination = destination
        self._sensor = Sensor(registers, board)
        self._exposure = AutoExposure(registers)
        self._chance = random.Random(board.seed)
        self.segments = Segments(registers, board.scene.lens)
        self._started_s = self._last_s = self._due_s = self._busy_until_s = self._timers.now()
        self._number = 0
        self._video_period_s = 0.0

    @property
    def fitp(self) -> float:
        """Of video mode as it really runs. Single triggers don't warm the camera."""
        if not self._registers["Mode0.VideoMode"] or self._halted:
            return 0.0
        preheating_us = self._registers.get("IllPreheatingTime")
        return fitp([each + preheating_us for each in self._times_us()], 1 / self._period_s())

    def plan(self) -> None:
        """Start, stop or re-time video mode, after its registers may have changed."""
        period_s = self._period_s() if self._registers["Mode0.VideoMode"] else 0.0
        if not period_s:
            self._timers.cancel("video")
        elif period_s != self._video_period_s:
            self._await_video(max(self._last_s + period_s, self._timers.now()))
        self._video_period_s = period_s

    def trigger(self) -> None:
        """It is ignored in video mode, and while the last trigger is still being served."""
        now_s = self._timers.now()
        if not self._registers["Mode0.VideoMode"] and now_s >= self._busy_until_s:
            delay_s = self._registers["TriggerDelay"] / 1000
            self._busy_until_s = now_s + delay_s
            self._timers.after(delay_s, lambda: self._burst(now_s + delay_s))

    def measure(self, integration_us: int, at_s: float) -> Measurement:
        view = self._board.scene.view(at_s - self._started_s, self._number)
        return self._sensor.measure(view, integration_us, self._board.heat.light(self._registers))

    @property
    def _halted(self) -> bool:
        return bool(self._registers.get("Mode0.Sleep") or self._registers["Status.LedOverTemperature"])

    def _times_us(self) -> list[int]:
        names = ("IntegrationTime", "IntTimeSeq1")[: self._registers.get("NofSequ", 1)]
        return [self._registers[name] for name in names]

    def _frame_s(self, integration_us: int) -> float:
        return max(PHASES * integration_us / 1e6 + _READOUT_S, self._sensor.filters.cost_s)

    def _period_s(self) -> float:
        return max(1 / self._registers["Framerate"], sum(map(self._frame_s, self._times_us())))

    def _await_video(self, due_s: float) -> None:
        self._due_s = due_s
        self._timers.after(due_s - self._timers.now(), self._video, "video")

    def _video(self) -> None:
        self._burst(self._due_s)
        self._video_period_s = self._period_s()
        self._await_video(max(self._due_s + self._video_period_s, self._timers.now() - _CATCH_UP_S))

    def _burst(self, at_s: float) -> None:
        if self._halted:
            self._last_s = at_s
            return
        for sequence, integration_us in enumerate(self._times_us()):
            at_s = max(at_s, self._last_s + _READOUT_S)
            self._frame(at_s, integration_us, sequence)
            at_s += self._frame_s(integration_us)

    def _frame(self, at_s: float, integration_us: int, sequence: int) -> None:
        registers = self._registers
        self._number += 1
        registers["FrameCounter"] += 1
        registers["FrameTime"] = min(round((at_s - self._last_s) * 1e4), 0xFFFF)
        registers["CalculationTime"] = min(round(self._sensor.filters.cost_s * 1e5), 0xFFFF)
        self._last_s = at_s
        self._signal(at_s, integration_us)
        stride, (host, port) = registers.get("Eth0UdpStreamStride", 1), self._destination()
        streamed = registers["Eth0Config.Streaming"] and stride and self._number % stride == 0
        streamed = streamed and self._outlet.reaches(host)
        steering, segmenting = registers["Mode1.Aec"] and not sequence, registers.get("Mode1.MinMax")
        if not (streamed or steering or segmenting):
            return  # nobody would see it
        measurement = self.measure(integration_us, at_s)
        if steering:
            self._exposure.steer(measurement.amplitude)
        if segmenting:
            self.segments.measure(coded_distance(measurement))
        if streamed:
            datagrams = self._datagrams(measurement, at_s, integration_us, sequence)
            self._outlet.stream(self._board.faults.mangle(datagrams, self._chance), host, port)

    def _signal(self, at_s: float, integration_us: int) -> None:
        board, registers = self._board, self._registers
        board.status_led = not board.status_led and not registers.get("Mode1.StatusLedOff")
        if registers.get("TriggerConfig.OutputOff"):
            return
        end_s = at_s + PHASES * integration_us / 1e6 + _READOUT_S + registers["TriggerOutDelay"] / 1000
        inverted = bool(registers.get("TriggerConfig.Polarity"))
        board.trigger_output.extend([(at_s, not inverted), (end_s, inverted)])

    def _datagrams(
        self, measurement: Measurement, at_s: float, integration_us: int, sequence: int
    ) -> list[bytes]:
        registers = self._registers
        header = ImageHeader(
            format=registers["ImageDataFormat"],
            counter=registers["FrameCounter"],
            timestamp_us=round((at_s - self._started_s) * 1e6),
            firmware=Version.from_word(registers["FirmwareInfo"]),
            integration_time_us=integration_us,
            modulation_hz=registers["ModulationFrequency"] * 10_000,
            main_temp_c=registers.physical("MainboardTemp"),
            led_temp_c=registers.physical("LedboardTemp"),
            base_temp_c=registers.physical("BaseboardTemp"),
            sequence=sequence,
        )
        lens = self._board.calibrated_lens
        image = encode_image(header, channels(measurement, header.format, lens))
        return split_image(image, header.counter, checked=not registers["Eth0Config.IgnoreCrc"])
