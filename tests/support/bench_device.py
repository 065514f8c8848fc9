"""A device whose frames and registers the test controls. The window knows nothing of it, as of any new family."""

import queue
import time

import numpy as np

from tofstudio.devices.kit.driver import DeviceInfo, Driver, Stats
from tofstudio.devices.registers.access import Registers
from tofstudio.devices.registers.loader import load_map
from tofstudio.frames import Frame
from tofstudio.frames.errors import Refused


class TableBus:
    """Registers in a dict. It notes each access, and can refuse or alter writes."""

    def __init__(self, words):
        self.words = dict(words)
        self.reads, self.writes = [], []
        self.refused = set()
        self.ceilings = {}

    def read(self, address, count, *, once=False):
        addresses = range(address, address + count)
        if any(each not in self.words for each in addresses):
            raise Refused(f"No register in {addresses}.")
        self.reads += addresses
        return [self.words[each] for each in addresses]

    def write(self, address, word, *, once=False):
        if address in self.refused:
            raise Refused(f"The device refused to write {address:#06x}.")
        self.writes.append((address, word))
        self.words[address] = min(word, self.ceilings.get(address, word))


class BenchDevice(Driver):
    """Delivers what is put into `frames`, and raises it if it is an exception."""

    def __init__(self, model="argos3d-p310", address="bench://1"):
        register_map = load_map(model)
        self.bus = TableBus({entry.address: entry.default or 0 for entry in register_map.registers})
        info = DeviceInfo(model, register_map.title, "4711", "1.2.3")
        super().__init__(address, info, Registers(register_map, self.bus))
        self.frames = queue.SimpleQueue()
        self.delivered = 0
        self.closed = False

    def read(self, timeout_s):
        try:
            frame = self.frames.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(frame, Exception):
            raise frame
        self.delivered += 1
        return frame

    def reconnect(self):
        pass

    def stats(self):
        return Stats(self.delivered)

    def close(self):
        self.closed = True


def depth_frame(distance, amplitude=None, reason=None, counter=0, **meta):
    distance = np.array(distance, np.uint16)
    amplitude = np.full_like(distance, 1000) if amplitude is None else np.array(amplitude, np.uint16)
    reason = np.zeros(distance.shape, np.uint8) if reason is None else np.array(reason, np.uint8)
    channels = {"distance": distance, "amplitude": amplitude}
    return Frame(channels, reason, counter, counter * 25_000, time.time_ns(), meta)
