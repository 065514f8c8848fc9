"""A view's colour scale, which follows the values, and the colour bar with its histogram."""

from __future__ import annotations

from collections import deque
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QAction, QColor, QIcon, QImage, QMouseEvent, QPainter, QPixmap, QPolygonF
from PySide6.QtWidgets import QDoubleSpinBox, QMenu, QWidget

from ...frames.colours import COLOUR_MAPS, automatic_range, colour_table, coloured, sorted_sample, ticks
from ...frames.frame import Array
from ..parts.jobs import make_timer
from ..parts.labels import action, add_form, set_tip
from ..parts.settings import remember, remembered
from ..parts.themes import theme


def packed_rgb(picture: Array) -> Array:
    """A (height, width, 3) RGB picture as 0xAARRGGBB values."""
    height, width, _ = picture.shape
    rgb = np.ascontiguousarray(picture)
    image = QImage(rgb.data, width, height, 3 * width, QImage.Format.Format_RGB888)
    image = image.convertToFormat(QImage.Format.Format_RGB32)
    return np.frombuffer(image.constBits(), np.uint32).reshape(height, width).copy()


HISTOGRAM_BINS = 64
# The range and histogram follow at this pace, which spares the eye and the CPU.
FOLLOW_MS = 250
_REMEMBERED_RANGES = 24


class ColourScale(QObject):
    changed = Signal()
    """Pictures must be coloured again."""
    measured = Signal()
    """The histogram or the automatic range is new."""

    def __init__(self, parent: QObject, key: str, colour_map: str, clip_percent: float = 1.0) -> None:
        """`key` names where the user's choice of map is remembered."""
        super().__init__(parent)
        self._key = f"colours/{key}"
        chosen = remembered(self._key, colour_map)
        self.colour_map = chosen if chosen in COLOUR_MAPS else colour_map
        self.unit = ""
        self.automatic = True
        self.clip_percent = clip_percent
        """How much of each end the automatic range leaves out."""
        self.levels = (0.0, 1.0)
        self.extent = (0.0, 1.0)
        """What the histogram spans: the range and some more."""
        self.histogram: Array = np.zeros(HISTOGRAM_BINS)
        self._fresh = True
        self._recent: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_RANGES)
        self._unmeasured: tuple[Array, Array | None] | None = None
        self._pause = make_timer(self, FOLLOW_MS, self._catch_up, once=True)

    def set_colour_map(self, name: str) -> None:
        self.colour_map = name
        remember(self._key, name)
        self.changed.emit()

    def set_levels(self, low: float, high: float) -> None:
        """Hold this range."""
        if low < high:
            self.automatic, self.levels = False, (low, high)
            self.extent = (min(self.extent[0], low), max(self.extent[1], high))
            self.changed.emit()

    def set_automatic(self, automatic: bool) -> None:
        self.automatic = automatic
        self.restart()
        self.changed.emit()

    def restart(self) -> None:
        """The next values mean something else, so measure them at once."""
        self._fresh = True
        self._pause.stop()

    def colours(self, values: Array, valid: Array | None = None) -> Array:
        """0xAARRGGBB for each value. Only `valid` ones count for the range."""
        if self._pause.isActive():
            self._unmeasured = (values, valid)
        else:
            self._measure(values, valid)
        return coloured(values, self.levels, self.colour_map)

    def _catch_up(self) -> None:
        if self._unmeasured is not None:
            before = self.levels
            self._measure(*self._unmeasured)
            if self.levels != before:
                self.changed.emit()

    def _measure(self, values: Array, valid: Array | None) -> None:
        self._unmeasured = None
        self._pause.start()
        if len(sample := sorted_sample(values, valid)):
            low, high = self._steadied(*automatic_range(sample, self.clip_percent))
            if self.automatic and self._drifted(self.levels, low, high):
                self.levels = (low, high)
            low, high = min(low, self.levels[0]), max(high, self.levels[1])
            low, high = low - 0.06 * (high - low), high + 0.06 * (high - low)
            if self._drifted(self.extent, low, high):
                self.extent = (low, high)
            self._fresh = False
        edges = np.linspace(self.extent[0], self.extent[1], HISTOGRAM_BINS + 1)
        self.histogram = np.diff(np.searchsorted(sample, edges))
        self.measured.emit()

    def _steadied(self, low: float, high: float) -> tuple[float, float]:
        """Someone who walks past the farthest spot must not recolour the picture. A real change shows at once."""
        self._recent.append((low, high))
        lowest, highest = min(each[0] for each in self._recent), max(each[1] for each in self._recent)
        if not self._fresh and high - low > 0.6 * (highest - lowest):
            return lowest, highest
        self._recent = deque([(low, high)], _REMEMBERED_RANGES)
        return low, high

    def _drifted(self, held: tuple[float, float], low: float, high: float) -> bool:
        """Noise alone must not make the colours flicker."""
        return self._fresh or max(abs(low - held[0]), abs(high - held[1])) > 0.04 * (high - low)


_HISTOGRAM_WIDTH = 20
_BAR_LEFT = _HISTOGRAM_WIDTH + 4
_BAR_WIDTH = 11
_TEXT_LEFT = _BAR_LEFT + _BAR_WIDTH + 6


class ColourBar(QWidget):
    """Shows a scale with its histogram. Dragging an end of it sets the range by hand."""

    def __init__(self, scale: ColourScale) -> None:
        super().__init__()
        self.scale = scale
        self._dragged: int | None = None
        self.setFixedWidth(_TEXT_LEFT + self.fontMetrics().horizontalAdvance("0000.0") + 3)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setCursor(Qt.CursorShape.SizeVerCursor)
        set_tip(self, "Drag an end to set the range. Double-click for the automatic range.")
        self.automatic = action(self, "Automatic range", icon_name="auto", checkable=True)
        self.automatic.setChecked(True)
        self.automatic.triggered.connect(scale.set_automatic)
        self.menu = QMenu(self)
        self.menu.aboutToShow.connect(self._fill_menu)
        self.extra_actions: list[QAction] = []
        """More entries for the menu."""
        colours = action(self, "Colours and range", icon_name="palette", menu=self.menu)
        self.title_actions = [self.automatic, colours]
        scale.changed.connect(self._scale_changed)
        scale.measured.connect(self.update)

    def paintEvent(self, event: object) -> None:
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
        for value, text in ticks(low, high, (bottom - top) / (2.2 * line)):
            y = self._y(value)
            area = QRectF(_TEXT_LEFT, y - line / 2, self.width(), line)
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, text)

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
        low, high = QDoubleSpinBox(), QDoubleSpinBox()
        for box, level in zip((low, high), self.scale.levels, strict=True):
            box.setRange(-1e6, 1e6)
            box.setSuffix(f" {self.scale.unit}".rstrip())
            box.setValue(level)
            box.setKeyboardTracking(False)
            box.valueChanged.connect(lambda: self.scale.set_levels(low.value(), high.value()))
        add_form(self.menu, {"From": low, "To": high})
        self.menu.addActions(self.extra_actions)
