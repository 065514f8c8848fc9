"""Points to orbit, pan and zoom."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import (
    QColor,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QWidget

from ...frames._frame import Array
from ...frames._lens import Lens
from ..parts.labels import tooltip
from ..parts.themes import theme
from .cloud_guides import Guides, guides_for
from .cloud_orbit import VIEWPOINTS, Orbit, focal_length
from .cloud_renderer import NoOpenGL, renderer, vertices

LARGEST_POINT_PX = 6
_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-15, 0),
    Qt.Key.Key_Right: (15, 0),
    Qt.Key.Key_Up: (0, -15),
    Qt.Key.Key_Down: (0, 15),
}


class CloudCanvas(QWidget):
    """Millimetres in optical axes, so "up" on the screen is −y."""

    def __init__(self) -> None:
        super().__init__()
        self.orbit = Orbit()
        self.lens: Lens | None = None
        """With a lens, the sensor's frustum is drawn at the origin."""
        self.guides: Guides | None = None
        self.failure = ""
        """Why nothing can be drawn."""
        self._points = np.zeros((0, 4), np.float32)
        self._spacing_mm = 10.0
        self._moved_by_hand = False
        self._image = QImage()
        self._mouse = QPointF()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Point cloud")
        self.setToolTip(
            tooltip("Drag to orbit, right-drag or Shift-drag to pan, wheel to zoom, double-click to fit.")
        )

    def set_points(self, points: Array, colours: Array) -> None:
        """(n, 3) points with their 0xAARRGGBB colours. The first ones set the viewpoint and grid: see `fit`."""
        self._points = vertices(points, colours)
        if self.guides is None:
            self.fit()
        self.update()

    def look_from(self, viewpoint: str) -> None:
        self.orbit.azimuth_deg, self.orbit.elevation_deg = VIEWPOINTS[viewpoint]
        self.fit()

    def fit(self, *, keep_users_view: bool = False) -> None:
        """Lay the grid under the present points, and bring them into view."""
        points = self._points[:: len(self._points) // 4000 + 1, :3]
        if len(points) < 3:
            return
        low, high = np.sort(points, axis=0)[[len(points) // 200, -1 - len(points) // 200]]
        points = points.clip(low, high)
        self._spacing_mm = 0.8 * float(np.linalg.norm(high - low)) / len(self._points) ** 0.5
        if self.lens is not None:
            low, high = np.minimum(low, 0), np.maximum(high, 0)
        self.guides = guides_for(low, high, self.lens)
        if not (keep_users_view and self._moved_by_hand):
            self.orbit.enclose(np.concatenate([points, self.guides.frustum]), self.width(), self.height())
            self._moved_by_hand = False
        self.update()

    def project(self, point: Array) -> QPointF | None:
        """Where a point appears in this widget, or None if it is behind the viewer."""
        x, y, _, w = self.orbit.matrix(self.width(), self.height()) @ np.append(point, 1)
        return QPointF((x / w + 1) / 2 * self.width(), (y / w + 1) / 2 * self.height()) if w > 0 else None

    def paintEvent(self, event: QPaintEvent) -> None:
        try:
            self._render()
        except NoOpenGL as error:
            self.failure = (
                f"The 3D view needs OpenGL 2.1, but {error}. That is common over a remote desktop: "
                "work at the machine itself, or install its graphics driver. The other views and exports still work."
            )
        with QPainter(self) as painter:
            painter.setPen(QColor(theme().muted))
            if self.failure:
                painter.fillRect(self.rect(), QColor(theme().canvas))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect().adjusted(24, 0, -24, 0), flags, self.failure)
                return
            painter.drawImage(0, 0, self._image)
            self._paint_labels(painter)

    def resizeEvent(self, event: QResizeEvent) -> None:
        if not self._moved_by_hand:
            self.fit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._mouse = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        step, self._mouse = event.position() - self._mouse, event.position()
        self._move(
            step.x(), step.y(), pan=event.buttons() != Qt.MouseButton.LeftButton or bool(event.modifiers())
        )

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._zoom(event.angleDelta().y() / 120)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _ARROWS:
            self._move(*_ARROWS[event.key()], pan=bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
        elif event.text() in ("+", "=", "-"):
            self._zoom(-1 if event.text() == "-" else 1)
        else:
            super().keyPressEvent(event)

    def _move(self, dx: float, dy: float, *, pan: bool) -> None:
        if pan:
            self.orbit.pan(dx, dy, self.width(), self.height())
        else:
            self.orbit.turn(dx, dy)
        self._moved_by_hand = True
        self.update()

    def _zoom(self, notches: float) -> None:
        self.orbit.zoom(notches)
        self._moved_by_hand = True
        self.update()

    def _render(self) -> None:
        engine = renderer()
        if isinstance(engine, NoOpenGL):
            raise NoOpenGL(str(engine))
        ratio, colours = self.devicePixelRatioF(), theme()
        if self._image.size() != self.size() * ratio:
            self._image = QImage(self.size() * ratio, QImage.Format.Format_RGB32)
            self._image.setDevicePixelRatio(ratio)
        lines = np.zeros((0, 4), np.float32)
        if self.guides is not None:
            parts = ((self.guides.grid, colours.border), (self.guides.frustum, colours.accent))
            lines = np.concatenate([vertices(ends, QColor(colour).rgba()) for ends, colour in parts])
        size = (
            self._spacing_mm * focal_length(self.width(), self.height()) * ratio,
            LARGEST_POINT_PX * ratio,
        )
        matrix = self.orbit.matrix(self.width(), self.height())
        engine.render(self._image, colours.canvas, matrix, self._points, lines, size)
        self.failure = ""

    def _paint_labels(self, painter: QPainter) -> None:
        if self.guides is None:
            return
        metrics, previous = self.fontMetrics(), None
        for point, text in self.guides.labels:
            at = self.project(point)
            if at is None or at.x() < metrics.horizontalAdvance(text) + 5:
                continue
            if previous is None or (at - previous).manhattanLength() > 2.2 * metrics.height():
                painter.drawText(at + QPointF(-metrics.horizontalAdvance(text) - 5, metrics.ascent()), text)
                previous = at
