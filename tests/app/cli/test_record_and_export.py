"""`tofstudio record` and `tofstudio export`, as a user runs them."""

import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from support.bench_device import BenchDevice
from support.recordings import assert_same_frames, noisy_frame, played, write_recording
from support.waiting import wait_until
from tofstudio.devices import device as device_module
from tofstudio.devices import receiver
from tofstudio.frames import FileError

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
FRAMES = [noisy_frame(index) for index in range(6)]


@pytest.fixture
def source(tmp_path):
    return write_recording(tmp_path / "source.mcap", FRAMES)


@contextmanager
def running_recorder(path):
    """Once the file holds some frames."""

    def begun():
        with suppress(FileError):
            return len(played(path)) >= 3

    command = [sys.executable, "-m", "tofstudio", "record", "sim://vm-050", str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            wait_until(begun, 90)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("address", "arrays", "shape"),
    [
        ("tim-up-19k-s3-eth", {"distance", "amplitude"}, (3, 120, 160)),
        ("vm-051", {"temperature", "raw"}, (3, 64, 80)),
        ("m2df-isa?laser=on", {"x", "z", "intensity"}, None),
    ],
)
def test_a_device_is_exported_and_recorded_for_other_programs(cli, tmp_path, address, arrays, shape):
    count = shape[0] if shape else 20  # a scanner's first profiles are dark
    cli("export", f"sim://{address}", tmp_path / "live.npz", "--frames", count)
    cli("record", f"sim://{address}", tmp_path / "é 1.mcap", "--frames", count)
    cli("export", tmp_path / "é 1.mcap", tmp_path / "played.npz")
    for name in ("live.npz", "played.npz"):
        with np.load(tmp_path / name) as found:
            assert set(found) > arrays | {"valid", "counter", "timestamp_us", "host_time_ns"}
            assert found["valid"].shape == (shape or (count, found["x"].shape[1])) and found["valid"].any()
    with AnyReader([tmp_path / "é 1.mcap"]) as bag, np.load(tmp_path / "played.npz") as found:
        assert ("/tofstudio/depth/image_raw" in bag.topics) is address.startswith(("argos", "tim"))
        for name in arrays - ({"distance", "x", "y", "z"} if address.startswith(("argos", "tim")) else set()):
            messages = bag.messages(bag.topics[f"/tofstudio/image/{name}"].connections)
            data = [bag.deserialize(raw, each.msgtype).data.tobytes() for each, _, raw in messages]
            assert b"".join(data) == found[name].tobytes()


@pytest.mark.parametrize(("start", "first"), [("3", 2), ("0,1 s", 4), ("50ms", 2), ("0:00.15", 6), ("0s", 0)])
def test_a_recording_is_trimmed_from_a_frame_or_a_time(cli, tmp_path, start, first):
    whole = write_recording(tmp_path / "whole.mcap", [noisy_frame(index) for index in range(9)], cloud=False)
    cli("record", whole, tmp_path / "a.mcap", "--start", start, "--frames", 2)
    assert [frame.counter for frame in played(tmp_path / "a.mcap")] == [first, first + 1]


def test_a_trim_that_runs_past_the_end_says_so(cli, tmp_path):
    whole = write_recording(tmp_path / "whole.mcap", [noisy_frame(index) for index in range(9)], cloud=False)
    result = cli("record", whole, tmp_path / "a.mcap", "--start", 7, "--frames", 5)
    assert "ends after 3 of the 5 frames" in result.stdout + result.stderr


def test_seconds_limit_a_recording(cli, tmp_path):
    cli("record", "sim://argos3d-p310", tmp_path / "a.mcap", "--seconds", "0,2", "--no-clouds")
    assert 0 < len(played(tmp_path / "a.mcap")) < 50
    assert b"/tofstudio/points" not in (tmp_path / "a.mcap").read_bytes()


@posix
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_finishes_the_file(tmp_path, caplog, ending):
    with running_recorder(tmp_path / "a.mcap") as process:
        process.send_signal(ending)
        said = process.communicate(timeout=60)[0]
    caplog.clear()
    assert (
        process.returncode == 0 and f"{len(played(tmp_path / 'a.mcap'))} frames" in said and not caplog.text
    )


def test_a_killed_recording_opens_says_so_and_can_be_made_whole(cli, tmp_path):
    with running_recorder(tmp_path / "a.mcap"):
        before = played(tmp_path / "a.mcap")
    assert "was cut off" in cli("record", tmp_path / "a.mcap", tmp_path / "whole.mcap").stderr
    assert_same_frames(played(tmp_path / "whole.mcap")[: len(before)], before)
    with AnyReader([tmp_path / "whole.mcap"]) as bag:
        assert bag.topics["/tofstudio/frame"].msgcount == len(played(tmp_path / "a.mcap"))


@posix
def test_a_full_disk_ends_it_with_the_cause_and_keeps_the_frames(cli_process, tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (6_000_000, 6_000_000))

    said = cli_process("record", "sim://argos3d-p310", tmp_path / "a.mcap", status=1, preexec_fn=limit).stderr
    assert "File too large" in said and "has ended" in said
    assert len(played(tmp_path / "a.mcap")) >= max(14, int(re.search(r"at least (\d+)", said)[1]))


def test_an_unexpected_exception_in_the_driver_does_not_end_a_recording(cli, tmp_path, monkeypatch):
    device = BenchDevice()
    for each in (FRAMES[0], ZeroDivisionError("a bug"), FRAMES[1]):
        device.frames.put(each)
    real = device_module.open_driver
    monkeypatch.setattr(
        device_module, "open_driver", lambda name, *rest: device if name == "bench" else real(name, *rest)
    )
    monkeypatch.setattr(receiver, "RETRY_S", 0.01)
    assert "a bug" in cli("record", "bench", tmp_path / "a.mcap", "--frames", 2).stderr
    assert_same_frames(played(tmp_path / "a.mcap"), FRAMES[:2])
    assert "No frame from" in cli("record", "bench", tmp_path / "b.mcap", "--wait", 0.1, status=1).stderr
    assert not (tmp_path / "b.mcap").exists()


def test_a_range_is_exported_with_filters_whose_average_is_already_full(cli, source, tmp_path):
    cli("export", source, tmp_path / "a.npz", "--start", 3, "--frames", 2, "--average", 2)
    with np.load(tmp_path / "a.npz") as found:
        assert found["counter"].tolist() == [2, 3]
        mean = (FRAMES[1]["amplitude"] + FRAMES[2]["amplitude"]) / 2
        assert found["amplitude"][0, 1:] == pytest.approx(mean[1:], abs=0.5)
    series = cli("export", source, tmp_path / "a.png", "--all", "--channel", "distance")
    assert "a_0000.png … a_0005.png" in series.stdout


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (("record", "sim://vm-050", "source.mcap"), 1, "already exists"),
        (("record", "source.mcap", "source.mcap", "--force"), 2, "the frames come from"),
        (("record", "source.mcap", "a.bag"), 2, "must end with .mcap"),
        (("record", "source.mcap", "missing/a.mcap"), 1, "Check the path"),
        (("export", "source.mcap", "a.npz", "--start", 7), 2, "has 6 frames"),
        (("export", "source.mcap", "a.ply", "--channel", "x"), 2, "is for .png"),
        (("export", "sim://vm-050", "a.png", "--frames", 10**30), 2, "at most 1000000"),
        (("export", "sim://vm-050", "a.npz", "--all"), 2, "for recordings"),
    ],
)
def test_bad_input_names_the_cause_and_changes_nothing(cli, source, tmp_path, arguments, status, cause):
    assert cause in cli(*arguments, status=status, cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == [source] and len(played(source)) == 6


@pytest.mark.parametrize(("command", "name"), [("export", "a.ply"), ("record", "a.mcap")])
@pytest.mark.parametrize("laser", ["off", "on"])
def test_frames_without_any_measurement_are_not_saved_silently(command, name, laser, tmp_path, cli):
    said = cli(command, f"sim://m2df-isa?laser={laser}", tmp_path / name, "--frames", 1).stderr
    assert ("no valid measurement: the laser is off" in said) == (laser == "off")


def test_an_export_says_when_the_filters_left_nothing(cli, source, tmp_path):
    said = cli("export", source, tmp_path / "a.npz", "--max-range", "0.5").stderr
    assert "6 of the 6 frames held no valid measurement: filtered" in said
