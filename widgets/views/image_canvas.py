"""A picture to zoom and pan. Pixel (column, row) covers the square from there to (column + 1, row + 1)."""

from __future__ import annotations

import math
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QImage, QPainter, QResizeEvent
from PySide6.QtWidgets import QGraphicsView

from ...frames._frame import Array
from ..parts.themes import theme


class _Picture(pg.GraphicsObject):
    """Ready colours, painted as they are. Qt scales its native RGB32 several times faster than ImageItem's formats."""

    def __init__(self) -> None:
        super().__init__()
        self.smooth = False
        self.area = QRectF()
        self._colours: Array | None = None
        self._image = QImage()

    def set_colours(self, colours: Array, area: QRectF) -> None:
        if area != self.area:
            self.prepareGeometryChange()
            self.area = area
            self.informViewBoundsChanged()
        height, width = colours.shape
        self._colours = colours  # the image only borrows this memory
        self._image = QImage(colours.data, width, height, 4 * width, QImage.Format.Format_RGB32)
        self.update()

    def boundingRect(self) -> QRectF:
        return self.area

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self.smooth)
        painter.drawImage(self.area, self._image)


class ImageCanvas(pg.GraphicsView):
    """Add pyqtgraph items to `view_box` to draw on the picture, with `ignoreBounds=True`."""

    hovered = Signal(object)
    """The (column, row) under the mouse, or None."""
    clicked = Signal(int, int)

    def __init__(self) -> None:
        super().__init__(background=theme().canvas)
        self.view_box = pg.ViewBox(lockAspect=True, invertY=True, enableMenu=False, defaultPadding=0.015)
        self.setCentralItem(self.view_box)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.BoundingRectViewportUpdate)
        self._picture = _Picture()
        self._picture.setZValue(-100)
        self._shape = (0, 0)
        self._zoomed = False
        self.view_box.addItem(self._picture)
        self.view_box.disableAutoRange()
        self.view_box.sigRangeChangedManually.connect(self._zoom_by_hand)
        self.scene().sigMouseMoved.connect(self._moved)
        self.scene().sigMouseClicked.connect(self._clicked)

    def set_colours(self, colours: Array, area: QRectF | None = None) -> None:
        """Show 0xAARRGGBB values. `area` places them in other coordinates than pixels."""
        self._shape = colours.shape
        area = area or QRectF(0, 0, colours.shape[1], colours.shape[0])
        moved = area != self._picture.area
        self._picture.set_colours(colours, area)
        if moved and not self._zoomed:
            self.fit()

    def set_smooth(self, smooth: bool) -> None:
        self._picture.smooth = smooth
        self._picture.update()

    def fit(self) -> None:
        self._zoomed = False
        if not self._picture.area.isEmpty():
            self.view_box.setRange(self._picture.area, padding=0.015)

    def pixel_at(self, scene_position: QPointF) -> tuple[int, int] | None:
        area, (height, width) = self._picture.area, self._shape
        if area.isEmpty():
            return None
        point = self.view_box.mapSceneToView(scene_position)
        column = math.floor((point.x() - area.left()) / area.width() * width)
        row = math.floor((point.y() - area.top()) / area.height() * height)
        return (column, row) if 0 <= column < width and 0 <= row < height else None

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if not getattr(self, "_zoomed", True):  # pyqtgraph's constructor already calls this
            self.fit()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.hovered.emit(None)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self.setBackground(theme().canvas)
        super().changeEvent(event)

    def _zoom_by_hand(self) -> None:
        self._zoomed = True

    def _moved(self, position: QPointF) -> None:
        self.hovered.emit(self.pixel_at(position))

    def _clicked(self, event: Any) -> None:
        if event.isAccepted() or event.button() != Qt.MouseButton.LeftButton:
            return
        if event.double():
            self.fit()
        elif (pixel := self.pixel_at(event.scenePos())) is not None:
            self.clicked.emit(*pixel)
