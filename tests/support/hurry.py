"""Hurrying the ToF clock, so that a test does not wait real seconds for pauses, restarts and timeouts."""

import threading
from contextlib import contextmanager

import pytest

from tofstudio.devices.tof.clock import CLOCK

_STEP_S, _PAUSE_S = 0.05, 0.005


@contextmanager
def hurried():
    """Up to ten times as fast. Each step waits for the simulators, so a loaded machine only slows it down.

    Frames keep their real rate. The simulators must run in this process.
    """
    stop = threading.Event()

    def run():
        while not stop.wait(_PAUSE_S):
            CLOCK.skip(_STEP_S)

    CLOCK.skip(_STEP_S)
    thread = threading.Thread(target=run, name="hurry", daemon=True)
    thread.start()
    try:
        yield CLOCK
    finally:
        stop.set()
        thread.join()


@pytest.fixture
def hurry():
    with hurried() as clock:
        yield clock
