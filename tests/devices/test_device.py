"""The Device, and the contract that every simulator and recording keeps."""

import gc
import itertools
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from support.bench_device import BenchDevice, depth_frame
from support.waiting import wait_until
from tofstudio import devices
from tofstudio.devices import device as device_module
from tofstudio.devices import kit
from tofstudio.devices import receiver as receiver_module
from tofstudio.devices.addresses import demos, locate
from tofstudio.devices.receiver import BACKLOG_FRAMES
from tofstudio.frames.errors import ConnectionLost


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(receiver_module, "RETRY_S", 0.01)


@pytest.mark.parametrize("model", demos())
def test_each_simulator_and_its_recording_keep_the_contract(model, cli, tmp_path):
    live, recorded = f"sim://{model}" + "?laser=on" * (model == "m2df-isa"), tmp_path / "a.mcap"
    cli("record", live, recorded, "--frames", 5)
    kit.check_contract(live, timeout_s=30)
    kit.check_contract(recorded)
    with devices.open(recorded) as device:
        assert device.info.model == model
        name = next(iter(device.registers))
        assert name in device.registers and device.registers[name.upper()] >= 0
        frames = list(device.frames())
        assert len(frames) == 5 and frames[-1]["valid"].any()
        with pytest.raises(KeyError, match="no register"):
            device.registers["NoSuchRegister"]
    with pytest.raises(devices.DeviceError, match="closed"):
        device.frames()


def test_the_contract_names_each_broken_promise(monkeypatch):
    driver = BenchDevice()
    driver.stats = kit.Stats
    for _ in range(4):
        driver.frames.put(depth_frame([[1]], reason=[[99]], counter=3))
    monkeypatch.setattr(devices, "open", lambda address: devices.Device(driver))
    with pytest.raises(AssertionError, match=r"counts each frame; each frame has a new counter; each reason"):
        kit.check_contract("bench://1")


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
        ("run.mcp", devices.FileError, r"no file run\.mcp.*\.mcap"),
        ("RUN.MCPA", devices.FileError, "no file"),
        ("bench.toml", devices.FileError, "no file"),
        (Path("localhost"), devices.FileError, "no file"),
        (__file__, devices.FileError, r"\.mcap"),
    ],
)
def test_a_wrong_address_names_the_cause(address, error, message):
    with pytest.raises(error, match=message):
        devices.open(address)


@pytest.mark.parametrize(
    "host", ["cam", "cam.local", "tof.lab.example.com", "a.corp", "a.lan:10001", "10.0.0.1"]
)
def test_a_host_name_is_not_taken_for_a_file(host):
    assert locate(host).host == host.split(":")[0]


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
        lost = threading.Event()
        device.link_changed.connect(lambda linked: lost.set())
        driver.frames.put(ConnectionLost("That was all."))
        assert lost.wait(30)
        with pytest.raises(devices.FramesDropped, match="lost 10 frames") as caught:
            next(frames)
        assert (caught.value.count, device.stats.lost) == (10, 10)
        assert [next(frames).counter for _ in range(BACKLOG_FRAMES)] == list(range(10, BACKLOG_FRAMES + 10))


def test_a_trigger_delivers_its_own_frame_and_none_left_from_video_mode():
    with devices.open("sim://argos3d-p310?scene=wall") as camera:
        first = next(camera.frames(30))
        arrived = camera.stats.frames
        wait_until(lambda: camera.stats.frames > arrived + 3)
        camera.registers["Mode0.VideoMode"] = 0
        camera.trigger()
        assert next(camera.frames(30)).counter > first.counter + 2


def test_an_address_may_be_one_of_numpys_integers():
    with devices.Device(BenchDevice()) as device:
        assert device.registers[np.arange(6)[5]] == 1500


@pytest.fixture(
    params=[
        ("sim://m2df-isa?laser=on", {"Trigger": "On trigger"}, 2),
        ("sim://tim-up-19k-s3-eth", {"Mode0.VideoMode": 0, "NofSequ": 2}, 2),
        ("sim://vm-050", {"CONTROL2.SnapshotMode": 2}, 1),
    ],
    ids=["scanner", "tim", "thermal"],
)
def triggered(request, monkeypatch):
    """A device that has streamed and now waits for triggers, its frames per trigger, and all that came since."""
    address, settings, count = request.param
    monkeypatch.setattr(receiver_module, "EARLIER_FRAMES_S", 30)
    with devices.open(address) as device:
        with pytest.raises(devices.UsageError, match="does not wait for a software trigger"):
            device.capture()
        next(device.frames(30))
        for name, value in settings.items():
            device.registers[name] = value
        assert len(device.capture(30)) == count
        seen = []
        device.subscribe(seen.append)
        yield device, count, seen


def same(frames, others):
    return list(map(id, frames)) == list(map(id, others))


def test_each_trigger_delivers_its_own_frames(triggered):
    device, count, seen = triggered
    sent, trigger = [], device.actions["trigger"]
    device.actions["trigger"] = replace(trigger, run=lambda: sent.append(None) or trigger.run())

    def hold_back(frame):
        """A trigger's second frame stays on its way until the next trigger is sent, or waits for it."""
        if count == 2 and len(seen) in (2, 4, 6):
            wait_until(lambda: len(sent) > len(seen) // 2 or device._receiver._expecting)

    device.subscribe(hold_back)
    for turn in range(3):
        device.trigger()
        assert next(device.frames(30)) is seen[turn * count]

    device.trigger()
    device.trigger()
    assert same(list(itertools.islice(device.frames(30), 2 * count)), seen[3 * count :])
    assert len(seen) == 5 * count

    device.do("trigger")
    assert same(device.capture(30), seen[6 * count :])
    assert (len(seen), device.stats.lost) == (7 * count, 0)


def test_a_refused_trigger_leaves_no_old_frames_for_the_next_reader():
    def refuse():
        raise devices.UsageError("Not now.")

    driver = BenchDevice()
    driver.actions["trigger"], driver.frames_per_trigger = kit.Action("Trigger", "", refuse), lambda: 0
    with devices.Device(driver) as device:
        with pytest.raises(devices.UsageError):
            device.trigger()
        witness = device.frames(30)
        driver.frames.put(depth_frame([[1]], counter=1))
        next(witness)
        frames = device.frames(30)
        driver.frames.put(depth_frame([[1]], counter=2))
        assert next(frames).counter == 2


def test_two_iterators_each_get_every_frame():
    driver = BenchDevice()
    with devices.Device(driver) as device:
        one, two = device.frames(30), device.frames(30)
        for counter in range(3):
            driver.frames.put(depth_frame([[1]], counter=counter))
        assert [(next(one).counter, next(two).counter) for _ in range(3)] == [(0, 0), (1, 1), (2, 2)]


def test_a_subscriber_gets_the_very_first_frame():
    driver, seen = BenchDevice(), []
    driver.frames.put(depth_frame([[1]], counter=5))
    with devices.Device(driver) as device:
        device.subscribe(seen.append)
        assert wait_until(lambda: seen)[0].counter == 5


def test_an_error_is_reported_once_and_frames_go_on(caplog):
    driver = BenchDevice()
    with devices.Device(driver) as device:
        frames = device.frames(30)
        driver.frames.put(devices.DeviceError("A bad frame."))
        driver.frames.put(depth_frame([[1]], counter=7))
        assert next(frames).counter == 7
        later = device.frames(30)
        driver.frames.put(depth_frame([[1]], counter=8))
        assert next(later).counter == 8
    assert caplog.messages == ["A bad frame."]


def test_a_script_that_sets_a_hot_exposure_is_warned(caplog):
    with devices.open("sim://argos3d-p310") as camera:
        camera.registers["IntegrationTime"] = 1000
        assert "heat" not in caplog.text
        camera.registers["IntegrationTime"] = 3000
        assert "heat" in caplog.text and camera.registers["IntegrationTime"] == 3000


def test_a_notice_raised_while_closing_reaches_the_logger(caplog):
    driver = BenchDevice()
    driver.close = lambda: driver.notices.post("laser", "The laser may still be on.")
    devices.Device(driver).close()
    assert caplog.messages == ["The laser may still be on."]


@pytest.mark.parametrize("fault", ["", "The laser may still be on."])
def test_an_opening_cancelled_at_its_very_end_closes_and_raises_what_went_wrong(fault, monkeypatch):
    driver, progress = BenchDevice(), kit.Progress()
    if fault:
        driver.close = lambda: driver.notices.post("laser", fault, kit.Level.ERROR)
    monkeypatch.setattr(device_module, "open_driver", lambda *_: progress.cancel() or driver)
    with pytest.raises(devices.DeviceError if fault else kit.Cancelled, match=fault or "Cancelled"):
        devices.open("bench://1", progress)
    assert fault or driver.closed


def test_a_device_that_is_dropped_unclosed_warns():
    device = devices.Device(BenchDevice())
    receiver = device._receiver
    with pytest.warns(ResourceWarning, match="bench://1 was never closed"):
        del device
        gc.collect()
    device_module._shut(receiver)


def test_closing_cancels_a_task_and_waits_while_it_restores_and_closes_too():
    driver, began = BenchDevice(), threading.Event()
    device = devices.Device(driver)

    def task():
        with device.running() as progress:
            began.set()
            with pytest.raises(kit.Cancelled):
                next(device.frames(None, progress))
            device.close()
            return driver.closed

    with ThreadPoolExecutor() as pool:
        closed_under_the_task = pool.submit(task)
        began.wait(30)
        device.close()
        assert driver.closed and not closed_under_the_task.result(30)


def test_a_subscriber_may_close_while_another_thread_does():
    driver, inside = BenchDevice(), threading.Event()
    device = devices.Device(driver)
    device.subscribe(lambda frame: (inside.set(), wait_until(lambda: device.closed), device.close()))
    driver.frames.put(depth_frame([[1]]))
    inside.wait(30)
    device.close()
    assert driver.closed


def test_ctrl_c_while_closing_still_closes_the_driver():
    def interrupt(_):
        raise KeyboardInterrupt

    driver = BenchDevice()
    device = devices.Device(driver)
    device.closing.connect(interrupt)
    with pytest.raises(KeyboardInterrupt):
        device.close()
    assert driver.closed and device.closed


def test_a_file_is_not_read_after_closing(cli, tmp_path):
    cli("record", "sim://vm-050", tmp_path / "a.mcap", "--frames", 2)
    with devices.open(tmp_path / "a.mcap") as run:
        frames = run.frames()
        next(frames)
    assert list(frames) == []
