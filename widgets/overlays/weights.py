"""A grid of weights over the picture. Parameters: `columns`, and `cells`, their entries row by row."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QGraphicsSceneWheelEvent

from ..editors.editors import STEP_PAUSE_MS, UNKNOWN
from ..session.session import Session
from ..views.image import ImageView
from .base import LINE, RegisterOverlay, draw_label

_DIMMEST = 170
_NOTCH = 120
_CLICK_STEPS = {Qt.MouseButton.LeftButton: 1, Qt.MouseButton.RightButton: -1}


class Overlay(RegisterOverlay):
    """The less an area counts, the darker it is. A run of clicks or notches is one write and one step to undo."""

    def __init__(self, view: ImageView, session: Session, parameters: Mapping[str, Any]) -> None:
        super().__init__(view, session, parameters["cells"])
        self._cells = [self.model.map.find(name) for name in parameters["cells"]]
        self._columns = parameters["columns"]
        self._rows = len(self._cells) // self._columns
        self._edits: dict[int, int] = {}
        self._sent: dict[int, int] = {}
        """On their way to the device."""
        self._wheel = 0
        self._pause = QTimer(self, interval=STEP_PAUSE_MS, singleShot=True)
        self._pause.timeout.connect(self._write)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def weight(self, cell: int) -> int | None:
        return self._edits.get(cell, self._sent.get(cell, self.model.value(self._cells[cell])))

    def remove(self) -> None:
        self._write()
        super().remove()

    def draw(self, painter: QPainter, picture: QRectF) -> None:
        width, height = picture.width() / self._columns, picture.height() / self._rows
        for cell, entry in enumerate(self._cells):
            row, column = divmod(cell, self._columns)
            box = QRectF(picture.left() + column * width, picture.top() + row * height, width, height)
            weight = self.weight(cell)
            if weight is not None:
                painter.fillRect(box, QColor(0, 0, 0, round(_DIMMEST * (1 - weight / entry.limits[1]))))
            painter.setPen(QPen(LINE))
            painter.drawRect(box)
            draw_label(painter, box, UNKNOWN if weight is None else str(weight))

    def mouseClickEvent(self, event: Any) -> None:
        if event.button() in _CLICK_STEPS:
            event.accept()
            self._step(event.pos(), _CLICK_STEPS[event.button()])

    def wheelEvent(self, event: QGraphicsSceneWheelEvent) -> None:
        self._wheel += event.delta()  # a touchpad sends fractions of a notch
        notches = int(self._wheel / _NOTCH)
        self._wheel -= notches * _NOTCH
        self._step(event.pos(), notches)

    def _step(self, at: QPointF, steps: int) -> None:
        if self.model.read_only or not self.area.contains(at):
            return
        column = min(int(at.x() / self.area.width() * self._columns), self._columns - 1)
        row = min(int(at.y() / self.area.height() * self._rows), self._rows - 1)
        cell = row * self._columns + column
        if (weight := self.weight(cell)) is not None:
            low, high = self._cells[cell].limits
            self._edits[cell] = min(max(weight + steps, low), high)
            self._pause.start()
            self.update()

    def _write(self) -> None:
        self._pause.stop()
        edits, self._edits = self._edits, {}
        if edits:
            self._sent = self._sent | edits
            self.write(
                [(self._cells[cell], raw) for cell, raw in edits.items()], partial(self._settled, edits)
            )

    def _settled(self, edits: Mapping[int, int]) -> None:
        self._sent = {cell: raw for cell, raw in self._sent.items() if edits.get(cell) != raw}
