"""One simulated camera's hardware: all that outlasts a reboot."""

from __future__ import annotations

import random
import zlib
from collections import deque

from ....frames._lens import Lens
from ....frames.formats.lens_files import encode_table
from ..clock import Clock
from ..protocol.control import Version
from ..protocol.optics import fitp
from .faults import Faults
from .flash import Flash
from .heat import Heat
from .lenses import factory_lens, lens_in_table, uncalibrated_lens
from .models import SHAPE, Model
from .register_file import RegisterFile
from .scenes import Scene
from .timers import Timers

_FIRST_SERIAL = 100_001
# Locally administered, so that it is no real device's.
_MAC_PREFIX = 0x02_54_4F << 24


class Board:
    def __init__(self, model: Model, scene: Scene, seed: int, firmware: Version, clock: Clock) -> None:
        self.clock = clock
        self.model = model
        self.scene = scene
        self.seed = seed
        self.noisy = True
        """Without noise the filters rest too, so that the frames show the scene to the millimetre."""
        self.faults = Faults()
        self.flash = Flash(firmware)
        self.flash.lens = _table_of(scene.lens)
        self.factory = _factory_registers(model, scene, seed)
        self.heat = Heat(model, fitp([model.default("IntegrationTime")], model.default("Framerate")), clock)
        self.timers = Timers(clock)
        """Those of the running program. A restart clears them."""
        self.frame_timers = Timers(Clock())
        """Likewise, but in real time: a hurried clock brings no more frames than a computer can take."""
        self.inputs = 0
        """The levels at the general-purpose inputs, a bit each."""
        self.status_led = False
        self.trigger_output: deque[tuple[float, bool]] = deque(maxlen=64)
        """Its latest edges: the real time of each, and the level after it."""

    def stop_timers(self) -> None:
        self.timers.clear()
        self.frame_timers.clear()

    @property
    def calibrated_lens(self) -> Lens:
        """What the firmware computes coordinates with. After a wrong table was flashed, it is not the mounted lens."""
        missing = "NoLens" in self.flash.missing_calibration
        return uncalibrated_lens() if missing else lens_in_table(self.flash.lens)


def _lens_id(lens: Lens) -> int:
    """A lens is named by its nominal opening angle, such as 0x5A for 90°."""
    return round(lens.hfov_deg / 10) * 10


def _table_of(lens: Lens) -> bytes:
    return encode_table(lens, hardware_configuration=_lens_id(lens), lens_id=_lens_id(lens))


def _factory_registers(model: Model, scene: Scene, seed: int) -> RegisterFile:
    """The manual's defaults, and made-up values for those that differ from unit to unit."""
    registers, chance = RegisterFile(model.map), random.Random(seed)
    serial = _FIRST_SERIAL + seed % 100_000 + (model.scheme == "udp") * 100_000
    if (
        scene.lens != factory_lens()
    ):  # another lens makes another unit, since lenses are kept by serial number
        serial += (1 + zlib.crc32(_table_of(scene.lens)) % 14_000) * 1000
    registers.update({"SerialNumber": serial, "TimSerial": serial + 500_000, "DeviceInfo": 2})
    registers.update(dict.fromkeys(("FactoryMacAddress", "MacAddress"), _MAC_PREFIX | serial))
    registers.update({"FactoryYear": 2016, "FactoryMonthDay": 0x0104, "FactoryHourMinute": 0x1E09})
    registers.update({"BuildYearMonth": 2015 << 4 | 12, "BuildDayHour": 18 << 5 | 10})
    registers.update({"CPLDversion": Version(1, 0, 0).word, "BottomRow": SHAPE[0] - 1})
    registers.update({"HardwareConfiguration": _lens_id(scene.lens)})
    registers.update({"HorizontalFov": round(scene.lens.hfov_deg * 100)})
    registers.update({"VerticalFov": round(scene.lens.vfov_deg * 100)})
    registers.update({f"DistOffset{index}": -chance.randrange(30, 90) for index in range(9)})
    registers.update({"TempCompGradientLim": 1500, "TempCompGradient2Lim": 20})
    registers.update({"TempCompGradientTim": 900, "TempCompGradientBaseboard": -300})
    return registers
