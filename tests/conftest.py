"""Every test runs on a private display, with private settings, and off the real network."""

import pytest
from hypothesis import HealthCheck, settings

from support import network_guard
from support.display import use_private_display
from tofstudio.devices.scanner import linux_ports, windows_ports

pytest_plugins = ["support.desk", "support.fixtures"]

# The properties are seeded. `--hypothesis-profile fuzz` runs them far longer, on new inputs each time.
_patient = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **_patient)
settings.register_profile("fuzz", max_examples=3000, derandomize=False, **_patient)
settings.load_profile("quick")


def pytest_configure(config):
    if config.getoption("numprocesses", None):
        return  # this process only hands the tests out to the workers
    network_guard.install()
    use_private_display()  # first, since a display's number is free only if it is free on the whole machine
    network_guard.use_private_loopback()


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("TOFSTUDIO_HOME", str(home))
    return home


@pytest.fixture(autouse=True)
def stay_on_loopback():
    yield
    attempts = network_guard.take_attempts()
    assert not attempts, f"the test tried to leave this machine: {attempts}"


@pytest.fixture(autouse=True)
def no_real_ports(monkeypatch):
    """No test may ask the system for I/O ports."""

    def refuse(*_):
        pytest.fail("the test reached for real I/O ports")

    monkeypatch.setattr(linux_ports, "ioperm", refuse)
    monkeypatch.setattr(windows_ports, "load_library", refuse)
