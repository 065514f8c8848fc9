"""Number fields, choices, and lists."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from PySide6.QtCore import QEvent, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QFocusEvent, QKeyEvent, QWheelEvent
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QLabel, QTreeWidget, QWidget

from .labels import form_layout, label


def drop_down(name: str = "", items: Iterable[str] = ()) -> QComboBox:
    """A choice among texts. `name` is what a screen reader says where no label stands beside it."""
    box = QComboBox()
    box.setAccessibleName(name)
    box.addItems(list(items))
    return box


def flat_list(name: str = "", headings: Sequence[str] = ()) -> QTreeWidget:
    table = QTreeWidget()
    table.setRootIsDecorated(False)
    table.setAccessibleName(name)
    table.setHeaderLabels(headings)
    return table


class NumberBox(QDoubleSpinBox):
    """It reports a typed number once it is complete, and the wheel passes it by unless it has the focus."""

    def __init__(self, name: str, low: float, high: float, unit: str = "", *, decimals: int = 0) -> None:
        super().__init__()
        self.setObjectName(name)
        self.setAccessibleName(name)
        self.setDecimals(decimals)
        self.setRange(low, high)
        self.setSuffix(f" {unit}".rstrip())
        self.setKeyboardTracking(False)
        self.setCorrectionMode(QDoubleSpinBox.CorrectionMode.CorrectToNearestValue)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def show_value(self, value: float) -> None:
        """Set it without a signal."""
        if value != self.value():
            with QSignalBlocker(self):
                self.setValue(value)

    def event(self, event: QEvent) -> bool:
        """With nothing typed, Space is the window's."""
        space = isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Space
        if space and event.type() == QEvent.Type.ShortcutOverride and not self.lineEdit().isModified():
            return False
        return super().event(event)

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        if self.text() == self.specialValueText():  # no digit can be typed into the middle of words
            QTimer.singleShot(0, self, self.selectAll)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class FigureList(QWidget):
    """Labels and values. A row without a label is a sentence across both columns."""

    def __init__(self) -> None:
        super().__init__()
        self.values: dict[str, QLabel] = {}
        self._form = form_layout(self)
        self._form.setVerticalSpacing(3)

    def show_rows(self, rows: Sequence[tuple[str, str]]) -> None:
        if [name for name, _ in rows] != list(self.values):
            while self._form.rowCount():
                self._form.removeRow(0)
            self.values = {name: self._add_row(name) for name, _ in rows}
        for name, text in rows:
            self.values[name].setText(text)

    def _add_row(self, name: str) -> QLabel:
        if not name:
            sentence = label(role="warning", wrap=True)
            self._form.addRow(sentence)
            return sentence
        value = label(wrap=True, selectable=True)
        self._form.addRow(label(name, "muted"), value)
        return value
