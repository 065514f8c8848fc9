"""The colour bar with its histogram. Dragging an end of it sets the range by hand."""

from __future__ import annotations

import math
from functools import partial

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QAction,
    QColor,
    QIcon,
    QImage,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QPolygonF,
)
from PySide6.QtWidgets import QDoubleSpinBox, QMenu, QWidget, QWidgetAction

from ..parts.labels import action, form_layout, tooltip
from ..parts.themes import theme
from .colour_scale import COLOUR_MAPS, ColourScale, colour_table

_HISTOGRAM_WIDTH = 20
_BAR_LEFT = _HISTOGRAM_WIDTH + 4
_BAR_WIDTH = 11
_TEXT_LEFT = _BAR_LEFT + _BAR_WIDTH + 6


def round_step(at_least: float) -> float:
    """The next of 1, 2, 5, 10, 20, …"""
    decade = 10.0 ** math.floor(math.log10(at_least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= at_least)


class ColourBar(QWidget):
    def __init__(self, scale: ColourScale) -> None:
        super().__init__()
        self.scale = scale
        self._dragged: int | None = None
        self.setFixedWidth(_TEXT_LEFT + self.fontMetrics().horizontalAdvance("00000") + 3)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setCursor(Qt.CursorShape.SizeVerCursor)
        self.setToolTip(tooltip("Drag an end to set the range. Double-click for the automatic range."))
        self.automatic = action(self, "Automatic range", icon_name="auto", checkable=True)
        self.automatic.setChecked(True)
        self.automatic.triggered.connect(scale.set_automatic)
        self.menu = QMenu(self)
        self.menu.aboutToShow.connect(self._fill_menu)
        self.extra_actions: list[QAction] = []
        """More entries for the menu."""
        colours = action(self, "Colours and range", icon_name="palette")
        colours.setMenu(self.menu)
        self.title_actions = [self.automatic, colours]
        scale.changed.connect(self._scale_changed)
        scale.measured.connect(self.update)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme().canvas))
            self._paint_histogram(painter)
            self._paint_bar(painter)
            self._paint_ticks(painter)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        distances = [abs(event.position().y() - self._y(level)) for level in self.scale.levels]
        self._dragged = distances.index(min(distances))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragged is not None:
            (low, high), (top, bottom) = self.scale.extent, self._ends()
            levels = list(self.scale.levels)
            levels[self._dragged] = low + (high - low) * min(
                max((bottom - event.position().y()) / (bottom - top), 0), 1
            )
            self.scale.set_levels(*levels)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._dragged = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.scale.set_automatic(True)

    def _scale_changed(self) -> None:
        self.automatic.setChecked(self.scale.automatic)
        self.update()

    def _ends(self) -> tuple[float, float]:
        return self.fontMetrics().height() + 12, self.height() - 8

    def _y(self, value: float) -> float:
        (low, high), (top, bottom) = self.scale.extent, self._ends()
        return bottom - (value - low) / (high - low) * (bottom - top)

    def _paint_histogram(self, painter: QPainter) -> None:
        top, bottom = self._ends()
        counts = self.scale.histogram
        # The square root keeps a small object visible beside a large wall.
        widths = (counts / max(counts.max(), 1)) ** 0.5 * _HISTOGRAM_WIDTH
        step, right = (bottom - top) / len(counts), _BAR_LEFT - 2
        outline = [
            QPointF(right - width, bottom - (index + 0.5) * step)
            for index, width in enumerate(widths.tolist())
        ]
        colour = QColor(theme().muted)
        colour.setAlpha(120)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        painter.drawPolygon(QPolygonF([QPointF(right, bottom), *outline, QPointF(right, top)]))

    def _paint_bar(self, painter: QPainter) -> None:
        top, bottom = self._ends()
        table = colour_table(self.scale.colour_map)[::-1].copy()
        y_low, y_high = (min(max(self._y(level), top), bottom) for level in self.scale.levels)
        painter.fillRect(QRectF(_BAR_LEFT, top, _BAR_WIDTH, y_high - top + 1), QColor(int(table[0])))
        painter.fillRect(QRectF(_BAR_LEFT, y_low - 1, _BAR_WIDTH, bottom - y_low + 1), QColor(int(table[-1])))
        gradient = QImage(table.data, 1, 256, 4, QImage.Format.Format_RGB32)
        painter.drawImage(QRectF(_BAR_LEFT, y_high, _BAR_WIDTH, y_low - y_high), gradient)
        painter.setPen(QColor(theme().border))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(QRectF(_BAR_LEFT, top, _BAR_WIDTH, bottom - top))
        handle = QColor(theme().muted if self.scale.automatic else theme().accent)
        for y in (y_low, y_high):
            painter.fillRect(QRectF(_BAR_LEFT - 4, y - 1, _BAR_WIDTH + 7, 3), handle)

    def _paint_ticks(self, painter: QPainter) -> None:
        (low, high), (top, bottom) = self.scale.extent, self._ends()
        line = self.fontMetrics().height()
        painter.setPen(QColor(theme().muted))
        painter.drawText(
            QRectF(0, 4, self.width(), line), Qt.AlignmentFlag.AlignCenter, self.scale.unit or "counts"
        )
        step = round_step((high - low) / max(2, (bottom - top) / (2.2 * line)))
        digits = max(0, -math.floor(math.log10(step)))
        for index in range(math.ceil(low / step), math.floor(high / step) + 1):
            area = QRectF(_TEXT_LEFT, self._y(index * step) - line / 2, self.width(), line)
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, f"{index * step:.{digits}f}")

    def _fill_menu(self) -> None:
        self.menu.clear()
        for name in COLOUR_MAPS:
            swatch = QPixmap.fromImage(
                QImage(colour_table(name).data, 256, 1, QImage.Format.Format_RGB32).scaled(32, 32)
            )
            entry = action(
                self.menu, name.capitalize(), partial(self.scale.set_colour_map, name), checkable=True
            )
            entry.setIcon(QIcon(swatch))
            self.menu.addAction(entry)
            entry.setChecked(name == self.scale.colour_map)
        self.menu.addSeparator()
        self.menu.addAction(self._range_editor())
        self.menu.addActions(self.extra_actions)

    def _range_editor(self) -> QWidgetAction:
        editor = QWidget()
        form = form_layout(editor)
        form.setContentsMargins(10, 6, 10, 6)
        low, high = QDoubleSpinBox(), QDoubleSpinBox()
        for text, box, level in (("From", low, self.scale.levels[0]), ("To", high, self.scale.levels[1])):
            box.setRange(-1e6, 1e6)
            box.setSuffix(f" {self.scale.unit}".rstrip())
            box.setValue(level)
            box.setKeyboardTracking(False)
            box.valueChanged.connect(lambda: self.scale.set_levels(low.value(), high.value()))
            form.addRow(text, box)
        holder = QWidgetAction(self.menu)
        holder.setDefaultWidget(editor)
        return holder
