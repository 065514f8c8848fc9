"""One simulated camera's hardware: its timers, registers, heat and flash, and firmware files to try on it."""

from __future__ import annotations

import math
import random
import re
import zlib
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field

from ....frames.formats.lens_files import encode_table
from ....frames.lens import Lens
from ...registers.entry import Keep
from ...registers.map import RegisterMap
from ..clock import Clock
from ..models import CHOSEN_CHANNELS, Model
from ..protocol.control import Version
from ..protocol.optics import fitp, light_share
from .faults import Faults
from .scenes import DepthScene, factory_lens, lens_in_table
from .wire import Wire


class Timers:
    """Calls that are due later, on the simulator's one thread."""

    def __init__(self, clock: Clock) -> None:
        self.now = clock.now
        self._clock = clock
        self._pending: dict[Hashable, tuple[float, Callable[[], object]]] = {}

    def after(self, delay_s: float, call: Callable[[], object], key: Hashable = None) -> None:
        """It replaces a pending call with the same `key`."""
        self._pending[key or object()] = (self.now() + delay_s, call)

    def cancel(self, key: Hashable) -> None:
        self._pending.pop(key, None)

    def clear(self) -> None:
        self._pending.clear()

    @property
    def wait_s(self) -> float:
        """The real time until the next call is due."""
        next_s = min((due_s for due_s, _ in self._pending.values()), default=math.inf)
        return (next_s - self.now()) / self._clock.speed

    def run_due(self) -> None:
        """Calls that these add wait for the next round, so that requests are served in between."""
        now_s = self.now()
        for key, timer in sorted(self._pending.items(), key=lambda item: item[1][0]):
            due_s, action = timer
            if due_s <= now_s and self._pending.get(key) is timer:
                del self._pending[key]
                action()


_LIST_LENGTH = 15


class RegisterFile:
    """Raw values by any name of the map, without side effects or checks."""

    def __init__(self, register_map: RegisterMap, words: Mapping[int, int] | None = None) -> None:
        self.map = register_map
        self.words = {entry.address: entry.default or 0 for entry in register_map.registers}
        self.words.update(words or {})

    def __getitem__(self, name: str | int) -> int:
        return self.map.find(name).extract(self.words) or 0

    def __setitem__(self, name: str | int, raw: int) -> None:
        self.words.update(self.map.find(name).insert(self.words, raw))

    def update(self, values: Mapping[str, int]) -> None:
        """Names that this model lacks are left out."""
        for name, raw in values.items():
            if name in self.map:
                self[name] = raw

    def get(self, name: str, absent: int = 0) -> int:
        return self[name] if name in self.map else absent

    def physical(self, name: str) -> float:
        entry = self.map.find(name)
        return entry.physical(entry.extract(self.words) or 0)

    def settings(self) -> dict[int, int]:
        """The words that a save to flash keeps."""
        kept = (e for e in self.map.registers if e.writable and not e.is_command and not e.volatile)
        return {e.address: self.words[e.address] for e in kept if Keep.NEVER is not e.keep}

    @property
    def offset_register(self) -> str | None:
        """The DistOffset of the present modulation frequency, or None where that is not a calibrated one."""
        choices, frequency = list(self.map.find("ModulationFrequency").choices), self["ModulationFrequency"]
        if "ModulationList0" in self.map:
            choices = [self[f"ModulationList{index}"] for index in range(_LIST_LENGTH)]
        return f"DistOffset{choices.index(frequency)}" if frequency in choices else None


WARMUP_K = 10.0
WARMUP_S = 600.0
"""The whole camera warms by `WARMUP_K` after it is switched on, with this time constant."""
_LIGHT_S = 40.0
# How much of the LEDs' own heat reaches the main board, which carries the ToF sensor, and the baseboard.
_MAIN_SHARE, _BASE_SHARE = 0.65, 0.4
_RESUME_BELOW_K = 1.0
_FULL_FAN_REMOVES = 0.3
_NO_SENSOR = 0xFFFF


class Heat:
    """The slow warm-up, the quick heat of the light, and the over-temperature protection. The figures are made up."""

    def __init__(self, model: Model, factory: RegisterFile, clock: Clock) -> None:
        self._model = model
        self._clock = clock
        self.speed = 1.0
        """How much faster than its clock it warms."""
        self.ambient_c = 25.0
        self.held_c: float | None = None
        """The LEDs stay at this temperature while it is set."""
        self._housing_k = self._light_k = 0.0
        time_us = factory["IntegrationTime"] + factory.get("IllPreheatingTime")
        self._light_k = self._first_light_k = self._settled_k(factory, fitp([time_us], factory["Framerate"]))
        self._began_s = self._updated_s = clock.now()

    @property
    def led_c(self) -> float:
        return self.ambient_c + self._housing_k + self._light_k

    @led_c.setter
    def led_c(self, temp_c: float) -> None:
        self._light_k += temp_c - self.led_c

    @property
    def sensor_rise_k(self) -> float:
        """How much warmer the ToF sensor is than at the start."""
        return self._housing_k + _MAIN_SHARE * (self._light_k - self._first_light_k)

    def light(self, registers: RegisterFile) -> float:
        """The share of all LEDs that is switched on."""
        modules = self._model.light_modules
        return sum(light_share(registers[f"TempDevConfig{n}"]) for n in modules) / len(modules)

    def update(self, registers: RegisterFile, fitp: float, ago_s: float = 0) -> None:
        """Advance to now, or to a moment ago, as if `fitp` had held since the last call, and set the registers."""
        now_s = self._clock.now() - ago_s
        passed_s, age_s = (max(now_s - then_s, 0) * self.speed for then_s in (self._updated_s, self._began_s))
        self._light_k += (self._settled_k(registers, fitp) - self._light_k) * -math.expm1(
            -passed_s / _LIGHT_S
        )
        self._housing_k = WARMUP_K * -math.expm1(-age_s / WARMUP_S)
        if self.held_c is not None:
            self.led_c = self.held_c
        self._updated_s = max(now_s, self._updated_s)
        self._report(registers)

    def _settled_k(self, registers: RegisterFile, fitp: float) -> float:
        rise_k = self._model.warming_k_per_fitp * fitp * self.light(registers)
        return rise_k * (1 - _FULL_FAN_REMOVES * self._fan(registers))

    def _fan(self, registers: RegisterFile) -> float:
        if any(registers[f"TempDevConfig{n}.Fan"] for n in self._model.light_modules):
            return 1.0
        if "PWM50Temp" not in registers.map:
            return 0.0
        half_c, full_c = registers.physical("PWM50Temp"), registers.physical("PWM100Temp")
        return min(max(0.5 + 0.5 * (self.led_c - half_c) / max(full_c - half_c, 0.01), 0), 1)

    def _report(self, registers: RegisterFile) -> None:
        led, main, base = (
            round(100 * (self.ambient_c + self._housing_k + share * self._light_k))
            for share in (1, _MAIN_SHARE, _BASE_SHARE)
        )
        devices = dict.fromkeys(self._model.light_modules, led)
        devices |= zip([n for n in range(4) if n not in devices], (base, main), strict=True)
        limit_c = registers.physical("MaxLedTemp")
        margin_k = _RESUME_BELOW_K * registers["Status.LedOverTemperature"]
        shut_down = self.led_c > limit_c + registers["TempDevMaxIllTempOffset"]
        registers.update(
            {"LedboardTemp": led, "MainboardTemp": main, "BaseboardTemp": base}
            | {"Status.LedOverTemperature": self.led_c > limit_c - margin_k}
            | {f"TempDevTemperature{n}": devices.get(n, _NO_SENSOR) for n in range(16)}
        )
        for n in self._model.light_modules:
            flags = (f"TempDevStatus{n}.OverTemperature", f"TempDevSysStatus{n}.DeviceError")
            registers.update(dict.fromkeys(flags, shut_down))
            registers.update({f"TempDevStatus{n}.AutoControl": not registers[f"TempDevConfig{n}.Fan"]})


FLASH_BYTES = 8 * 1024 * 1024
_LABEL = re.compile(rb"SIMULATED FIRMWARE ([a-z0-9-]{1,40}) (\d{1,2})\.(\d{1,2})\.(\d{1,2});")


@dataclass
class FlashMemory:
    version: Version | None
    """Of the application, or None while there is no whole one."""
    bootloader_version: Version | None = Version(1, 0, 0)  # noqa: RUF009
    application: bytes = b""
    """Like the next three: what was last flashed, as far as it got."""
    bootloader: bytes = b""
    lens: bytes = b""
    generic: dict[tuple[int, int], bytes] = field(default_factory=dict)
    """By sub-command and address."""
    settings: dict[int, int] | None = None
    missing_calibration: set[str] = field(default_factory=set)
    """Fields of CalibrationExtended."""
    updates: int = 0
    """How many files were written to their end."""


def firmware_file(model: str, version: Version, size: int = 20_000) -> bytes:
    """Noise with a label, from which a simulator takes its model and version. No real camera can run it."""
    label = f"SIMULATED FIRMWARE {model} {version};".encode()
    noise = random.Random(label).randbytes(max(size - len(label), 16))
    return noise[:16] + label + noise[16:]


def label_of(data: bytes) -> tuple[str, Version] | None:
    match = _LABEL.search(data[:256])
    if match is None:
        return None
    return match[1].decode(), Version.from_word(Version(*map(int, match.groups()[1:])).word & 0xFFFF)


_SIBLING_FREQUENCY = 2000
_DISTANCE_ALONE = 96
_FIRST_SERIAL = 100_001
# Locally administered, so that it is no real device's.
_MAC_PREFIX = 0x02_54_4F << 24


class Board:
    """All of a simulated camera that outlasts a reboot."""

    def __init__(self, model: Model, scene: DepthScene, seed: int, firmware: Version, clock: Clock) -> None:
        self.clock = clock
        self.model = model
        self.scene = scene
        self.seed = seed
        self.noisy = True
        """Without noise the filters rest too, so that the frames show the scene to the millimetre."""
        self.drift_mm_per_k = 0.0
        """What the temperature compensation leaves over."""
        self.wire = Wire()
        self.faults = Faults()
        self.flash = FlashMemory(firmware)
        self.flash.lens = _table_of(scene.lens)
        self.factory = _factory_registers(model, scene, seed)
        self.heat = Heat(model, self.factory, clock)
        self.timers = Timers(clock)
        """Those of the running program. A restart clears them."""
        self.frame_timers = Timers(Clock())
        """Likewise, but in real time: a hurried clock brings no more frames than a computer can take."""
        self.inputs = 0
        """The levels at the general-purpose inputs, a bit each."""
        self.status_led = False
        self.trigger_output: deque[tuple[float, bool]] = deque(maxlen=64)
        """Its latest edges: the real time of each, and the level after it."""

    @property
    def formats(self) -> frozenset[int]:
        """The values of ImageDataFormat that it takes. Only image header 4 can describe chosen channels."""
        choosy = self.wire.image_version == "4" and not self.model.has_manual
        formats = self.model.formats | {CHOSEN_CHANNELS} if choosy else self.model.formats
        return formats - {_DISTANCE_ALONE} if "formats" in self.faults.quirks else formats

    def stop_timers(self) -> None:
        self.timers.clear()
        self.frame_timers.clear()

    @property
    def calibrated_lens(self) -> Lens:
        """What the firmware computes coordinates with. After a wrong table was flashed, it is not the mounted lens."""
        missing = "NoLens" in self.flash.missing_calibration
        return lens_in_table(b"" if missing else self.flash.lens, self.model.sensor)


def _lens_id(lens: Lens) -> int:
    """A lens is named by its nominal opening angle, such as 0x5A for 90°."""
    return round(lens.hfov_deg / 10) * 10


def _table_of(lens: Lens) -> bytes:
    return encode_table(lens, hardware_configuration=_lens_id(lens), lens_id=_lens_id(lens))


def _factory_registers(model: Model, scene: DepthScene, seed: int) -> RegisterFile:
    """The manual's defaults, and made-up values for those that differ from unit to unit."""
    registers, chance = RegisterFile(model.firmware_map), random.Random(seed)
    serial = _FIRST_SERIAL + seed % 100_000
    if model.scheme == "udp":
        serial += 100_000
    serial += 0 if model.has_manual else model.device_type * 1000
    # Another lens makes another unit, since lenses are kept by serial number.
    if scene.lens != factory_lens(model.sensor):
        serial += (1 + zlib.crc32(_table_of(scene.lens)) % 14_000) * 1000
    registers["DeviceType"] = model.device_type
    registers.update({"SerialNumber": serial, "TimSerial": serial + 500_000, "DeviceInfo": 2})
    registers.update(dict.fromkeys(("FactoryMacAddress", "MacAddress"), _MAC_PREFIX | serial & 0xFFFFFF))
    registers.update({"FactoryYear": 2016, "FactoryMonthDay": 0x0104, "FactoryHourMinute": 0x1E09})
    registers.update({"BuildYearMonth": 2015 << 4 | 12, "BuildDayHour": 18 << 5 | 10})
    registers.update({"CPLDversion": Version(1, 0, 0).word, "BottomRow": model.sensor[0] - 1})
    registers.update({"HardwareConfiguration": _lens_id(scene.lens)})
    registers.update({"HorizontalFov": round(scene.lens.hfov_deg * 100)})
    registers.update({"VerticalFov": round(scene.lens.vfov_deg * 100)})
    registers.update({f"DistOffset{index}": -chance.randrange(30, 90) for index in range(_LIST_LENGTH)})
    registers.update({f"ModulationList{index}": raw for index, raw in enumerate(model.frequencies)})
    registers.update({"ChannelSelection0": 1, "ChannelSelection1": 2, "ImageDataFormat": model.first_format})
    if not model.has_manual:
        registers["ModulationFrequency"] = min(
            model.frequencies, key=lambda raw: abs(raw - _SIBLING_FREQUENCY)
        )
    registers.update({"TempCompGradientLim": 1500, "TempCompGradient2Lim": 20})
    registers.update({"TempCompGradientTim": 900, "TempCompGradientBaseboard": -300})
    return registers
