"""A view's colour scale, which follows the values, and the colour bar with its histogram."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QAction,
    QColor,
    QFont,
    QFontMetrics,
    QIcon,
    QImage,
    QMouseEvent,
    QPainter,
    QPixmap,
    QPolygonF,
)
from PySide6.QtWidgets import QDoubleSpinBox, QMenu, QWidget

from ...frames.colours import (
    COLOUR_MAPS,
    SteadyRange,
    colour_table,
    coloured,
    pixel_sample,
    sorted_sample,
    ticks,
)
from ...frames.frame import Array, Frame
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
        self.steady_levels: tuple[float, float] | None = None
        """What the automatic range would be, also while another is held."""
        self._steady = SteadyRange()
        self._unmeasured: tuple[Array, Array | None, Frame | None] | None = None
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
        self._steady.restart()
        self._pause.stop()

    def follow(self, values: Array, valid: Array | None = None, frame: Frame | None = None) -> None:
        """Let the `valid` values count for the range. With their `frame`, what passes through it does not."""
        if self._steady.is_new_setting(frame):
            self.restart()
        if self._pause.isActive():
            self._unmeasured = (values, valid, frame)
        else:
            self._measure(values, valid, frame)

    def colours(self, values: Array) -> Array:
        """0xAARRGGBB for each value."""
        return coloured(values, self.levels, self.colour_map)

    def _catch_up(self) -> None:
        if self._unmeasured is not None:
            before = self.levels
            self._measure(*self._unmeasured)
            if self.levels != before:
                self.changed.emit()

    def _measure(self, values: Array, valid: Array | None, frame: Frame | None) -> None:
        self._unmeasured = None
        self._pause.start()
        sample = pixel_sample(values, valid)
        self.steady_levels = self._steady.follow(sample, frame, self.clip_percent)
        if self.steady_levels is not None:
            low, high = self.steady_levels
            if self.automatic and self._drifted(self.levels, low, high):
                self.levels = (low, high)
            low, high = min(low, self.levels[0]), max(high, self.levels[1])
            low, high = low - 0.06 * (high - low), high + 0.06 * (high - low)
            if self._drifted(self.extent, low, high):
                self.extent = (low, high)
            self._fresh = False
        edges = np.linspace(self.extent[0], self.extent[1], HISTOGRAM_BINS + 1)
        self.histogram = np.diff(np.searchsorted(sorted_sample(sample), edges))
        self.measured.emit()

    def _drifted(self, held: tuple[float, float], low: float, high: float) -> bool:
        """Noise alone must not make the colours flicker."""
        return self._fresh or max(abs(low - held[0]), abs(high - held[1])) > 0.04 * (high - low)


_BAR_LEFT = 4
_BAR_WIDTH = 9
_TEXT_LEFT = _BAR_LEFT + _BAR_WIDTH + 4
_TEXT_SIZE = 0.85


class ColourBar(QWidget):
    """Shows a scale with its histogram. Dragging an end of it sets the range by hand."""

    def __init__(self, scale: ColourScale) -> None:
        super().__init__()
        self.scale = scale
        self._dragged: int | None = None
        self.setFixedWidth(_TEXT_LEFT + self._metrics().horizontalAdvance("00000") + 3)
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
            painter.setFont(self._font())
            self._paint_histogram(painter)
            self._paint_bar(painter)
            self._paint_ticks(painter)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        distances = [abs(event.position().y() - y) for y in self._heights(self.scale.levels)]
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

    def _font(self) -> QFont:
        font = self.font()
        font.setPointSizeF(self.fontInfo().pointSizeF() * _TEXT_SIZE)
        return font

    def _metrics(self) -> QFontMetrics:
        return QFontMetrics(self._font())

    def _heading(self) -> str:
        """A unit such as "height mm" takes two lines."""
        unit = self.scale.unit or "counts"
        return unit if self._metrics().horizontalAdvance(unit) < self.width() else unit.replace(" ", "\n")

    def _ends(self) -> tuple[float, float]:
        return self._metrics().height() * len(self._heading().splitlines()) + 12, self.height() - 8

    def _heights(self, values: Iterable[float]) -> list[float]:
        (low, high), (top, bottom) = self.scale.extent, self._ends()
        return [bottom - (value - low) / (high - low) * (bottom - top) for value in values]

    def _paint_histogram(self, painter: QPainter) -> None:
        """It lies behind the numbers, where it takes no room."""
        top, bottom = self._ends()
        counts = self.scale.histogram
        # The square root keeps a small object visible beside a large wall.
        widths = (counts / max(counts.max(), 1)) ** 0.5 * (self.width() - _TEXT_LEFT)
        step, left = (bottom - top) / len(counts), _BAR_LEFT + _BAR_WIDTH + 1
        outline = [
            QPointF(left + width, bottom - (index + 0.5) * step)
            for index, width in enumerate(widths.tolist())
        ]
        colour = QColor(theme().muted)
        colour.setAlpha(60)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        painter.drawPolygon(QPolygonF([QPointF(left, bottom), *outline, QPointF(left, top)]))

    def _paint_bar(self, painter: QPainter) -> None:
        top, bottom = self._ends()
        y_low, y_high = (min(max(y, top), bottom) for y in self._heights(self.scale.levels))
        rows = max(1, round((bottom - top) * self.devicePixelRatioF()))
        colours = self.scale.colours(np.linspace(self.scale.extent[1], self.scale.extent[0], rows))
        gradient = QImage(colours.data, 1, rows, 4, QImage.Format.Format_RGB32)
        # Qt would stretch a picture that is one pixel wide in coarse steps.
        gradient = gradient.scaled(4 * _BAR_WIDTH, rows)
        painter.drawImage(QRectF(_BAR_LEFT, top, _BAR_WIDTH, bottom - top), gradient)
        painter.setPen(QColor(theme().border))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(QRectF(_BAR_LEFT, top, _BAR_WIDTH, bottom - top))
        handle = QColor(theme().muted if self.scale.automatic else theme().accent)
        for y in (y_low, y_high):
            painter.fillRect(QRectF(_BAR_LEFT - 2, y - 1, _BAR_WIDTH + 5, 3), handle)

    def _paint_ticks(self, painter: QPainter) -> None:
        (low, high), (top, bottom) = self.scale.extent, self._ends()
        metrics = self._metrics()
        line = metrics.height()
        painter.setPen(QColor(theme().muted))
        painter.drawText(QRectF(0, 4, self.width(), top), Qt.AlignmentFlag.AlignHCenter, self._heading())
        marks = ticks(low, high, (bottom - top) / (2.6 * line))
        widest = max((metrics.horizontalAdvance(text) for _, text in marks), default=0)
        if _TEXT_LEFT + widest > self.width():  # it never narrows again, so that the picture holds still
            self.setFixedWidth(_TEXT_LEFT + widest + 3)
        for y, (_, text) in zip(self._heights(value for value, _ in marks), marks, strict=True):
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
