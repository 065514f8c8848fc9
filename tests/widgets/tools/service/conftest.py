import pytest

from support.simulated_tof import P310
from tofstudio.devices.tof.simulator.simulator import Simulator


@pytest.fixture
def simulator(request):
    """A P310, unless the test names a model. Ask for it before `studio`, so that it outlasts the window."""
    with Simulator(getattr(request, "param", P310), scene="wall", boot_s=0.05, noise=False) as simulator:
        yield simulator
