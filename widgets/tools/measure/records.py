"""What the checks have found so far: each figure's history, and the changes of state."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from PySide6.QtCore import QSignalBlocker
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QCheckBox, QHeaderView, QTreeWidgetItem, QWidget

from ....frames.advice import worded
from ....frames.checks.results import CheckResult, StateChange
from ....frames.checks.wording import shown_unit
from ....frames.files import write_whole
from ....frames.frame import Array
from ....frames.measure.degrees import CELSIUS, Unit
from ....frames.measure.marks import Curve
from ....frames.measure.regions import Statistics
from ....frames.progress import Progress
from ....tasks.checks.tables import changes_csv, history_csv
from ...parts.dialogs import choose_file
from ...parts.fields import drop_down, flat_list
from ...parts.jobs import run_job
from ...parts.labels import action, button, label, tool_button, tooltip
from ...parts.layouts import across, down
from ...parts.plots import Plot
from ...parts.settings import remember, remembered
from ...session.checks import checks_of
from ...session.session import Session
from .setups import SOUND
from .wording import colour_of

_ALONG = "Along the line"
_MOST_LISTED = 500
_MOST_STRETCHES = 400


def _save_table(page: QWidget, session: Session, title: str, name: str, table: bytes) -> None:
    """The table is that of the moment of the click, however long the user takes to choose a name."""

    def save(path: Path) -> None:
        def write(_: Progress) -> None:
            with write_whole(path, overwrite=True) as stream:
                stream.write(table)

        run_job(page, title, write, lambda _: session.notify("measure", f"Saved {path}.", brief=True))

    choose_file(page, title, "CSV (*.csv)", save, save_as=name)


class HistoryPage(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.chooser, self.plot = drop_down("Figure"), Plot()
        self.statistics = label(wrap=True, selectable=True)
        self._session, self._checker = session, checks_of(session).checker
        self._result: CheckResult | None = None
        self._degrees = CELSIUS
        restart = action(self, "Start the histories again", self._restart, icon_name="refresh")
        save = action(self, "Save the history as CSV", self._save, icon_name="save")
        row = across(self.chooser, tool_button(restart), tool_button(save), grow=self.chooser)
        down(row, self.plot, self.statistics, on=self, grow=self.plot, margins=(0, 4, 0, 0), spacing=4)
        self.chooser.currentIndexChanged.connect(self._draw)

    def show_result(self, result: CheckResult, degrees: Unit) -> None:
        before, self._result, self._degrees = self._result, result, degrees
        if before is None or before.check.kind != result.check.kind:
            with QSignalBlocker(self.chooser):
                self.chooser.clear()
                if result.check.kind == "line":
                    self.chooser.addItem(_ALONG)
                for key, figure in result.figures.items():
                    self.chooser.addItem(figure.label, key)
        self._draw()

    def _draw(self) -> None:
        assert self._result is not None
        result, key = self._result, self.chooser.currentData()
        figure = result.figures[key] if key else next(iter(result.figures.values()))
        unit = shown_unit(figure, self._degrees)
        symbol = f" ({unit.symbol})" if unit.symbol else ""
        self.statistics.setVisible(bool(key))
        if not key:
            steps, values = result.curve or (np.zeros(0), np.zeros(0))
            name = result.check.place["channel"].capitalize()
            self.plot.show_curve(Curve(f"{_ALONG} (pixels)", name + symbol, steps, unit.from_celsius(values)))
            return
        history = self._checker.history(result.check.name)
        times_ns, values = history.series(key)
        seconds, values = _thinned((times_ns - times_ns[-1:]) / 1e9, values)
        self.plot.show_curve(Curve("Time (s)", figure.label + symbol, seconds, unit.from_celsius(values)))
        self.statistics.setText(_statistics_text(history.statistics(key), unit))

    def _restart(self) -> None:
        self._checker.clear_histories()
        self._draw()

    def _save(self) -> None:
        assert self._result is not None and self.plot.curve is not None
        if self.chooser.currentData():
            table = history_csv(self._checker.history(self._result.check.name))
        else:
            table = self.plot.curve.as_csv()
        _save_table(self, self._session, "Save the history", f"{self._result.check.kind}.csv", table)


def _thinned(seconds: Array, values: Array) -> tuple[Array, Array]:
    """A long history as the lowest and the highest of each stretch, which draws fast and keeps every spike."""
    if len(values) <= 2 * _MOST_STRETCHES:
        return seconds, values
    starts = np.arange(0, len(values), math.ceil(len(values) / _MOST_STRETCHES))
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return seconds[starts].repeat(2), extremes.ravel()


def _statistics_text(found: Statistics, unit: Unit) -> str:
    if found.mean is None or found.lowest is None or found.highest is None:
        return f"No value in {found.samples} frames.\n"
    mean, lowest, highest = (unit.from_celsius(value) for value in (found.mean, found.lowest, found.highest))
    spread = "–" if found.deviation is None else f"{found.deviation * unit.factor:.2g}"
    return (
        f"Mean {mean:z.5g}, standard deviation {spread} {unit.symbol}\n"
        f"From {lowest:z.5g} to {highest:z.5g}, in {found.valid} of {found.samples} frames"
    )


class ChangesPage(QWidget):
    """The newest change stands at the top."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.table = flat_list("Changes of state", ["Time", "Check", "State", "Reason"])
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        for column, text in enumerate(("00:00:00.0", "Distance 1", "unknown")):
            self.table.setColumnWidth(column, self.fontMetrics().horizontalAdvance(text) + 12)
        self._session, self._checker = session, checks_of(session).checker
        sound = QCheckBox("Beep on a failure")
        sound.setChecked(remembered(SOUND, True))
        sound.toggled.connect(lambda on: remember(SOUND, on))
        row = across(sound, None, button("Clear", self._clear), button("Save…", self._save))
        down(self.table, row, on=self, grow=self.table, margins=(0, 4, 0, 0), spacing=4)
        self._listed: StateChange | None = None

    def refresh(self) -> None:
        changes = self._checker.changes()[-_MOST_LISTED:]
        listed = next((index + 1 for index, each in enumerate(changes) if each is self._listed), 0)
        for change in changes[listed:]:
            self.table.insertTopLevelItem(0, _row_of(change))
            self.table.takeTopLevelItem(_MOST_LISTED)
            self._listed = change

    def _clear(self) -> None:
        self._checker.clear_changes()
        self.table.clear()

    def _save(self) -> None:
        table = changes_csv(self._checker.changes())
        _save_table(self, self._session, "Save the changes", "changes.csv", table)


def _row_of(change: StateChange) -> QTreeWidgetItem:
    time, reason = change.time, worded(change.reason, "window")
    item = QTreeWidgetItem(
        [f"{time:%H:%M:%S}.{time.microsecond // 100_000}", change.name, change.state.value, reason]
    )
    item.setForeground(2, QColor(colour_of(change.state)))
    for column in range(item.columnCount()):
        item.setToolTip(column, tooltip(f"{time:%Y-%m-%d %H:%M:%S}  {change.name}\n{reason}".strip()))
    return item
