"""Giving a camera a name of the user's own."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QInputDialog, QLineEdit, QWidget

from ...devices.device import Device
from ...frames.errors import StudioError
from ...tasks.fleet.names import LONGEST_NAME, name_of, set_name
from ..parts.dialogs import tell
from ..workspace import Workspace

ORDER = 41


def install(workspace: Workspace) -> None:
    device = workspace.session.device
    if device.live:
        tip = "Give the camera a name for tabs, legends and files"
        workspace.add_action("Device", "Rename…", lambda: ask_for_name(workspace, device), tip=tip)


def ask_for_name(parent: QWidget, device: Device) -> None:
    dialog = QInputDialog(parent)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle("Rename")
    dialog.setLabelText("Your name for this camera, which this computer keeps:")
    dialog.setTextValue(name_of(device))
    for field in dialog.findChildren(QLineEdit):
        field.setMaxLength(LONGEST_NAME)
    dialog.textValueSelected.connect(lambda name: rename(parent, device, name))
    dialog.open()


def rename(parent: QWidget, device: Device, name: str) -> None:
    try:
        set_name(device, name)
    except StudioError as error:
        tell(parent, "Rename", str(error))
