"""The protocol log: each request with its reply, and each change as a command to paste."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor, QResizeEvent, QShowEvent
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QHeaderView,
    QLineEdit,
    QListWidget,
    QPlainTextEdit,
    QSplitter,
    QTableView,
    QTabWidget,
    QWidget,
)

from ...devices.kit.events import LOG_LENGTH, Exchange, ProtocolLog
from ...devices.registers.access import Change
from ...devices.registers.snippets import as_command, as_python
from ...devices.registers.text import show
from ...frames.files import safe_cell, write_whole
from ..parts.dialogs import choose_file
from ..parts.jobs import make_timer, run_job
from ..parts.labels import button, fixed_font, label, tooltip
from ..parts.layouts import across, down
from ..parts.themes import theme
from ..session.registers import RegisterModel, Writes
from ..workspace import Workspace

ModelIndex = QModelIndex | QPersistentModelIndex

ORDER = 45
_COLUMNS = ("Time", "ms", "Request", "Reply")
_MARGINS = (10, 6, 10, 6)
_ROOT = QModelIndex()


def install(workspace: Workspace) -> None:
    session = workspace.session

    def build() -> QWidget:
        tabs = QTabWidget(documentMode=True)
        tabs.addTab(ExchangeList(session.device.log), "Requests")
        tabs.addTab(ChangeList(session.registers), "Changes")
        return tabs

    if session.device.live and session.registers.map.registers:
        workspace.add_dock(
            "log",
            "Protocol log",
            build,
            icon_name="log",
            shortcut="Ctrl+7",
            tip="Each request to the device, and its reply",
        )


class _Table(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Exchange] = []
        self.narrow = False

    def replace(self, rows: list[Exchange]) -> None:
        self.beginResetModel()
        self.rows = rows
        self.endResetModel()

    def append(self, rows: Sequence[Exchange]) -> None:
        if rows:
            self.beginInsertRows(_ROOT, len(self.rows), len(self.rows) + len(rows) - 1)
            self.rows += rows
            self.endInsertRows()
        if (excess := len(self.rows) - LOG_LENGTH) > 0:
            self.beginRemoveRows(_ROOT, 0, excess - 1)
            del self.rows[:excess]
            self.endRemoveRows()

    def rowCount(self, parent: ModelIndex = _ROOT) -> int:
        return len(self.rows)

    def columnCount(self, parent: ModelIndex = _ROOT) -> int:
        return len(_COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> object:
        named = orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return _COLUMNS[section] if named else None

    def data(self, index: ModelIndex, role: int = 0) -> object:
        each = self.rows[index.row()]
        sent = datetime.fromtimestamp(each.time_s).time()
        if role == Qt.ItemDataRole.DisplayRole:
            time = sent.isoformat("seconds" if self.narrow else "milliseconds")
            return (time, f"{each.duration_s * 1000:.1f}", each.summary, each.outcome)[index.column()]
        if role == Qt.ItemDataRole.ToolTipRole:
            when = (
                f"It went out at {sent.isoformat('milliseconds')} and took {each.duration_s * 1000:.1f} ms."
            )
            return tooltip(f"{each.summary}\n{each.outcome}\n{when} Choose it to see its bytes.")
        return QColor(theme().error) if role == Qt.ItemDataRole.ForegroundRole and not each.ok else None


class ExchangeList(QWidget):
    """Requests and replies, decoded and in hex."""

    def __init__(self, log: ProtocolLog) -> None:
        super().__init__()
        self._log = log
        self._mark = self._cleared_at = self._end = 0
        self.table = _Table()
        self.filter = QLineEdit(placeholderText="Filter", clearButtonEnabled=True)
        self.filter.setToolTip("Show only the rows with all of these words, such as: write framerate")
        self.filter.setAccessibleName("Filter the log")
        self.only_failures = QCheckBox("Only failures")
        self.paused = QCheckBox("Pause")
        self.view = QTableView()
        self.bytes = QPlainTextEdit(readOnly=True)
        self.bytes.setFont(fixed_font())
        self.bytes.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self._set_up_view()
        halves = QSplitter(Qt.Orientation.Vertical)
        halves.addWidget(self.view)
        halves.addWidget(self.bytes)
        halves.setSizes([600, 400])
        self.bytes.hide()
        buttons = (button("Clear", self._clear), button("Save…", self._save))
        choices = across(self.only_failures, self.paused, None, *buttons)
        down(self.filter, choices, halves, on=self, grow=halves, margins=_MARGINS)
        self.filter.textChanged.connect(self._refill)
        self.only_failures.toggled.connect(self._refill)
        make_timer(self, 300, self._catch_up).start()

    def showEvent(self, event: QShowEvent) -> None:
        self._catch_up()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """A request is longer than its reply, so a narrow dock gives it most of the room, and two lines."""
        view, metrics = self.view, self.fontMetrics()
        narrow = self.width() < 90 * metrics.horizontalAdvance("0")
        self.table.narrow = narrow
        view.setColumnHidden(1, narrow)  # the tool tip has the duration and the exact time too
        view.setColumnWidth(0, metrics.horizontalAdvance("0") * (9 if narrow else 12))
        view.setColumnWidth(3, max(self.width() // 2 - 140, 110))
        view.setWordWrap(narrow)
        view.verticalHeader().setDefaultSectionSize(metrics.height() * (1 + narrow) + 4)

    def _set_up_view(self) -> None:
        view, metrics = self.view, self.fontMetrics()
        view.setModel(self.table)
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        view.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        view.setShowGrid(False)
        view.setTabKeyNavigation(False)
        view.verticalHeader().hide()
        view.horizontalHeader().setSectionResizeMode(2, QHeaderView.ResizeMode.Stretch)
        view.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        view.setColumnWidth(1, 6 * metrics.horizontalAdvance("0"))
        view.verticalScrollBar().rangeChanged.connect(self._keep_to_end)
        view.selectionModel().currentRowChanged.connect(self._show_bytes)

    def _matching(self, exchanges: Sequence[Exchange]) -> list[Exchange]:
        words, failures = self.filter.text().lower().split(), self.only_failures.isChecked()
        return [
            each
            for each in exchanges
            if not (failures and each.ok)
            and all(word in f"{each.summary} {each.outcome}".lower() for word in words)
        ]

    def _catch_up(self) -> None:
        if self.isVisible() and not self.paused.isChecked():
            fresh, self._mark = self._log.since(self._mark)
            self.table.append(self._matching(fresh))

    def _keep_to_end(self, _: int, end: int) -> None:
        """It follows new rows, also through a change of size, until the user scrolls back."""
        bar, before, self._end = self.view.verticalScrollBar(), self._end, end
        if bar.value() >= before:
            bar.setValue(end)

    def _refill(self) -> None:
        kept, self._mark = self._log.since(self._cleared_at)
        self.table.replace(self._matching(kept))
        self.view.scrollToBottom()

    def _clear(self) -> None:
        self._cleared_at = self._log.since(self._mark)[1]
        self.bytes.hide()
        self._refill()

    def _show_bytes(self, index: QModelIndex) -> None:
        if index.isValid():
            each = self.table.rows[index.row()]
            parts = (each.summary, _dump(each.request), "", each.outcome, _dump(each.reply))
            self.bytes.setPlainText("\n".join(parts))
            self.bytes.show()

    def _save(self) -> None:
        rows = list(self.table.rows)

        def save(path: Path) -> None:
            run_job(self, "Saving the log", lambda _: _write_csv(rows, path))

        choose_file(self, "Save the protocol log", "CSV (*.csv)", save, save_as="protocol-log.csv")


class ChangeList(QWidget):
    """What was written to the device, to copy into a script."""

    def __init__(self, model: RegisterModel) -> None:
        super().__init__()
        self._model = model
        self._shown: list[Change] = []
        self.list = QListWidget()
        self.list.setAccessibleName("Changes")
        self.list.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self._hint = label(role="muted")
        self._buttons = (
            button("Copy as command", lambda: self._copy(as_command), icon_name="copy"),
            button("Copy as Python", lambda: self._copy(as_python), icon_name="copy"),
        )
        top = across(self._hint, *self._buttons, grow=self._hint)
        down(top, self.list, on=self, grow=self.list, margins=_MARGINS)
        model.written.connect(self._refill)

    def showEvent(self, event: QShowEvent) -> None:
        self._refill()

    def _refill(self) -> None:
        if not self.isVisible():
            return
        self._shown = list(self._model.changes)
        self.list.clear()
        for change in self._shown:
            was = "" if change.before is None else f"    (was {show(change.entry, change.before)})"
            self.list.addItem(change.describe() + was)
        self.list.scrollToBottom()
        self._hint.setText("Copies the selected rows, or all." if self._shown else "Nothing was written yet.")
        for each in self._buttons:
            each.setEnabled(bool(self._shown))

    def _copy(self, spell: Callable[[str, Writes], str]) -> None:
        rows = sorted(index.row() for index in self.list.selectedIndexes()) or range(len(self._shown))
        writes = [(self._shown[row].entry, self._shown[row].after) for row in rows]
        QApplication.clipboard().setText(spell(self._model.address, writes))


def _dump(data: bytes) -> str:
    return "\n".join(f"{at:04x} {data[at : at + 16].hex(' ', -2)}" for at in range(0, len(data), 16))


def _write_csv(exchanges: Sequence[Exchange], path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("time", "duration_ms", "ok", "request", "reply", "request_hex", "reply_hex"))
    for each in exchanges:
        time = datetime.fromtimestamp(each.time_s).astimezone().isoformat(timespec="milliseconds")
        words = (each.summary, each.outcome, each.request.hex(" "), each.reply.hex(" "))
        writer.writerow(map(safe_cell, (time, round(each.duration_s * 1000, 3), int(each.ok), *words)))
    with write_whole(path, overwrite=True) as stream:
        stream.write(text.getvalue().encode("utf-8-sig"))
