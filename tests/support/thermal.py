"""A simulated thermal module on a clock that only moves when its reader waits, so that each run is the same."""

import numpy as np

from tofstudio.devices.kit.family import parse_address
from tofstudio.devices.thermal.simulator.module import SimulatedModule
from tofstudio.devices.thermal.simulator.opening import open_simulator
from tofstudio.devices.thermal.simulator.video import SimulatedVideo


class Clock:
    now_s = 100.0

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds


class Bench:
    """`scene` is one image in °C, or a function from the frame's number to one."""

    def __init__(self, address="sim://vm-050?dead=0", scene=None, start=True):
        self.clock = Clock()
        self.driver = open_simulator(parse_address(address), self.clock)
        self.registers = self.driver.registers
        self.module = self.driver.capability(SimulatedModule)
        self.video = self.driver.capability(SimulatedVideo)
        if scene is not None:
            self.module.scene = lambda number, _: scene(number) if callable(scene) else scene
        if start:
            self.driver.start()

    def set(self, values):
        for name, value in values.items():
            assert self.registers.write(name, value).taken

    def frame(self, condition=lambda frame: True):
        for _ in range(200):
            if (frame := self.driver.read(0.2)) is not None and condition(frame):
                return frame
            if frame is None:
                self.driver._looked_s = 0  # the driver's own clock is the real one
        raise AssertionError(f"no such frame: {self.driver.notices.current}")

    def settled(self, values=None):
        """The first frame that is surely made with these settings, and with a window that has caught up."""
        self.set(values or {})
        while self.video.waiting():
            self.frame()
        return [self.frame() for _ in range(6)][-1]

    def number_of(self, frame):
        """The number that the scene was given for this frame, which must be the latest."""
        assert frame.timestamp_us == round(self.module.due_s * 1e6) - 100_000
        return self.module._number - 1


def slope(height=32, width=32):
    """No two pixels alike: 20 °C at the top left, warmer to the right and a little downwards."""
    rows, columns = np.indices((height, width))
    return 20 + columns * 0.5 + rows * 0.01
