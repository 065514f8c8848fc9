import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.simulated_tof import P310
from support.waiting import wait_until
from tofstudio.devices.tof.clock import Clock
from tofstudio.devices.tof.simulator.simulator import Simulator


def test_skip_ends_a_sleep_and_so_does_its_stop():
    clock, stop = Clock(), threading.Event()
    clock.skip(1)
    with ThreadPoolExecutor(2) as pool:
        short, long = pool.submit(clock.sleep, 3600), pool.submit(clock.sleep, 1e9, stop)
        wait_until(lambda: clock.skip(1000) or short.done())
        assert not long.done()
        stop.set()
    assert (short.result(), long.result()) == (False, True)


@pytest.mark.parametrize("way", ["skip", "speed"])
def test_simulator_warms_up_by_its_own_clock(way):
    clock = Clock(speed=2000 if way == "speed" else 1)
    with Simulator(P310, scene="wall", clock=clock) as simulator:
        first = simulator.registers["LedboardTemp"]
        simulator.set_led_temperature(20)
        if way == "skip":
            clock.skip(600)
        wait_until(lambda: simulator.registers["UpTime"] >= 600)
        wait_until(lambda: simulator.registers["LedboardTemp"] > first + 600)
