"""The window keeps a recording's pose apart from its camera's."""

from tofstudio import devices, tasks
from tofstudio.frames import Pose
from tofstudio.widgets import Session
from tofstudio.widgets.views.placement import placement_of

CAMERA = "sim://argos3d-p310"


def test_a_recording_on_display_takes_a_pose_and_leaves_its_camera_alone(qtbot, tmp_path):
    recorded, given = tasks.set_pose(CAMERA, Pose(2500, 45, 0)), Pose(700, 0, 0)
    tasks.record(CAMERA, tmp_path / "a.mcap", frames=1)
    camera, file = Session(devices.open(CAMERA)), Session(devices.open(tmp_path / "a.mcap"))
    try:
        qtbot.waitUntil(lambda: file.frame is not None)
        live, played = placement_of(camera), placement_of(file)
        played.set_pose(given)
        assert (live.pose, played.pose, file.frame.pose) == (recorded, given, given)
        played.set_pose(None)
        assert (played.pose, file.frame.pose) == (recorded, recorded)
    finally:
        for session in (camera, file):
            session.close()
            session.device.close()
