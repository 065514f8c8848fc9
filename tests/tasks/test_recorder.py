"""Recording devices: every frame, their registers, and whatever goes wrong meanwhile."""

import gc
import threading
import weakref
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from mcap.reader import make_reader

from support.bench_device import BenchDevice
from support.hurry import hurried
from support.recordings import assert_same_frames, noisy_frame, plain_frame, played
from support.waiting import wait_until
from tofstudio import devices
from tofstudio.devices import Device, receiver
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.kit.driver import Stats
from tofstudio.frames import FileError, UsageError
from tofstudio.frames.formats.mcap.marks import MarkKind
from tofstudio.frames.formats.mcap.writer import RecordingWriter
from tofstudio.frames.geometry import approximated
from tofstudio.tasks.recording import history as history_module
from tofstudio.tasks.recording import recorder as recorder_module
from tofstudio.tasks.recording.history import LastSeconds
from tofstudio.tasks.recording.recorder import Recorder


@pytest.fixture
def path(tmp_path):
    return tmp_path / "Prüfung 1.mcap"


@pytest.fixture
def device():
    """A device whose receive loop is the test's own `deliver`."""
    with Device(BenchDevice()) as device:
        device.take_loop()
        yield device


def deliver(device, *frames):
    for frame in frames:
        device._driver.frames.put(frame)
        device._receiver.step()


@contextmanager
def recording(driver, path):
    """Gives the list of the frames that the device has delivered."""
    with Device(driver) as device:
        loop, delivered = threading.Thread(target=device.take_loop()), []
        recorder = Recorder(device, path)
        device.subscribe(delivered.append)
        loop.start()
        yield delivered
        device._receiver.stop()
    loop.join()
    assert recorder.status.frames == len(delivered)


def more(delivered, count=3):
    wanted = len(delivered) + count
    wait_until(lambda: len(delivered) >= wanted, 60)


def marks_in(path):
    with devices.open(path) as run:
        return [(mark.kind, mark.frame, mark.text) for mark in run.playback.marks]


def values_in(path, name):
    """The register's value at each frame."""
    with devices.open(path) as run:
        return [run.registers.read(name) for _ in run.frames()]


def point_clouds(path):
    with path.open("rb") as stream:
        return len(list(make_reader(stream).iter_messages("/tofstudio/points")))


@pytest.mark.parametrize(
    ("address", "name", "values", "trait"),
    [
        ("argos3d-p310", "ImageDataFormat", (32, 88, 96), lambda frame: tuple(frame.channels)),
        ("tim-up-19k-s3-eth", "ImageDataFormat", (24, 72, 80), lambda frame: tuple(frame.channels)),
        ("vm-050", "OUTPUT_CONTROL.TemperatureResolution", (4,), lambda frame: frame.meta["depth_bits"]),
        ("vm-051", "OUTPUT_CONTROL.TemperatureResolution", (4,), lambda frame: frame.meta["depth_bits"]),
        ("m2df-isa?laser=on", "Output", (1,), lambda frame: len(frame.shape)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_model_replays_bit_for_bit_across_changes_of_format(path, address, name, values, trait):
    with open_driver(f"sim://{address}") as driver, recording(driver, path) as delivered:
        for value in values:
            more(delivered)
            before = trait(delivered[-1])
            driver.registers.write(name, value)
            wait_until(lambda before=before: trait(delivered[-1]) != before, 60)
        more(delivered, 1)
    assert_same_frames(played(path), delivered)
    assert values_in(path, name)[-1] == values[-1] != values_in(path, name)[0]
    with open_driver(str(path)) as player:
        assert player.info == driver.info
    assert [kind for kind, _, _ in marks_in(path)].count(MarkKind.CHANGE) >= len(values)


def test_a_recording_goes_on_after_the_cable_was_pulled_and_marks_the_gap(path, monkeypatch):
    monkeypatch.setattr(receiver, "RETRY_S", 0.02)
    with open_driver("sim://argos3d-p310") as driver, recording(driver, path) as delivered:
        more(delivered)
        driver.simulator.pull_cable()
        with hurried():
            wait_until(lambda: not driver.linked, 60)
        before = len(delivered)
        driver.simulator.registers["IntegrationTime"] = 777
        seen = {}
        driver.registers.seen.connect(seen.update)
        driver.simulator.plug_cable()
        with hurried():
            wait_until(lambda: seen.get(5) == 777, 60)
        more(delivered)
    assert_same_frames(played(path), delivered)
    assert (MarkKind.GAP, before, "The connection was lost") in marks_in(path)
    assert values_in(path, "IntegrationTime")[-1] == 777


def test_registers_change_at_the_frame_where_they_were_written_and_are_read_only(device, path):
    recorder = Recorder(device, path)
    for index in range(4):
        if index == 2:
            device.registers.write("IntegrationTime", 800)
        deliver(device, replace(noisy_frame(index), meta={}))
    assert recorder.finish().frames == 4
    assert values_in(path, "IntegrationTime") == [1500, 1500, 800, 800]
    with open_driver(str(path)) as player, pytest.raises(UsageError, match="cannot be changed"):
        player.registers.write("IntegrationTime", 900)


def test_silence_and_lost_frames_are_marked_but_a_slow_rate_only_once(device, path):
    recorder = Recorder(device, path)
    for index in (0, 1, 201, 401, 402):  # 5 s between the middle ones
        device._driver.stats = lambda index=index: Stats(lost=10 + 3 * (index == 402))
        deliver(device, noisy_frame(index))
    assert recorder.finish().gaps == 2
    assert marks_in(path) == [("gap", 2, "No frames for 5.0 s"), ("loss", 4, "Frames lost on the way: 3")]


def test_frames_reach_the_file_while_it_is_still_being_recorded(device, path):
    recorder = Recorder(device, path)
    deliver(device, noisy_frame(0))
    wait_until(lambda: recorder.status.frames)
    assert_same_frames(played(path), [noisy_frame(0)])
    assert recorder.status.size_bytes == path.stat().st_size and recorder.status.free_bytes > 0
    recorder.finish()


def test_a_stalled_disk_costs_bounded_memory_and_the_loss_is_marked(device, path, monkeypatch):
    disk, flush = threading.Event(), RecordingWriter.flush
    monkeypatch.setattr(recorder_module, "BACKLOG_BYTES", 30_000)
    monkeypatch.setattr(RecordingWriter, "flush", lambda writer: disk.wait(60) and flush(writer))
    recorder = Recorder(device, path)
    for index in range(100):
        deliver(device, noisy_frame(index, period_ms=1))
    disk.set()
    status = recorder.finish()
    assert status.frames + status.dropped == 100 and status.frames == len(played(path)) <= 20
    assert sum(int(text.split()[-1]) for _, _, text in marks_in(path)) == status.dropped


def test_a_frame_that_cannot_be_encoded_is_logged_and_the_recording_goes_on(device, path, caplog):
    recorder = Recorder(device, path)
    odd = replace(noisy_frame(1), meta={(1, 2): "JSON takes no such key"})
    for frame in (noisy_frame(0), odd, noisy_frame(2)):
        deliver(device, frame)
    assert recorder.finish().dropped == 1 and "could not be recorded" in caplog.text
    assert_same_frames(played(path), [noisy_frame(0), noisy_frame(2)])


def test_a_frame_above_the_limit_ends_it_and_what_came_before_is_kept(device, path):
    recorder = Recorder(device, path)
    deliver(device, noisy_frame(0))
    deliver(device, plain_frame(raw=np.zeros((4096, 4096), np.uint16)))
    with pytest.raises(FileError, match="larger than the 32 MiB"):
        recorder.finish()
    assert_same_frames(played(path), [noisy_frame(0)])


def test_without_a_frame_not_even_force_touches_the_old_file(device, path):
    path.write_text("mine")
    with pytest.raises(FileError, match="already exists"):
        Recorder(device, path)
    with pytest.raises(FileError, match="No frame arrived"):
        Recorder(device, path, overwrite=True).finish()
    assert path.read_text() == "mine"


def test_many_recorders_share_the_clouds_and_each_keeps_all_frames(device, tmp_path):
    recorders = [Recorder(device, tmp_path / f"{number}.mcap", clouds=True) for number in range(4)]
    deliver(device, *(approximated(noisy_frame(index)) for index in range(8)))
    wait_until(lambda: all(recorder.status.frames == 8 for recorder in recorders))
    for recorder in recorders:
        recorder.finish()
        assert (len(played(recorder.path)), point_clouds(recorder.path)) == (8, 2)


def test_history_saves_ten_seconds_with_the_registers_as_they_were(device, path):
    history = LastSeconds(device)
    frames = [replace(noisy_frame(index, period_ms=1000), meta={}) for index in range(30)]
    for frame in frames:
        if frame.counter in (5, 25):
            device.registers.write("IntegrationTime", frame.counter * 100)
        deliver(device, frame)
    held = history.snapshot()
    device.registers.write("IntegrationTime", 99)  # while the user chooses a name
    assert held.save(path).seconds == 10
    assert_same_frames(played(path), frames[19:])
    assert values_in(path, "IntegrationTime") == [500] * 6 + [2500] * 5
    assert values_in(path, "DeviceType")[0] == 0x9BA6 and point_clouds(path) == 0


def test_history_has_a_limit_in_bytes(device, path, monkeypatch):
    monkeypatch.setattr(history_module, "BYTES_PER_S", 500)
    history = LastSeconds(device)
    for index in range(50):
        deliver(device, noisy_frame(index))
    history.save(path)
    assert [frame.counter for frame in played(path)] == [45, 46, 47, 48, 49]


def test_a_failure_while_the_device_closes_becomes_a_notice(device, path, caplog):
    Recorder(device, path)
    device.close()
    assert "No frame arrived" in caplog.text and not path.exists()


def test_a_finished_recorder_lets_go_of_the_device(device, path):
    with Recorder(device, path, frames=2) as recorder:
        deliver(device, *map(noisy_frame, range(4)))
    assert recorder.status.frames == 2
    released = weakref.ref(recorder)
    del recorder
    gc.collect()
    assert released() is None


def test_a_live_device_has_no_later_start(device, path):
    with pytest.raises(UsageError, match="is live"):
        Recorder(device, path, start=3)
