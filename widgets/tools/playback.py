"""The timeline of a recording or capture."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QEvent, QRectF, QSignalBlocker, Qt
from PySide6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QSlider, QStyle, QStyleOptionSlider, QToolTip, QWidget

from ...devices.kit.playback import Playback
from ...frames.formats.mcap.marks import TimelineMark
from ...tasks.recording.journal import clock_text
from ...tasks.recording.timeline import find_marks
from ..parts.fields import drop_down
from ..parts.jobs import in_background, make_timer
from ..parts.labels import label, tool_button, tooltip
from ..parts.layouts import across
from ..parts.themes import icon
from ..workspace import Workspace

ORDER = 30

SPEEDS = (0.1, 0.25, 0.5, 1, 2, 4, 10)
_MISSING, _CHANGED = QColor("#e5484d"), QColor("#d99a1e")
_NEAR_PX = 4
_MOST_LINES_IN_A_TIP = 8
_REFRESH_MS = 50


def install(workspace: Workspace) -> None:
    if workspace.session.device.playback is not None:
        workspace.add_bar(PlaybackBar(workspace, workspace.session.device.playback))


class Timeline(QSlider):
    """Jumps to where it is clicked, and shows gaps and changes, which a tool tip explains."""

    def __init__(self, count: int, marks: Sequence[TimelineMark]) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setMaximum(count - 1)
        self.setPageStep(max(count // 20, 1))
        self.setAccessibleName("Position")
        self.setMinimumSize(120, 26)
        self._marks = marks

    def set_marks(self, marks: Sequence[TimelineMark]) -> None:
        self._marks = marks
        self.update()

    def x_of(self, frame: int) -> int:
        start, span = self._track()
        return start + QStyle.sliderPositionFromValue(0, self.maximum(), min(frame, self.maximum()), span)

    def marks_near(self, x: int) -> list[TimelineMark]:
        return [mark for mark in self._marks if abs(self.x_of(mark.frame) - x) <= _NEAR_PX]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.setSliderDown(True)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            start, span = self._track()
            self.setSliderPosition(
                QStyle.sliderValueFromPosition(0, self.maximum(), round(event.position().x()) - start, span)
            )

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        start, span = self._track()
        scale = span / max(self.maximum(), 1)
        places = {(start + min(round(m.frame * scale), span), not m.is_gap) for m in self._marks}
        with QPainter(self) as painter:
            for x, change in places:  # above and below, so that they differ without their colours too
                top = self.height() - 6 if change else 0
                painter.fillRect(QRectF(x - 1, top, 3, 6), _CHANGED if change else _MISSING)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            near = self.marks_near(event.pos().x())[:_MOST_LINES_IN_A_TIP]
            lines = (f"Before frame {mark.frame + 1}: {mark.text}" for mark in near)
            QToolTip.showText(event.globalPos(), tooltip("\n".join(lines)), self)
            return True
        return super().event(event)

    def _track(self) -> tuple[int, int]:
        """Where the handle's centre starts, and how far it travels."""
        option = QStyleOptionSlider()
        self.initStyleOption(option)
        handle = self.style().subControlRect(
            QStyle.ComplexControl.CC_Slider, option, QStyle.SubControl.SC_SliderHandle, self
        )
        return handle.width() // 2, max(self.width() - handle.width(), 1)


class PlaybackBar(QWidget):
    def __init__(self, workspace: Workspace, playback: Playback) -> None:
        super().__init__()
        self._playback = playback
        self._duration_s = 0.0
        self._marked: list[int] = []
        add = workspace.add_action
        self.play = add(
            "Device", "Pause", self._toggle, icon_name="pause", shortcut="Space", tip="Play or pause"
        )
        back = add("Device", "Previous frame", lambda: self._step(-1), icon_name="previous", shortcut=",")
        forward = add("Device", "Next frame", lambda: self._step(1), icon_name="next", shortcut=".")
        self._skips = (
            add("Device", "Previous gap or change", lambda: self._skip(forward=False), shortcut="Ctrl+,"),
            add("Device", "Next gap or change", lambda: self._skip(forward=True), shortcut="Ctrl+."),
        )
        self.loop = add("Device", "Loop", icon_name="loop", checkable=True)
        self.loop.triggered.connect(lambda: setattr(playback, "loop", self.loop.isChecked()))
        self.timeline = Timeline(len(playback), playback.marks)
        self.timeline.valueChanged.connect(playback.seek)
        self.timeline.sliderPressed.connect(self._grab)
        self.timeline.sliderReleased.connect(self._let_go)
        self._resume = False
        self.clock = label()
        self.speed = drop_down("Speed", [f"{speed:g}×" for speed in SPEEDS])
        self.speed.setToolTip("Speed")
        self.speed.setCurrentIndex(SPEEDS.index(1))
        self.speed.currentIndexChanged.connect(lambda index: setattr(playback, "speed", SPEEDS[index]))
        parts = *map(tool_button, (back, self.play, forward)), self.timeline
        row = across(*parts, on=self, grow=self.timeline, margins=(6, 3, 6, 3), spacing=4)
        for widget in (self.clock, self.speed, tool_button(self.loop)):
            row.addSpacing(4)
            row.addWidget(widget)
        self._timer = make_timer(self, _REFRESH_MS, self._follow)
        workspace.session.frame_ready.connect(self._wake)
        workspace.session.submit(lambda: playback.time_at(len(playback) - 1), self._set_duration)
        self._set_marks(playback.marks)
        # It fails only when the device closes meanwhile.
        in_background(self, partial(find_marks, workspace.session.device), self._set_marks, lambda _: None)

    def _set_marks(self, marks: Sequence[TimelineMark]) -> None:
        self._marked = sorted({min(mark.frame, len(self._playback) - 1) for mark in marks})
        self.timeline.set_marks(marks)
        for action in self._skips:
            action.setVisible(bool(marks))

    def _set_duration(self, duration_s: float) -> None:
        self._duration_s = duration_s
        widest = self._clock_text(len(self._playback) - 1, duration_s)
        self.clock.setMinimumWidth(self.clock.fontMetrics().horizontalAdvance(widest) + 6)
        self._follow()

    def _toggle(self) -> None:
        self._playback.play(not self._playback.playing)
        self._wake()
        self._follow()

    def _step(self, frames: int) -> None:
        self._playback.step(frames)
        self._wake()

    def _skip(self, *, forward: bool) -> None:
        position = self._playback.position
        index = bisect_right(self._marked, position) if forward else bisect_left(self._marked, position) - 1
        if 0 <= index < len(self._marked):
            self._playback.play(False)
            self._playback.seek(self._marked[index])

    def _grab(self) -> None:
        self._resume = self._playback.playing
        self._playback.play(False)

    def _let_go(self) -> None:
        if self._resume and self.timeline.value() < self.timeline.maximum():
            self._playback.play(True)
            self._playback.seek(self.timeline.value())
        self._wake()

    def _wake(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _follow(self) -> None:
        """By a timer that rests while paused, since a capture may have a thousand frames a second."""
        playback = self._playback
        playing, position = playback.playing, max(playback.position, 0)
        if not self.timeline.isSliderDown():
            with QSignalBlocker(self.timeline):
                self.timeline.setValue(position)
        self.clock.setText(self._clock_text(position, playback.position_s))
        if self.play.text() != (text := "Pause" if playing else "Play"):
            self.play.setText(text)
            self.play.setIcon(icon(text.lower()))
        if not playing:
            self._timer.stop()

    def _clock_text(self, position: int, time_s: float) -> str:
        now, end = (clock_text(each, decimals=2) for each in (time_s, self._duration_s))
        return f"{now} / {end} · {position + 1} of {len(self._playback)}"
