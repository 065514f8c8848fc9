"""The device's health, as a message on `/diagnostics`."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from ...devices.device import Device
from ...devices.kit.events import Level, Reading
from ...frames.advice import worded
from ...frames.errors import DeviceError
from ...frames.geometry import geometry_caveat, geometry_origin, has_depth
from .library import Ros
from .topics import Topics

_SILENT_S = 3.0


class Diagnostics:
    def __init__(self, ros: Ros, node: Any, device: Device, topics: Topics) -> None:
        self._types, self._node, self._device, self._topics = ros.diagnostics, node, device, topics
        self._publisher = node.create_publisher(self._types.DiagnosticArray, "/diagnostics", 10)
        self._counted = 0
        self._counted_s = self._last_frame_s = time.monotonic()
        self._lost = device.stats.lost

    def publish(self, troubles: Sequence[Reading]) -> None:
        """The status is as bad as its worst reading, and its message is that reading."""
        types, info = self._types, self._device.info
        readings = [*self._of_device(), *troubles, *self._of_stream(), *self._of_lens()]
        worst = max(readings, key=lambda reading: reading.level)
        levels = (types.DiagnosticStatus.OK, types.DiagnosticStatus.WARN, types.DiagnosticStatus.ERROR)
        status = types.DiagnosticStatus(
            level=levels[worst.level],
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: {info.title}",
            message=f"{worst.label}: {worded(worst.text, 'command')}" if worst.level else "OK",
            hardware_id=f"{info.model} {info.serial}".strip(),
            values=[types.KeyValue(key=each.label, value=worded(each.text, "command")) for each in readings],
        )
        message = types.DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _of_device(self) -> list[Reading]:
        notices = self._device.notices.current.copy()
        if not self._device.linked:
            text = notices["link"].text if "link" in notices else "The device does not answer."
            return [Reading("Link", text, Level.ERROR)]
        readings = [Reading(f"Notice ({key})", notice.text, notice.level) for key, notice in notices.items()]
        try:
            return readings + self._device.status()
        except DeviceError as error:
            return [Reading("Link", worded(error, "command"), Level.ERROR), *readings]

    def _of_stream(self) -> list[Reading]:
        now_s, published, lost = time.monotonic(), self._topics.published, self._device.stats.lost
        rate = (published - self._counted) / max(now_s - self._counted_s, 1e-3)
        if published > self._counted:
            self._last_frame_s = now_s
        readings = [
            Reading("Published rate", f"{rate:.1f} frames/s"),
            Reading("Published frames", str(published)),
            Reading("Lost frames", str(lost), Level.WARNING if lost > self._lost else Level.INFO),
        ]
        if (silent_s := now_s - self._last_frame_s) > _SILENT_S:
            readings.append(Reading("Stream", f"No frame for {silent_s:.0f} s.", Level.WARNING))
        self._counted, self._counted_s, self._lost = published, now_s, lost
        return readings

    def _of_lens(self) -> list[Reading]:
        frame, fit = self._topics.latest, self._topics.fit
        if frame is None or not has_depth(frame):
            return []
        if caveat := geometry_caveat(frame):
            return [Reading("3D", caveat, Level.WARNING)]
        readings = [Reading("3D", f"From {geometry_origin(frame)}.")]
        if fit is not None:
            level = Level.INFO if fit.close else Level.WARNING
            readings.append(Reading("CameraInfo", f"It fits the lens to {fit.worst_px:.2f} px.", level))
        return readings
