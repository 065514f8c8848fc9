"""Every task takes a device, an address, a path or frames, wherever that makes sense."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from tofstudio import devices, frames, tasks
from tofstudio.devices.receiver import FramesDropped
from tofstudio.tasks import sources

ADDRESS = "sim://argos3d-p310?scene=wall"
COUNT = 12


def in_background(source):
    with tasks.Recorder(source, "a.mcap", frames=2) as recorder:
        recorder.wait()
    return recorder.status.frames == 2


def served(source):
    with tasks.serve(source, port=0) as server:
        return server.port > 0 and not server.device.closed


ON_FRAMES = {
    "export": lambda source: tasks.export(source, "a.npz", frames=2).frames == 2,
    "record": lambda source: tasks.record(source, "a.mcap", frames=2).frames == 2,
    "measure_quality": lambda source: tasks.measure_quality(source, frames=4).frames == 4,
    "measure_precision": lambda source: isinstance(
        tasks.measure_precision(source, frames=10), frames.Precision
    ),
    "measure_scene": lambda source: isinstance(tasks.measure_scene(source, frames=10), frames.Scene),
    "find_pose": lambda source: abs(tasks.find_pose(source, mounted="down").pose.pitch_deg) > 80,
    "current_lens": lambda source: tasks.current_lens(source).shape == (120, 160),
}
ON_FILES_AND_CAMERAS = {
    "Recorder": in_background,
    "serve": served,
    "pose_of": lambda source: tasks.pose_of(source) is None,
    "forget_pose": lambda source: tasks.forget_pose(source) is False,
}
ON_CAMERAS = {
    "network_settings": lambda source: tasks.network_settings(source).control_port > 0,
    "save_profile": lambda source: tasks.save_profile(source, "a.toml").values,
    "forget_lens": lambda source: tasks.forget_lens(source) is False,
    "RegisterWrite": lambda source: (
        tasks.RegisterWrite(source, {"IntegrationTime": 700}).run()[0].after == 700
    ),
}
CALLS = ON_FRAMES | ON_FILES_AND_CAMERAS | ON_CAMERAS
KINDS = {
    "device": CALLS,
    "address": CALLS,
    "path": ON_FRAMES | ON_FILES_AND_CAMERAS,
    "list": ON_FRAMES,
    "iterator": ON_FRAMES,
}
ONLY_REFUSING = {
    "merge_clouds": lambda source: tasks.merge_clouds(source, "a.ply"),
    "load_lens": lambda source: tasks.load_lens(source, "a.json", keep=True),
    "set_pose": lambda source: tasks.set_pose(source, frames.Pose(1000, 0, 0)),
    "measure_warmup": tasks.measure_warmup,
    "measure_linearity": lambda source: tasks.measure_linearity({1000: source, 2000: source}),
    "compare": lambda source: tasks.compare(source, source),
    "Sweep": lambda source: tasks.Sweep(source, "IntegrationTime", [500, 700]),
    "SettingsComparison": lambda source: tasks.SettingsComparison(source, {"IntegrationTime": 700}),
    "diagnose": tasks.diagnose,
    "LastSeconds": tasks.LastSeconds,
    "UnsavedSettings": tasks.UnsavedSettings,
    "LensLearning": tasks.LensLearning,
    "NetworkChange": tasks.NetworkChange,
    "Flash": lambda source: tasks.Flash(source, "a.ldr"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def wall(taken):
    return list(taken)


@pytest.fixture(scope="module")
def taken(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TOFSTUDIO_HOME", str(tmp_path_factory.mktemp("home")))
        with devices.open(ADDRESS) as camera:
            return list(islice(camera.frames(), COUNT))


@pytest.fixture
def opened(monkeypatch):
    """The devices that tasks have opened."""
    found, real = [], sources.open_device

    def noting(*arguments):
        found.append(real(*arguments))
        return found[-1]

    monkeypatch.setattr(sources, "open_device", noting)
    return found


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind, calls in KINDS.items() for name in calls])
def test_a_task_takes_each_kind_of_source_and_closes_only_what_it_opened(kind, name, wall, opened, folder):
    if kind == "device":
        with devices.open(ADDRESS) as camera:
            assert CALLS[name](camera)
            assert not camera.closed
    else:
        if kind == "path":
            tasks.record(wall, "wall.mcap")
        given = {"address": ADDRESS, "path": folder / "wall.mcap", "list": wall, "iterator": iter(wall)}
        assert CALLS[name](given[kind])
    assert [device.closed for device in opened] == ([True] if kind in ("address", "path") else [])


@pytest.mark.parametrize("name", CALLS | ONLY_REFUSING)
def test_a_wrong_kind_of_source_is_a_usage_error(name, folder):
    for wrong in (7, b"a.mcap", [1, 2], {"a": 1}, np.zeros((2, 2)), iter([1.5])):
        with pytest.raises(frames.UsageError):
            (CALLS | ONLY_REFUSING)[name](wrong)
    assert not list(folder.glob("a.*"))


@pytest.mark.parametrize("name", ON_FILES_AND_CAMERAS | ON_CAMERAS)
def test_frames_are_refused_where_a_device_is_needed(name, wall):
    with pytest.raises(frames.UsageError, match="Give a device, an address or a path"):
        CALLS[name](wall)


def test_a_task_that_fails_its_checks_closes_what_it_opened(opened):
    with pytest.raises(frames.UsageError):
        tasks.RegisterWrite(ADDRESS, {"NoSuchRegister": 1})
    with pytest.raises(frames.UsageError):
        tasks.Recorder(ADDRESS, "a.txt")
    assert [device.closed for device in opened] == [True, True]


def test_a_task_in_a_block_keeps_its_device_until_the_end():
    with tasks.RegisterWrite(ADDRESS, {"IntegrationTime": 700}) as task:
        task.run()
        assert task.device.registers["IntegrationTime"] == 700
    assert task.device.closed


def test_a_recorder_plays_the_file_that_it_opened(wall):
    tasks.record(wall, "wall.mcap")
    with tasks.Recorder("wall.mcap", "a.mcap", start=2) as recorder:
        pass
    assert recorder.status.frames == COUNT - 2


def test_recorded_frames_come_back_with_their_values_times_and_lens(wall):
    tasks.record(wall, "a.mcap")
    with devices.open("a.mcap") as run:
        for given, read in zip(wall, run.playback, strict=True):
            assert (read.counter, read.host_time_ns) == (given.counter, given.host_time_ns)
            np.testing.assert_array_equal(frames.points_mm(read), frames.points_mm(given))


def test_the_seconds_of_given_frames_go_by_their_own_times(wall):
    timed = [replace(frame, host_time_ns=10**18 + index * 10**8) for index, frame in enumerate(wall)]
    assert tasks.record(timed, "a.mcap", seconds=0.5).frames == 5


def test_frames_before_a_failure_of_their_source_are_kept(wall):
    def failing():
        yield from wall[:3]
        raise devices.DeviceError("It is gone.")

    with pytest.raises(devices.DeviceError, match="gone"):
        tasks.record(failing(), "a.mcap")
    with devices.open("a.mcap") as run:
        assert len(run.playback) == 3


def test_frames_that_were_dropped_are_marked_in_their_recording(wall):
    def dropping(frame):
        if frame is wall[2]:
            raise FramesDropped(1)
        return frame

    status = tasks.record(map(dropping, wall), "a.mcap")
    assert (status.frames, status.gaps) == (COUNT - 1, 1)


def test_a_merge_opens_addresses_and_paths(opened):
    with devices.open(ADDRESS) as camera:
        tasks.set_pose(camera, frames.Pose(1000, 0, 0))
        tasks.record(camera, "run.mcap", frames=1)
    assert tasks.merge_clouds([ADDRESS, "run.mcap"], "a.ply").cameras == 2
    assert [device.closed for device in opened] == [True, True]


@pytest.mark.parametrize(("first", "second"), [(1, 2), (2, 1)])
def test_a_single_frame_and_a_series_of_one_name_do_not_mix(first, second, wall, folder):
    files = tasks.export(wall[:first], folder / "a.png").files
    for again in (wall[:second], iter(wall[:second])):
        with pytest.raises(frames.FileError, match="already exists"):
            tasks.export(again, folder / "a.png")
    assert sorted(folder.glob("*.png")) == files
