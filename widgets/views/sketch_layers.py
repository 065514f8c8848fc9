"""Puts a tool's sketch on pictures, profiles and clouds, each with its own way from a place to the screen."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, QPointF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QTransform
from PySide6.QtWidgets import QWidget

from ...frames.frame import Array
from ...frames.geometry import can_make_points
from ...frames.pose import FURTHEST_MM
from ...frames.room_geometry import on_level, pixels_of, seen_on_level
from .base import View
from .cloud import CloudView
from .cloud_geometry import ROOM_TO_CANVAS, focal_length, moved
from .image import ImageView
from .profile import ProfileView
from .sketch import Point, Shape, Sketch, Space

# A place in the room is drawn up to this share of the picture's size beyond its edge.
_BEYOND = 0.08
_ANYWHERE = (-FURTHEST_MM, -FURTHEST_MM), (FURTHEST_MM, FURTHEST_MM)


class ViewHolder(Protocol):
    """A workspace, as far as a sketch needs it."""

    views_changed: Any

    @property
    def views(self) -> Mapping[str, View]: ...


class SketchLayers(QObject):
    """The sketch is on every view that can show it, while the tool's widget is visible."""

    def __init__(self, sketch: Sketch, tool: QWidget, workspace: ViewHolder, *, above: bool = False) -> None:
        """With `above`, its shapes get a drag before those of other tools."""
        super().__init__(tool)
        self._layers: dict[View, _PlotLayer | _CloudLayer] = {}
        self._sketch, self._tool, self._workspace, self._above = sketch, tool, workspace, above
        tool.installEventFilter(self)
        workspace.views_changed.connect(self._follow_views)
        sketch.changed.connect(self._redraw)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide):
            self._follow_views()
        return False

    def _redraw(self) -> None:
        for layer in self._layers.values():
            layer.update()

    def _follow_views(self) -> None:
        views = list(self._workspace.views.values())
        self._layers = {view: layer for view, layer in self._layers.items() if view in views}
        for view in views:
            if view in self._layers:
                continue
            if isinstance(view, CloudView):
                self._layers[view] = _CloudLayer(self._sketch, view)
            elif isinstance(view, ProfileView):
                self._layers[view] = _ProfileLayer(self._sketch, view, self._above)
            elif isinstance(view, ImageView):
                self._layers[view] = _PictureLayer(self._sketch, view, self._above)
        for layer in self._layers.values():
            layer.setVisible(self._tool.isVisible())


class _PlotLayer(pg.GraphicsObject):
    """A drag that begins on no shape is left to the view, to pan."""

    def __init__(self, sketch: Sketch, view: ImageView | ProfileView, above: bool) -> None:
        super().__init__()
        self._sketch, self._view = sketch, view
        self.setZValue(10 if above else 9)
        view.view_box.addItem(self, ignoreBounds=True)

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def viewTransformChanged(self) -> None:
        self.prepareGeometryChange()
        super().viewTransformChanged()

    def paint(self, painter: QPainter, *_: object) -> None:
        # Lines and names keep their size at any zoom.
        painter.setTransform(self.sceneTransform().inverted()[0] * painter.transform())
        self._sketch.paint(painter, self)

    def hoverEvent(self, event: Any) -> None:
        cursor = None if event.isExit() else self._sketch.cursor(self, event.scenePos(), inside=True)
        if cursor is None:
            self.unsetCursor()
        else:
            self.setCursor(cursor)

    def mouseClickEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton and not event.double():
            self._sketch.click(self, event.scenePos())

    def mouseDragEvent(self, event: Any) -> None:
        if event.isStart():
            plain = event.button() == Qt.MouseButton.LeftButton and not event.modifiers()
            if not (plain and self._sketch.press(self, event.buttonDownScenePos(), inside=True)):
                return
        if self._sketch.move(self, event.scenePos()):
            event.accept()
        if event.isFinish():
            self._sketch.release()

    def _on_screen(self, points: Array) -> Array:
        way: QTransform = self.sceneTransform()
        places: Array = points @ np.array([[way.m11(), way.m12()], [way.m21(), way.m22()]])
        places += way.dx(), way.dy()
        return places


class _PictureLayer(_PlotLayer):
    def shows(self, shape: Shape) -> bool:
        frame = self._view.frame
        if frame is None or len(frame.shape) != 2:
            return False
        if shape.space == "room":
            return frame.pose is not None and can_make_points(frame)
        return shape.space == "pixels"

    def project(self, space: Space, points: Array) -> Array:
        assert self._view.frame is not None
        if space == "room":
            points, size = pixels_of(self._view.frame, points) + 0.5, np.array(self._view.frame.shape[::-1])
            points[(np.abs(points / size - 0.5) > 0.5 + _BEYOND).any(axis=1)] = np.nan
        return self._on_screen(points)

    def locate(self, shape: Shape, position: QPointF) -> Point | None:
        """A place beside the picture counts as its edge."""
        assert self._view.frame is not None
        at, (_, (right, bottom)) = self.mapFromScene(position), self.bounds("pixels")
        pixel = int(min(max(at.x(), 0), right)), int(min(max(at.y(), 0), bottom))
        return seen_on_level(self._view.frame, pixel, shape.z_mm[0]) if shape.space == "room" else pixel

    def bounds(self, space: Space) -> tuple[Point, Point]:
        assert self._view.frame is not None
        height, width = self._view.frame.shape
        return _ANYWHERE if space == "room" else ((0, 0), (width - 1, height - 1))


class _ProfileLayer(_PlotLayer):
    def shows(self, shape: Shape) -> bool:
        return shape.space == "profile"

    def project(self, space: Space, points: Array) -> Array:
        return self._on_screen(points)

    def locate(self, shape: Shape, position: QPointF) -> Point | None:
        return self.mapFromScene(position).x(), 0

    def bounds(self, space: Space) -> tuple[Point, Point]:
        """A band reaches from the top of the plot to its bottom."""
        seen = self.boundingRect().normalized()
        return (-math.inf, seen.top()), (math.inf, seen.bottom())


class _CloudLayer(QObject):
    """A drag that begins on no line or handle is left to the cloud, to turn it."""

    def __init__(self, sketch: Sketch, view: CloudView) -> None:
        super().__init__(view)
        self._sketch, self._view, self._canvas = sketch, view, view.canvas
        self._visible = self._held = False
        self._canvas.decorations.append(self._paint)
        self._canvas.installEventFilter(self)

    def setVisible(self, visible: bool) -> None:
        self._visible = visible
        self.update()

    def update(self) -> None:
        self._canvas.update()

    def shows(self, shape: Shape) -> bool:
        if shape.space == "room":
            return self._canvas.on_floor and not self._canvas.message
        return shape.form == "span"

    def project(self, space: Space, points: Array) -> Array:
        if space == "room":
            points = moved(points, ROOM_TO_CANVAS)
        else:
            points = np.array([self._seen_by(column, row) for column, row in points])
        width, height = self._canvas.width(), self._canvas.height()
        matrix = self._canvas.orbit.matrix(width, height)
        x, y, _, depth = (points @ matrix[:, :3].T + matrix[:, 3]).T
        depth = np.where(depth > 0, depth, np.nan)
        return np.column_stack([(x / depth + 1) / 2 * width, (y / depth + 1) / 2 * height])

    def locate(self, shape: Shape, position: QPointF) -> Point | None:
        if shape.space != "room":
            return None
        orbit, width, height = self._canvas.orbit, self._canvas.width(), self._canvas.height()
        axes, to_room = orbit.axes(), ROOM_TO_CANVAS[:3, :3].T
        ray = np.array([position.x() - width / 2, position.y() - height / 2, focal_length(width, height)])
        eye = orbit.centre - axes[2] * orbit.distance
        return on_level(to_room @ eye, to_room @ (ray @ axes), shape.z_mm[0])

    def bounds(self, space: Space) -> tuple[Point, Point]:
        return _ANYWHERE

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QMouseEvent) or not self._visible:
            return False
        if event.type() == QEvent.Type.MouseButtonPress:
            plain = event.button() == Qt.MouseButton.LeftButton and not event.modifiers()
            self._held = plain and self._sketch.press(self, event.position(), inside=False)
        elif self._held and event.type() == QEvent.Type.MouseMove:
            self._sketch.move(self, event.position())
        elif self._held and event.type() == QEvent.Type.MouseButtonRelease:
            self._held = False
            self._sketch.release()
            return True
        return self._held

    def _seen_by(self, column: float, row: float) -> Array:
        point = None if math.isnan(column) else self._view.point_of((int(column), int(row)))
        return np.full(3, np.nan) if point is None else point

    def _paint(self, painter: QPainter) -> None:
        if self._visible:
            self._sketch.paint(painter, self, solid=True)
