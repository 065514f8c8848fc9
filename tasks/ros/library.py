"""The parts of the user's ROS 2 that the node needs, which are imported only when it starts."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from typing import Any

from ...frames.errors import StudioError


class Ros:
    """Raises StudioError, with the way to get ROS, if it cannot be imported."""

    def __init__(self) -> None:
        try:
            self.rclpy: Any = import_module("rclpy")
            self.node: Any = import_module("rclpy.node")
            self.executors: Any = import_module("rclpy.executors")
            self.signals: Any = import_module("rclpy.signals")
            self.duration: Any = import_module("rclpy.duration")
            self.interfaces: Any = import_module("rcl_interfaces.msg")
            self.diagnostics: Any = import_module("diagnostic_msgs.msg")
            import_module("sensor_msgs.msg")
        except ImportError as error:
            raise StudioError(_without_ros(error)) from None


def message_class(message_type: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/Image`, or None if this ROS lacks its package."""
    package, _, name = message_type.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except ImportError:
        return None


def _without_ros(error: ImportError) -> str:
    cause = str(error).partition("\n")[0]
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    release = os.environ.get("ROS_DISTRO")
    if getattr(sys, "frozen", False):
        step = "An installer's copy of ToF Studio cannot load ROS. Install it with pip for the Python of your ROS."
    elif release:
        step = f"ROS {release} is sourced, so install ToF Studio for its Python. This one is {python}."
    else:
        step = (
            "Run `source /opt/ros/jazzy/setup.bash`, with the name of your release, and try again. "
            f"ToF Studio must be installed for the same Python as ROS, and this one is {python}."
        )
    return (
        f"ROS 2 cannot be loaded ({cause}). {step} "
        "Jazzy and later releases fit. Humble does not, since its Python 3.10 is too old."
    )
