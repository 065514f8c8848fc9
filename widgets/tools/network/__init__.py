"""Moving a device to another address."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ....devices.kit._network import NetworkSetup

if TYPE_CHECKING:
    from ..._workspace import Workspace

ORDER = 42


def install(workspace: Workspace) -> None:
    setup = workspace.session.device.capability(NetworkSetup)
    if setup is None:
        return

    def show() -> None:
        from .dialog import NetworkDialog

        (workspace.findChild(NetworkDialog) or NetworkDialog(workspace, setup)).show()

    tip = "The device's address, ports and stream destination"
    workspace.add_action("Device", "Network settings…", show, icon_name="network", tip=tip)
