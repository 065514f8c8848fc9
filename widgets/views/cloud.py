"""The point cloud, to orbit, pan and zoom."""

from __future__ import annotations

from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QMenu, QWidget

from ...frames import (
    Array,
    Frame,
    Lens,
    geometry_caveat,
    has_depth,
    has_own_points,
    has_point,
    lens_of,
    points_mm,
)
from ..parts import action, set_tip, theme
from ..session import Session
from .base import View
from .cloud_geometry import VIEWPOINTS, Guides, Orbit, focal_length, guides_for, length_text
from .cloud_renderer import NoOpenGL, renderer, vertices
from .colours import ColourBar, ColourScale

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
        set_tip(self, "Drag to orbit, right-drag or Shift-drag to pan, wheel to zoom, double-click to fit.")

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

    def project(self, point: Array, matrix: Array | None = None) -> QPointF | None:
        """Where a point appears in this widget, or None if it is behind the viewer."""
        matrix = self.orbit.matrix(self.width(), self.height()) if matrix is None else matrix
        x, y, _, w = matrix @ (*point, 1)
        return QPointF((x / w + 1) / 2 * self.width(), (y / w + 1) / 2 * self.height()) if w > 0 else None

    def paintEvent(self, event: QPaintEvent) -> None:
        matrix = self.orbit.matrix(self.width(), self.height())
        try:
            self._render(matrix)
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
            self._paint_labels(painter, matrix)

    def resizeEvent(self, event: object) -> None:
        if not self._moved_by_hand:
            self.fit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._mouse = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        step, self._mouse = event.position() - self._mouse, event.position()
        panning = event.buttons() != Qt.MouseButton.LeftButton or bool(event.modifiers())
        self._move(step.x(), step.y(), pan=panning)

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

    def _render(self, matrix: Array) -> None:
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
        engine.render(self._image, colours.canvas, matrix, self._points, lines, size)
        self.failure = ""

    def _paint_labels(self, painter: QPainter, matrix: Array) -> None:
        if self.guides is None:
            return
        metrics, previous = self.fontMetrics(), None
        for point, text in self.guides.labels:
            at = self.project(point, matrix)
            if at is None or at.x() < metrics.horizontalAdvance(text) + 5:
                continue
            if previous is None or (at - previous).manhattanLength() > 2.2 * metrics.height():
                painter.drawText(at + QPointF(-metrics.horizontalAdvance(text) - 5, metrics.ascent()), text)
                previous = at


class PointsView(View):
    """A cloud with its colour bar and viewpoints. Subclasses call `show_points` from `show_frame`."""

    def __init__(self, session: Session, key: str, parent: QWidget | None) -> None:
        super().__init__(session, parent)
        self.scale = ColourScale(self, key, "viridis")
        self.bar = ColourBar(self.scale)
        self.canvas = CloudCanvas()
        self.viewpoints = QMenu(self)
        for name in VIEWPOINTS:
            self.viewpoints.addAction(name, partial(self.canvas.look_from, name))
        choose = action(self, "Viewpoint", icon_name="cube", menu=self.viewpoints)
        self.title_actions = [
            choose,
            *self.bar.title_actions,
            action(self, "Fit", self.canvas.fit, icon_name="fit"),
        ]
        self.place(self.canvas, self.bar)
        self.scale.changed.connect(self.redraw)

    def show_points(self, points: Array, values: Array, unit: str, note: str = "") -> None:
        """(n, 3) valid points in millimetres, coloured by `values`."""
        if unit != self.scale.unit:
            self.scale.unit = unit
            self.scale.set_automatic(True)
        self.canvas.set_points(points, self.scale.colours(values))
        guides = self.canvas.guides
        grid = f"Grid {length_text(guides.step_mm, guides.step_mm)}" if guides else ""
        self.footer.set_note(
            " · ".join(part for part in (grid, note) if part) if len(points) else "No valid points"
        )


class CloudView(PointsView):
    """A depth image as points in 3D, over a metric grid."""

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__(session, "cloud", parent)
        tip = "Colour by amplitude, not by depth"
        self.by_amplitude = action(
            self, "Colour by amplitude", self.redraw, icon_name="picture", tip=tip, checkable=True
        )
        self.title_actions.insert(1, self.by_amplitude)

    def lacks(self, frame: Frame) -> str:
        return "" if len(frame.shape) == 2 and has_depth(frame) else "a depth image"

    def show_frame(self, frame: Frame) -> None:
        before = self.canvas.lens
        lens = self.canvas.lens = lens_of(frame)
        valid = np.flatnonzero(has_point(frame))
        points = points_mm(frame).reshape(-1, 3).take(valid, axis=0)
        note = "" if has_own_points(frame) else f"Computed with {lens.description}"
        self.show_caveat(geometry_caveat(frame))
        self.by_amplitude.setEnabled("amplitude" in frame)
        if self.by_amplitude.isChecked() and "amplitude" in frame:
            self.show_points(points, frame["amplitude"].take(valid), "", note)
        else:
            self.show_points(points, points[:, 2], "z mm", note)
        if before not in (None, lens):
            self.canvas.fit(keep_users_view=True)  # the grid and the frustum were those of the old lens
