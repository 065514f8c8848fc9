"""Reading a device's network settings, and moving it to another address."""

from __future__ import annotations

from ..devices.device import Device
from ..devices.kit.network import SAVES_ALL_SETTINGS, NetworkResult, NetworkSettings, NetworkSetup
from ..devices.registers.access import Caution
from ..frames.errors import Cancelled, DeviceError, UsageError
from ..frames.progress import Progress
from .sources import DeviceSource, opened_device
from .task import Task


def network_settings(device: DeviceSource) -> NetworkSettings:
    """Read a camera's own network settings, without what was changed only for this connection.

    :param device: An open camera, or its address.
    :return: Its addresses, its ports, and whether it uses DHCP.
    :raises UsageError: If the device has no network settings.
    :raises DeviceError: If it does not answer.
    """
    with opened_device(device) as opened:
        return _setup_of(opened).read()


class NetworkChange(Task[NetworkResult]):
    """Saves network settings, restarts the camera, and follows it to where they put it.

    :param device: An open camera, or its address.
    :param dhcp: Turn DHCP on or off. None leaves it as it is.
    :param settings: Any of `ip`, `mask`, `gateway`, `control_port`, `stream_ip` and `stream_port`.
    :raises UsageError: If the device has no network settings, or a value is wrong.
    """

    def __init__(self, device: DeviceSource, *, dhcp: bool | None = None, **settings: object) -> None:
        super().__init__(device)
        setup = _setup_of(self.device)
        old = setup.read()
        typed = {name: str(value) for name, value in settings.items() if value is not None}
        self.settings = old.edited(typed, dhcp)
        self.changes = self.settings.changes_from(old)
        self.cautions = [*setup.review(self.settings), Caution(SAVES_ALL_SETTINGS)]
        self.result = NetworkResult(False, self.device.address, "Nothing was changed.")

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
