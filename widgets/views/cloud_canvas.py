"""The 3D picture: clouds over a grid, to orbit, pan, zoom and click."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QApplication, QWidget

from ...frames.frame import Array
from ...frames.lens import Lens
from ..parts.jobs import in_background
from ..parts.labels import set_tip
from ..parts.themes import theme
from ..session.turns import in_turns
from .cloud_geometry import (
    VIEWPOINTS,
    Guides,
    Orbit,
    focal_length,
    frustum,
    guides_for,
    moved,
    without_strays,
)
from .cloud_renderer import NoOpenGL, import_opengl, is_started, renderer, vertices
from .cloud_splats import Splats

LARGEST_POINT_PX = 8
_PIXELS_A_POINT = 10
_ALWAYS_WHOLE_POINTS = 30_000
# A click takes the front point within the first of these distances that has one.
_REACHES_PX = (3, 10)
_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-15, 0),
    Qt.Key.Key_Right: (15, 0),
    Qt.Key.Key_Up: (0, -15),
    Qt.Key.Key_Down: (0, 15),
}
_UNMOVED = np.eye(4)


def _nearly_farthest(depths: Array) -> float:
    """The 99th percentile. The first call of `np.percentile` would import much."""
    return float(np.interp(0.99, np.linspace(0, 1, len(depths)), np.sort(depths)))


@dataclass(frozen=True, eq=False)
class Cloud:
    vertices: Array
    """In the sensor's own axes."""
    placing: Array
    """The matrix from those to the canvas's axes. OpenGL applies it, so it costs nothing for each point."""
    lens: Lens | None = None
    """With a lens, the sensor's frustum is drawn."""


class CloudCanvas(QWidget):
    """Millimetres with x right, y down and z forward, so "up" on the screen is −y."""

    clicked = Signal(object)
    """The number of the cloud and of its point under the mouse, or None."""
    cleared = Signal()
    """The user wants no more of what the clicks have marked."""
    rescaled = Signal()
    """The cloud appears in another size, so `thinning` may have changed."""

    def __init__(self) -> None:
        super().__init__()
        self.orbit = Orbit()
        self.clouds: Sequence[Cloud] = ()
        self.guides: Guides | None = None
        self.on_floor = False
        """Whether y = 0 is the floor. Otherwise the grid lies under the lowest points."""
        self.viewpoints = dict(VIEWPOINTS)
        self.lines: dict[str, Array] = {}
        """More lines, as pairs of `vertices` in the axes of the first cloud."""
        self.decorations: list[Callable[[QPainter], object]] = []
        """They draw on top of the picture."""
        self.failure = ""
        """Why nothing can be drawn."""
        self.message = ""
        """Stands in for the picture."""
        self.patient = False
        """Whether it may stay blank for a moment, so that the slow start of OpenGL gets a turn of its own."""
        self._starting = False
        self.shaded = True
        self._size_mm = 1000.0
        self._usual_count = 1
        self._fitted_distance = self.orbit.distance
        self._moved_by_hand = False
        self._image = QImage()
        self._kept: dict[object, Splats] = {}
        self._labels: list[tuple[QPointF, str]] = []
        self._labelled: tuple[Guides | None, object] = (None, None)
        self._mouse = QPointF()
        self._pressed: QPointF | None = None
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Point cloud")
        self.describe_mouse("")

    @property
    def drawn(self) -> bool:
        """Whether a picture has been rendered yet."""
        return not self._image.isNull()

    def describe_mouse(self, more: str) -> None:
        set_tip(
            self, f"Drag to orbit, right-drag or Shift-drag to pan, wheel to zoom, double-click to fit.{more}"
        )

    def set_points(self, points: Array, colours: Array) -> None:
        """(n, 3) points with their 0xAARRGGBB colours."""
        self.set_clouds([Cloud(vertices(points, colours), _UNMOVED)])

    def set_clouds(self, clouds: Sequence[Cloud]) -> None:
        """The first ones set the viewpoint and grid: see `fit`."""
        self.clouds = clouds
        count = max(1, sum(len(cloud.vertices) for cloud in clouds))
        if not 0.8 < count / self._usual_count < 1.25:  # the points' size must not flicker
            self._usual_count = count
        if self.guides is None:
            self.fit(keep_users_view=True)
        self.update()

    def thinning(self, count: int) -> int:
        """Of how many rows and columns one is enough, because the picture has no room for more points."""
        if count <= _ALWAYS_WHOLE_POINTS:
            return 1
        zoom = self._fitted_distance / self.orbit.distance
        room = self.width() * self.height() * max(1.0, zoom) ** 2 / _PIXELS_A_POINT
        return max(1, round(math.sqrt(count / max(room, _ALWAYS_WHOLE_POINTS))))

    def look_from(self, viewpoint: str) -> None:
        self.orbit.azimuth_deg, self.orbit.elevation_deg = self.viewpoints[viewpoint]
        self.fit()

    def fit(self, *, keep_users_view: bool = False) -> None:
        """Lay the grid under the present points, and bring them into view."""
        if (points := self._body()) is None:
            return
        low, high = points.min(axis=0), points.max(axis=0)
        self._size_mm = size_mm = float(np.linalg.norm(high - low))
        frusta = [np.zeros((0, 3))]
        for cloud in self.clouds:
            if cloud.lens is not None:
                sensor, depths = cloud.placing[:3, 3], cloud.vertices[::16, 2]
                depth = 0.14 * _nearly_farthest(depths) if len(depths) else 0.1 * size_mm
                frusta.append(moved(frustum(cloud.lens, depth), cloud.placing))
                low, high = np.minimum(low, sensor), np.maximum(high, sensor)
        self.guides = guides_for(low, high, np.concatenate(frusta), on_floor=self.on_floor)
        if not (keep_users_view and self._moved_by_hand):
            self.orbit.enclose(points, self.width(), self.height())
            self._moved_by_hand, self._fitted_distance = False, self.orbit.distance
        self.update()

    def fit_if_lost(self) -> None:
        """After a lasting change: fit again if the cloud has shrunk, grown or moved by much."""
        if self._moved_by_hand or (points := self._body()) is None:
            return
        fitting = replace(self.orbit)
        fitting.enclose(points, self.width(), self.height())
        shift = np.linalg.norm(fitting.centre - self.orbit.centre) + abs(
            fitting.distance - self.orbit.distance
        )
        if shift > 0.3 * self.orbit.distance:
            self.fit()

    def _body(self) -> Array | None:
        """Some thousands of the points, without strays."""
        samples = [moved(c.vertices[:: len(c.vertices) // 4000 | 1, :3], c.placing) for c in self.clouds]
        return without_strays(np.concatenate(samples)) if sum(map(len, samples)) >= 3 else None

    def project(self, point: Array, matrix: Array | None = None) -> QPointF | None:
        """Where a point appears in this widget, or None if it is behind the viewer."""
        matrix = self.orbit.matrix(self.width(), self.height()) if matrix is None else matrix
        x, y, _, w = matrix @ (*point, 1)
        return QPointF((x / w + 1) / 2 * self.width(), (y / w + 1) / 2 * self.height()) if w > 0 else None

    def point_under(self, position: QPointF) -> tuple[int, int] | None:
        """The number of the cloud, and of its point, that shows at a place of this widget."""
        view, near = self.orbit.matrix(self.width(), self.height()), []
        for number, cloud in enumerate(self.clouds):
            matrix = view @ cloud.placing
            x, y, _, w = (cloud.vertices[:, :3] @ matrix[:, :3].T + matrix[:, 3]).T
            w = np.where(w > 0, w, np.nan)
            gaps = np.hypot(
                (x / w + 1) / 2 * self.width() - position.x(), (y / w + 1) / 2 * self.height() - position.y()
            )
            near += [(gaps[at], w[at], number, int(at)) for at in np.flatnonzero(gaps <= _REACHES_PX[-1])]
        for reach_px in _REACHES_PX:
            if within := [each for each in near if each[0] <= reach_px]:
                front = min(depth for _, depth, *_ in within)
                return min(each for each in within if each[1] <= 1.02 * front)[2:]
        return None

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.patient and not self.message and not is_started():
            with QPainter(self) as painter:
                painter.fillRect(self.rect(), QColor(theme().canvas))
            self._start_opengl()
            return
        matrix = self.orbit.matrix(self.width(), self.height())
        try:
            if not self.message:
                self._render(matrix)
        except NoOpenGL as error:
            self.failure = (
                f"The 3D view needs OpenGL 2.1, but {error}. That is common over a remote desktop: "
                "work at the machine itself, or install its graphics driver. The other views and exports still work."
            )
        with QPainter(self) as painter:
            painter.setPen(QColor(theme().muted))
            if text := self.failure or self.message:
                painter.fillRect(self.rect(), QColor(theme().canvas))
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect().adjusted(24, 0, -24, 0), flags, text)
                return
            painter.drawImage(0, 0, self._image)
            self._paint_labels(painter, matrix)
            for paint in self.decorations:
                paint(painter)

    def resizeEvent(self, event: object) -> None:
        if not self._moved_by_hand:
            self.fit()
        self.rescaled.emit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._mouse = event.position()
        self._pressed = self._mouse if event.button() == Qt.MouseButton.LeftButton else None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed is not None:  # a hand that clicks also slips a little
            if (event.position() - self._pressed).manhattanLength() < QApplication.startDragDistance() / 2:
                return
            self._pressed = None
        step, self._mouse = event.position() - self._mouse, event.position()
        panning = event.buttons() != Qt.MouseButton.LeftButton or bool(event.modifiers())
        self._move(step.x(), step.y(), pan=panning)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        pressed, self._pressed = self._pressed, None
        if pressed is not None and not self.failure:
            self.clicked.emit(self.point_under(pressed))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.cleared.emit()
        self.fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._zoom(event.angleDelta().y() / 120)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _ARROWS:
            self._move(*_ARROWS[event.key()], pan=bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))
        elif event.text() in ("+", "=", "-"):
            self._zoom(-1 if event.text() == "-" else 1)
        else:
            if event.key() == Qt.Key.Key_Escape:
                self.cleared.emit()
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
        self.rescaled.emit()
        self._moved_by_hand = True
        self.update()

    def _start_opengl(self) -> None:
        def load(_: object) -> None:
            with suppress(Exception):  # the renderer meets the same failure, and reports it
                import_opengl()

        def go_on(_: object) -> None:
            in_turns(self, [renderer, stop_waiting])

        def stop_waiting() -> None:
            self.patient = False
            self.update()

        if not self._starting:
            self._starting = True
            in_background(self, load, go_on, go_on)

    def _render(self, matrix: Array) -> None:
        engine = renderer()
        if isinstance(engine, NoOpenGL):
            raise NoOpenGL(str(engine))
        ratio, colours = self.devicePixelRatioF(), theme()
        if self._image.size() != self.size() * ratio:
            self._image = QImage(self.size() * ratio, QImage.Format.Format_RGB32)
            self._image.setDevicePixelRatio(ratio)
        points = [(matrix @ cloud.placing, cloud.vertices) for cloud in self.clouds]
        lines = [(points[0][0], ends) for ends in self.lines.values()] if points else []
        if self.guides is not None:
            parts = ((self.guides.grid, colours.border), (self.guides.frustum, colours.accent))
            lines += [(matrix, vertices(ends, QColor(colour).rgba())) for ends, colour in parts]
        spacing_mm = self._size_mm / math.sqrt(self._usual_count)
        size = (
            spacing_mm * focal_length(self.width(), self.height()) * ratio,
            LARGEST_POINT_PX * ratio,
        )
        engine.render(
            self._image,
            colours.canvas,
            points,
            lines,
            size,
            self._kept,
            self.orbit.depth_limits(),
            self.shaded,
        )
        self.failure = ""

    def _paint_labels(self, painter: QPainter, matrix: Array) -> None:
        if self.guides is None:
            return
        seen_as = (matrix.tobytes(), self.size())
        if self._labelled[0] is not self.guides or self._labelled[1] != seen_as:
            self._labelled, self._labels = (self.guides, seen_as), self._placed_labels(self.guides, matrix)
        for at, text in self._labels:
            painter.drawText(at, text)

    def _placed_labels(self, guides: Guides, matrix: Array) -> list[tuple[QPointF, str]]:
        metrics, previous, labels = self.fontMetrics(), None, []
        for point, text in guides.labels:
            at = self.project(point, matrix)
            if at is None or at.x() < metrics.horizontalAdvance(text) + 5:
                continue
            if previous is None or (at - previous).manhattanLength() > 2.2 * metrics.height():
                labels.append((at + QPointF(-metrics.horizontalAdvance(text) - 5, metrics.ascent()), text))
                previous = at
        return labels
