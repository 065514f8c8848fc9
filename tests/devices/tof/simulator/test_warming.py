"""The warm-up, against the figures that docs/simulators.md gives for it."""

import math

import pytest

from support.simulated_tof import P310, TIM, depth_mm
from support.waiting import wait_until
from tofstudio import devices
from tofstudio.devices.tof.clock import Clock
from tofstudio.frames import UsageError


@pytest.mark.parametrize(
    ("options", "mm_per_k"), [({}, 0.5), ({"noise": False}, 0), ({"noise": False, "drift": -3}, -3)]
)
def test_distance_follows_the_temperature(bench, options, mm_per_k):
    camera = bench(P310, clock=(clock := Clock()), **options)
    camera.simulator.ports.idle_s = math.inf
    camera.simulator.start_with({"Mode0.VideoMode": 1, "Eth0Config.Streaming": 0})
    camera["UpTime"]

    def look():
        capture = camera.simulator._control.program.capture
        frames = camera.simulator._call(lambda: [capture.measure(1500, 0).distance for _ in range(3)])
        return camera["MainboardTemp"] / 100, sum(each.mean() for each in frames) / 3

    cold_c, cold_mm = look()
    for skip_s, rise_k in ((600, 10 * (1 - 1 / math.e)), (6000, 10)):
        clock.skip(skip_s)
        wait_until(lambda: camera["MainboardTemp"] / 100 > cold_c + rise_k - 0.4)  # noqa: B023
        temp_c, distance_mm = look()
        assert temp_c - cold_c == pytest.approx(rise_k, abs=0.4)
        assert distance_mm - cold_mm == pytest.approx(mm_per_k * (temp_c - cold_c), abs=0.4)


@pytest.mark.parametrize("model", [P310, TIM])
def test_hurried_frames_show_hours_and_their_timestamp_wraps(model):
    with devices.open(f"sim://{model}?scene=wall&speed=3600&drift=4&noise=off") as camera:
        frames = camera.frames()
        before = next(frames)
        while (frame := next(frames)).timestamp_us > before.timestamp_us:
            before = frame
        assert camera.registers["UpTime"] >= 2**32 // 10**6
        assert depth_mm(frame) == pytest.approx(1540, abs=2)
        assert "resumed" not in camera.notices.current


@pytest.mark.parametrize("option", ["speed=0", "speed=nan", "speed=1e9", "speed=fast", "drift=inf", "drift="])
def test_bad_number_is_named(option):
    with pytest.raises(UsageError, match=f"{option[:5]} .*number"):
        devices.open(f"sim://{P310}?{option}")
