"""Every test runs on a private display, with private settings, and off the real network."""

import support.thrift  # noqa: F401  # isort: skip

import gc
import os
import signal
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support import network_guard
from support.display import use_private_display
from tofstudio.app.system import ending_signals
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
    use_private_display()
    network_guard.use_private_loopback()


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported stays to the end, so the garbage collector need never look at it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    """Half of the workers begin with the tests in namespaces, which mostly wait, while the others compute.

    Each worker is handed an equal stretch of the list, and one that has finished takes from the end of another's.
    """
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
    if workers == 1:
        return
    waiting, rest = [], []
    for item in items:
        (waiting if {"lab", "network"} & {*getattr(item, "fixturenames", ())} else rest).append(item)
    for worker in range(half := workers // 2):
        start = worker * len(items) // workers
        rest[start:start] = waiting[worker::half]
    items[:] = rest


@pytest.fixture(scope="session")
def homes(tmp_path_factory):
    return tmp_path_factory.mktemp("homes")


@pytest.fixture(autouse=True)
def private_home(homes, monkeypatch):
    home = Path(tempfile.mkdtemp(prefix="home", dir=homes))  # pytest's numbering lists all earlier folders
    monkeypatch.setenv("TOFSTUDIO_HOME", str(home))
    return home


@pytest.fixture(autouse=True)
def own_signals():
    """A command that runs in this process takes over the signals, after which `kill` might not end the tests."""
    handlers = {number: signal.getsignal(number) for number in ending_signals()}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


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
