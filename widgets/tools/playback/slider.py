"""The slider of a timeline, with a tick for each event and the marked range."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QSlider, QStyle, QStyleOptionSlider, QToolTip

from ....frames.formats.mcap.marks import TimelineMark
from ...parts.labels import tooltip
from ...parts.themes import theme
from .event_list import event_time, is_trouble

_TROUBLE, _CHANGED = QColor("#e5484d"), QColor("#d99a1e")
_NEAR_PX = 4
_MOST_LINES_IN_A_TIP = 8


class Timeline(QSlider):
    """Jumps to where it is clicked, and shows the events, which a tool tip explains."""

    span_dragged = Signal(int, int)
    """The frames at which a drag with Shift began, and is now."""

    def __init__(self, count: int, marks: Sequence[TimelineMark]) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setMaximum(count - 1)
        self.setPageStep(max(count // 20, 1))
        self.setAccessibleName("Position")
        self.setMinimumSize(120, 26)
        self.span: tuple[int, int] | None = None
        """The first and the last frame of the marked range."""
        self._anchor: int | None = None
        self.set_marks(marks)

    def set_marks(self, marks: Sequence[TimelineMark]) -> None:
        self._marks = marks
        self._ticks: tuple[int, set[tuple[int, bool]]] = (0, set())
        self.update()

    def set_span(self, span: tuple[int, int] | None) -> None:
        self.span = span
        self.update()

    def x_of(self, frame: int) -> int:
        start, span = self._track()
        return start + QStyle.sliderPositionFromValue(0, self.maximum(), min(frame, self.maximum()), span)

    def marks_near(self, x: int) -> list[TimelineMark]:
        first, last = self._frame_at(x - _NEAR_PX), self._frame_at(x + _NEAR_PX)
        about = (mark for mark in self._marks if first <= min(mark.frame, self.maximum()) <= last)
        return [mark for mark in about if abs(self.x_of(mark.frame) - x) <= _NEAR_PX]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._anchor = self._frame_at(round(event.position().x()))
        self.setSliderDown(True)
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            frame = self._frame_at(round(event.position().x()))
            self.setSliderPosition(frame)
            if self._anchor is not None:
                self.span_dragged.emit(self._anchor, frame)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._anchor = None
        self.setSliderDown(False)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        start, length = self._track()
        if self._ticks[0] != length:  # a night may have thousands of events
            scale = length / max(self.maximum(), 1)
            ticks = {(min(round(each.frame * scale), length), is_trouble(each)) for each in self._marks}
            self._ticks = length, ticks
        with QPainter(self) as painter:
            if self.span is not None:
                left, right = map(self.x_of, self.span)
                shade = QColor(theme().accent)
                painter.setPen(shade)
                shade.setAlpha(70)
                painter.setBrush(shade)
                painter.drawRect(left, 0, right - left, self.height() - 1)
            for x, trouble in self._ticks[
                1
            ]:  # above and below, so that they differ without their colours too
                top = 0 if trouble else self.height() - 6
                painter.fillRect(QRectF(start + x - 1, top, 3, 6), _TROUBLE if trouble else _CHANGED)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            near = self.marks_near(event.pos().x())[:_MOST_LINES_IN_A_TIP]
            lines = (f"{event_time(mark, dated=False)}  {mark.text}" for mark in near)
            QToolTip.showText(event.globalPos(), tooltip("\n".join(lines)), self)
            return True
        return super().event(event)

    def _frame_at(self, x: int) -> int:
        start, length = self._track()
        return QStyle.sliderValueFromPosition(0, self.maximum(), x - start, length)

    def _track(self) -> tuple[int, int]:
        """Where the handle's centre starts, and how far it travels."""
        option = QStyleOptionSlider()
        self.initStyleOption(option)
        handle = self.style().subControlRect(
            QStyle.ComplexControl.CC_Slider, option, QStyle.SubControl.SC_SliderHandle, self
        )
        return handle.width() // 2, max(self.width() - handle.width(), 1)
