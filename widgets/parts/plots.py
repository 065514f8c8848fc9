"""What all plots start from."""

from __future__ import annotations

import html
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject, QRectF, QSize
from PySide6.QtWidgets import QSizePolicy, QWidget

from ...frames.measure.marks import Curve
from .labels import stacked
from .themes import theme


class Fitter(QObject):
    """Keeps an area in view, also when that or the widget changes, until the user zooms or pans."""

    def __init__(self, view_box: pg.ViewBox, padding: float) -> None:
        super().__init__(view_box)
        self.area = QRectF()
        self._view_box, self._padding, self._zoomed = view_box, padding, False
        view_box.disableAutoRange()
        view_box.sigRangeChangedManually.connect(lambda: setattr(self, "_zoomed", True))
        view_box.sigResized.connect(self._follow)

    def set_area(self, area: QRectF) -> None:
        if area != self.area:
            self.area = area
            self._follow()

    def fit(self) -> None:
        self._zoomed = False
        self._follow()

    def _follow(self) -> None:
        if not self._zoomed and not self.area.isEmpty():
            self._view_box.setRange(self.area, padding=self._padding)


class ThemedPlot(pg.PlotWidget):
    """It follows the theme, and has none of pyqtgraph's menus, buttons and scaled units."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.view_box = self.getPlotItem().getViewBox()
        self.getPlotItem().hideButtons()
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
        self._apply_theme()

    def name_axis(self, side: str, text: str) -> None:
        if self.getAxis(side).labelText != html.escape(text):
            self.getAxis(side).setLabel(html.escape(text))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and "view_box" in vars(self):
            self._apply_theme()
        super().changeEvent(event)

    def _apply_theme(self) -> None:
        self.setBackground(theme().canvas)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(theme().border)
            self.getAxis(side).setTextPen(theme().muted)


class Chart(ThemedPlot):
    """For curves that are only looked at: the mouse does not move it."""

    def __init__(self) -> None:
        super().__init__()
        self.view_box.setMouseEnabled(False, False)
        self.getPlotItem().showGrid(y=True, alpha=0.15)
        self.getPlotItem().layout.setContentsMargins(2, 10, 14, 2)


class Plot(QWidget):
    """It always shows the whole curve. With `dots`, each value is marked."""

    def __init__(self, *, dots: bool = False) -> None:
        super().__init__()
        self.curve: Curve | None = None
        self._dots = dots
        self._widget = Chart()
        self._item = self._widget.getPlotItem()
        self._line = self._item.plot(connect="finite", antialias=dots)
        self._points, self._chosen = pg.ScatterPlotItem(pen=None), pg.ScatterPlotItem(pen=None, size=13)
        for points in (self._points, self._chosen):
            self._item.addItem(points)
        stacked(self, self._widget)
        self._widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(180, 150)
        self._apply_theme()

    def sizeHint(self) -> QSize:
        return QSize(360, 170)

    def show_curve(
        self, curve: Curve, *, chosen: int | None = None, names: Sequence[tuple[float, str]] = ()
    ) -> None:
        """`chosen` is the index of a value to stand out. `names` label unconnected values, in place of a scale."""
        self._widget.name_axis("bottom", curve.x_label)
        self._widget.name_axis("left", curve.y_label)
        self.curve = curve
        known = np.isfinite(curve.y)
        beside = np.pad(known, 1)
        # A value between two gaps has no line to show it.
        dotted = known if self._dots else known & ~beside[:-2] & ~beside[2:]
        self._line.setData(*((curve.x, curve.y) if known.any() and not names else ([], [])))
        self._points.setData(curve.x[dotted], curve.y[dotted], size=7 if self._dots else 3)
        picked = [] if chosen is None or not known[chosen] else [chosen]
        self._chosen.setData(curve.x[picked], curve.y[picked])
        self._item.getAxis("bottom").setTicks([list(names)] if names else None)
        if curve.x.size:
            self._item.setXRange(*_span(curve.x), padding=0.12 if names else 0.03)
        if known.any():
            self._item.setYRange(*_span(curve.y[known]), padding=0.1)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._apply_theme()

    def _apply_theme(self) -> None:
        colours = theme()
        self._line.setPen(colours.accent)
        self._points.setBrush(colours.accent)
        self._chosen.setBrush(colours.warning)


def _span(values: np.ndarray) -> tuple[float, float]:
    low, high = float(values.min()), float(values.max())
    return (low, high) if high > low else (low - 1, high + 1)
