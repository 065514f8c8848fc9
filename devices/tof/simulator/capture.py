"""When frames are taken, and how each becomes datagrams."""

from __future__ import annotations

import math
import random
from collections import deque
from collections.abc import Callable

import numpy as np

from ....frames.frame import Array
from ....frames.lens import Lens
from ..models import CHOSEN_CHANNELS
from ..protocol.control import ControlRequest, Version
from ..protocol.image_header import FORMATS, ImageHeader
from ..protocol.optics import PHASES, fitp, range_of_setting_mm
from .board import Board, RegisterFile
from .pictures import channels, coded_distance, colour
from .ports import CameraSockets
from .quirks import missealed, odd_pictures
from .sensor import Measurement, Sensor
from .wire import Packer

_READOUT_S = 0.004
# A busy computer is caught up with, as long as it is no farther behind than this.
_CATCH_UP_S = 0.1
# The values of ChannelSelection that it has a channel for. An overlay is colour for each pixel.
_CHOSEN = {1: "distance", 2: "amplitude", 3: "x", 4: "y", 5: "z", 6: "confidence", 9: "colour", 10: "overlay"}


class Capture:
    def __init__(
        self,
        board: Board,
        registers: RegisterFile,
        ports: CameraSockets,
        destination: Callable[[], tuple[str, int]],
    ) -> None:
        self._board = board
        self._timers = board.frame_timers
        self._registers = registers
        self._ports = ports
        self._destination = destination
        self._sensor = Sensor(registers, board)
        self._exposure = AutoExposure(registers)
        self._chance = random.Random(board.seed)
        self.segments = Segments(registers, board.scene.lens)
        self._started_s = self._last_s = self._due_s = self._busy_until_s = self._timers.now()
        self._packer = Packer(board.wire)
        self._format = self._number = 0
        self._video_period_s = 0.0

    @property
    def fitp(self) -> float:
        """Of video mode as it really runs. Single triggers don't warm the camera."""
        if not self._registers["Mode0.VideoMode"] or self._halted:
            return 0.0
        preheating_us = self._registers.get("IllPreheatingTime")
        return fitp([each + preheating_us for each in self._times_us()], 1 / self._period_s())

    @property
    def format(self) -> int:
        """The latest ImageDataFormat that it has a mode for."""
        if (written := self._registers["ImageDataFormat"]) in self._board.formats:
            self._format = written
        return self._format

    def resend(self, request: ControlRequest) -> None:
        again = self._packer.again(request.address, request.missing_packets)
        datagrams = self._board.faults.mangle(again, self._chance)
        self._ports.stream(datagrams, request.callback_host, request.callback_port)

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
        streamed = streamed and self._ports.reaches(host)
        steering, segmenting = registers["Mode1.Aec"] and not sequence, registers.get("Mode1.MinMax")
        if not (streamed or steering or segmenting):
            return  # nobody would see it
        if self._board.heat.speed != 1:  # the usual few updates a second would be minutes apart
            self._board.heat.update(registers, self.fitp, ago_s=self._timers.now() - at_s)
        measurement = self.measure(integration_us, at_s)
        if steering:
            self._exposure.steer(measurement.amplitude)
        if segmenting:
            self.segments.measure(coded_distance(measurement))
        if streamed:
            datagrams = self._datagrams(measurement, at_s, integration_us, sequence)
            self._ports.stream(self._board.faults.mangle(datagrams, self._chance), host, port)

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
        quirks = self._board.faults.quirks
        if "exposure" in quirks:
            integration_us = self._board.factory["IntegrationTime"]
        header = ImageHeader(
            format=self.format,
            counter=registers["FrameCounter"],
            timestamp_us=round((at_s - self._started_s) * self._board.heat.speed * 1e6),
            firmware=Version.from_word(registers["FirmwareInfo"]),
            integration_time_us=integration_us,
            modulation_hz=registers["ModulationFrequency"] * 10_000,
            main_temp_c=registers.physical("MainboardTemp"),
            led_temp_c=registers.physical("LedboardTemp"),
            base_temp_c=registers.physical("BaseboardTemp"),
            sequence=sequence,
        )
        pictures = odd_pictures(quirks, self._pictures(measurement, header.format))
        datagrams = self._packer.pack(header, pictures, checked=not registers["Eth0Config.IgnoreCrc"])
        return [missealed(each) for each in datagrams] if "packet-checksum" in quirks else datagrams

    def _pictures(self, measurement: Measurement, image_format: int) -> dict[str, Array]:
        registers, wire = self._registers, self._board.wire
        if image_format == CHOSEN_CHANNELS:
            names = tuple(_CHOSEN.get(registers[f"ChannelSelection{n}"], "") for n in range(8))
            for_each_pixel = "overlay" in names
        else:
            names = FORMATS[image_format]
            for_each_pixel = "z" in names
        range_mm = range_of_setting_mm(registers["ModulationFrequency"])
        pictures = channels(measurement, names, self._board.calibrated_lens, range_mm)
        if (
            {"colour", "overlay"} & {*names}
            and wire.colour != "off"
            and self._number % wire.colour_every == 0
        ):
            pictures["colour"] = colour(measurement.view, for_each_pixel=for_each_pixel)
        return pictures


_GRID = 5
_WEIGHTS = [f"AecAvgWeight{area // 4}.Area{area + 1}" for area in range(_GRID**2)]


class AutoExposure:
    """The manuals name its registers but not its algorithm, so this is a plain PID controller."""

    def __init__(self, registers: RegisterFile) -> None:
        self._registers = registers
        self._sum = self._previous = 0.0

    def steer(self, amplitude: Array) -> None:
        registers = self._registers
        weights = np.array([registers[name] for name in _WEIGHTS])
        if not weights.any():
            return
        rows, columns = (size // _GRID for size in amplitude.shape)
        areas = amplitude[: rows * _GRID, : columns * _GRID].reshape(_GRID, rows, _GRID, -1).mean(axis=(1, 3))
        mean = np.average(areas.ravel(), weights=weights)
        error = math.log(max(registers["AecAmpTarget"], 1) / max(mean, 1))
        self._sum = 0.5 * self._sum + error  # it leaks, so that it doesn't wind up at a limit
        terms = {"AecKp": error, "AecKi": self._sum, "AecKd": error - self._previous}
        self._previous = error
        largest = registers["AecTintStepMax"] / 100
        step = min(max(sum(registers[gain] / 100 * term for gain, term in terms.items()), -largest), largest)
        now_us, shortest_us = registers["IntegrationTime"], registers.map.find("IntegrationTime").limits[0]
        registers["IntegrationTime"] = max(
            min(now_us + int(now_us * step), registers["AecTintMax"]), shortest_us
        )


_MOST = 32
_TOO_DARK = 0xFFFF


class Segments:
    """The P310's least and greatest distance in each of up to 32 columns."""

    def __init__(self, registers: RegisterFile, lens: Lens) -> None:
        self._registers = registers
        self._rows = lens.shape[0]
        self._half_height = math.tan(math.radians(lens.vfov_deg) / 2)
        self._minima: deque[Array] = deque()

    def follow(self, written: str) -> None:
        """An edge can be given as a row or as an angle, and the other follows."""
        registers, half = self._registers, self._rows / 2
        for edge, outer in (("Top", 0), ("Bottom", 1)):
            row, angle = f"{edge}Row", f"{edge}OpeningAngle"
            if written == angle:
                slope = math.tan(math.radians(min(max(registers.physical(angle), -89), 89)))
                registers[row] = min(
                    max(round(half * (1 - slope / self._half_height)) - outer, 0), self._rows - 1
                )
            elif written == row:
                slope = (1 - (registers[row] + outer) / half) * self._half_height
                registers[angle] = round(100 * math.degrees(math.atan(slope)))

    def measure(self, coded_distance: Array) -> None:
        registers = self._registers
        top, bottom = sorted((registers["TopRow"], registers["BottomRow"]))
        band, count = coded_distance[top : bottom + 1], registers["SegmentCount"]
        edges = np.arange(count + 1) * band.shape[1] // count
        valid = (band > 1) & (band < _TOO_DARK)
        minima = np.minimum.reduceat(np.where(valid, band, _TOO_DARK).min(axis=0), edges[:-1])
        maxima = np.maximum.reduceat(np.where(valid, band, 0).max(axis=0), edges[:-1])
        for values, code, name in ((minima, 0, "Min"), (maxima, _TOO_DARK, "Max")):
            coded = np.add.reduceat((band == code).sum(axis=0), edges[:-1])
            percent = 100 * coded / (np.diff(edges) * len(band))
            values[(coded > 0) & (percent >= registers.physical(f"Segment{name}CountThreshold"))] = code
        for name, values in (("SegMinDistance0", self._steadied(minima)), ("SegMaxDistance0", maxima)):
            first = registers.map.find(name).address
            registers.words.update(enumerate([*map(int, values), *[0] * (_MOST - count)], first))

    def _steadied(self, minima: Array) -> Array:
        if self._minima and len(self._minima[0]) != len(minima):
            self._minima.clear()
        self._minima.append(minima)
        window = (
            self._registers["SegMinSlidingMedianWindowSize"] if self._registers["Mode1.SlidingMedian"] else 1
        )
        while len(self._minima) > window:
            self._minima.popleft()
        return np.sort(self._minima, axis=0)[len(self._minima) // 2]
