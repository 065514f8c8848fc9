"""The card at its ports, on a clock that the test moves."""

import numpy as np
import pytest

from tofstudio.devices.scanner.fifo import FifoDecoder
from tofstudio.devices.scanner.simulator.card import SimulatedCard
from tofstudio.devices.scanner.simulator.head import FIFO_BYTES
from tofstudio.devices.scanner.simulator.scene import Conveyor

FIELD_BYTES = 16 + 290 * 5


class Bench:
    def __init__(self):
        self.now_s = 0.0
        self.card = SimulatedCard(Conveyor(), encoder=True, clock=lambda: self.now_s)

    def read(self, after_s, port=0x300):
        self.now_s += after_s
        return self.card.read_words(port, FIFO_BYTES // 2).rstrip(b"\xff")

    def send(self, data, port=0x300):
        for byte in data:
            self.card.write_byte(port, byte)


@pytest.fixture
def bench():
    return Bench()


def test_each_head_sends_a_hundred_fields_a_second(bench):
    for port, wait_s in ((0x300, 1.001), (0x304, 0)):
        fields = FifoDecoder().feed(bench.read(wait_s, port))
        assert [field.header.counter for field in fields] == list(range(100))


def test_fifo_runs_empty_in_the_middle_of_a_field(bench):
    assert bench.read(0) == b""
    assert bench.read(0.005)[:12] == bytes(8) + b"\x03\x01\x00\x9b"
    assert 0 < len(bench.read(0.001)) < FIELD_BYTES / 5


def test_full_fifo_drops_what_comes_later(bench):
    decoder = FifoDecoder(290)
    fields = decoder.feed(bench.read(10.001)) + decoder.feed(bench.read(0.05))
    kept = FIFO_BYTES // FIELD_BYTES
    assert [field.header.counter for field in fields[kept - 1 : kept + 1]] == [(kept - 1) % 254, 1001 % 254]
    assert decoder.damaged == 1


def test_alternating_heads_expose_half_a_field_apart(bench):
    for port in (0x300, 0x304):
        bench.send(b"\x0f\x81", port)
    one, two = (
        FifoDecoder().feed(bench.read(wait_s, port))[3] for port, wait_s in ((0x300, 0.1), (0x304, 0))
    )
    assert two.encoder[0] - one.encoder[0] == 25  # 5 ms at 50 mm/s and 100 counts/mm


def test_first_field_after_a_trigger_shows_what_was_there_before(bench):
    bench.card.write_word(0x302, 1)
    bench.read(0.1)  # the step is under the head
    bench.send(b"\x14\x88\x1c")
    assert bench.read(0.6) == b""  # now only the belt is
    bench.send(b"\x1d")
    decoder = FifoDecoder(290)
    fields = decoder.feed(bench.read(0.1)) + decoder.flush()
    assert [np.ptp(field.points.z) > 100 for field in fields] == [True, False, False]
