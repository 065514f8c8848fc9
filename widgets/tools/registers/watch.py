"""Register values plotted over time, each on its own axis."""

from __future__ import annotations

import time
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QWidget

from ....devices.kit.playback import Playback
from ....devices.registers.entry import Entry
from ....devices.registers.text import show
from ....frames.checks.results import time_text
from ....frames.errors import Cancelled, StudioError
from ....frames.progress import Progress
from ....tasks.recording.series import (
    Series,
    heading,
    number_cell,
    read_series,
    register_value,
    save_series,
    write_table,
)
from ....tasks.recording.thinning import Sample, ThinnedCurve
from ...parts.dialogs import choose_file
from ...parts.jobs import in_background, make_timer, run_job
from ...parts.labels import action, label, scrolled, tool_button
from ...parts.layouts import across, down
from ...parts.plots import ThemedPlot
from ...parts.themes import theme
from ...session.session import Session

SAMPLE_MS = 250
KEPT_SAMPLES = 7 * 24 * 14_400  # a week, in 58 MB
_DROPPED_AT_ONCE = 14_400
_PLOTTED_STRETCHES = 1000


class Trace(QWidget):
    def __init__(self, entry: Entry, remove: Callable[[], object], session: Session) -> None:
        super().__init__()
        self.entry = entry
        self.times_s, self.values = array("d"), array("d")
        self._times_ns = array("q")
        self._session = session
        self._thinned = ThinnedCurve(_PLOTTED_STRETCHES)
        self._began_s, self._count = time.monotonic(), 0
        self.reading = label(entry.name, wrap=True)
        self._plot = ThemedPlot()
        self._name_time_axis()
        self._plot.showGrid(y=True, alpha=0.2)
        self._curve = self._plot.plot(connect="finite")
        stop = tool_button(action(self, "Stop watching", remove, icon_name="trash"))
        self.save = action(self, "Save as CSV…", self._choose_file, icon_name="save")
        top = across(self.reading, tool_button(self.save), stop, grow=self.reading)
        down(top, self._plot, on=self, grow=self._plot, margins=(0, 0, 0, 0), spacing=0)
        self.setMinimumSize(230, 160)
        self._apply_theme()

    def add(self, raw: int | None) -> None:
        now_s, value = time.monotonic() - self._began_s, register_value(self.entry, raw)
        self._thinned.add(Sample(self._count, now_s, value))
        self._count += 1
        self.times_s.append(now_s)
        self.values.append(value)
        self._times_ns.append(time.time_ns())
        if len(self.values) >= KEPT_SAMPLES + _DROPPED_AT_ONCE:
            del self.times_s[:-KEPT_SAMPLES], self.values[:-KEPT_SAMPLES], self._times_ns[:-KEPT_SAMPLES]
        self._show_reading(raw)
        if self.isVisible():
            _, times_s, values = np.array(self._thinned.samples()).T
            self._curve.setData(now_s - times_s, values)

    def _choose_file(self) -> None:
        def chosen(path: Path) -> None:
            def saved(_: object) -> None:
                self._session.notify("watch", f"Saved {path.name}.", brief=True)

            run_job(self, "Save as CSV", self._saving(path), saved)

        choose_file(self, "Save as CSV", "Table (*.csv)", chosen, save_as=f"{self.entry.name}.csv")

    def _saving(self, path: Path) -> Callable[[Progress], None]:
        """The work for another thread, on a copy of the samples."""
        samples, count = (
            zip(self._times_ns[:], self.times_s[:], self.values[:], strict=True),
            len(self.values),
        )
        headings = ["time", "seconds", heading(self.entry.name, self.entry.unit)]

        def rows(progress: Progress) -> Iterator[Sequence[object]]:
            for done, (time_ns, time_s, value) in enumerate(samples):
                progress.report(done / count)
                yield time_text(time_ns), round(time_s, 3), number_cell(value)

        return lambda progress: write_table(path, headings, rows(progress), overwrite=True)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._apply_theme()

    def _apply_theme(self) -> None:
        self._curve.setPen(theme().accent)

    def _name_time_axis(self) -> None:
        self._plot.setLabel("bottom", "seconds ago")
        self._plot.invertX(True)

    def _show_reading(self, raw: int | None) -> None:
        self.reading.setText(f"{self.entry.name} = {'–' if raw is None else show(self.entry, raw)}")


class RecordedTrace(Trace):
    """A register over the whole of a recording, with a line at the current frame."""

    def __init__(
        self, entry: Entry, remove: Callable[[], object], session: Session, playback: Playback
    ) -> None:
        super().__init__(entry, remove, session)
        self._playback = playback
        self.cursor_line = pg.InfiniteLine(pen=theme().muted)
        self._plot.addItem(self.cursor_line, ignoreBounds=True)
        in_background(
            self,
            lambda progress: read_series(session.device, entry.name, progress=progress),
            self._show_history,
            self._show_failure,
            lambda done, _: self._plot.name_axis("bottom", f"reading the recording, {done or 0:.0%}"),
        )

    def add(self, raw: int | None) -> None:
        self.cursor_line.setValue(self._playback.position_s)
        self._show_reading(raw)

    def _name_time_axis(self) -> None:
        self._plot.setLabel("bottom", "seconds into the recording")

    def _saving(self, path: Path) -> Callable[[Progress], None]:
        device, name = self._session.device, self.entry.name
        return lambda progress: save_series(device, name, path, overwrite=True, progress=progress)

    def _show_failure(self, error: StudioError) -> None:
        if not isinstance(error, Cancelled):
            self._session.show_error(error)

    def _show_history(self, found: Sequence[Series]) -> None:
        self._name_time_axis()
        self.times_s.extend(found[0].times_s)
        self.values.extend(found[0].values)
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
        self._hint = label("To plot a value over time, right-click it in Registers.", "muted", wrap=True)
        self._hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        strip = QWidget()
        self._column = down(self._hint, on=strip, margins=(10, 0, 10, 6))
        down(scrolled(strip), on=self, margins=(0, 0, 0, 0))
        self._timer = make_timer(self, SAMPLE_MS, self._sample)

    def add(self, entry: Entry) -> None:
        if entry.name not in self.traces:

            def remove() -> None:
                self._remove(entry.name)

            if (playback := self._session.device.playback) is None:
                self.traces[entry.name] = Trace(entry, remove, self._session)
            else:
                self.traces[entry.name] = RecordedTrace(entry, remove, self._session, playback)
            self._column.addWidget(self.traces[entry.name], 1)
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
