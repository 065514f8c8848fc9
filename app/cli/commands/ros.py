"""Publish a device or a file as a ROS 2 node, with its settings as parameters, until Ctrl+C."""

from __future__ import annotations

import argparse
from contextlib import suppress

from ....frames.progress import Progress
from ..options import connect_with_lens
from ..terminal import add_shared, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_shared(parser, "address", "--lens-file")
    parser.add_argument("--loop", action="store_true", help="play a file again and again")
    parser.add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        default=[],
        help="all that follows is for ROS, such as -r __ns:=/left -p IntegrationTime:=800",
    )


def run(options: argparse.Namespace) -> None:
    from ....tasks.ros.library import Ros
    from ....tasks.ros.node import run_ros_node

    Ros()  # without ROS, say so before a camera is touched
    progress = Progress(lambda _, text: say(f"{text} Ctrl+C ends it."))
    with suppress(KeyboardInterrupt), connect_with_lens(options) as device:
        run_ros_node(device, options.ros_args, loop=options.loop, progress=progress)
