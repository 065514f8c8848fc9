"""Marks drawn on the image views, where the mouse can move them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QLineF, QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker, QPen, QTransform
from PySide6.QtWidgets import QWidget

from ...frames.measure import DistanceMark, Mark, Pixel, RegionMark
from .base import View
from .image import ImageView

_HANDLE_PX = 3.5
_REACH_PX = 8
# Light on dark shows on every colour map, in either theme.
_SHADOW = QColor(0, 0, 0, 170)
_PLAIN, _SELECTED = QColor("#ffffff"), QColor("#ffb347")


class ViewHolder(Protocol):
    """A workspace, as far as marks need it."""

    views_changed: Any

    @property
    def views(self) -> Mapping[str, View]: ...


class Marks(QObject):
    """A tool's marks. They are on every image view while the tool's widget is visible."""

    moved = Signal(object)
    picked = Signal(object)
    clicked_beside = Signal(int, int)

    def __init__(self, tool: QWidget, workspace: ViewHolder | None = None) -> None:
        """Without a workspace, `tool` is itself the one view."""
        super().__init__(tool)
        self.all: Sequence[Mark] = ()
        self.selected: Mark | None = None
        self.movable = True
        self.layers: dict[ImageView, Layer] = {}
        self._tool, self._workspace = tool, workspace
        tool.installEventFilter(self)
        if workspace is not None:
            workspace.views_changed.connect(self._follow_views)

    def show(self, marks: Sequence[Mark], selected: Mark | None = None) -> None:
        self.all, self.selected = marks, selected
        self.redraw()

    def redraw(self) -> None:
        for layer in self.layers.values():
            layer.update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._follow_views()
        return False

    def _follow_views(self) -> None:
        views = [self._tool] if self._workspace is None else list(self._workspace.views.values())
        self.layers = {view: layer for view, layer in self.layers.items() if view in views}
        for view in views:
            if isinstance(view, ImageView):
                if view not in self.layers:
                    self.layers[view] = Layer(self, view)
                frame = view.session.frame
                self.layers[view].setVisible(
                    self._tool.isVisible() and (frame is None or len(frame.shape) == 2)
                )


class Layer(pg.GraphicsObject):
    """All marks on one view. A drag that begins on none of them is left to the view, which pans."""

    def __init__(self, marks: Marks, view: ImageView) -> None:
        super().__init__()
        self._marks, self._view = marks, view
        self._drag: tuple[Mark, int | None, tuple[Pixel, ...]] | None = None
        self.setZValue(10)
        view.view_box.addItem(self, ignoreBounds=True)

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()
        super().viewTransformChanged()

    def paint(self, painter: QPainter, *_: object) -> None:
        to_screen = painter.transform()
        painter.resetTransform()  # lines and names keep their size at any zoom
        for mark in self._marks.all:
            colour = _SELECTED if mark is self._marks.selected else _PLAIN
            outline, handles = to_screen.map(_outline(mark)), _handles(mark, to_screen)
            style = Qt.PenStyle.DashLine if isinstance(mark, DistanceMark) else Qt.PenStyle.SolidLine
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, not isinstance(mark, RegionMark))
            painter.strokePath(outline, QPen(_SHADOW, 3))
            painter.strokePath(outline, QPen(colour, 1, style))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            for pen in (QPen(_SHADOW, 3.5), QPen(colour, 1.5)) if self._marks.movable else ():
                painter.setPen(pen)
                for handle in handles:
                    painter.drawEllipse(handle, _HANDLE_PX, _HANDLE_PX)
            size = painter.fontMetrics().size(0, mark.name)
            tag = QRectF(0, 0, size.width() + 6, size.height())
            tag.moveBottomLeft(handles[0] + QPointF(5, -4))
            painter.fillRect(tag, _SHADOW)
            painter.setPen(colour)
            painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, mark.name)

    def hoverEvent(self, event: Any) -> None:
        hit = None if event.isExit() else self._hit(event.scenePos())
        if hit is None:
            self.unsetCursor()
        else:
            self.setCursor(Qt.CursorShape.SizeAllCursor if hit[1] is None else Qt.CursorShape.CrossCursor)

    def mouseClickEvent(self, event: Any) -> None:
        if event.button() != Qt.MouseButton.LeftButton or event.double():
            return
        hit, pixel = self._hit(event.scenePos(), inside=False), self._view.canvas.pixel_at(event.scenePos())
        if hit is not None:
            self._marks.picked.emit(hit[0])
        elif pixel is not None:
            self._marks.clicked_beside.emit(*pixel)

    def mouseDragEvent(self, event: Any) -> None:
        if event.isStart():
            left = event.button() == Qt.MouseButton.LeftButton
            hit = self._hit(event.buttonDownScenePos()) if left else None
            self._drag = None if hit is None else (*hit, _grips(hit[0]))
            if hit is not None:
                self._marks.picked.emit(hit[0])
        if self._drag is None or self._view.frame is None:
            return
        event.accept()
        mark, handle, grips = self._drag
        way, (height, width) = event.pos() - event.buttonDownPos(), self._view.frame.shape
        # Of a region's four corners, the one that is held and the one opposite define it.
        first = handle // 2 * 2 if handle else 0
        pixels = grips[first : first + 2]
        held = pixels if handle is None else [grips[handle]]
        right = _kept_inside(round(way.x()), [column for column, _ in held], width)
        down = _kept_inside(round(way.y()), [row for _, row in held], height)
        mark.move(
            [
                (column + right, row + down) if handle in (None, first + index) else (column, row)
                for index, (column, row) in enumerate(pixels)
            ]
        )
        self._marks.redraw()
        self._marks.moved.emit(mark)

    def _hit(self, position: QPointF, *, inside: bool = True) -> tuple[Mark, int | None] | None:
        """The mark at a place of the scene, and which of its handles. Handles win over lines, lines over areas."""
        marks, to_scene = self._marks.all[::-1] if self._marks.movable else (), self.sceneTransform()
        for mark in marks:
            gaps = [QLineF(handle, position).length() for handle in _handles(mark, to_scene)]
            if min(gaps) <= _REACH_PX:
                return mark, gaps.index(min(gaps))
        stroker = QPainterPathStroker()
        stroker.setWidth(_REACH_PX)
        outlines = [(mark, to_scene.map(_outline(mark))) for mark in marks]
        shapes = [(mark, stroker.createStroke(path)) for mark, path in outlines] + outlines * inside
        return next(((mark, None) for mark, shape in shapes if shape.contains(position)), None)


def _grips(mark: Mark) -> tuple[Pixel, ...]:
    """The pixel that each handle moves. A region's come in opposite pairs."""
    if not isinstance(mark, RegionMark):
        return mark.pixels
    (left, right), (top, bottom) = map(sorted, zip(*mark.pixels, strict=True))
    return (left, top), (right, bottom), (right, top), (left, bottom)


def _handles(mark: Mark, transform: QTransform) -> list[QPointF]:
    within = ((0, 0), (1, 1), (1, 0), (0, 1)) if isinstance(mark, RegionMark) else ((0.5, 0.5),) * 2
    places = zip(_grips(mark), within, strict=False)
    return [transform.map(QPointF(column + x, row + y)) for (column, row), (x, y) in places]


def _outline(mark: Mark) -> QPainterPath:
    handles = _handles(mark, QTransform())
    path = QPainterPath(handles[0])
    if isinstance(mark, RegionMark):
        path.addRect(QRectF(handles[0], handles[1]))
    else:
        path.lineTo(handles[-1])
    return path


def _kept_inside(shift: int, positions: Sequence[int], size: int) -> int:
    return max(-min(positions), min(shift, size - 1 - max(positions)))
