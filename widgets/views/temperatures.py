"""Temperatures as views and tools show them: the chosen unit, the emissivity model, and a marker for one."""

from __future__ import annotations

import math

import pyqtgraph as pg
from PySide6.QtCore import QObject, QRectF, Signal
from PySide6.QtGui import QPainterPath, QTransform

from ...frames.frame import Frame
from ...frames.measure.degrees import CELSIUS, UNITS, Unit
from ...frames.measure.regions import Pixel
from ..parts.settings import remember, remembered
from ..session.session import Session

_KEY = "thermal/unit"


class DegreesChoice(QObject):
    """The unit of temperature that a session's views and tools share."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.unit = UNITS.get(remembered(_KEY, CELSIUS.symbol), CELSIUS)

    def choose(self, symbol: str) -> None:
        self.unit = UNITS[symbol]
        remember(_KEY, symbol)
        self.changed.emit()


def degrees_choice(session: Session) -> DegreesChoice:
    return session.findChild(DegreesChoice) or DegreesChoice(session)


def model_of(frame: Frame, unit: Unit) -> str:
    """What to say beside temperatures that are corrected for emissivity, or "" if they are as measured."""
    emissivity, reflected_c = frame.meta.get("emissivity", 1), frame.meta.get("reflected_temp_c")
    if emissivity == 1 or not (isinstance(emissivity, int | float) and isinstance(reflected_c, int | float)):
        return ""
    return f"Model: emissivity {emissivity:g}, reflected {unit.from_celsius(reflected_c):zg} {unit.symbol}."


_GAP_PX = 9


class Marker(pg.TargetItem):
    """`symbol` is one of pyqtgraph's, such as "t1". It keeps its size at any zoom."""

    def __init__(self, view_box: pg.ViewBox, symbol: str, colour: str, *, movable: bool = False) -> None:
        outline = pg.mkPen("#000000", width=1.2)
        super().__init__(size=13, symbol=symbol, pen=outline, brush=colour, hoverBrush="w", movable=movable)
        self.caption = pg.TextItem(color=colour, fill=(0, 0, 0, 180))
        self.caption.textItem.document().setDocumentMargin(2)
        self.caption.setParentItem(self)
        self.setZValue(20 if movable else 5)
        self.hide()
        view_box.addItem(self, ignoreBounds=True)

    @property
    def pixel(self) -> Pixel:
        return math.floor(self.pos().x()), math.floor(self.pos().y())

    def generateShape(self) -> QPainterPath | None:
        """Upright also in a turned picture, since the way that a triangle points tells hot from cold."""
        shape: QPainterPath | None = super().generateShape()
        if shape is not None:
            screen = self.sceneTransform()
            upright = QTransform.fromTranslate(screen.dx(), screen.dy()).scale(self.scale, self.scale)
            shape = screen.inverted()[0].map(upright.map(self._path))
        return shape

    def show_at(self, pixel: Pixel, text: str, shape: tuple[int, ...]) -> None:
        if not self.moving:
            self.setPos(pixel[0] + 0.5, pixel[1] + 0.5)
        if text != self.caption.toPlainText():
            self.caption.setText(text)
        gap = _GAP_PX / max(self.caption.boundingRect().width(), 1)
        # By its place on the screen, since the picture may be turned or mirrored.
        picture = self.getViewBox().mapViewToScene(QRectF(0, 0, shape[1], shape[0]))
        at, room = self.scenePos(), picture.boundingRect()
        across = 1 + gap if at.x() > room.left() + 0.7 * room.width() else -gap
        self.caption.setAnchor((across, 0.0 if at.y() < room.top() + 0.9 * room.height() else 1.0))
        self.show()
