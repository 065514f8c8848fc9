"""A thermal module, real or simulated: it pairs each video buffer with the registers of its frame."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Mapping

from ...frames import remedies
from ...frames.advice import Message
from ...frames.errors import ConnectionLost, DeviceError
from ...frames.frame import Frame
from ..kit.driver import DeviceInfo, Driver, Stats
from ..kit.events import Level, Reading
from ..registers.access import Change, Registers
from ..registers.loader import load_map
from ..registers.text import show
from .bus import I2cBus
from .codec import PATTERN, Decoder, WrongSize
from .emissivity import HostRegisters
from .fixed_window import FixedWindow
from .functions import DEAD_PIXEL_ENTRIES, ModuleFunctions, dead_pixels, rules
from .media import Pipeline
from .readings import READINGS, FreshReadings
from .state import (
    EMBEDDED_ROWS,
    MODELS,
    SHADOWED_FRAMES,
    TRACKING_CHANNELS,
    CaptureMode,
    ModuleModel,
    ModuleState,
    Tracking,
    read_state,
)
from .stream import Stream
from .video import Video, VideoBuffer

# While no frames come, the registers are looked at this often, for a new format or a lost module.
LOOK_S = 0.5
# After this many queued frames the queue may have been full, so that even its last is not the module's latest.
LONG_BACKLOG = 3
_CHANNELS = tuple(f"TRACK_TEMP{n}" for n in range(TRACKING_CHANNELS))


def identify(bus: I2cBus) -> ModuleModel:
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
    """Without `video`, it has registers and readings but no frames. A plain video node has no `pipeline`."""

    def __init__(
        self,
        address: str,
        bus: I2cBus,
        video: Video | None,
        pipeline: Pipeline | None = None,
        *,
        options: Mapping[str, str] | None = None,
        simulated: bool = False,
        sleep: Callable[[float], object] = time.sleep,
    ) -> None:
        self._bus, self._pipeline, self._simulated = bus, pipeline, simulated
        self._model = identify(bus)
        bus.names = load_map(self._model.name)
        self._host = HostRegisters(bus, bus.names)
        registers = Registers(bus.names, FreshReadings(self._host, bus.names))
        registers.rules += rules(self._model, pipeline is not None)
        super().__init__(address, self._read_info(registers), registers, bus.log)
        self._host.begin(self.notices, self.info, options or {})
        stream = self._stream = Stream(video, pipeline, bus, registers, sleep) if video else None
        self._window = FixedWindow(bus, registers, self.notices, sleep)
        functions = ModuleFunctions(
            self._model, registers, stream.postpones_trigger if stream else lambda: False
        )
        self.actions |= functions.actions()
        self.readouts |= functions.readouts()
        self._dead_pixels: list[int] = []
        self._decoder: Decoder | None = None
        self._state: ModuleState | None = None
        self._looked_s = 0.0
        self._unsettled = 0
        self._backlog = 0
        self._sequence: int | None = None
        self._counter = -1
        self._frames = 0
        self._counts = Counter(dict.fromkeys(("Wrong size", "Damaged frames", "Approximate frames"), 0))
        registers.changed.connect(self._note_write)
        if not registers.read("CONTROL1.SensorEnableSampling") and not self.frames_per_trigger():
            self.notices.post("idle", f"The module's own readings are old. {self._idle()}", Level.WARNING)

    def start(self) -> None:
        self._dead_pixels = dead_pixels(self.registers.read_values(DEAD_PIXEL_ENTRIES))
        self._start_video()
        if self._stream is not None:
            self.notices.withdraw("idle")

    def _note_write(self, change: Change) -> None:
        self._looked_s = 0.0  # a new format may stop the frames
        written = [(change.entry, change.asked), *change.entry.field_values(change.asked)]
        if any(bits and entry.name == "CONTROL1.ModuleReset" for entry, bits in written):
            self.known_restarts += 1
        if change.entry.name.startswith("CONTROL1"):
            self.notices.withdraw("idle")

    def _start_video(self) -> None:
        self._decoder, self._sequence = None, None
        if self._stream is None:
            return
        layout, self._state = self._stream.start()
        self._unsettled = self._backlog = 0
        self._decoder = Decoder(self._model, layout, self._dead_pixels)
        self.notices.withdraw("video")

    def read(self, timeout_s: float) -> Frame | None:
        buffer = None
        if self._stream is not None and self._decoder is not None:
            buffer = self._stream.video.grab(timeout_s)
        else:
            time.sleep(timeout_s)
        if buffer is None and time.monotonic() - self._looked_s < LOOK_S:
            return None
        self._looked_s, arrived_ns = time.monotonic(), time.time_ns()
        try:
            return self._follow(buffer, arrived_ns)
        except ConnectionLost:
            raise
        except DeviceError as error:  # the user can still put the registers right
            self.notices.post("video", str(error), Level.ERROR)
            return None

    def reconnect(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._bus.reopen()
        if identify(self._bus) != self._model:
            why = f"Another model than the {self.info.title} answers now. Close this one and open it again."
            self.set_link(False, why)
            raise DeviceError(why)
        self.info = self._read_info(self.registers)
        self.start()

    def frames_per_trigger(self) -> int:
        return int(self.registers.read("CONTROL2.SnapshotMode") == CaptureMode.SOFTWARE_TRIGGER)

    def silence(self) -> str:
        if self._stream is None:
            cause = "There is no video node, so there are only registers and the module's own readings."
            return Message(cause, remedies.FIND_VIDEO_NODE)
        if problem := self.notices.current.get("video"):
            return problem.text
        return (
            self._idle()
            or "Check the pixel clock's edge, and that the video pipeline has the module's format."
        )

    def stats(self) -> Stats:
        return Stats(self._frames, self._counter + 1 - self._frames, dict(self._counts))

    def status(self) -> list[Reading]:
        find = self.registers.map.find
        words = self.registers.read_words(
            [*READINGS, *_CHANNELS, *(f"{each}_CONF" for each in _CHANNELS), "OUTPUT_CONTROL"]
        )

        def text(name: str) -> str:
            raw = find(name).extract(words)
            return "unknown" if raw is None else show(find(name), raw)

        readings = [Reading(find(name).label, text(name)) for name in READINGS]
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
        if self._host.question:
            readings.append(Reading("Pixel model", self._host.question, Level.WARNING))
        elif model := self._host.surface.model:
            readings.append(Reading("Pixel model", f"{model}; the readings above are not corrected"))
        if idle := self._idle():
            readings.append(Reading("Old readings", idle, Level.WARNING))
        return readings

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._bus.close()

    def _follow(self, buffer: VideoBuffer | None, arrived_ns: int) -> Frame | None:
        if self._stream is None:
            self._bus.peek(0)
            return None
        before, state = self._state, read_state(self.registers.map, self._bus.peek)
        if self._decoder is None or before is None or state.format != before.format:
            self._start_video()
            return None
        self._state = state
        if state.settings != before.settings:
            # A triggered frame starts with its trigger, and so after the settings that came before it.
            self._unsettled = SHADOWED_FRAMES if state.capture == CaptureMode.CONTINUOUS else 0
        if buffer is None:
            return None
        self._window.watch(before, state)
        waiting = self._stream.video.waiting()
        late = waiting or self._backlog >= LONG_BACKLOG
        self._backlog = self._backlog + 1 if waiting else 0
        changed = self._unsettled > 0
        if not late:  # frames that wait in the queue are older than the change
            self._unsettled = max(0, self._unsettled - 1)
        gap = 1 if self._sequence is None else (buffer.sequence - self._sequence) % (1 << 32)
        self._counter += gap if 0 < gap < 1 << 31 else 1  # some nodes don't count
        self._sequence = buffer.sequence
        if buffer.damaged:
            self._counts["Damaged frames"] += 1
            raise DeviceError(
                "The video node reports damaged frames. Check the cable, and the pixel clock's edge."
            )
        try:
            picture = self._decoder.decode(buffer.data, state, late=late, changed=changed)
        except WrongSize:
            self._counts["Wrong size"] += 1
            raise
        self.notices.withdraw("video")
        picture = self._host.correct(picture)
        self._frames += 1
        if picture.meta["doubt"] not in ("", PATTERN):
            self._counts["Approximate frames"] += 1
        channels = {"temperature": picture.temperature, "raw": picture.raw}
        times = buffer.timestamp_us, arrived_ns
        return Frame(channels, picture.reason, self._counter, *times, picture.meta, {}, picture.extras)

    def _idle(self) -> str:
        """Why the module takes no frames by itself, or ""."""
        names = ("CONTROL1.SensorPowerOn", "CONTROL1.SensorEnableSampling", "CONTROL2.SnapshotMode")
        powered, sampling, capture = map(self.registers.read_values(names).get, names)
        if not powered:
            return "The sensor is off. Turn CONTROL1.SensorPowerOn on."
        if capture == CaptureMode.SOFTWARE_TRIGGER:
            return "The module waits for the software trigger."
        if not sampling:
            return "Sampling is off. Turn CONTROL1.SensorEnableSampling on."
        return "The module waits for its trigger input." if capture == CaptureMode.HARDWARE_TRIGGER else ""

    def _read_info(self, registers: Registers) -> DeviceInfo:
        def text(name: str) -> str:
            return show(registers.map.find(name), registers.read(name))

        bus = self._bus
        shared = ", shared with the kernel's driver" if bus.forced else ""
        details = {
            "Sensor": text("SENSOR_TYPE.SensorType"),
            "Bus": f"{bus.address:#04x} on {bus.name}{shared}",
        }
        if self._pipeline is not None:
            details["Video"] = f"{self._pipeline.video_node}, through {self._pipeline.media_node}"
        serial = f"{registers.read('SERIAL_NO'):08X}"
        return DeviceInfo(
            self._model.name, registers.map.title, serial, text("FIRMWARE"), self._simulated, details
        )
