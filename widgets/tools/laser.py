"""A switch for a device's laser, and a red strip at the foot of the window while it is on."""

from __future__ import annotations

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QFrame, QMainWindow

from ...devices.registers.entry import Entry, Form, Hazard
from ..parts.labels import button, label
from ..parts.layouts import across
from ..parts.themes import NEUTRAL, icon
from ..workspace import Workspace

ORDER = 5

_RED = "#d32020"
_STRIP = "laser-strip"


def install(workspace: Workspace) -> None:
    model = workspace.session.registers
    switches = [each for each in model.map if Hazard.LASER in each.hazards and each.form is Form.FLAG]
    if switches and not model.read_only:
        LaserSwitch(workspace, switches[0])


class LaserSwitch(QObject):
    def __init__(self, workspace: Workspace, entry: Entry) -> None:
        super().__init__(workspace)
        self._workspace, self._entry = workspace, entry
        self._model = workspace.session.registers
        self._strip: QFrame | None = None
        self._on: bool | None = None
        looks = {"icon_name": "laser", "shortcut": "Ctrl+L", "tip": "Turn the laser on or off"}
        self._action = workspace.add_action(
            "Device", "Laser", self._toggle, checkable=True, toolbar=True, **looks
        )
        self._model.changed.connect(self._update)
        workspace.session.closing.connect(self._remove_strip)
        QTimer.singleShot(0, self, lambda: self._model.refresh([entry]))  # by then the tab is in its window

    def _toggle(self) -> None:
        self._action.setChecked(bool(self._on))  # it shows the device's state, not the wish
        self._model.write(self._entry, 0 if self._on else 1)

    def _update(self) -> None:
        raw, session = self._model.value(self._entry), self._workspace.session
        if raw is None or bool(raw) == self._on or session.closed:
            return
        self._on = on = bool(raw)
        self._action.setChecked(on)
        self._action.setText("Laser is on" if on else "Laser")
        self._action.setIcon(icon("laser", _RED if on else NEUTRAL, filled=on))
        session.notify("laser", "" if on else "The laser is off.", buttons=[("Turn it on…", self._toggle)])
        self._remove_strip()
        if on:
            self._add_strip()

    def _add_strip(self) -> None:
        """In the window and not in the tab, since the laser shines whichever tab is in front."""
        window, device = self._workspace.window(), self._workspace.session.device
        assert isinstance(window, QMainWindow)
        self._strip = strip = QFrame()
        strip.setObjectName(_STRIP)
        strip.setStyleSheet(f"#{_STRIP} {{ background: {_RED}; }} QLabel {{ color: white; }}")
        warning = label("LASER ON (simulated)" if device.info.simulated else "LASER ON", "strong")
        address, off = label(device.address), button("Turn off", lambda: self._model.write(self._entry, 0))
        address.setMinimumWidth(1)
        across(warning, address, off, on=strip, grow=address, margins=(10, 2, 4, 2))
        window.statusBar().setSizeGripEnabled(False)
        window.statusBar().addPermanentWidget(strip, 1)
        window.statusBar().show()

    def _remove_strip(self) -> None:
        strip, self._strip = self._strip, None
        if strip is not None and (bar := strip.parentWidget()) is not None:
            strip.setObjectName("")
            strip.hide()
            strip.deleteLater()
            bar.setVisible(bar.findChild(QFrame, _STRIP) is not None)
