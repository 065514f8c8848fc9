"""An export leaves one run in its folder, and loses no frame without a word."""

from itertools import islice, pairwise

import pytest

from support.waiting import wait_until
from tofstudio import devices, tasks
from tofstudio.devices import receiver
from tofstudio.frames.filters import Filters
from tofstudio.frames.pose import Pose
from tofstudio.tasks import merge
from tofstudio.tasks.exports import run as exporting


@pytest.fixture
def camera():
    with devices.open("sim://argos3d-p310?scene=wall") as device:
        yield device


def test_a_forced_frame_replaces_a_series_and_the_reverse(camera, tmp_path):
    frames = list(islice(camera.frames(), 2))
    (folder := tmp_path / "out").mkdir()
    tasks.export(frames, folder / "a.png")
    tasks.export(frames[0], folder / "a.png", overwrite=True)
    assert [each.name for each in folder.iterdir()] == ["a.png"]
    tasks.export(frames, folder / "a.png", overwrite=True)
    assert sorted(each.name for each in folder.iterdir()) == ["a_0000.png", "a_0001.png"]


def test_a_slow_export_of_an_iterator_loses_nothing(camera, tmp_path, monkeypatch):
    monkeypatch.setattr(receiver, "BACKLOG_FRAMES", 20)
    write = exporting.write_frames

    def slow(frames, job):
        enough = camera.stats.frames + 25
        wait_until(lambda: camera.stats.frames > enough)
        return write(frames, job)

    monkeypatch.setattr(exporting, "write_frames", slow)
    result = tasks.export(camera.frames(), tmp_path / "a.npz", frames=4)
    assert (result.frames, result.ended_early) == (4, "")
    with devices.open(result.path) as file:
        assert all(b.counter == a.counter + 1 for a, b in pairwise(file.frames()))


def test_a_merge_tells_of_frames_that_its_average_missed(camera, tmp_path, monkeypatch):
    first, second = islice(camera.frames(), 2)
    script = iter([first, None, second])

    def deliver(_):
        if (frame := next(script)) is None:
            raise receiver.FramesDropped(7)
        return frame

    monkeypatch.setattr(camera, "frames", lambda progress: map(deliver, range(3)))
    monkeypatch.setattr(merge, "pose_of", lambda device: Pose(1000, 0, 0))
    result = tasks.merge_clouds([camera], tmp_path / "a.ply", filters=Filters(average_frames=2))
    assert "left out 7 frames" in " ".join(result.warnings)
