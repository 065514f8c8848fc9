"""Fixtures that tests of every folder use."""

import subprocess
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The manuals, vendor vectors and real scenes, which are not ours to publish."""
    if not SHARED.is_dir():
        pytest.skip("needs the reference data in ../shared")
    return SHARED


@pytest.fixture
def cli():
    """Runs the real command in another process, and checks its exit status and that it shows no traceback."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "tofstudio.app", *map(str, arguments)]
        options.setdefault("stdin", subprocess.DEVNULL)
        result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, **options)
        assert "Traceback" not in result.stderr, result.stderr
        assert result.returncode == status, result.stdout + result.stderr
        return result

    return run


@pytest.fixture
def studio(qtbot):
    from support.window import Studio

    studio = Studio(qtbot)
    yield studio
    studio.end()


@pytest.fixture
def bench(studio, monkeypatch):
    """Opens a `BenchDevice` in the window, and gives it with its `workspace`."""
    from support.bench_device import BenchDevice
    from tofstudio.widgets.session import worker

    devices, real = {}, worker.open_driver
    monkeypatch.setattr(worker, "open_driver", lambda address: devices.get(address) or real(address))

    def open_device(frame=None, model="argos3d-p310"):
        device = BenchDevice(model, f"bench://{len(devices) + 1}")
        devices[device.address] = device
        if frame is not None:
            device.frames.put(frame)
        device.workspace = studio.open(device.address, frames=frame is not None)
        return device

    return open_device
