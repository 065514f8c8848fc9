"""What was written to the device, to copy into a script."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QApplication, QHBoxLayout, QListWidget, QVBoxLayout, QWidget

from ....devices.registers.access import Change
from ....devices.registers.snippets import as_command, as_python
from ....devices.registers.text import show
from ...parts.labels import button, label
from ...session.registers import RegisterModel, Writes


class ChangeList(QWidget):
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
        top = QHBoxLayout()
        top.addWidget(self._hint, 1)
        for each in self._buttons:
            top.addWidget(each)
        column = QVBoxLayout(self)
        column.setContentsMargins(10, 6, 10, 6)
        column.addLayout(top)
        column.addWidget(self.list, 1)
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
