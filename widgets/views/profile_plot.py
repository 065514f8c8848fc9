"""The plots of a profile and of its deviation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen
from PySide6.QtWidgets import QGraphicsView

from ...frames.frame import Array
from ..parts.plots import Fitter, ThemedPlot
from ..parts.themes import theme

_AXIS_WIDTH = 52


class Dots(pg.GraphicsObject):
    """Points of one size on the screen. A scatter plot would render a symbol for each colour anew."""

    def __init__(self, size_px: float) -> None:
        super().__init__()
        self.points: Array = np.zeros((0, 2))
        self._colours: list[int] = []
        self._size_px = size_px

    def set_points(self, x: Array, y: Array, colours: Array | str) -> None:
        self.points = np.column_stack([x, y])
        self._colours = [QColor(colours).rgba()] * len(x) if isinstance(colours, str) else colours.tolist()
        self.update()

    def clear(self) -> None:
        if len(self.points):
            self.set_points(np.zeros(0), np.zeros(0), np.zeros(0))

    def boundingRect(self) -> QRectF:
        return QRectF(self.viewRect() or QRectF())

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def paint(self, painter: QPainter, *_: object) -> None:
        to_screen, size = painter.transform(), self._size_px
        corners = (
            self.points * (to_screen.m11(), to_screen.m22()) + (to_screen.dx(), to_screen.dy()) - size / 2
        )
        painter.resetTransform()
        for (x, y), colour in zip(corners.clip(-1e5, 1e5).tolist(), self._colours, strict=True):
            painter.fillRect(QRectF(x, y, size, size), QColor(colour))


class _LengthPlot(ThemedPlot):
    """Its range is set by its owner, and two of them line up above one another."""

    def __init__(self) -> None:
        super().__init__()
        self.view_box.disableAutoRange()
        self.getPlotItem().layout.setContentsMargins(4, 4, 2, 0)
        self.getAxis("left").setWidth(_AXIS_WIDTH)
        for side in ("left", "bottom"):
            self.getAxis(side).setStyle(maxTickLevel=1)

    def sizeHint(self) -> QSize:
        return QSize(300, 200)

    def add(self, item: object, layer: int = 0) -> None:
        item.setZValue(layer)  # type: ignore[attr-defined]
        self.view_box.addItem(item, ignoreBounds=True)


class ProfilePlot(_LengthPlot):
    """x to the right and z downwards, so that the head is above and a part stands up from its belt."""

    def __init__(self) -> None:
        super().__init__()
        self.view_box.setAspectLocked(True)
        self.view_box.invertY(True)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.BoundingRectViewportUpdate)
        self.setAccessibleName("Profile")
        self.outline = pg.PlotCurveItem(antialias=True)
        self.reference, self.others, self.dots = Dots(2), Dots(2), Dots(3)
        for layer, item in enumerate((self.outline, self.reference, self.others, self.dots)):
            self.add(item, layer)
        self.lines: Sequence[str] = ()
        """The results, which stand in the top left corner."""
        self.fitter = Fitter(self.view_box, 0.04)
        self._outline_key: object = None

    def set_outline(self, corners: Array | None) -> None:
        key = (None if corners is None else corners.tobytes(), theme())
        if key != self._outline_key:
            self._outline_key = key
            closed = np.zeros((0, 2)) if corners is None else np.vstack([corners, corners[:1]])
            self.outline.setData(*closed.T, pen=pg.mkPen(theme().muted, style=Qt.PenStyle.DashLine))

    def set_lines(self, lines: Sequence[str]) -> None:
        if lines != self.lines:
            self.lines = lines
            self.viewport().update()

    def drawForeground(self, painter: QPainter, _: QRectF) -> None:
        metrics, backing = self.fontMetrics(), QColor(theme().canvas)
        backing.setAlpha(215)
        painter.setFont(self.font())
        painter.setPen(QPen(QColor(theme().text)))
        for index, line in enumerate(self.lines):
            corner = QPointF(_AXIS_WIDTH + 10, 6 + index * metrics.height())
            area = QRectF(corner.x(), corner.y(), metrics.horizontalAdvance(line) + 8, metrics.height())
            painter.fillRect(area, backing)
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter, line)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.fitter.fit()


class DeviationPlot(_LengthPlot):
    """Under the profile, on the same x."""

    def __init__(self, above: ProfilePlot) -> None:
        super().__init__()
        self.dots = Dots(2)
        self._reach = 0.0
        self.add(self.dots, 1)
        self.add(pg.InfiniteLine(0, angle=0, pen=theme().muted))
        self.view_box.setMouseEnabled(False, False)
        self.getPlotItem().hideAxis("bottom")
        self.setFixedHeight(110)
        self.setAccessibleName("Deviation from the reference")
        above.view_box.sigXRangeChanged.connect(lambda _, span: self.view_box.setXRange(*span, padding=0))

    def show_deviation(self, x: Array, deviation: Array, unit: str) -> None:
        self.name_axis("left", f"Δ ({unit})")
        self.dots.set_points(x, deviation, theme().accent)
        largest = max(float(np.abs(deviation).max(initial=0)), 0.02)
        if not self._reach / 8 < largest <= self._reach:  # noise alone must not make the scale jump
            self._reach = 1.5 * largest
            self.view_box.setYRange(-self._reach, self._reach, padding=0.05)


def length_text(value: float, unit: str) -> str:
    return f"{value:z.{3 if unit == 'mm' else 1}f} {unit}"
