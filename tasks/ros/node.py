"""Running a device or a recording as a ROS 2 node."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from ...devices.device import Device
from ...devices.kit.events import Level, Reading
from ...devices.kit.playback import Playback
from ...frames.advice import worded
from ...frames.errors import Cancelled, StudioError, UsageError
from ...frames.geometry import geometry_caveat
from ...frames.progress import Progress
from ..feed import AcrossGaps
from ..sources import DeviceSource, opened_with_lens
from .diagnostics import Diagnostics
from .library import Ros
from .parameters import Parameters
from .topics import Topics

NODE_NAME = "tofstudio"
DIAGNOSTICS_S = 1.0
# Subscribers need a moment to find new topics, and would miss the start of a file.
DISCOVERY_S = 2.0
_DIAGNOSTICS_PER_READING = 5
_SPIN_S = 0.1
_DELIVERY_S = 1


def run_ros_node(
    source: DeviceSource,
    ros_args: Sequence[str] = (),
    *,
    loop: bool = False,
    progress: Progress | None = None,
) -> int:
    """Run a [ROS 2 node](ros.md) that publishes a device's frames, and offers its settings as parameters.

    It runs until `progress` is cancelled, the device is closed, or a file ends. It has a ROS context of its own, so
    a program may run several, each on a thread, beside its own nodes.

    :param source: An open device, an address, or the path of a file, which plays at its recorded pace.
    :param ros_args: ROS's own arguments, such as `["-r", "__ns:=/left", "-p", "IntegrationTime:=800"]`.
    :param loop: Play a file again and again.
    :param progress: Is told when the node is up. Cancelling it stops the node, which is no error.
    :return: How many frames were published.
    :raises StudioError: If ROS 2 cannot be loaded.
    :raises UsageError: If ROS or the device refuses one of `ros_args`, or `loop` is given for a live device.
    :raises DeviceError: If the device cannot be reached at the start. Later, the node reconnects.
    """
    ros = Ros()
    with (
        _ros_node(ros, ros_args) as node,
        opened_with_lens(source, progress) as device,
        device.running(progress) as watched,
    ):
        if loop and device.live:
            raise UsageError(f"{device.address} is live, and only a file can be played in a loop.")
        return _Bridge(ros, node, device, loop).run(watched)


@contextmanager
def _ros_node(ros: Ros, ros_args: Sequence[str]) -> Iterator[Any]:
    arguments = list(ros_args)
    if arguments[:1] != ["--ros-args"]:
        arguments.insert(0, "--ros-args")
    context = ros.rclpy.Context()
    with ExitStack() as stack:
        try:
            # Signals stay the program's, which closes the device in good order.
            signals = ros.signals.SignalHandlerOptions.NO
            ros.rclpy.init(args=arguments, context=context, signal_handler_options=signals)
            stack.callback(context.try_shutdown)
            node = ros.node.Node(
                NODE_NAME, context=context, automatically_declare_parameters_from_overrides=True
            )
        except Exception as error:  # rclpy's errors have no common class
            raise UsageError(
                f"ROS could not start the node: {str(error).strip()}.",
                "Check its arguments, which look like `-r __ns:=/left -p IntegrationTime:=800`.",
            ) from None
        stack.callback(node.destroy_node)
        yield node


@contextmanager
def _paced(playback: Playback, loop: bool) -> Iterator[None]:
    before = playback.paced, playback.loop
    playback.paced, playback.loop = True, loop
    playback.play(True)
    try:
        yield
    finally:
        playback.paced, playback.loop = before


class _Bridge:
    """Frames go out on the caller's thread. Requests have another, so that a slow register delays no frame."""

    def __init__(self, ros: Ros, node: Any, device: Device, loop: bool) -> None:
        self._ros, self._node, self._device, self._loop = ros, node, device, loop
        self._parameters = Parameters(ros, node, device)
        self._topics = Topics(node, self._parameters.frame_names)
        self._diagnostics = Diagnostics(ros, node, device, self._topics)
        self._running = Progress()
        self._link_changes = 0

    def run(self, progress: Progress) -> int:
        playback = self._device.playback
        with ExitStack() as stack:
            stack.callback(self._device.link_changed.connect(self._count_link_change))
            if playback is not None:
                stack.enter_context(_paced(playback, self._loop))
                self._topics.advertise(playback[0])
            serving = stack.enter_context(ThreadPoolExecutor(1, "ros")).submit(self._serve, progress)
            stack.callback(self._running.cancel)
            with suppress(Cancelled):
                name = self._node.get_fully_qualified_name()
                progress.report(None, f"Publishing {self._device.info.title} as the node {name}.")
                if playback is not None:
                    self._running.sleep(DISCOVERY_S)
                self._publish_frames()
        serving.result()
        self._topics.wait_until_delivered(self._ros.duration.Duration(seconds=_DELIVERY_S))
        return self._topics.published

    def _count_link_change(self, _: object) -> None:
        self._link_changes += 1

    def _publish_frames(self) -> None:
        said: set[str] = set()
        frames: Any = self._device.frames(None, self._running)
        with closing(frames):
            for frame in AcrossGaps(frames):
                if self._device.live and not self._node.get_parameter("use_sim_time").value:
                    time_ns = frame.host_time_ns
                else:
                    time_ns = self._node.get_clock().now().nanoseconds
                self._topics.publish(frame, time_ns)
                if (caveat := geometry_caveat(frame)) and caveat not in said:
                    said.add(caveat)
                    logging.getLogger("tofstudio").warning("%s", caveat)

    def _serve(self, progress: Progress) -> None:
        with ExitStack() as stack:
            stack.callback(self._running.cancel)
            executor = self._ros.executors.SingleThreadedExecutor(context=self._node.context)
            stack.callback(executor.shutdown)
            executor.add_node(self._node)
            due_s, reports = time.monotonic() + DIAGNOSTICS_S, 0
            while not (progress.cancelled or self._running.cancelled or self._file_is_over()):
                executor.spin_once(timeout_sec=_SPIN_S)
                if time.monotonic() >= due_s:
                    reports += 1
                    self._look_after_device(read=reports % _DIAGNOSTICS_PER_READING == 0)
                    due_s = time.monotonic() + DIAGNOSTICS_S

    def _file_is_over(self) -> bool:
        playback = self._device.playback
        if playback is None or playback.playing:
            return False
        if self._loop:  # a file of one frame does not loop by itself
            playback.play(True)
        return not self._loop

    def _look_after_device(self, *, read: bool) -> None:
        troubles = []
        try:
            if self._device.linked:
                self._parameters.follow_device(self._link_changes, read=read)
        except StudioError as error:
            troubles.append(Reading("Settings", worded(error, "command"), Level.ERROR))
        self._diagnostics.publish(troubles)
