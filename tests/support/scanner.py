"""Simulated scanners for tests, and FIFO bytes that are put together by hand."""

from dataclasses import replace
from itertools import islice

from tofstudio.devices import Device
from tofstudio.devices.kit.family import parse_address
from tofstudio.devices.scanner.head import Head
from tofstudio.devices.scanner.opening import HeadOptions, open_head
from tofstudio.devices.scanner.simulator.card import SimulatedCard
from tofstudio.devices.scanner.simulator.scene import Conveyor
from tofstudio.frames import Progress

RESOLUTION_MM = 60 / 4095
"""One count of z."""


class WatchedCard(SimulatedCard):
    """Keeps each write as (port, value), and can fail or hold its reads."""

    def __init__(self, part="step", **options):
        super().__init__(Conveyor(part=part), **options)
        self.writes = []
        self.read_failure = None
        self.on_switch = lambda laser: None

    def read_words(self, port, count):
        if self.read_failure:
            raise self.read_failure
        return super().read_words(port, count)

    def write_byte(self, port, value):
        self.writes.append((port, value))
        super().write_byte(port, value)

    def write_word(self, port, value):
        self.on_switch(bool(value & 1))
        self.writes.append((port, value))
        super().write_word(port, value)


def open_on(card, options="", progress=None):
    """A head of `card`, opened as a real one is."""
    address = replace(parse_address(f"isa://{card.base:#x}?{options}"), progress=progress or Progress())
    request = HeadOptions.of(address)
    return Device(open_head(address, request, Head(card, card.base, request.head, lambda: None)))


def take(device, count):
    return list(islice(device.frames(30), count))


def first(device, condition):
    return next(frame for frame in islice(device.frames(30), 3000) if condition(frame))


def header(version, counter, *, linear=True, selector=0, status=0x99, encoder=bytes(4)):
    return bytes(8) + bytes([version, selector << 1 | linear, counter, status]) + encoder * (version >= 3)
