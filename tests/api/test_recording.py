"""Recording, playback and export from a script."""

from itertools import islice

import numpy as np
import pytest

from support.recordings import assert_same_frames, noisy_frame, played, write_recording
from tofstudio import devices, frames, tasks

FRAMES = [noisy_frame(index) for index in range(8)]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def camera():
    with devices.open("sim://argos3d-p310?scene=wall") as camera:
        yield camera


@pytest.fixture
def run(tmp_path):
    with devices.open(write_recording(tmp_path / "run.mcap", FRAMES, cloud=False)) as run:
        yield run


def counters(path):
    with np.load(path) as arrays:
        return arrays["counter"].tolist()


@pytest.mark.parametrize("clouds", [{}, {"clouds": True}])
def test_record_stops_at_its_count_and_adds_clouds_only_on_request(camera, tmp_path, clouds):
    assert tasks.record(camera, "a.mcap", frames=3, **clouds).frames == len(played("a.mcap")) == 3
    assert (b"/tofstudio/points" in (tmp_path / "a.mcap").read_bytes()) == bool(clouds)


def test_a_block_that_is_shorter_than_a_frame_still_makes_a_recording(camera):
    with tasks.Recorder(camera, "a.mcap") as recorder:
        camera.registers["IntegrationTime"] = "0.8 ms"
    with devices.open("a.mcap") as run:
        assert len(run.playback) == recorder.status.frames > 0 and "a.mcap" in repr(recorder)
        assert any("IntegrationTime" in mark.text for mark in run.playback.marks)


def test_an_error_in_the_block_is_raised_and_the_file_is_whole(run, caplog):
    with pytest.raises(KeyError), tasks.Recorder(run, "a.mcap"):
        next(run.frames())["nothing"]
    assert_same_frames(played("a.mcap"), FRAMES[:1])
    assert "cut off" not in caplog.text


def test_closing_the_device_finishes_the_file(run, caplog):
    tasks.Recorder(run, "a.mcap")
    list(islice(run.frames(), 3))
    run.close()
    assert_same_frames(played("a.mcap"), FRAMES[:3])
    assert "cut off" not in caplog.text


def test_cancelling_ends_a_recording_and_keeps_it(camera):
    progress = frames.Progress(lambda *_: progress.cancel())
    assert tasks.record(camera, "a.mcap", progress=progress).frames == len(played("a.mcap")) > 0


@pytest.mark.parametrize(("limit", "end"), [({}, 8), ({"frames": 2}, 4), ({"seconds": 0.06}, 5)])
def test_a_recording_is_cut_from_its_position_on(run, limit, end):
    run.playback.seek(2)
    tasks.record(run, "cut.mcap", **limit)
    assert_same_frames(played("cut.mcap"), FRAMES[2:end])


def test_the_last_seconds_can_be_saved_after_their_block(run):
    with tasks.LastSeconds(run, seconds=0.05) as last:
        list(islice(run.frames(), 6))
    next(run.frames())
    assert last.save("a.mcap").frames == last.frames == 3
    assert_same_frames(played("a.mcap"), FRAMES[3:6])
    with pytest.raises(frames.FileError, match="already exists"):
        last.save("a.mcap")


def test_playback_gives_any_frame_and_moves_the_position(run, camera):
    assert camera.playback is None and len(run.playback) == 8
    assert_same_frames([run.playback[len(run.playback) - 1], run.playback[-8]], [FRAMES[7], FRAMES[0]])
    assert next(run.frames()).counter == 0
    run.playback.seek(5)
    assert [frame.counter for frame in run.frames()] == [5, 6, 7]
    run.playback.seek(0)
    assert next(run.frames()).counter == 0 and run.playback.time_at(4) == pytest.approx(0.1)
    with pytest.raises(IndexError, match="has 0 to 7"):
        run.playback[8]


def test_a_live_device_gives_one_filtered_cloud(camera, tmp_path):
    result = tasks.export(camera, "wall.ply", filters=frames.Filters(flying_mm=100, average_frames=2))
    assert [path.name for path in result.files] == ["wall.ply"] and "wall.ply" in repr(result)
    assert int((tmp_path / "wall.ply").read_bytes().split(b"element vertex ")[1].split()[0]) > 15_000


@pytest.mark.parametrize(
    ("given", "options", "expected"),
    [
        (lambda run: run, {}, list(range(8))),
        (lambda run: run, {"start": 6, "frames": 5}, [6, 7]),
        (lambda run: run.playback[3], {"filters": frames.Filters(average_frames=4)}, [3]),
        (lambda run: run.playback, {"frames": 2}, [0, 1]),
        (lambda run: FRAMES[:4], {"filters": frames.Filters(average_frames=3)}, [2, 3]),
        (lambda run: islice(run.frames(), 3), {}, [0, 1, 2]),
    ],
)
def test_export_takes_a_device_a_frame_or_frames(run, given, options, expected):
    assert tasks.export(given(run), "a.npz", **options).frames == len(expected)
    assert counters("a.npz") == expected


@pytest.mark.parametrize(("count", "names"), [(1, ["a.png"]), (2, ["a_0000.png", "a_0001.png"])])
def test_frames_of_unknown_number_get_the_same_names_and_replace_nothing(tmp_path, count, names):
    assert [
        path.name for path in tasks.export(iter(FRAMES[:count]), "a.png", channel="distance").files
    ] == names
    assert sorted(path.name for path in tmp_path.iterdir()) == names
    with pytest.raises(frames.FileError, match="already exists"):
        tasks.export(iter(FRAMES[:count]), "a.png", channel="distance")


@pytest.mark.parametrize(
    ("task", "name", "options", "cause"),
    [
        (tasks.record, "a.mcap", {"frames": 0}, "1 or more"),
        (tasks.record, "a.mcap", {"frames": 2.5}, "whole number"),
        (tasks.record, "a.mcap", {"seconds": float("nan")}, "above 0"),
        (tasks.record, "a.mcap", {"seconds": "10"}, "number of seconds"),
        (tasks.export, "a.npz", {"frames": -1}, "1 or more"),
        (tasks.export, "a.npz", {"start": 8}, "has 8 frames"),
        (lambda run, name: tasks.export(7, name), "a.npz", {}, "a path or frames, not int"),
        (tasks.export, "a.txt", {}, "no export format"),
    ],
)
def test_a_wrong_argument_is_named_and_nothing_is_written(run, tmp_path, task, name, options, cause):
    with pytest.raises(frames.UsageError, match=cause):
        task(run, name, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["run.mcap"]
