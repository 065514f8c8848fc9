from dataclasses import replace

import numpy as np
import pytest

from support.scanner import header
from tofstudio.devices.scanner.exposure import READOUTS
from tofstudio.devices.scanner.fifo import FifoDecoder, Header, ImageField
from tofstudio.devices.scanner.framing import Interlacer, profile_frame
from tofstudio.devices.scanner.simulator.camera import shutter_ms
from tofstudio.devices.scanner.status import HOURS, Eprom, StatusCycle, number, temperature_c

# By hand: 752 × 582 pixels, serial 1234567, from 53.0 mm for 60.0 mm, 30.0 to 40.0 mm wide, full scale 16383 and 8191.
EPROM_BYTES = bytes.fromhex("7005 4604 072d4b00 1204 5804 2c02 1003 7f7f 7f3f 0000 0000 0000 0000 00 0000 01")
VALUES = dict(enumerate(EPROM_BYTES, 32))
EPROM = Eprom(752, 582, 1234567, 53.0, 60.0, 30.0, 40.0, 16383, 8191)


def frame_of(version, points, eprom=EPROM, linear=True):
    decoder = FifoDecoder(283)
    decoder.feed(header(version, 1, linear=linear) + bytes.fromhex(points) * 283)
    return profile_frame(decoder.flush()[0], eprom, 0, 0, {})


@pytest.mark.parametrize(
    ("bits", "degrees"),
    [
        ("11111110", 126),
        ("11010101", 85),
        ("10011001", 25),
        ("0", 0),
        ("1", -1),
        ("11001", -25),
        ("110111", -55),
    ],
)
def test_temperature_follows_the_binary_column_of_the_manual(bits, degrees):
    assert temperature_c(int(bits, 2)) == degrees


def test_eprom_gives_the_range_in_tenths_or_whole_millimetres():
    assert Eprom.from_status(VALUES) == EPROM
    assert Eprom.from_status(VALUES | {60: 0x08}).range_mm == 600


def test_linearised_points_are_scaled_from_the_eprom():
    frame = frame_of(2, "00 20 00 20 64")  # X = Z = 4096
    assert (frame["x"][0], frame["z"][0]) == pytest.approx((20.0024, 68.0009), abs=1e-4)
    assert frame.unit("z") == "mm" and frame["valid"].all()


def test_version_1_spans_the_range_with_its_twelve_bits():
    frame = frame_of(1, "7f 7f 7f 77")
    assert (frame["x"][0], frame["z"][0]) == pytest.approx((40, 113))


def test_points_that_are_not_linearised_are_pixels():
    frame = frame_of(2, "21 02 6f 05 40", linear=False)
    assert (frame["x"][0], frame["z"][0], frame.unit("x"), frame.unit("z")) == (289, 751, "px", "px")


@pytest.mark.parametrize("blank", [0, 0x7F])
def test_blank_eprom_gives_counts_and_not_millimetres(blank):
    frame = frame_of(2, "00 20 00 20 64", Eprom.from_status(dict.fromkeys(VALUES, blank)))
    assert (frame["z"][0], frame.unit("z")) == (4096, "counts")


@pytest.mark.parametrize("point", ["05 00 00 00 01", "7f 7f 00 20 64"])
def test_point_at_zero_or_past_full_scale_is_invalid(point):
    assert not frame_of(2, point)["valid"].any()


def test_hours_are_not_torn_by_a_carry_between_their_bytes():
    cycle = StatusCycle()
    for passing in ((126, 5, 0, 0, 0), (127, 6, 0, 0, 0)):
        for register, value in zip(HOURS, passing, strict=True):
            cycle.take(register, value)
    assert number(cycle.values, HOURS) == 5 * 128 + 126
    for register, value in zip(HOURS, (2, 6, 0, 0, 0), strict=True):
        cycle.take(register, value)
    assert number(cycle.values, HOURS) == 6 * 128 + 2


def test_two_fields_in_a_row_are_woven_into_one_picture():
    interlacer, eprom = Interlacer(), replace(EPROM, columns=3, rows=4)

    def add(counter, value, size=6):
        return interlacer.add(ImageField(Header(3, True, 0, counter, 0), bytes([value]) * size), eprom, None)

    assert add(9, 7) is add(253, 1) is None
    assert np.array_equal(add(0, 2), [[1] * 3, [2] * 3] * 2)
    assert add(1, 1, size=5) is None and interlacer.misfits == 1


def test_shutter_runs_from_the_manuals_longest_time_to_nothing():
    assert (shutter_ms(0), shutter_ms(1023)) == pytest.approx((11.17, 0), abs=0.005)
    assert shutter_ms(130) < 5  # the limit for alternating heads leaves each its half of a field


def test_no_readout_gives_a_shutter_time():
    assert not any("Shutter" in name for readout in READOUTS.values() for name in readout.needs)
