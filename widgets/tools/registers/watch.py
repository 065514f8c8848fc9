"""Register values plotted over time, each on its own axis."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QWidget
from shiboken6 import isValid

from ....devices.kit.playback import Playback
from ....devices.registers.entry import Entry
from ....devices.registers.text import quantity, show
from ...parts.jobs import make_timer
from ...parts.labels import action, label, scrolled, tool_button
from ...parts.layouts import across, down
from ...parts.plots import ThemedPlot
from ...parts.themes import theme
from ...session.session import Session

SAMPLE_MS = 250
KEPT_SAMPLES = 14_400  # an hour, which covers a camera's warm-up


class Trace(QWidget):
    def __init__(self, entry: Entry, remove: Callable[[], object]) -> None:
        super().__init__()
        self.entry = entry
        self.times_s: deque[float] = deque(maxlen=KEPT_SAMPLES)
        self.values: deque[float] = deque(maxlen=KEPT_SAMPLES)
        self.reading = label(entry.name)
        self._plot = ThemedPlot()
        self._name_time_axis()
        self._plot.showGrid(y=True, alpha=0.2)
        self._curve = self._plot.plot(connect="finite", autoDownsample=True)
        stop = tool_button(action(self, "Stop watching", remove, icon_name="trash"))
        top = across(self.reading, stop, grow=self.reading)
        down(top, self._plot, on=self, grow=self._plot, margins=(0, 0, 0, 0), spacing=0)
        self.setMinimumWidth(230)
        self._apply_theme()

    def add(self, raw: int | None) -> None:
        now = time.monotonic()
        self.times_s.append(now)
        self.values.append(self._plotted(raw))
        self._show_reading(raw)
        if self.isVisible():
            self._curve.setData(now - np.array(self.times_s), np.array(self.values))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._apply_theme()

    def _apply_theme(self) -> None:
        self._curve.setPen(theme().accent)

    def _name_time_axis(self) -> None:
        self._plot.setLabel("bottom", "seconds ago")
        self._plot.invertX(True)

    def _plotted(self, raw: int | None) -> float:
        return np.nan if raw is None or raw in self.entry.special else quantity(self.entry, raw)

    def _show_reading(self, raw: int | None) -> None:
        self.reading.setText(f"{self.entry.name} = {'–' if raw is None else show(self.entry, raw)}")


class RecordedTrace(Trace):
    """A register over the whole of a recording, with a line at the current frame."""

    def __init__(
        self, entry: Entry, remove: Callable[[], object], session: Session, playback: Playback
    ) -> None:
        super().__init__(entry, remove)
        self._playback = playback
        self.cursor_line = pg.InfiniteLine(pen=theme().muted)
        self._plot.addItem(self.cursor_line, ignoreBounds=True)
        session.submit(lambda: playback.history(entry), self._show_history)

    def add(self, raw: int | None) -> None:
        self.cursor_line.setValue(self._playback.position_s)
        self._show_reading(raw)

    def _name_time_axis(self) -> None:
        self._plot.setLabel("bottom", "seconds into the recording")

    def _show_history(self, history: Sequence[tuple[float, int | None]]) -> None:
        if not isValid(self):  # it was removed meanwhile
            return
        self.times_s.extend(time_s for time_s, _ in history)
        self.values.extend(self._plotted(raw) for _, raw in history)
        known = np.isfinite(self.values).sum()
        if known:  # a line needs two points, so a value that was stored only at the start is a dot
            symbol = "o" if known == 1 else None
            self._curve.setData(np.array(self.times_s), np.array(self.values), symbol=symbol)
        self._plot.setXRange(0, self.times_s[-1])


class WatchedValues(QWidget):
    """It goes on sampling while hidden, so that a plot has no holes."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.traces: dict[str, Trace] = {}
        self._session = session
        self._asking = False
        self._hint = label("To plot a value over time, right-click it in Registers.", "muted")
        self._hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        strip = QWidget()
        self._row = across(self._hint, on=strip, margins=(10, 0, 10, 6))
        down(scrolled(strip), on=self, margins=(0, 0, 0, 0))
        self._timer = make_timer(self, SAMPLE_MS, self._sample)

    def add(self, entry: Entry) -> None:
        if entry.name not in self.traces:

            def remove() -> None:
                self._remove(entry.name)

            if (playback := self._session.device.playback) is None:
                self.traces[entry.name] = Trace(entry, remove)
            else:
                self.traces[entry.name] = RecordedTrace(entry, remove, self._session, playback)
            self._row.addWidget(self.traces[entry.name], 1)
            self._hint.hide()
            self._timer.start()

    def _remove(self, name: str) -> None:
        self.traces.pop(name).deleteLater()
        if not self.traces:
            self._hint.show()
            self._timer.stop()

    def _sample(self) -> None:
        session, names = self._session, list(self.traces)
        if self._asking or session.closed:
            return
        if session.held or not session.device.linked:
            self._record({})
            return
        self._asking = True
        session.submit(
            lambda: session.device.registers.read_values(names), self._record, lambda _: self._record({})
        )

    def _record(self, values: Mapping[str, int]) -> None:
        self._asking = False
        for name, trace in self.traces.items():
            trace.add(values.get(name))
