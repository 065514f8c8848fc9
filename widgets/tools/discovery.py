"""Finding cameras from the start page. Nothing is sent until the button is pressed."""

from __future__ import annotations

from functools import partial

from PySide6.QtWidgets import QGridLayout, QPushButton, QWidget

from ...devices.kit.findings import NO_CAMERA_FOUND, FoundDevice
from ...frames.errors import StudioError
from ...tasks.doctor import discover
from ...tasks.snippets import python_for
from ..parts.jobs import in_background
from ..parts.labels import button, label, python_button, set_role
from ..parts.layouts import ACROSS, DOWN, arrange
from ..start_page import StartPage
from .doctor import OFFER, examine_address

ORDER = 40


def install_start(page: StartPage) -> None:
    found = FoundList(page)
    page.buttons.insertWidget(2, found.search)
    page.sections.addWidget(found)


class FoundList(QWidget):
    def __init__(self, page: StartPage) -> None:
        super().__init__()
        self._page = page
        self.search = button("Find cameras", self._start, icon_name="search")
        self.search.setToolTip("Ask on every network interface")
        self.status = label(wrap=True)
        self._why = button(OFFER, lambda: examine_address(page, None))
        self._ready: list[str] = []
        self.open_all = button("Open all", self._open_all)
        self._table = QWidget()
        heading = label("Cameras on your networks", "heading")
        python = python_button(lambda: python_for(None, discover))
        line = arrange(ACROSS, heading, self._why, self.open_all, python, grow=heading)
        self._column = arrange(DOWN, line, self.status, self._table, on=self, margins=(0, 0, 0, 0))
        self.hide()

    def _start(self) -> None:
        self.search.setEnabled(False)
        self._say("Looking for cameras…", "muted")
        self._why.hide()
        self.open_all.hide()
        self._table.hide()
        self.show()
        in_background(self, lambda progress: discover(progress=progress), self._show, self._fail)

    def _open_all(self) -> None:
        for address in self._ready:
            self._page.open_requested.emit(address)

    def _say(self, text: str, role: str) -> None:
        self.status.setText(text)
        self.status.setVisible(bool(text))
        set_role(self.status, role)

    def _fail(self, error: StudioError) -> None:
        self.search.setEnabled(True)
        self._say(str(error), "error")

    def _show(self, devices: list[FoundDevice]) -> None:
        self.search.setEnabled(True)
        self._say("" if devices else NO_CAMERA_FOUND, "warning")
        self._why.setVisible(not devices)
        self._ready = [each.address for each in devices if each.opens and not each.in_bootloader]
        self.open_all.setText(f"Open all {len(self._ready)}")
        self.open_all.setVisible(len(self._ready) > 1)
        self._table.deleteLater()
        self._table = QWidget()
        grid = QGridLayout(self._table)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(16)
        for place, name in enumerate(FoundDevice.COLUMNS if devices else ()):
            grid.addWidget(label(name, "muted"), 0, place)
        for row, device in enumerate(devices, 1):
            *cells, state = device.row()
            for place, text in enumerate(cells):
                grid.addWidget(label(text, selectable=True), row, place)
            ready = device.opens and not device.in_bootloader
            grid.addWidget(label(state, "good" if ready else "warning", wrap=True), row, len(cells))
            grid.addWidget(self._next_step(device), row, len(FoundDevice.COLUMNS))
        grid.setColumnStretch(len(FoundDevice.COLUMNS) - 1, 1)
        self._column.addWidget(self._table)

    def _next_step(self, device: FoundDevice) -> QPushButton:
        if not device.opens:
            return button("How to reach it…", partial(examine_address, self._page, device.address))
        text = "Recover…" if device.in_bootloader else "Open"
        return button(text, partial(self._page.open_requested.emit, device.address))
