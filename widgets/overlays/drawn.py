"""The overlays that a map's panel may name. They follow registers, and write them at the mouse's command."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QTransform
from PySide6.QtWidgets import QGraphicsItem, QGraphicsSceneWheelEvent, QWidget

from ...devices.registers.text import show
from ..editors.editors import STEP_PAUSE_MS, UNKNOWN
from ..parts.jobs import make_timer
from ..session.registers import Writes
from ..session.session import Session
from ..views.image import ImageView
from .pins import Pins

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
        """`painter` works in screen points, in which the picture covers `picture`. It turns with the view."""
        raise NotImplementedError

    def boundingRect(self) -> QRectF:
        return self.area

    def paint(self, painter: QPainter, *_: object) -> None:
        turn = self._view.canvas.orientation.transform
        picture = (painter.worldTransform() * turn.inverted()[0]).mapRect(self.area)
        if not picture.isEmpty():
            painter.resetTransform()
            painter.setWorldTransform(turn)
            painter.setFont(self._view.font())
            self.draw(painter, picture)

    def _fit(self, *_: object) -> None:
        frame = self._session.frame
        if frame is not None and (area := QRectF(0, 0, frame.shape[-1], frame.shape[0])) != self.area:
            self.prepareGeometryChange()
            self.area = area


def draw_label(painter: QPainter, room: QRectF, text: str) -> None:
    """Text on a dark plate in the middle of `room`, legible on any colours, and upright in a turned view."""
    plate = QRectF(
        0, 0, painter.fontMetrics().horizontalAdvance(text) + 8, painter.fontMetrics().height() + 2
    )
    turn = painter.worldTransform()
    plate.moveCenter(turn.map(room.center()))
    painter.setWorldTransform(QTransform())
    painter.fillRect(plate, PLATE)
    painter.setPen(QPen(TEXT))
    painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, text)
    painter.setWorldTransform(turn)


_DIMMEST = 170
_NOTCH = 120
_CLICK_STEPS = {Qt.MouseButton.LeftButton: 1, Qt.MouseButton.RightButton: -1}


class Weights(RegisterOverlay):
    """A grid of weights, darker where an area counts less. A run of clicks or notches is one write.

    Parameters are `columns`, and `cells`, which names their entries row by row.
    """

    def __init__(self, view: ImageView, session: Session, parameters: Mapping[str, Any]) -> None:
        super().__init__(view, session, parameters["cells"])
        self._cells = [self.model.map.find(name) for name in parameters["cells"]]
        self._columns = parameters["columns"]
        self._rows = len(self._cells) // self._columns
        self._edits: dict[int, int] = {}
        self._sent: dict[int, int] = {}
        """On their way to the device."""
        self._wheel = 0
        self._pause = make_timer(self, STEP_PAUSE_MS, self._write, once=True)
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


_EDGE = QColor("#ffb020")
_BAR = QColor(255, 255, 255, 190)
_OUTSIDE = QColor(0, 0, 0, 130)
_GRIP_POINTS = 9
_EDGES = ("top", "bottom")


class SegmentsOverlay(RegisterOverlay):
    """Columns between two rows, each with a bar that spans its distances. Dragging moves the top or bottom edge.

    Parameters are entries' names: `enabled`, `count`, `top`, `bottom`, and `minimum` and `maximum` with {n}.
    """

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
            return f"“{self.model.map.find(self._names['enabled']).label}” is off"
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
        seen = painter.worldTransform().mapRect(picture)
        painter.setWorldTransform(QTransform())
        draw_label(painter, QRectF(seen.left(), seen.bottom() - 32, seen.width(), 24), self.caption())

    def hoverEvent(self, event: Any) -> None:
        hovered = None
        if not event.isExit():
            on_edge = self._edge_at(event.pos())
            sideways = self._view.canvas.orientation.quarter_turns % 2
            resizing = Qt.CursorShape.SizeHorCursor if sideways else Qt.CursorShape.SizeVerCursor
            self.setCursor(resizing if on_edge else Qt.CursorShape.ArrowCursor)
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


# By the `kind` that a panel names. Each has `remove()`.
OVERLAYS = {"weights": Weights, "segments": SegmentsOverlay, "pins": Pins}
