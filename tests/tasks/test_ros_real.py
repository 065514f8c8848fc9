"""The node on a real ROS 2, in a network namespace that has only its loopback."""

import json
import signal
import sys
from importlib.util import find_spec

import pytest

from support.netns import Network

pytestmark = pytest.mark.skipif(find_spec("rclpy") is None, reason="needs the rclpy of a sourced ROS 2")

WALL = """
import json, cv2, numpy as np
from support.ros_peer import Peer
from sensor_msgs.msg import CameraInfo, Image, PointCloud2

peer = Peer()
depths = peer.listen(Image, "/tofstudio/depth/image_raw")
infos = peer.listen(CameraInfo, "/tofstudio/depth/camera_info")
clouds = peer.listen(PointCloud2, "/tofstudio/points")
peer.wait(lambda: depths and infos and clouds)
depth, info, cloud = depths[0], infos[0], clouds[0]
z = np.frombuffer(depth.data, "<u2").reshape(depth.height, depth.width).astype(float)
rows, columns = np.nonzero(z)
pixels = np.stack([columns, rows], -1).astype(float)[:, None]
slopes = cv2.undistortPoints(pixels, np.reshape(info.k, (3, 3)), np.array(info.d))[:, 0]
points = np.c_[slopes, np.ones(len(slopes))] * z[rows, columns, None]
exact = np.frombuffer(cloud.data, "<f4").reshape(*z.shape, -1)[rows, columns, :3] * 1000
misses = np.linalg.norm(points - exact, axis=1) / np.linalg.norm(exact, axis=1)
print(json.dumps({"share": len(rows) / z.size, "z": [points[:, 2].min(), points[:, 2].max()], "miss": misses.max()}))
"""

SETTINGS = """
import numpy as np
from support.ros_peer import Peer
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import Image

peer, node = Peer(), "/left/tof"
images = peer.listen(Image, node + "/image/amplitude")
health = peer.listen(DiagnosticArray, "/diagnostics")
peer.wait(lambda: len(images) > 5 and health)
brightness = lambda: np.median(np.frombuffer(images[-1].data, "<u2"))
assert images[0].header.frame_id == "left_tof_optical"
assert health[0].status[0].name.startswith("left/tof: ")
assert peer.get(node, "IntegrationTime").integer_value == 400
assert peer.get(node, "Mode1.StatusLedOff").bool_value
before = brightness()
assert peer.set(node, "IntegrationTime", 800).successful
peer.wait(lambda: 1.8 < brightness() / before < 2.2)
assert peer.set(node, "IntegrationTime", "0.6 ms").successful
assert peer.get(node, "IntegrationTime").integer_value == 600
assert "IntegrationTime takes" in peer.set(node, "IntegrationTime", 60000).reason
assert "overheat" in peer.set(node, "MaxLedTemp", 1000).reason
assert peer.describe(node, "MaxLedTemp").read_only
assert peer.describe(node, "IntegrationTime").integer_range[0].to_value < 60000
"""


@pytest.fixture
def island():
    with Network() as network:
        yield network.namespace("ros")


def start_node(island, *arguments):
    return island.start(sys.executable, "-m", "tofstudio", "ros", *arguments)


@pytest.mark.parametrize(("z_mm", "lens"), [(2000, "19k-S3_S30.bin"), (1500, "calib.yml")])
def test_a_subscriber_rebuilds_a_wall_through_a_real_lens(island, shared, z_mm, lens):
    folder = shared / "data/lens"
    node = start_node(island, f"{folder}/wall_{z_mm}.npz?unit=mm", "--loop", "--lens-file", folder / lens)
    wall = json.loads(island.python(WALL).stdout.splitlines()[-1])
    print(wall)
    assert wall["share"] > 0.8
    assert wall["z"] == pytest.approx([z_mm, z_mm], abs=1)
    assert wall["miss"] < 0.012  # one pixel
    node.send_signal(signal.SIGINT)
    assert node.wait(20) == 0


def test_a_parameter_changes_the_integration_time(island, tmp_path):
    file = tmp_path / "tof.yaml"
    file.write_text(
        "/left/tof:\n  ros__parameters:\n    Mode1:\n      StatusLedOff: true\n    for_another: 1\n"
    )
    arguments = ["--ros-args", "-r", "__ns:=/left", "-r", "__node:=tof", "-p", "IntegrationTime:=400"]
    arguments += ["--params-file", file]
    node = start_node(island, "sim://argos3d-p310?scene=wall", *arguments)
    island.python(SETTINGS)
    node.send_signal(signal.SIGTERM)
    assert node.wait(20) == 0


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [("-p IntegrationTime:=60000", "IntegrationTime takes"), ("--nonsense", "ROS could not start the node")],
)
def test_wrong_ros_arguments_end_the_command_with_the_reason(island, arguments, reason):
    assert (
        reason in island.cli("ros", "sim://argos3d-p310", "--ros-args", *arguments.split(), status=2).stderr
    )
