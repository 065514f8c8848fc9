"""The ROS 2 node at 352 × 287 and 40 frames/s, to a reliable subscriber. It needs rclpy, and root for a namespace."""

from __future__ import annotations

import json
import sys
from importlib.util import find_spec

import pytest
from result import Result

from support.netns import Network

WHAT = "ROS 2 node, 352 × 287 at 40 frames/s"
# The node's own count of published frames, and the device's of lost ones, come with its diagnostics.
SUBSCRIBER = """
import json, sys, time, psutil
from support.ros_peer import Peer
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import CameraInfo, Image

node, count, peer = psutil.Process(int(sys.argv[1])), int(sys.argv[2]), Peer()
stamp = lambda message: message.header.stamp.sec * 10**9 + message.header.stamp.nanosec
topics = {"depth/image_raw": Image, "depth/camera_info": CameraInfo, "image/amplitude": Image}
heard = [peer.listen(kind, "/tofstudio/" + topic, stamp) for topic, kind in topics.items()]
values = lambda message: {each.key: each.value for each in message.status[0].values}
reports = peer.listen(DiagnosticArray, "/diagnostics", lambda message: (stamp(message), values(message)))
peer.wait(lambda: min(map(len, heard)) > 80 and reports)
first, began_s, cpu_s = len(heard[0]), time.monotonic(), sum(node.cpu_times()[:2])
before = reports[-1]
peer.wait(lambda: len(heard[0]) >= first + count, 300)
seconds, cpu_s, after = time.monotonic() - began_s, sum(node.cpu_times()[:2]) - cpu_s, reports[-1]
peer.wait(lambda: min(each[-1] for each in heard) > after[0])
grown = lambda key: int(after[1][key]) - int(before[1][key])
spans = [{each for each in stamps if before[0] < each <= after[0]} for stamps in heard]
print(json.dumps({
    "rate": count / seconds, "core": cpu_s / seconds, "published": grown("Published frames"),
    "whole": len(set.intersection(*spans)), "partial": len(set.union(*spans) - set.intersection(*spans)),
    "lost": grown("Lost frames"),
}))
"""


def measure(count: int) -> dict[str, float]:
    studio = [sys.executable, "-m", "tofstudio"]
    with Network() as network:
        island = network.namespace("ros")
        camera = island.start(
            *studio, "simulate", "argos3d-p33x", "--port", "0", "--scene", "wall", "--no-noise"
        )
        node = island.start(
            *studio, "ros", camera.stdout.readline().strip(), "--ros-args", "-p", "Framerate:=40"
        )
        return json.loads(island.python(SUBSCRIBER, node.pid, count, timeout=400).stdout.splitlines()[-1])


def run(quick: bool) -> list[Result]:
    if find_spec("rclpy") is None:
        return [Result(WHAT, "", "skipped: no rclpy")]
    try:
        found = measure(400 if quick else 2400)
    except pytest.skip.Exception as reason:
        return [Result(WHAT, "", f"skipped: {reason}")]
    # A frame that is on its way at either end of the span may count on the other side of it.
    complete = found["whole"] >= found["published"] - 2 and not found["partial"] and not found["lost"]
    arrived = (
        f"{found['whole']} whole and {found['partial']} partial of {found['published']} published, "
        f"{found['lost']} lost before the node, at {found['rate']:.1f} frames/s"
    )
    return [
        Result(
            f"{WHAT}: frames at a reliable subscriber", "no loss", arrived, complete and found["rate"] > 39
        ),
        Result(
            f"{WHAT}: CPU of the whole process",
            "≤ 10 % of a core",
            f"{found['core']:.1%}",
            found["core"] <= 0.1,
        ),
    ]
