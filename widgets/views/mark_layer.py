"""Marks on the image views, where the mouse can draw and move them, and distances in the cloud."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QLineF, QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QPainter, QPainterPath, QPainterPathStroker, QTransform
from PySide6.QtWidgets import QWidget

from ...frames.measure.marks import DistanceMark, Mark, RegionMark
from ...frames.measure.regions import Pixel
from .base import View
from .cloud import CloudView
from .image import ImageView
from .pens import PLAIN, SELECTED, draw_handles, draw_outline, draw_span, draw_tag

_REACH_PX = 8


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
    spanned = Signal(object, object)
    """Two pixels that the user has clicked in the cloud. It is sent only by a tool that can `begin` marks."""

    def __init__(self, tool: QWidget, workspace: ViewHolder | None = None) -> None:
        """Without a workspace, `tool` is itself the one view."""
        super().__init__(tool)
        self.all: Sequence[Mark] = ()
        self.selected: Mark | None = None
        self.movable = True
        self.begin: Callable[[Pixel], Mark | None] | None = None
        """Gives the mark to draw, when a drag begins beside all others at this pixel. Without one, the view pans."""
        self.layers: dict[ImageView, Layer] = {}
        self._clouds: list[CloudView] = []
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
        for cloud in self._clouds:
            cloud.canvas.update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._follow_views()
        return False

    def _follow_views(self) -> None:
        views = [self._tool] if self._workspace is None else list(self._workspace.views.values())
        self.layers = {view: layer for view, layer in self.layers.items() if view in views}
        clouds = [view for view in views if isinstance(view, CloudView)]
        for cloud in clouds:
            if cloud not in self._clouds:
                cloud.canvas.decorations.append(partial(self._paint_in_cloud, cloud))
                cloud.spanned.connect(self._take_span)
            cloud.canvas.update()
        self._clouds = clouds
        for view in views:
            if isinstance(view, ImageView):
                if view not in self.layers:
                    self.layers[view] = Layer(self, view)
                frame = view.session.frame
                self.layers[view].setVisible(
                    self._tool.isVisible() and (frame is None or len(frame.shape) == 2)
                )

    def _take_span(self, start: Pixel, end: Pixel) -> None:
        if self.begin is not None and self._tool.isVisible():
            for cloud in self._clouds:
                cloud.clear_ruler()
            self.spanned.emit(start, end)

    def _paint_in_cloud(self, cloud: CloudView, painter: QPainter) -> None:
        for mark in self.all if self._tool.isVisible() else ():
            if isinstance(mark, DistanceMark):
                points = map(cloud.point_of, mark.pixels)
                start, end = (None if point is None else cloud.canvas.project(point) for point in points)
                if start is not None and end is not None:
                    colour = SELECTED if mark is self.selected else PLAIN
                    draw_span(painter, QLineF(start, end), mark.summary(), colour)


class Layer(pg.GraphicsObject):
    """All marks on one view. A drag that begins on none of them draws a new one, or is left to the view to pan."""

    def __init__(self, marks: Marks, view: ImageView) -> None:
        super().__init__()
        self._marks, self._view = marks, view
        self._drag: tuple[Mark, int | None, tuple[Pixel, ...]] | None = None
        self._origin = QPointF()
        self.setZValue(10 if marks.begin is None else 9)  # other tools' marks get a drag before it draws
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
            colour = SELECTED if mark is self._marks.selected else PLAIN
            outline, handles = to_screen.map(_outline(mark)), _handles(mark, to_screen)
            region = isinstance(mark, RegionMark)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, not region)
            draw_outline(painter, outline, colour, dashed=isinstance(mark, DistanceMark))
            draw_handles(painter, handles if self._marks.movable else (), colour)
            draw_tag(painter, outline.boundingRect().topLeft() if region else handles[0], mark.name, colour)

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
            self._origin = event.buttonDownPos()
            if hit is not None:
                self._marks.picked.emit(hit[0])
            elif left and not event.modifiers():
                self._begin_mark()
        if self._drag is None or self._view.frame is None:
            return
        event.accept()
        mark, handle, grips = self._drag
        way, (height, width) = event.pos() - self._origin, self._view.frame.shape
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

    def _begin_mark(self) -> None:
        """A drag from beside the picture begins at its edge."""
        if self._marks.begin is None or self._view.frame is None:
            return
        height, width = self._view.frame.shape
        column, row = (
            min(max(int(self._origin.x()), 0), width - 1),
            min(max(int(self._origin.y()), 0), height - 1),
        )
        if (mark := self._marks.begin((column, row))) is not None:
            self._drag, self._origin = (mark, 1, _grips(mark)), QPointF(column + 0.5, row + 0.5)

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
        shapes = [(mark, stroker.createStroke(path)) for mark, path in outlines]
        if inside:
            shapes += outlines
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
