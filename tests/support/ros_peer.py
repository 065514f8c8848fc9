"""Another node, on the real rclpy. Import it only inside a network namespace, since ROS discovers by multicast."""

import socket
import time

assert [name for _, name in socket.if_nameindex()] == ["lo"], "this needs a network namespace of its own"

import rclpy  # noqa: E402
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters  # noqa: E402


class Peer:
    def __init__(self):
        rclpy.init()
        self.node = rclpy.create_node("peer")

    def listen(self, kind, topic, keep=lambda message: message):
        """A list that grows while the peer waits. The subscription is reliable."""
        heard = []
        self.node.create_subscription(kind, topic, lambda message: heard.append(keep(message)), 100)
        return heard

    def wait(self, condition, timeout_s=25):
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline_s, "waited in vain"
            rclpy.spin_once(self.node, timeout_sec=0.1)

    def set(self, node, name, value):
        request = SetParameters.Request(parameters=[rclpy.Parameter(name, value=value).to_parameter_msg()])
        return self._call(SetParameters, f"{node}/set_parameters", request).results[0]

    def get(self, node, name):
        return self._call(
            GetParameters, f"{node}/get_parameters", GetParameters.Request(names=[name])
        ).values[0]

    def describe(self, node, name):
        request = DescribeParameters.Request(names=[name])
        return self._call(DescribeParameters, f"{node}/describe_parameters", request).descriptors[0]

    def _call(self, kind, service, request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        future = client.call_async(request)
        self.wait(future.done)
        return future.result()
