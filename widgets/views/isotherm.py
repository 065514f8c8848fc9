"""The colouring of all that is above or below a temperature."""

from __future__ import annotations

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QWidget

from ...frames.frame import Frame
from ...frames.measure.degrees import CELSIUS, Unit
from ...frames.measure.temperatures import telling
from ..parts.fields import NumberBox, drop_down
from ..parts.labels import set_tip
from ..parts.layouts import across

_COLOUR = (170, 255, 0, 230)
_RANGE_C = (-273.15, 6280.0)
_SIDES = {"No isotherm": 0, "Above": 1, "Below": -1}


class Isotherm(QWidget):
    """Its controls, and its layer on the picture."""

    changed = Signal()

    def __init__(self, view_box: pg.ViewBox) -> None:
        super().__init__()
        self.limit_c = 30.0
        self.side = drop_down("Isotherm", _SIDES)
        set_tip(self.side, "Colour all that is above or below a temperature")
        self.limit = NumberBox("Isotherm limit", *_RANGE_C, decimals=1)
        self.layer = pg.ImageItem(axisOrder="row-major")
        self.layer.setZValue(-50)
        view_box.addItem(self.layer, ignoreBounds=True)
        self._unit = CELSIUS
        across(self.side, self.limit, on=self, margins=(4, 0, 4, 0))
        self.side.currentIndexChanged.connect(self._apply)
        self.limit.valueChanged.connect(self._take_limit)
        self._apply()

    def set_unit(self, unit: Unit) -> None:
        self._unit = unit
        with QSignalBlocker(self.limit):
            self.limit.setRange(*(unit.from_celsius(end) for end in _RANGE_C))
            self.limit.setSuffix(f" {unit.symbol}")
            self.limit.setValue(unit.from_celsius(self.limit_c))

    def draw(self, frame: Frame) -> None:
        if side := _SIDES[self.side.currentText()]:
            colours = np.zeros((*frame.shape, 4), np.uint8)
            colours[telling(frame) & (side * (frame["temperature"] - self.limit_c) >= 0)] = _COLOUR
            self.layer.setImage(colours, autoLevels=False)

    def _take_limit(self, value: float) -> None:
        self.limit_c = self._unit.to_celsius(value)
        self._apply()

    def _apply(self) -> None:
        side = _SIDES[self.side.currentText()]
        self.layer.setVisible(bool(side))
        self.limit.setEnabled(bool(side))
        self.changed.emit()
