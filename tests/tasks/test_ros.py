"""The ROS 2 node, on a stand-in for rclpy. rosbags decodes what it sends."""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.typesys import Stores, get_typestore

from support import ros_stand_in
from support.recordings import noisy_frame, plain_frame, write_recording
from support.waiting import wait_until
from tofstudio import devices
from tofstudio.app.cli.dispatch import main
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames import Pose, Progress, UsageError
from tofstudio.tasks.ros import node as ros_node
from tofstudio.tasks.ros.topics import FrameNames, Topics

CAMERA = "sim://argos3d-p310?scene=wall"
SCANNER = "sim://m2df-isa"
DEPTH, POINTS = "/tofstudio/depth/image_raw", "/tofstudio/points"


@pytest.fixture
def nodes(monkeypatch):
    monkeypatch.setattr(ros_node, "DISCOVERY_S", 0)
    monkeypatch.setattr(ros_node, "DIAGNOSTICS_S", 0.05)
    return ros_stand_in.install(monkeypatch)


@contextmanager
def running(nodes, source, arguments="", **options):
    up = []
    progress = Progress(lambda _, text: up.append(text))
    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(ros_node.run_ros_node, source, arguments.split(), progress=progress, **options)
        try:
            wait_until(lambda: up or (work.done() and work.result()))
            yield nodes[-1]
        finally:
            progress.cancel()
        work.result()
    assert nodes[-1].destroyed
    assert not nodes[-1].context.is_up


def decoded(data, message_type):
    return get_typestore(Stores.ROS2_JAZZY).deserialize_cdr(data, message_type)


def health(node):
    wait_until(lambda: node.sent("/diagnostics"))
    return node.sent("/diagnostics")[-1].status[0]


def published(nodes, frame, **names):
    context = ros_stand_in.Context()
    context.given = {"-r": {}, "-p": {}}
    node = ros_stand_in.Node(
        "tofstudio", context=context, automatically_declare_parameters_from_overrides=True
    )
    topics = Topics(node, FrameNames("tofstudio", **names))
    topics.advertise(frame)
    if POINTS in node.topics:
        node.topics[POINTS].subscribers = 1
    topics.publish(frame, frame.host_time_ns)
    return node


@pytest.fixture(scope="module")
def wall():
    with devices.open(CAMERA) as camera:
        camera.lenses.settle()
        return next(camera.frames())


def test_the_messages_are_the_recorders_bytes(nodes, wall, tmp_path):
    with write_recording(tmp_path / "a.mcap", [wall]).open("rb") as file:
        recorded = {channel.topic: message.data for _, channel, message in make_reader(file).iter_messages()}
    sent = {topic: publisher.sent for topic, publisher in published(nodes, wall).topics.items()}
    assert {DEPTH, POINTS, "/tofstudio/depth/camera_info", "/tofstudio/image/amplitude", "/tf"} < set(sent)
    assert sent == {topic: [recorded[topic]] for topic in sent}


@pytest.mark.parametrize("pose", [Pose(2500, 90, 0), Pose(900, 25, -10, 140, 300, -700)])
def test_the_transforms_put_a_point_where_the_pose_does(nodes, wall, pose):
    sent = published(nodes, replace(wall, pose=pose)).sent("/tf")
    links = [decoded(data, "tf2_msgs/msg/TFMessage").transforms[0] for data in sent]
    by_child = {link.child_frame_id: link for link in links}
    point, frame_id = np.array([0.3, -0.2, 1.5]), "tofstudio_optical"
    expected = pose.apply(point * 1000) / 1000
    while frame_id != "map":
        link = by_child[frame_id]
        turn, shift = link.transform.rotation, link.transform.translation
        axis = np.array([turn.x, turn.y, turn.z])
        point = (
            point + 2 * np.cross(axis, np.cross(axis, point) + turn.w * point) + (shift.x, shift.y, shift.z)
        )
        frame_id = link.header.frame_id
    assert point == pytest.approx(expected)
    assert len(published(nodes, replace(wall, pose=pose), publish_pose=False).sent("/tf")) == 1


def test_without_a_true_lens_there_is_no_3d(nodes, tmp_path):
    frame = plain_frame(distance=np.full((12, 16), 900, "u2"), amplitude=np.ones((12, 16), "u2"))
    with running(nodes, write_recording(tmp_path / "a.mcap", [frame]), loop=True) as node:
        wait_until(
            lambda: len(node.sent("/tofstudio/image/amplitude")) > 1 and "lens" in health(node).message
        )
    assert not [topic for topic in node.topics if "depth" in topic or "points" in topic]


def test_a_file_plays_once_and_ends_the_command(nodes, tmp_path):
    path = write_recording(tmp_path / "a.mcap", [noisy_frame(index) for index in range(4)])
    assert main(["ros", str(path), "--ros-args", "-r", "__ns:=/left", "-r", "__node:=tof", "--"]) == 0
    images = [decoded(data, "sensor_msgs/msg/Image") for data in nodes[0].sent("/left/tof/reason")]
    assert [image.header.frame_id for image in images] == ["left_tof_optical"] * 4


def test_a_cloud_is_sent_only_to_a_subscriber(nodes):
    with running(nodes, CAMERA) as node:
        wait_until(lambda: len(node.sent(DEPTH)) > 2)
        assert node.topics[POINTS].sent == []
        node.topics[POINTS].subscribers = 1
        wait_until(lambda: node.sent(POINTS))


@pytest.mark.parametrize(
    ("address", "topic"),
    [("sim://vm-050", "image/temperature"), ("sim://tim-up-19k-s3-eth", "image/amplitude")],
)
def test_other_devices_run_too(nodes, address, topic):
    with running(nodes, address) as node:
        wait_until(lambda: node.sent(f"/tofstudio/{topic}"))
        assert health(node).hardware_id
        assert len(node.descriptors) > 10


def test_parameters_reach_the_device_or_give_the_registers_reason(nodes):
    with devices.open(CAMERA) as camera, running(nodes, camera, "-p IntegrationTime:=700") as node:
        assert camera.registers["IntegrationTime"] == node.values["IntegrationTime"] == 700
        assert node.ask_to_set("IntegrationTime", "0.9 ms").successful
        assert node.ask_to_set("Mode1.StatusLedOff", True).successful
        assert camera.registers["Mode1.StatusLedOff"] == 1
        assert "IntegrationTime takes" in node.ask_to_set("IntegrationTime", 60000).reason
        assert camera.registers["IntegrationTime"] == node.values["IntegrationTime"] == 900
        entry, descriptor = camera.registers.map.find("IntegrationTime"), node.descriptors["IntegrationTime"]
        assert descriptor.description == entry.help
        assert (descriptor.integer_range[0].from_value, descriptor.integer_range[0].to_value) == entry.limits
        assert "overheat" in node.ask_to_set("MaxLedTemp", 1000).reason
        for name in ("MaxLedTemp", "IpAddress", "DistOffset0", "Eth0Config.Dhcp"):
            assert node.descriptors[name].read_only
        assert not {"CmdExec", "Mode0.StartBootloader", "Mode0", "Eth0Ip0"} & set(node.values)
        camera.registers["Framerate"] = 12
        wait_until(lambda: node.values["Framerate"] == 12)


@pytest.mark.parametrize(
    ("given", "reason"),
    [("MaxLedTemp:=1000", "overheat"), ("Mode0:=1", "Mode0.VideoMode"), ("frame_prefix:=3", "takes a name")],
)
def test_a_refused_start_changes_nothing(nodes, given, reason):
    with devices.open(CAMERA) as camera:
        before = camera.registers["IntegrationTime"]
        with pytest.raises(UsageError, match=reason):
            ros_node.run_ros_node(camera, ["-p", "IntegrationTime:=700", "-p", given])
        assert camera.registers["IntegrationTime"] == before != 700
    assert nodes[0].destroyed


def test_after_a_power_cut_frames_and_parameters_come_back(nodes):
    with (
        Simulator("argos3d-p310") as simulator,
        devices.open(simulator.address) as camera,
        running(nodes, camera, "-p IntegrationTime:=700") as node,
    ):
        wait_until(lambda: node.sent("/tofstudio/reason"))
        simulator.cut_power()
        wait_until(lambda: health(node).level == b"\2")
        count = len(node.sent("/tofstudio/reason"))
        simulator.restore_power()
        wait_until(lambda: len(node.sent("/tofstudio/reason")) > count, 30)
        wait_until(lambda: camera.registers["IntegrationTime"] == 700)


def test_without_rclpy_the_command_says_how_to_get_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    assert main(["ros", CAMERA]) == 1
    said = capsys.readouterr().err
    assert "source /opt/ros/jazzy/setup.bash" in said
    assert "Humble does not" in said


def test_a_scanner_gives_its_cloud_and_no_parameter_lights_its_laser(nodes):
    with running(nodes, f"{SCANNER}?laser=on") as node:
        wait_until(lambda: POINTS in node.topics)
        assert node.descriptors.get("Laser") is None or node.descriptors["Laser"].read_only
