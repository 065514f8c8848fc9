"""Fixtures that tests of every folder use."""

import io
import signal
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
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
def cli(monkeypatch):
    """Runs a command in this process, as if its streams were pipes, and checks its exit status."""
    from tofstudio.app.cli.dispatch import main
    from tofstudio.app.system import ending_signals

    def run(*arguments, status=0, cwd=".", env=None, input=""):
        out, err = io.StringIO(), io.StringIO()
        handlers = {number: signal.getsignal(number) for number in ending_signals()}
        with monkeypatch.context() as patch, chdir(cwd), redirect_stdout(out), redirect_stderr(err):
            patch.setattr(sys, "stdin", io.StringIO(input))
            for name, value in (env or {}).items():
                patch.setenv(name, value)
            try:
                code = main(list(map(str, arguments)))
            except SystemExit as ended:
                code = ended.code or 0
            finally:
                for number, handler in handlers.items():
                    signal.signal(number, handler)
        result = subprocess.CompletedProcess(arguments, code, out.getvalue(), err.getvalue())
        assert "Traceback" not in result.stderr, result.stderr
        assert code == status, result.stdout + result.stderr
        return result

    return run


@pytest.fixture
def cli_process():
    """Runs the real command in another process, and checks its exit status and that it shows no traceback."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "tofstudio", *map(str, arguments)]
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
    from tofstudio.devices import device as device_module

    devices, real = {}, device_module.open_driver
    monkeypatch.setattr(
        device_module,
        "open_driver",
        lambda address, progress: devices.get(address) or real(address, progress),
    )

    def open_device(frame=None, model="argos3d-p310"):
        device = BenchDevice(model, f"bench://{len(devices) + 1}")
        devices[device.address] = device
        if frame is not None:
            device.frames.put(frame)
        device.workspace = studio.open(device.address, frames=frame is not None)
        return device

    return open_device


@pytest.fixture
def never_stale(monkeypatch):
    """A bench's last frame keeps its figures, however long the test takes."""
    monkeypatch.setattr("tofstudio.widgets.session.session.STALE_AFTER_S", 1e6)
    for name in ("STALE_S", "FIRST_FRAME_S"):
        monkeypatch.setattr(f"tofstudio.tasks.checks.watch.{name}", 1e6)
