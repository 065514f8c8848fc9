"""Register values plotted over time, each on its own axis."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Mapping

import numpy as np
from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QWidget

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
        self._plot.setLabel("bottom", "seconds ago")
        self._plot.invertX(True)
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
        self.values.append(np.nan if raw is None or raw in self.entry.special else quantity(self.entry, raw))
        self.reading.setText(f"{self.entry.name} = {'–' if raw is None else show(self.entry, raw)}")
        if self.isVisible():
            self._curve.setData(now - np.array(self.times_s), np.array(self.values))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._apply_theme()

    def _apply_theme(self) -> None:
        self._curve.setPen(theme().accent)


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
            self.traces[entry.name] = Trace(entry, lambda: self._remove(entry.name))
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
