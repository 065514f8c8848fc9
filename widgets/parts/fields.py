"""Number fields, choices, and lists."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from PySide6.QtCore import QEvent, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QFocusEvent, QKeyEvent, QValidator, QWheelEvent
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QLabel, QTreeWidget, QWidget

from ...frames.errors import UsageError
from ...frames.units import split_number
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
    """A number, which may be typed in another unit than the box shows, as 1.5m for 1500 mm.

    It reports a typed number once it is complete, and the wheel passes it by unless it has the focus.
    """

    def __init__(self, name: str, low: float, high: float, unit: str = "", *, decimals: int = 0) -> None:
        super().__init__()
        self.setObjectName(name)
        self.setAccessibleName(name)
        self.setDecimals(decimals)
        self.setRange(low, high)
        self.setSuffix(f" {unit}".rstrip())
        self.setKeyboardTracking(False)
        self.setCorrectionMode(QDoubleSpinBox.CorrectionMode.CorrectToPreviousValue)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        """Anything may be typed. What is no number in the end leaves the value as it was."""
        readable = self._read(text) is not None
        return QValidator.State.Acceptable if readable else QValidator.State.Intermediate, text, position

    def fixup(self, text: str) -> str:
        """Qt's own would drop the comma of 1,500, and so guess what it means."""
        return text

    def valueFromText(self, text: str) -> float:
        value = self._read(text)
        if value is None:
            return self.value()
        return min(max(round(value, self.decimals()), self.minimum()), self.maximum())

    def _read(self, text: str) -> float | None:
        if text and text == self.specialValueText():
            return self.minimum()
        typed = text.removeprefix(self.prefix()).removesuffix(self.suffix()).strip()
        if not typed:
            return self.minimum() if self.specialValueText() else None
        if typed == self.textFromValue(self.value()):  # as the box wrote it, in the desktop's language
            return self.value()
        number = split_number(typed)
        try:
            return None if number is None else number.to(self.suffix())
        except UsageError:
            return None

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
