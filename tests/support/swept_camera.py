"""A camera for testing sweeps: the real register map, no threads, and settings that take effect late."""

import itertools

from support.planes import Plane
from tofstudio.devices import Device
from tofstudio.devices.kit.capabilities import Exposure
from tofstudio.devices.kit.driver import DeviceInfo, Driver, Stats
from tofstudio.devices.registers.access import Registers
from tofstudio.devices.registers.loader import load_map
from tofstudio.tasks import Sweep

FITP = Exposure(
    "FITP",
    ("IntegrationTime", "Framerate"),
    lambda values: values["IntegrationTime"] / 1000 * values["Framerate"] * 4,
    "Mode1.Aec",
    {"IntegrationTime": ("integration_time_us", 1), "ModulationFrequency": ("modulation_hz", 10_000)},
)


class SweptCamera(Driver):
    """Its noise is 6000 mm ÷ µs at 20 MHz. It overexposes above 2000 µs, and wraps around above 25 MHz."""

    def __init__(self, **info):
        self.map = load_map("argos3d-p310")
        self.words = self.map.defaults()
        self.writes = []
        self.lag_frames = 6
        self.on_write = lambda address, word: word
        self.on_frame = lambda: None
        self._in_effect, self._due = dict(self.words), 0
        self._counter = itertools.count()
        camera = self

        class Bus:
            def read(self, address, count, once=False):
                return [camera.words.get(address + offset, 0) for offset in range(count)]

            def write(self, address, word, once=False):
                camera.words[address] = camera.on_write(address, word)
                camera.writes.append((camera.map.at(address).name, word))
                camera._due = camera.lag_frames

        info = DeviceInfo(**{"model": "argos3d-p310", "title": "Camera", **info})
        super().__init__("test://camera", info, Registers(self.map, Bus()))
        self.capabilities.append(FITP)
        self.device = _Unthreaded(self)

    def read(self, timeout_s):
        self.on_frame()
        self._due -= 1
        if self._due < 0:
            self._in_effect = dict(self.words)
        time_us, frequency = (self.map.find(name).extract(self._in_effect) for name in FITP.headers)
        plane = Plane(
            1500 if frequency <= 2500 else 400,
            noise_mm=6000 / time_us * 2000 / frequency,
            holes=0.5 if time_us > 2000 else 0,
        )
        return plane.frame(
            next(self._counter), meta={"integration_time_us": time_us, "modulation_hz": frequency * 10_000}
        )

    def stats(self):
        return Stats()

    def close(self):
        pass

    def prepare(self, register="IntegrationTime", values="", frames=8, **options):
        return Sweep(self.device, register, values, frames=frames, **options)

    def sweep(self, *arguments, **options):
        return self.prepare(*arguments, **options).run()


class _Unthreaded(Device):
    """It reads on the sweep's own thread, so that a test decides what happens at each frame."""

    def frames(self, timeout_s=None, progress=None):
        return iter(lambda: self._driver.read(timeout_s), None)
