"""The little of rclpy that the node uses, with no network. It refuses what rclpy refuses, in rclpy's order."""

import sys
import time
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from types import SimpleNamespace as Record

import yaml


class Parameter:
    def __init__(self, name, value=None):
        self.name, self.value = name, value


class Context:
    is_up = False

    def try_shutdown(self):
        self.is_up = False


def init(*, args, context, signal_handler_options):
    assert args[0] == "--ros-args"
    context.is_up, context.given = True, {"-r": {}, "-p": {}}
    for flag, pair in zip(args[1::2], args[2::2], strict=True):
        name, value = pair.split(":=")
        context.given[flag][name] = yaml.safe_load(value)


class Publisher:
    def __init__(self):
        self.sent, self.subscribers = [], 0
        self.publish = self.sent.append

    def get_subscription_count(self):
        return self.subscribers

    def wait_for_all_acked(self, timeout):
        return True


class Node:
    def __init__(self, name, *, context, automatically_declare_parameters_from_overrides):
        remapped = context.given["-r"]
        self.context, self.name = context, f"{remapped.get('__ns', '')}/{remapped.get('__node', name)}"
        self.values = {"use_sim_time": False, **context.given["-p"]}
        self.descriptors, self.topics, self.requests = {}, {}, SimpleQueue()
        self.destroyed = False

    def sent(self, topic):
        return self.topics[topic].sent if topic in self.topics else []

    def ask_to_set(self, name, value):
        """As another node's request, which the executor serves."""
        answer = Future()
        self.requests.put(lambda: answer.set_result(self.set_parameters_atomically([Parameter(name, value)])))
        return answer.result(20)

    def get_fully_qualified_name(self):
        return self.name

    def get_clock(self):
        return Record(now=lambda: Record(nanoseconds=time.time_ns(), to_msg=time.time_ns))

    def create_publisher(self, kind, topic, depth):
        return self.topics.setdefault(topic.replace("~", self.name), Publisher())

    def get_parameters_by_prefix(self, prefix):
        return {name: self.get_parameter(name) for name in self.values}

    def get_parameter(self, name):
        return Parameter(name, self.values[name])

    def undeclare_parameter(self, name):
        del self.values[name]

    def declare_parameter(self, name, value, descriptor, ignore_override):
        assert name not in self.values
        assert _in_range(descriptor, value), name
        self.values[name], self.descriptors[name] = value, descriptor

    def add_on_set_parameters_callback(self, callback):
        self._on_set = callback

    def set_parameters_atomically(self, parameters):
        for each in parameters:
            descriptor = self.descriptors[each.name]
            wrong_type = type(each.value) is not type(self.values[each.name])
            if descriptor.read_only or wrong_type or not _in_range(descriptor, each.value):
                return Record(successful=False, reason="rclpy's own reason")
        if (result := self._on_set(parameters)).successful:
            self.values |= {each.name: each.value for each in parameters}
        return result

    def destroy_node(self):
        self.destroyed = True


class Executor:
    def __init__(self, context):
        self.shutdown = lambda: None

    def add_node(self, node):
        self._node = node

    def spin_once(self, timeout_sec):
        with suppress(Empty):
            self._node.requests.get(timeout=timeout_sec / 10)()


class DiagnosticStatus(Record):
    OK, WARN, ERROR = b"\0", b"\1", b"\2"


def _in_range(descriptor, value):
    ranges = getattr(descriptor, "integer_range", [])
    return all(value in range(each.from_value, each.to_value + 1, each.step) for each in ranges)


def install(monkeypatch):
    """Gives the list of the nodes that will be made."""
    nodes = []

    def make_node(*arguments, **options):
        nodes.append(Node(*arguments, **options))
        return nodes[-1]

    modules = {
        "rclpy": Record(init=init, Context=Context, Parameter=Parameter),
        "rclpy.node": Record(Node=make_node),
        "rclpy.executors": Record(SingleThreadedExecutor=Executor),
        "rclpy.signals": Record(SignalHandlerOptions=Record(NO=0)),
        "rclpy.duration": Record(Duration=Record),
        "rcl_interfaces.msg": Record(
            ParameterDescriptor=Record, IntegerRange=Record, SetParametersResult=Record
        ),
        "diagnostic_msgs.msg": Record(
            DiagnosticArray=lambda status: Record(status=status, header=Record()),
            DiagnosticStatus=DiagnosticStatus,
            KeyValue=Record,
        ),
        "sensor_msgs.msg": Record(Image=Record, CameraInfo=Record, PointCloud2=Record),
        "tf2_msgs.msg": Record(TFMessage=Record),
    }
    for name, module in modules.items():
        monkeypatch.setitem(sys.modules, name, module)
    return nodes
