"""The unit of temperature that a device's view and tools share."""

from __future__ import annotations

from PySide6.QtCore import QObject, Signal

from ...frames.measure.degrees import CELSIUS, UNITS
from .._workspace import Workspace
from ..parts.settings import remember, remembered

_KEY = "thermal/unit"


class DegreesChoice(QObject):
    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.unit = UNITS.get(remembered(_KEY, CELSIUS.symbol), CELSIUS)

    def choose(self, symbol: str) -> None:
        self.unit = UNITS[symbol]
        remember(_KEY, symbol)
        self.changed.emit()


def degrees_choice(workspace: Workspace) -> DegreesChoice:
    return workspace.findChild(DegreesChoice) or DegreesChoice(workspace)
