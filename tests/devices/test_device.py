"""The Python interface, and the contract that every simulator and recording keeps."""

import itertools
import subprocess
import sys
import threading

import numpy as np
import pytest

from support.bench_device import BenchDevice, depth_frame
from support.waiting import wait_until
from tofstudio import devices
from tofstudio.devices._addresses import demos
from tofstudio.devices._receiver import BACKLOG_FRAMES
from tofstudio.frames import Reason
from tofstudio.frames._errors import ConnectionLost


@pytest.fixture(params=[(model, kind) for model in demos() for kind in ("live", "recorded")], ids="-".join)
def source(request, cli, tmp_path):
    model, kind = request.param
    address = f"sim://{model}" + "?laser=on" * (model == "m2df-isa")
    if kind == "recorded":
        cli("record", address, tmp_path / "a.mcap", "--frames", 5)
    return model, tmp_path / "a.mcap" if kind == "recorded" else address


def test_each_source_keeps_the_contract(source):
    model, address = source
    threads = set(threading.enumerate())
    with devices.open(address) as device:
        assert device.info.model == model and device.info.title
        frames = list(itertools.islice(device.frames(timeout_s=30), 4))
        assert device.stats.frames >= 4
        name = next(iter(device.registers))
        assert name in device.registers and device.registers[name.upper()] >= 0
        with pytest.raises(KeyError, match="no register"):
            device.registers["NoSuchRegister"]
    device.close()
    assert len({frame.counter for frame in frames}) == 4 and frames[-1]["valid"].any()
    assert all(a.host_time_ns <= b.host_time_ns for a, b in itertools.pairwise(frames))
    for frame in frames:
        assert set(np.unique(frame.reason)) <= set(Reason)
        assert all(each.shape == frame.shape and not each.flags.writeable for each in frame.channels.values())
    with pytest.raises(devices.DeviceError, match="closed"):
        device.frames()
    wait_until(lambda: set(threading.enumerate()) <= threads)


def test_the_public_surface_is_what_was_promised():
    from tofstudio import frames

    assert set(devices.__all__) >= {"Device", "DeviceError", "FileError", "StudioError", "UsageError", "open"}
    assert set(frames.__all__) >= {"FileError", "Frame", "Reason", "StudioError", "UsageError"}


def test_scripts_load_no_qt():
    script = (
        "import sys; from tofstudio import devices; from tofstudio.app.cli.dispatch import main, window_parser\n"
        "window_parser(with_commands=True); main(['get', 'sim://argos3d-p310', 'Framerate'])\n"
        "print([name for name in sys.modules if name.startswith(('PySide6', 'pyqtgraph', 'OpenGL'))])"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "Framerate" in output and output.endswith("[]\n")


@pytest.mark.parametrize(
    ("address", "error", "message"),
    [
        ("", devices.UsageError, "not an address"),
        ("http://127.0.0.1", devices.UsageError, "not an address"),
        ("tcp://127.0.0.1:99999", devices.UsageError, "1 to 65535"),
        ("sim://p310", devices.UsageError, "Choose from: argos3d-p310"),
        ("sim://argos3d-p310?sene=wall", devices.UsageError, "unknown option 'sene'"),
        ("missing.mcap", devices.FileError, "no file"),
        (__file__, devices.FileError, r"\.mcap"),
    ],
)
def test_a_wrong_address_names_the_cause(address, error, message):
    with pytest.raises(error, match=message):
        devices.open(address)


def test_a_write_that_the_device_alters_raises():
    driver = BenchDevice()
    driver.bus.ceilings[0x0005] = 1000
    with devices.Device(driver) as device, pytest.raises(devices.DeviceError, match="took 1000 µs"):
        device.registers["IntegrationTime"] = "1.2 ms"


def test_silence_ends_in_an_error_that_says_why():
    with devices.Device(BenchDevice()) as device, pytest.raises(devices.DeviceError, match="trigger"):
        next(device.frames(timeout_s=0.05))


def test_frames_go_on_after_a_lost_connection():
    driver = BenchDevice()
    with devices.Device(driver) as device:
        frames = device.frames(timeout_s=30)
        driver.frames.put(ConnectionLost("Unplugged."))
        driver.frames.put(depth_frame([[1]], counter=7))
        assert next(frames).counter == 7


def test_a_slow_reader_loses_the_oldest_frames_and_is_told():
    driver = BenchDevice()
    with devices.Device(driver) as device:
        frames = device.frames()
        for counter in range(BACKLOG_FRAMES + 10):
            driver.frames.put(depth_frame([[1]], counter=counter))
        driver.frames.put(ConnectionLost("That was all."))
        wait_until(lambda: not driver.linked)
        assert (next(frames).counter, device.stats.lost) == (10, 10)


def test_a_trigger_delivers_its_own_frame_and_none_left_from_video_mode():
    with devices.open("sim://argos3d-p310?scene=wall") as camera:
        first = next(camera.frames(30))
        arrived = camera.stats.frames
        wait_until(lambda: camera.stats.frames > arrived + 3)
        camera.registers["Mode0.VideoMode"] = 0
        camera.trigger()
        assert next(camera.frames(30)).counter > first.counter + 2


def test_an_address_may_be_one_of_numpys_integers():
    assert devices.Device(BenchDevice()).registers[np.arange(6)[5]] == 1500
