"""Columns between two rows of the picture, each with the least and greatest distance that the device reports.

Parameters are entries' names: `enabled`, `count`, `top`, `bottom`, and `minimum` and `maximum` with {n}.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from ...devices.registers.text import show
from ..editors.editors import UNKNOWN
from ..session.session import Session
from ..views.image import ImageView
from .base import PLATE, TEXT, RegisterOverlay, draw_label

_EDGE = QColor("#ffb020")
_BAR = QColor(255, 255, 255, 190)
_OUTSIDE = QColor(0, 0, 0, 130)
_GRIP_POINTS = 9
_EDGES = ("top", "bottom")


class Overlay(RegisterOverlay):
    """A bar spans each segment's distances, with near at the bottom. Dragging moves the top or bottom edge."""

    def __init__(self, view: ImageView, session: Session, parameters: Mapping[str, Any]) -> None:
        find = session.registers.map.find
        results = [
            (find(parameters["minimum"].format(n=n)), find(parameters["maximum"].format(n=n)))
            for n in range(find(parameters["count"]).limits[1])
        ]
        settings = [parameters[key] for key in ("enabled", "count", *_EDGES)]
        super().__init__(view, session, [*settings, *(entry.name for pair in results for entry in pair)])
        self._names = parameters
        self._results = results
        self._moved: dict[str, int] = {}
        """The rows of edges that are being dragged or written."""
        self._held = ""
        self._hovered: int | None = None

    def row(self, edge: str) -> int | None:
        return self._moved.get(edge, self.model.value(self._names[edge]))

    def columns(self) -> list[tuple[int, int]]:
        """Each segment's first column, and the one after its last."""
        count = min(self.model.value(self._names["count"]) or 1, len(self._results))
        return list(pairwise(n * int(self.area.width()) // count for n in range(count + 1)))

    def caption(self) -> str:
        if not self.model.value(self._names["enabled"]):
            return f"Not measured: “{self.model.map.find(self._names['enabled']).label}” is off"
        if self._hovered is not None:
            shown = (
                UNKNOWN if (raw := self.model.value(e)) is None else show(e, raw)
                for e in self._results[self._hovered]
            )
            return f"Segment {self._hovered}: {' to '.join(shown)}"
        nearest = [(low, n) for n in range(len(self.columns())) if (low := self._span(n)[0]) is not None]
        if not nearest:
            return "No segment has a minimum"
        low, n = min(nearest)
        return f"Nearest: {show(self._results[n][0], low)} in segment {n}"

    def draw(self, painter: QPainter, picture: QRectF) -> None:
        top, bottom = map(self.row, _EDGES)
        if top is None or bottom is None:
            return
        scale = picture.width() / self.area.width()
        band = QRectF(
            picture.left(), picture.top() + top * scale, picture.width(), (bottom + 1 - top) * scale
        )
        painter.fillRect(QRectF(picture.topLeft(), band.topRight()), _OUTSIDE)
        painter.fillRect(QRectF(band.bottomLeft(), picture.bottomRight()), _OUTSIDE)
        boxes = [
            QRectF(band.left() + a * scale, band.top(), (b - a) * scale, band.height())
            for a, b in self.columns()
        ]
        painter.setPen(QPen(QColor(255, 255, 255, 70)))
        for box in boxes[1:]:
            painter.drawLine(QLineF(box.topLeft(), box.bottomLeft()))
        if self.model.value(self._names["enabled"]):
            self._draw_bars(painter, boxes)
        if self._hovered is not None and self._hovered < len(boxes):
            painter.setPen(QPen(TEXT))
            painter.drawRect(boxes[self._hovered])
        for y, inwards in ((band.top(), 1), (band.bottom(), -1)):
            painter.fillRect(QRectF(band.left(), y, band.width(), 2 * inwards).normalized(), _EDGE)
            painter.fillRect(QRectF(band.center().x() - 18, y, 36, 6 * inwards).normalized(), _EDGE)
        draw_label(
            painter, QRectF(picture.left(), picture.bottom() - 32, picture.width(), 24), self.caption()
        )

    def hoverEvent(self, event: Any) -> None:
        hovered = None
        if not event.isExit():
            on_edge = self._edge_at(event.pos())
            self.setCursor(Qt.CursorShape.SizeVerCursor if on_edge else Qt.CursorShape.ArrowCursor)
            hovered = next((n for n, (a, b) in enumerate(self.columns()) if a <= event.pos().x() < b), None)
        if hovered != self._hovered:
            self._hovered = hovered
            self.update()

    def mouseDragEvent(self, event: Any) -> None:
        if event.isStart() and event.button() == Qt.MouseButton.LeftButton:
            self._held = self._edge_at(event.buttonDownPos())
        edge, (top, bottom) = self._held, map(self.row, _EDGES)
        if not edge or top is None or bottom is None:
            return  # the view pans
        event.accept()
        y, last = round(event.pos().y()), int(self.area.height()) - 1
        self._moved[edge] = min(max(y, 0), bottom) if edge == "top" else max(min(y - 1, last), top)
        self.update()
        if event.isFinish():
            self._held = ""
            writes = [(self.model.map.find(self._names[edge]), self._moved[edge])]
            self.write(writes, lambda: self._moved.pop(edge, None))

    def _edge_at(self, at: QPointF) -> str:
        top, bottom = map(self.row, _EDGES)
        if self.model.read_only or top is None or bottom is None:
            return ""
        apart, edge = min((abs(at.y() - top), "top"), (abs(at.y() - bottom - 1), "bottom"))
        return edge if apart <= _GRIP_POINTS * self.pixelHeight() else ""

    def _span(self, n: int) -> list[int | None]:
        """A segment's minimum and maximum. None where that is a code, or has not been read."""
        return [
            None if (raw := self.model.value(entry)) in entry.special else raw for entry in self._results[n]
        ]

    def _draw_bars(self, painter: QPainter, boxes: list[QRectF]) -> None:
        spans = [self._span(n) for n in range(len(boxes))]
        farthest = 1.05 * max((raw for span in spans for raw in span if raw), default=1)
        painter.setPen(QPen(PLATE))
        for box, span in zip(boxes, spans, strict=True):
            if span == [None, None]:
                continue
            near, far = (
                box.bottom() - box.height() * raw / farthest for raw in (span[0] or 0, span[1] or farthest)
            )
            width = min(box.width() * 0.3, 6)
            painter.setBrush(_BAR)
            painter.drawRect(QRectF(box.center().x() - width / 2, far, width, near - far))
            if span[0] is not None:
                painter.setBrush(_EDGE)
                painter.drawRect(QRectF(box.left() + 1, near - 2, box.width() - 2, 4))
        painter.setBrush(Qt.BrushStyle.NoBrush)
