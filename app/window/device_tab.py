"""The tab of one address, from opening it to closing it."""

from __future__ import annotations

import threading
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from ...devices._device import Device, open
from ...frames import StudioError
from ...frames._progress import Progress
from ...widgets._workspace import Workspace
from ...widgets.parts.jobs import in_background, on_gui_thread
from ...widgets.parts.labels import button, label
from ...widgets.session.session import Session
from ...widgets.tools import install_tools
from .garbage import collect_all_soon


class DeviceTab(QWidget):
    """Says that it is connecting, until it holds the device's workspace."""

    opened = Signal(object)
    failed = Signal(object, object)
    cancelled = Signal(object)
    moved = Signal(object)
    """The device answers at a new address."""

    def __init__(self, address: str) -> None:
        super().__init__()
        self.address = self.title = self._device_address = address
        self.workspace: Workspace | None = None
        self._device: Device | None = None
        self._waiting = QWidget()
        busy = QProgressBar(minimum=0, maximum=0, textVisible=False)
        busy.setFixedSize(260, 6)
        column = QVBoxLayout(self._waiting)
        column.setSpacing(14)
        column.addStretch()
        for part in (label(f"Opening {address}…"), busy, button("Cancel", lambda: self.cancelled.emit(self))):
            column.addWidget(part, 0, Qt.AlignmentFlag.AlignHCenter)
        column.addStretch()
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.addWidget(self._waiting)
        self._ended = False
        self._opening = in_background(self, self._open, self._show_workspace, self._fail)

    def end(self) -> None:
        self._ended = True
        self._opening.cancel()
        if self.workspace is not None:
            self.workspace.session.close()
            collect_all_soon()
        elif self._device is not None:
            threading.Thread(target=self._device.close, name="closing").start()

    def _open(self, progress: Progress) -> Device:
        device = self._device = open(self.address, progress)
        if progress.cancelled:
            device.close()
        return device

    def _fail(self, error: StudioError) -> None:
        if not self._ended:
            self.failed.emit(self, error)

    def _show_workspace(self, device: Device) -> None:
        if self._ended:
            return
        session = Session(device, owns=True)
        self._waiting.hide()
        self._waiting.deleteLater()
        self.workspace = Workspace(session)
        install_tools(self.workspace)
        self._column.addWidget(self.workspace)
        self._take_name(session.device)
        session.device.link_changed.connect(
            lambda _: on_gui_thread(self, lambda: self._follow(session.device))
        )
        self.opened.emit(self)

    def _take_name(self, device: Device) -> None:
        self._device_address = device.address
        if not device.live:
            self.address = str(Path(device.address).absolute())
            self.title = Path(self.address).name
        else:
            self.title = (
                f"{device.info.title} · {'simulated' if self.is_demo else self.address.split('://')[-1]}"
            )

    def _follow(self, device: Device) -> None:
        if not self._ended and device.address != self._device_address:
            self.address = device.address
            self._take_name(device)
            self.moved.emit(self)

    @property
    def is_demo(self) -> bool:
        return self.address.startswith("sim://")
