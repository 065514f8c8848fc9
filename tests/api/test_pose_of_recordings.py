"""A pose belongs to its camera or to its recording, and neither changes the other's."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from support.room import room_frame
from tofstudio import devices, tasks
from tofstudio.app.cli.dispatch import main
from tofstudio.devices.kit.folders import data_folder
from tofstudio.frames import Pose

CAMERA = "sim://argos3d-p310"
FIXTURES = Path(__file__).parents[1] / "fixtures"
FIRST, SECOND = Pose(2500, 45, 0), Pose(1000, 10, 0, x_mm=3000)


def poses_in(path):
    with devices.open(path) as device:
        return [frame.pose for frame in device.playback]


def recorded(path, pose):
    tasks.set_pose(CAMERA, pose)
    tasks.record(CAMERA, path, frames=2)
    return path


def test_a_recording_and_its_camera_keep_their_own_poses(tmp_path):
    old = recorded(tmp_path / "old.mcap", FIRST)
    tasks.set_pose(CAMERA, SECOND)
    assert poses_in(old) == [FIRST, FIRST]
    given = tasks.set_pose(old, Pose(700, 0, 0))
    tasks.record(old, tmp_path / "trim.mcap", frames=1)
    assert (tasks.pose_of(CAMERA), tasks.pose_of(old)) == (SECOND, given)
    assert tasks.forget_pose(old)
    assert (tasks.pose_of(old), poses_in(tmp_path / "trim.mcap")) == (FIRST, [given])


def test_frames_follow_a_new_pose_at_once():
    with devices.open(CAMERA) as device:
        assert next(device.frames()).pose is None
        tasks.set_pose(device, FIRST)
        frames = device.frames()
        next(frames)  # it may have been on its way
        assert next(frames).pose == FIRST


def test_a_merge_places_each_recording_by_its_own_pose(tmp_path):
    both = [recorded(tmp_path / "a.mcap", FIRST), recorded(tmp_path / "b.mcap", SECOND)]
    written = tasks.merge_clouds(both, tmp_path / "room.ply").path.read_bytes()
    assert b"height 2500 mm" in written
    assert b"height 1000 mm" in written


@pytest.mark.parametrize("name", ["recording-v1.mcap", "recording-v2.mcap"])
def test_an_old_recording_keeps_the_pose_of_format_1(name):
    with devices.open(FIXTURES / name) as old:
        data_folder("poses").mkdir(parents=True, exist_ok=True)
        shutil.copy(FIXTURES / "pose-v1.json", data_folder("poses") / f"{old.poses.shared_name}.json")
        tasks.set_pose(CAMERA, SECOND)
        assert old.playback[0].pose == Pose(1250.5, 31.5, -2.25, 90, 400, -150)


def test_format_3_holds_a_change_of_pose():
    assert poses_in(FIXTURES / "recording-v3.mcap") == [None, FIRST, SECOND]


def test_a_posed_export_follows_a_move_in_mid_recording(tmp_path):
    with devices.open(recorded(tmp_path / "a.mcap", FIRST)) as device:
        first, second = device.playback
        tasks.record([first, replace(second, pose=SECOND)], tmp_path / "moved.mcap")
    tasks.export(tmp_path / "moved.mcap", tmp_path / "cloud.pcd", frames=2, posed=True)
    assert [poses_in(path) for path in sorted(tmp_path.glob("cloud*.pcd"))] == [[FIRST], [SECOND]]


def test_the_commands_keep_a_recording_apart_from_its_camera(tmp_path):
    tasks.set_pose(CAMERA, FIRST)
    path = tmp_path / "old.mcap"
    assert main(["record", CAMERA, str(path), "--frames", "2"]) == 0
    assert b"PointCloud2" not in path.read_bytes()
    assert main(["pose", str(path), "--height", "700"]) == 0
    assert (tasks.pose_of(path), tasks.pose_of(CAMERA)) == (replace(FIRST, height_mm=700), FIRST)


def test_looking_straight_down_gives_a_roll_of_0():
    pose = tasks.find_pose(room_frame(1200, 90), mounted="down").pose
    assert (pose.pitch_deg, pose.roll_deg, pose.yaw_deg) == (90, 0, 0)


def test_a_served_recording_keeps_its_pose(tmp_path):
    with tasks.serve(recorded(tmp_path / "a.mcap", FIRST), port=0, token="a-long-enough-token") as server:
        tasks.set_pose(CAMERA, SECOND)
        with devices.open(f"remote://127.0.0.1:{server.port}?token=a-long-enough-token") as device:
            assert tasks.pose_of(device) == FIRST
            assert next(device.frames()).pose == FIRST


def test_last_seconds_and_arrays_keep_the_pose_of_their_time(tmp_path):
    tasks.set_pose(CAMERA, FIRST)
    with devices.open(CAMERA) as camera, tasks.LastSeconds(camera) as last:
        tasks.export(camera, tmp_path / "a.npz", frames=2)
        last.save(tmp_path / "a.mcap")
    tasks.set_pose(CAMERA, SECOND)
    assert {*poses_in(tmp_path / "a.npz"), *poses_in(tmp_path / "a.mcap")} == {FIRST}
