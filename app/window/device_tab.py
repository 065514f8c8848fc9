"""The tab of one address, from opening it to closing it."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from ...devices.kit._driver import Driver
from ...frames import StudioError
from ...widgets._workspace import Workspace
from ...widgets.parts.jobs import on_gui_thread
from ...widgets.parts.labels import button, label
from ...widgets.session.session import Session
from ...widgets.session.worker import DeviceWorker
from ...widgets.tools import install_tools


class DeviceTab(QWidget):
    """Says that it is connecting, until it holds the device's workspace."""

    opened = Signal(object)
    failed = Signal(object, object)
    cancelled = Signal(object)
    moved = Signal(object)
    """The device answers at a new address."""

    def __init__(self, address: str) -> None:
        super().__init__()
        self.address = self.title = self._driver_address = address
        self.workspace: Workspace | None = None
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
        self._worker: DeviceWorker | None = DeviceWorker(address)
        self._worker.opened.connect(self._show_workspace)
        self._worker.failed.connect(self._fail)
        self._worker.start()

    def end(self) -> None:
        if self.workspace is not None:
            self.workspace.session.close()
        elif self._worker is not None:
            self._worker.stop()
        self._worker = None

    def _fail(self, error: StudioError) -> None:
        if self._worker is not None:
            self._worker = None
            self.failed.emit(self, error)

    def _show_workspace(self, session: Session) -> None:
        self._waiting.hide()
        self._waiting.deleteLater()
        self.workspace = Workspace(session)
        install_tools(self.workspace)
        self._column.addWidget(self.workspace)
        self._take_name(session.driver)
        session.driver.link_changed.connect(
            lambda _: on_gui_thread(self, lambda: self._follow(session.driver))
        )
        self.opened.emit(self)

    def _take_name(self, driver: Driver) -> None:
        self._driver_address = driver.address
        if not driver.live:
            self.address = str(Path(driver.address).absolute())
            self.title = Path(self.address).name
        else:
            self.title = (
                f"{driver.info.title} · {'simulated' if self.is_demo else self.address.split('://')[-1]}"
            )

    def _follow(self, driver: Driver) -> None:
        if self._worker is not None and driver.address != self._driver_address:
            self.address = driver.address
            self._take_name(driver)
            self.moved.emit(self)

    @property
    def is_demo(self) -> bool:
        return self.address.startswith("sim://")
