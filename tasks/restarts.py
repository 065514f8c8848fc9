"""Keeping a measurement from spanning a restart, which takes a camera's unsaved settings with it."""

from __future__ import annotations

from ..devices.device import Device
from ..frames.errors import DeviceError
from ..frames.frame import Frame
from ..frames.measure.conditions import restarted_between

_VOID = (
    "The camera restarted during the measurement, and lost the settings that were not saved. "
    "Check its power and its settings, and measure again."
)


class RestartWatch:
    """Fails a measurement of a live device that restarts. A recording's just ends there, as at a new format."""

    def __init__(self, source: object) -> None:
        self._device = source if isinstance(source, Device) and source.live else None
        self._restarts = self._device.restarts() if self._device else 0
        self._last: Frame | None = None

    def see(self, frame: Frame) -> None:
        """Call it before the frame is measured. It asks the device nothing."""
        last, self._last = self._last, frame
        if self._device and last is not None and restarted_between(last, frame):
            raise DeviceError(_VOID)

    def finish(self) -> None:
        """Ask the device, since the frames' clock does not show every restart."""
        if self._device and self._device.restarts() != self._restarts:
            raise DeviceError(_VOID)
