"""A symbol on a pixel, with a caption that stays inside the picture."""

from __future__ import annotations

import math

import pyqtgraph as pg

from ....frames.measure.regions import Pixel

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

    def show_at(self, pixel: Pixel, text: str, shape: tuple[int, ...]) -> None:
        if not self.moving:
            self.setPos(pixel[0] + 0.5, pixel[1] + 0.5)
        if text != self.caption.toPlainText():
            self.caption.setText(text)
        gap = _GAP_PX / max(self.caption.boundingRect().width(), 1)
        across = 1 + gap if pixel[0] > 0.7 * shape[1] else -gap
        self.caption.setAnchor((across, 0.0 if pixel[1] < 0.9 * shape[0] else 1.0))
        self.show()
