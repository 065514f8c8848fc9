import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from plyfile import PlyData

from support.bench_device import BenchDevice
from support.room import WALLS, room_frame
from tofstudio import devices, frames, tasks
from tofstudio.app.cli.dispatch import main
from tofstudio.frames.errors import DeviceError
from tofstudio.frames.geometry import approximated


@pytest.mark.parametrize(
    ("height", "pitch", "roll", "mounted"),
    [
        (1200, 30, 5, "upright"),
        (800, 12, -8, "upright"),
        (2400, 55, 20, "upright"),
        (500, -8, 0, "upright"),
        (2000, 78, -3, "upright"),
        (1500, 35, 175, "upside-down"),
        (1500, 35, 80, "right-side-down"),
        (2500, 75, -120, "down"),
    ],
)
def test_the_floor_gives_the_pose_among_clutter(height, pitch, roll, mounted):
    pose = tasks.find_pose(room_frame(height, pitch, roll, noise=12), mounted=mounted).pose
    assert pose.height_mm == pytest.approx(height, abs=10)
    assert (pose.pitch_deg, pose.roll_deg) == pytest.approx((pitch, roll), abs=0.3)


def test_a_table_that_fills_most_of_the_view_is_not_the_floor():
    frame = room_frame(1600, 50, boxes=[((-1100, 0, 700), (1100, 1500, 740))], noise=5)
    assert tasks.find_pose(frame).pose.height_mm == pytest.approx(1600, abs=10)


@pytest.mark.parametrize(
    ("scene", "cause"),
    [
        ({"pitch": 45, "waves": 40, "boxes": []}, "not flat"),
        ({"pitch": 45, "waves": 150, "boxes": []}, "not flat"),
        ({"pitch": 0, "at": (0, 3200), "boxes": WALLS}, "may be a wall"),
        ({"pitch": 10, "at": (0, 3500), "boxes": WALLS}, "No floor is in view"),
        ({"pitch": -60, "boxes": []}, "Only 0 pixels"),
    ],
)
def test_a_floor_that_is_not_flat_or_not_in_view_gives_no_pose(scene, cause):
    with pytest.raises(DeviceError, match=cause):
        tasks.find_pose(room_frame(1200, noise=5, **scene))


def test_an_approximate_lens_is_said():
    fit = tasks.find_pose(approximated(room_frame(1200, 30, own_points=False)))
    assert fit.approximate and "approximate" in fit.notes[0]
    assert not tasks.find_pose(room_frame(1200, 30)).notes


def test_looking_straight_down_keeps_the_heading_whatever_the_noise():
    pose = tasks.find_pose(room_frame(2000, 90, noise=10), mounted="down").pose
    np.testing.assert_allclose(pose.apply([1000, -500, 2000]), (1000, 500, 0), atol=10)


def test_two_posed_cameras_export_one_wall(tmp_path):
    places = [(1200, 20, 5, 0, 0, 0), (1800, 25, -10, 30, 900, 500)]
    pairs = [
        (
            room_frame(h, pitch, roll, yaw=yaw, at=(x, y), boxes=WALLS[:1]),
            frames.Pose(h, pitch, roll, yaw, x, y),
        )
        for h, pitch, roll, yaw, x, y in places
    ]
    result = tasks.merge_clouds(pairs, tmp_path / "room.ply")
    points = PlyData.read(result.path)["vertex"]
    assert len(points) == result.points == sum(frame["valid"].sum() for frame, _ in pairs)
    assert np.minimum(abs(points["z"]), abs(points["y"] - 4)).max() < 0.002


def test_a_stored_pose_opens_and_a_damaged_one_says_so():
    path = Path(os.environ["TOFSTUDIO_HOME"]) / "poses" / "serial-4711.json"
    path.parent.mkdir(parents=True)
    shutil.copy(Path(__file__).parents[1] / "fixtures" / "pose-v1.json", path)
    with devices.Device(BenchDevice()) as camera:
        assert tasks.pose_of(camera) == frames.Pose(1250.5, 31.5, -2.25, 90, 400, -150)
        good = path.read_text()
        for text, cause in (
            (good[:50], "damaged"),
            (good.replace("31.5", "NaN"), "damaged"),
            ('{"version": 3}', "newer"),
        ):
            path.write_text(text)
            with pytest.raises(frames.FileError, match=cause):
                tasks.pose_of(camera)
        assert tasks.forget_pose(camera) and tasks.pose_of(camera) is None


def test_the_commands_find_change_and_merge_poses(tmp_path, capsys):
    def pose(address, *options):
        assert main(["pose", address, "--json", *options]) == 0
        return json.loads(capsys.readouterr().out)

    recording, cloud = str(tmp_path / "floor.npz"), str(tmp_path / "room.pcd")
    tasks.export(room_frame(1200, 30, 5), recording)
    assert pose(recording)["height_mm"] is None
    assert main(["merge", recording, cloud]) == 2 and "has no pose" in capsys.readouterr().err
    assert pose(recording, "--from-floor", "--x", "1,5m")["roll_deg"] == pytest.approx(5, abs=0.05)
    kept = pose(recording, "--yaw", "-20")
    assert (round(kept["height_mm"]), kept["yaw_deg"], kept["x_mm"]) == (1200, -20, 1500)
    assert main(["pose", recording, "--pitch", "120"]) == 2 and pose(recording) == kept
    assert main(["merge", recording, recording, cloud]) == 0 and "of 2 cameras" in capsys.readouterr().out


def test_confidence_is_a_filter():
    channels = {"distance": np.full((1, 3), 900, np.uint16), "confidence": np.array([[9, 10, 255]], np.uint8)}
    frame = frames.Frame(channels, np.zeros((1, 3), np.uint8), 0, 0, 0)
    assert next(frames.Filters(min_confidence=10).apply([frame]))["valid"].tolist() == [[False, True, True]]
