"""A thermal module, real or simulated."""

from __future__ import annotations

from ...frames import Frame
from ...frames._errors import DeviceError
from ..kit._driver import DeviceInfo, Driver, Stats
from ..kit._events import Level, Reading
from ..registers.access import Registers
from ..registers.loader import load_map
from ..registers.text import show
from .bus import I2cBus
from .functions import DEAD_PIXEL_ENTRIES, Functions, dead_pixels
from .models import EMBEDDED_ROWS, MODELS, TRACKING_CHANNELS, Capture, Model, Tracking
from .rules import rules
from .stream import Stream
from .video import Video

_READINGS = ("TEMP_MIN", "TEMP_MAX", "TEMP_MEAN", "TEMP_CENTER")
_CHANNELS = tuple(f"TRACK_TEMP{n}" for n in range(TRACKING_CHANNELS))


def identify(bus: I2cBus) -> Model:
    """Only reads, since the address may belong to another chip."""
    common = load_map("vm-common")
    kind, width, height = (
        bus.read(common.find(name).address, 1)[0] for name in ("SENSOR_TYPE", "RES_X", "RES_Y")
    )
    for model in MODELS.values():
        sized = 0 < width <= model.width and 0 < height <= model.height + EMBEDDED_ROWS
        if kind & 0xFF == model.sensor_type and sized:
            return model
    raise DeviceError(
        f"The chip at address {bus.address:#04x} on {bus.name} is not a VM-050 or VM-051: it reports type "
        f"0x{kind:04X} and a size of {width}×{height}. Nothing was written to it. Check the bus and the address."
    )


class ThermalDriver(Driver):
    """Without `video`, it has registers and readings but no frames."""

    def __init__(self, address: str, bus: I2cBus, video: Video | None, *, simulated: bool = False) -> None:
        self._bus, self._video, self._simulated = bus, video, simulated
        self._model = identify(bus)
        bus.names = load_map(self._model.name)
        registers = Registers(bus.names, bus)
        registers.rules += rules(self._model)
        super().__init__(address, self._read_info(registers), registers, bus.log)
        functions = Functions(self._model, registers)
        self.actions |= functions.actions()
        self.readouts |= functions.readouts()
        self._stream = Stream(self._model, registers.map, bus, video, self.notices)

    def start(self) -> None:
        self._stream.dead_pixels = dead_pixels(self.registers.read_values(DEAD_PIXEL_ENTRIES))
        self._stream.start()

    def read(self, timeout_s: float) -> Frame | None:
        return self._stream.read(timeout_s)

    def reconnect(self) -> None:
        if self._video is not None:
            self._video.close()
        self._bus.reopen()
        if identify(self._bus) != self._model:
            why = f"Another model than the {self.info.title} answers now. Close this one and open it again."
            self.set_link(False, why)
            raise DeviceError(why)
        self.info = self._read_info(self.registers)
        self.start()

    def silence(self) -> str:
        if self._video is None:
            return (
                "The address names no video node, so there are only registers and the module's own readings."
            )
        if problem := self.notices.current.get("video"):
            return problem.text
        return (
            self._idle()
            or "Check the pixel clock's edge, and that the video pipeline has the module's format."
        )

    def stats(self) -> Stats:
        return self._stream.stats()

    def status(self) -> list[Reading]:
        find = self.registers.map.find
        words = self.registers.read_words(
            [*_READINGS, *_CHANNELS, *(f"{each}_CONF" for each in _CHANNELS), "OUTPUT_CONTROL"]
        )

        def text(name: str) -> str:
            raw = find(name).extract(words)
            return "unknown" if raw is None else show(find(name), raw)

        readings = [Reading(find(name).label, text(name)) for name in _READINGS]
        for number, name in enumerate(_CHANNELS):
            mode = find(f"{name}_CONF.TrackingMode").extract(words)
            if mode == Tracking.PIXEL:
                readings.append(Reading(f"Channel {number}", text(name)))
            elif mode:
                reached = find(f"{name}_CONF.TrackingFlag").extract(words)
                limit = f"{'≤' if mode == Tracking.AT_OR_BELOW else '≥'} {text(name)}"
                state, level = ("reached", Level.WARNING) if reached else ("not reached", Level.INFO)
                readings.append(Reading(f"Channel {number}", f"{limit} {state}", level))
        overflow = find("OUTPUT_CONTROL.OverflowFlag").extract(words)
        readings.append(Reading("Overflow", "yes", Level.WARNING) if overflow else Reading("Overflow", "no"))
        if idle := self._idle():
            readings.append(Reading("Old readings", idle, Level.WARNING))
        return readings

    def close(self) -> None:
        if self._video is not None:
            self._video.close()
        self._bus.close()

    def _idle(self) -> str:
        """Why the module takes no frames by itself, or ""."""
        names = ("CONTROL1.SensorPowerOn", "CONTROL1.SensorEnableSampling", "CONTROL2.SnapshotMode")
        powered, sampling, capture = map(self.registers.read_values(names).get, names)
        if not powered:
            return "The sensor is off. Turn CONTROL1.SensorPowerOn on."
        if capture == Capture.SOFTWARE_TRIGGER:
            return "The module waits for the software trigger."
        if not sampling:
            return "Sampling is off. Turn CONTROL1.SensorEnableSampling on."
        return "The module waits for its trigger input." if capture == Capture.HARDWARE_TRIGGER else ""

    def _read_info(self, registers: Registers) -> DeviceInfo:
        def text(name: str) -> str:
            return show(registers.map.find(name), registers.read(name))

        bus = self._bus
        details = {
            "Sensor": text("SENSOR_TYPE.SensorType"),
            "Bus": f"{bus.address:#04x} on {bus.name}" + ", shared with the kernel's driver" * bus.forced,
        }
        serial = f"{registers.read('SERIAL_NO'):08X}"
        return DeviceInfo(
            self._model.name, registers.map.title, serial, text("FIRMWARE"), self._simulated, details
        )
