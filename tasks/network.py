"""Reading a device's network settings, and moving it to another address."""

from __future__ import annotations

from ..devices.device import Device
from ..devices.kit.network import SAVES_ALL_SETTINGS, NetworkResult, NetworkSettings, NetworkSetup
from ..devices.registers.access import Caution
from ..frames.errors import Cancelled, DeviceError, UsageError
from ..frames.progress import Progress
from .task import Task


def network_settings(device: Device) -> NetworkSettings:
    """The device's own settings, without what was changed only for this connection."""
    return _setup_of(device).read()


class NetworkChange(Task[NetworkResult]):
    """Saves network settings, restarts the device, and follows it to where they put it.

    The settings are `ip`, `mask`, `gateway`, `control_port`, `stream_ip`, `stream_port` and `dhcp`.
    """

    def __init__(self, device: Device, *, dhcp: bool | None = None, **settings: object) -> None:
        super().__init__(device)
        old = network_settings(device)
        self.settings = old.edited({k: str(v) for k, v in settings.items() if v is not None}, dhcp)
        self.changes = self.settings.changes_from(old)
        self.cautions = [*_setup_of(device).review(self.settings), Caution(SAVES_ALL_SETTINGS)]
        self.result = NetworkResult(False, device.address, "Nothing was changed.")

    def _run(self, progress: Progress) -> None:
        try:
            self.result = _setup_of(self.device).apply(self.settings, progress)
        except DeviceError as error:
            self.result = NetworkResult(False, self.device.address, str(error))
            raise
        if progress.cancelled and not self.result.reached:
            raise Cancelled(self.result.text)


def _setup_of(device: Device) -> NetworkSetup:
    if (setup := device.capability(NetworkSetup)) is None:
        raise UsageError(
            device.out_of_reach or f"{device.address} has no network settings. Name a ToF camera."
        )
    return setup
