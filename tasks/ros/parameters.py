"""The node's ROS parameters: the names of its frames, and the device's settings."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from ...devices.device import Device
from ...frames.advice import worded
from ...frames.errors import DeviceError, StudioError, UsageError
from .library import Ros
from .settings import Settings, Value
from .topics import FrameNames

_FRAME_HELP = {
    "frame_prefix": "The camera's frames are PREFIX_link and PREFIX_optical.",
    "room_frame": "The frame in which the camera's pose is given.",
    "publish_pose": "Whether the pose goes to /tf. Turn it off where a robot's description places the camera.",
}
_OF_ROS_ITSELF = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class Parameters:
    """For a node that has declared the values it was started with. Making it writes those to the device.

    :raises UsageError: If one of them is refused.
    """

    def __init__(self, ros: Ros, node: Any, device: Device) -> None:
        self._ros, self._node = ros, node
        self._following = False
        given = self._take_given()
        self.frame_names = self._declare_frame_names(given)
        self._settings = Settings(device)
        for name in [name for name in given if name not in device.registers]:
            del given[name]  # a parameter file may serve other nodes too
            try:
                device.registers.map.find(name)
            except UsageError as error:
                logging.getLogger("tofstudio").warning("The parameter %s is ignored. %s", name, error)
        self._settings.write(given)
        for name, value in self._settings.values.items():
            node.declare_parameter(name, value, self._descriptor(name, value), ignore_override=True)
        node.add_on_set_parameters_callback(self._write)
        # rclpy checks ranges and read-only before any callback, and would give its reason instead of the register's.
        self._set_in_ros = node.set_parameters_atomically
        node.set_parameters_atomically = self._set_checked

    def follow_device(self, link_changes: int, *, read: bool) -> None:
        """Undo what a restart did. With `read`, also take over what the device or another program has changed."""
        self._settings.keep_up(link_changes)
        if read:
            self._settings.read()
            self._show_values()

    def _take_given(self) -> dict[str, object]:
        given = {
            name: parameter.value
            for name, parameter in self._node.get_parameters_by_prefix("").items()
            if not name.startswith(_OF_ROS_ITSELF)
        }
        for name in given:
            self._node.undeclare_parameter(name)
        return given

    def _declare_frame_names(self, given: dict[str, object]) -> FrameNames:
        prefix = self._node.get_fully_qualified_name().strip("/").replace("/", "_")
        values: dict[str, Any] = asdict(FrameNames(prefix))
        for name, default in values.items():
            values[name] = value = given.pop(name, default)
            if type(value) is not type(default) or value == "" or str(value).startswith("/"):
                takes = "true or false" if isinstance(default, bool) else "a name without a leading slash"
                raise UsageError(f"The parameter {name} takes {takes}, not {value!r}.")
            descriptor = self._ros.interfaces.ParameterDescriptor(
                description=_FRAME_HELP[name], read_only=True
            )
            self._node.declare_parameter(name, value, descriptor, ignore_override=True)
        return FrameNames(**values)

    def _descriptor(self, name: str, value: Value) -> Any:
        setting, interfaces = self._settings.by_name[name], self._ros.interfaces
        descriptor = interfaces.ParameterDescriptor(
            description=setting.description,
            additional_constraints=setting.constraints,
            read_only=bool(setting.locked),
        )
        if limits := setting.range_around(value):
            low, high, step = limits
            descriptor.integer_range = [interfaces.IntegerRange(from_value=low, to_value=high, step=step)]
        return descriptor

    def _set_checked(self, parameters: Sequence[Any]) -> Any:
        """It also turns text such as "0.8 ms" into the parameter's own type."""
        try:
            typed = [self._typed(parameter) for parameter in parameters]
        except StudioError as error:
            return self._refusal(error)
        result = self._set_in_ros(typed)
        self._show_values()
        return result

    def _typed(self, parameter: Any) -> Any:
        name = parameter.name
        if (setting := self._settings.by_name.get(name)) is None:
            return parameter
        raws = self._settings.checked({name: parameter.value})
        value = setting.value_of(raws[name]) if raws else self._settings.values[name]
        return self._ros.rclpy.Parameter(name, value=value)

    def _write(self, parameters: Sequence[Any]) -> Any:
        values = {each.name: each.value for each in parameters if each.name in self._settings.by_name}
        if values and not self._following:
            try:
                self._settings.write(values)
            except StudioError as error:
                with suppress(DeviceError):  # the device may have taken another value
                    self._settings.read()
                return self._refusal(error)
        return self._ros.interfaces.SetParametersResult(successful=True)

    def _show_values(self) -> None:
        self._following = True
        try:
            for name, value in self._settings.values.items():
                if self._node.get_parameter(name).value != value:
                    self._set_in_ros([self._ros.rclpy.Parameter(name, value=value)])
        finally:
            self._following = False

    def _refusal(self, error: StudioError) -> Any:
        return self._ros.interfaces.SetParametersResult(successful=False, reason=worded(error, "command"))
