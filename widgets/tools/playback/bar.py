"""The bar under the views of a recording."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QSplitter, QWidget

from ....devices.kit.playback import Playback
from ....frames.checks.results import local_time
from ....frames.formats.mcap.marks import TimelineMark
from ....tasks.recording.journal import clock_text
from ....tasks.recording.series import is_time_of_day, time_of_day_ns
from ....tasks.recording.timeline import list_events
from ...parts.fields import drop_down
from ...parts.jobs import in_background, make_timer
from ...parts.labels import ElidedLabel, label, tool_button
from ...parts.layouts import across, down
from ...parts.themes import icon, theme
from ...workspace import Workspace
from .event_list import EventList, day_text, event_time, is_trouble
from .marked_range import MarkedRange
from .slider import Timeline

if TYPE_CHECKING:
    from .plot import SeriesPlot

SPEEDS = (0.1, 0.25, 0.5, 1, 2, 4, 10)
_REFRESH_MS = 50
_PANELS_PX = 150


class PlaybackBar(QWidget):
    def __init__(self, workspace: Workspace, playback: Playback) -> None:
        super().__init__()
        self._playback = playback
        self._duration_s = 0.0
        self._workspace = workspace
        self._dated = False
        add = workspace.add_action
        self.play = add(
            "Device", "Pause", self._toggle, icon_name="pause", shortcut="Space", tip="Play or pause"
        )
        back = add("Device", "Previous frame", lambda: self._step(-1), icon_name="previous", shortcut=",")
        forward = add("Device", "Next frame", lambda: self._step(1), icon_name="next", shortcut=".")
        self.events = EventList(playback)
        self.events.chosen.connect(self._go_to)
        self._skips = (
            add("Device", "Previous event", lambda: self._skip(-1), icon_name="left", shortcut="Ctrl+,"),
            add("Device", "Next event", lambda: self._skip(1), icon_name="right", shortcut="Ctrl+."),
        )
        self.show_events = add(
            "View", "Events", self._fold, icon_name="list", shortcut="Ctrl+Shift+L", checkable=True
        )
        self.show_plot = add(
            "View", "Plot over time", self._fold, icon_name="chart", shortcut="Ctrl+Shift+P", checkable=True
        )
        self.plot: SeriesPlot | None = None
        """It is made when it is first shown."""
        self.loop = add("Device", "Loop", icon_name="loop", checkable=True)
        self.loop.triggered.connect(lambda: setattr(playback, "loop", self.loop.isChecked()))
        self.timeline = Timeline(len(playback), playback.marks)
        self.timeline.valueChanged.connect(playback.seek)
        self.timeline.sliderPressed.connect(self._grab)
        self.timeline.sliderReleased.connect(self._let_go)
        self.range = MarkedRange(workspace, playback, self.timeline)
        self._resume = False
        self.time_of_day = label(role="strong")
        self.clock = ElidedLabel("muted")
        self.speed = drop_down("Speed", [f"{speed:g}×" for speed in SPEEDS])
        self.speed.setToolTip("Speed")
        self.speed.setCurrentIndex(SPEEDS.index(1))
        self.speed.currentIndexChanged.connect(lambda index: setattr(playback, "speed", SPEEDS[index]))
        self._lay_out(back, forward)
        self._timer = make_timer(self, _REFRESH_MS, self._follow)
        workspace.session.frame_ready.connect(self._wake)
        workspace.session.submit(partial(_extent, playback), self._set_extent)
        self._set_marks([])
        # It fails only when the device closes meanwhile.
        in_background(self, partial(list_events, workspace.session.device), self._set_marks, lambda _: None)

    def _lay_out(self, back: QAction, forward: QAction) -> None:
        self.events_button = tool_button(self.show_events)
        self.events_button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        earlier, later = map(tool_button, self._skips)
        steps = map(tool_button, (back, self.play, forward))
        top = across(*steps, self.timeline, self.speed, tool_button(self.loop), grow=self.timeline, spacing=4)
        folds = earlier, self.events_button, later, tool_button(self.show_plot), self.range.button
        bottom = across(self.time_of_day, self.clock, *folds, grow=self.clock, spacing=4)
        bottom.insertSpacing(1, 6)
        self._panels = QSplitter()
        self._panels.setChildrenCollapsible(False)
        self.events.setFixedHeight(_PANELS_PX)
        self._panels.addWidget(self.events)
        # The buttons come last, so that they stay under the pointer when a panel opens.
        down(self._panels, top, bottom, on=self, margins=(6, 2, 6, 2), spacing=0)
        self._fold()

    def _fold(self) -> None:
        listed, plotted = self.show_events.isChecked(), self.show_plot.isChecked()
        if plotted and self.plot is None:
            from .plot import SeriesPlot  # pyqtgraph is slow to import

            self.plot = SeriesPlot(self._workspace, self._playback)
            self.plot.setFixedHeight(_PANELS_PX)
            self.plot.clicked.connect(self._go_to)
            self._panels.addWidget(self.plot)
            self._panels.setSizes([self.width() // 2] * 2)
        self.events.setVisible(listed)
        if self.plot is not None:
            self.plot.setVisible(plotted)
        self._panels.setVisible(listed or plotted)

    def _set_marks(self, marks: Sequence[TimelineMark]) -> None:
        self.timeline.set_marks(marks)
        self.events.set_events(marks)
        self.show_events.setIconText(f"Events ({len(marks)})")
        self.show_events.setIcon(
            icon("warning", theme().error) if any(map(is_trouble, marks)) else icon("list")
        )
        for action in self._skips:
            action.setEnabled(bool(marks))

    def _set_extent(self, extent: tuple[float, bool]) -> None:
        self._duration_s, self._dated = extent
        self.events.set_dated(self._dated)
        self._follow()

    def _toggle(self) -> None:
        self._playback.play(not self._playback.playing)
        self._wake()
        self._follow()

    def _step(self, frames: int) -> None:
        self._playback.step(frames)
        self._wake()

    def _skip(self, direction: int) -> None:
        if (event := self.events.step(direction)) is not None and not self.events.isVisible():
            text = f"{event_time(event, dated=self._dated)}  {event.text}"
            self._workspace.session.notify("timeline", text, brief=True)

    def _go_to(self, index: int) -> None:
        self._playback.play(False)
        self._playback.seek(index)
        self._wake()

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
        frame = self._workspace.session.raw_frame
        if frame is not None and is_time_of_day(frame.host_time_ns):
            self.time_of_day.setText(day_text(frame.host_time_ns, dated=self._dated))
        if self.plot is not None:
            self.plot.cursor_line.setValue(playback.position_s)
        if self.play.text() != (text := "Pause" if playing else "Play"):
            self.play.setText(text)
            self.play.setIcon(icon(text.lower()))
        if not playing:
            self._timer.stop()

    def _clock_text(self, position: int, time_s: float) -> str:
        now, end = (clock_text(each, decimals=2) for each in (time_s, self._duration_s))
        return f"{now} / {end} · {position + 1} of {len(self._playback)}"


def _extent(playback: Playback) -> tuple[float, bool]:
    """Its duration, and whether times need their date, because not all of it was recorded today."""
    ends = (time_of_day_ns(playback, index) for index in (0, -1))
    dates = {local_time(time_ns).date() for time_ns in ends if time_ns is not None}
    return playback.time_at(-1), bool(dates - {local_time(time.time_ns()).date()})
