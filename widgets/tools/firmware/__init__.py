"""The firmware update wizard, and its offer to a device that sits in its bootloader."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import QTimer

from ....devices.kit.firmware import Updater
from ...workspace import Workspace

__all__ = ["open_wizard"]

ORDER = 43


def install(workspace: Workspace) -> None:
    updater = workspace.session.device.capability(Updater)
    if updater is None:
        if why := workspace.session.device.out_of_reach:
            explain = partial(workspace.session.notify, "request", why)
            workspace.add_action("Device", "Update firmware…", explain, icon_name="firmware", tip=why)
        return
    show = partial(open_wizard, workspace)
    tip = "Write firmware or a calibration to the device"
    workspace.add_action("Device", "Update firmware…", show, icon_name="firmware", tip=tip)
    if updater.in_bootloader:
        QTimer.singleShot(0, workspace, show)


def open_wizard(workspace: Workspace) -> None:
    from .wizard import UpdateWizard

    wizard = workspace.findChild(UpdateWizard) or UpdateWizard(workspace.session, workspace)
    wizard.show()
    wizard.raise_()
