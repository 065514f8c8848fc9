"""An item that lies over a whole picture, follows some registers, and takes the mouse."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QGraphicsItem, QWidget

from ..session.registers import Writes
from ..session.session import Session
from ..views.image import ImageView

# They lie on the picture, so they are the same in both themes.
LINE = QColor(255, 255, 255, 150)
TEXT = QColor("white")
PLATE = QColor(0, 0, 0, 165)


class RegisterOverlay(pg.GraphicsObject):
    """Subclasses implement `draw`. The overlay's coordinates are the picture's pixels."""

    def __init__(self, view: ImageView, session: Session, names: Sequence[str]) -> None:
        super().__init__()
        self.model = session.registers
        self.area = QRectF()
        self._view = view
        self._removed = False
        self._session = session
        self.setZValue(50)
        # It changes far less often than the frames beneath it.
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        view.view_box.addItem(self, ignoreBounds=True)
        # The model polls for a visible widget, so this empty one stands in for the item.
        self._anchor = QWidget(view)
        self._anchor.setFixedSize(0, 0)
        self._anchor.show()
        self.model.bind(self._anchor, names, self.update)
        session.frame_ready.connect(self._fit)
        self._fit()

    def remove(self) -> None:
        self._removed = True
        self._session.frame_ready.disconnect(self._fit)
        self._view.view_box.removeItem(self)
        self._anchor.hide()
        self._anchor.deleteLater()

    def write(self, writes: Writes, settled: Callable[[], object]) -> None:
        """`settled` follows once the model holds what the device took, whether or not the write succeeded."""

        def finished(_: object) -> None:
            if not self._removed:
                settled()
                self.update()

        self.model.write_many(writes)
        self._session.submit(lambda: None, finished)

    def draw(self, painter: QPainter, picture: QRectF) -> None:
        """`painter` works in screen points, in which the picture covers `picture`."""
        raise NotImplementedError

    def boundingRect(self) -> QRectF:
        return self.area

    def paint(self, painter: QPainter, *_: object) -> None:
        picture = painter.worldTransform().mapRect(self.area)
        if not picture.isEmpty():
            painter.resetTransform()
            painter.setFont(self._view.font())
            self.draw(painter, picture)

    def _fit(self, *_: object) -> None:
        frame = self._session.frame
        if frame is not None and (area := QRectF(0, 0, frame.shape[-1], frame.shape[0])) != self.area:
            self.prepareGeometryChange()
            self.area = area


def draw_label(painter: QPainter, room: QRectF, text: str) -> None:
    """Text on a dark plate in the middle of `room`, legible on any colours."""
    plate = QRectF(
        0, 0, painter.fontMetrics().horizontalAdvance(text) + 8, painter.fontMetrics().height() + 2
    )
    plate.moveCenter(room.center())
    painter.fillRect(plate, PLATE)
    painter.setPen(QPen(TEXT))
    painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, text)
