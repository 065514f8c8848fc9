"""The fitting editor for each kind of entry. All are bound to the register model, and write through it."""

from __future__ import annotations

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QFocusEvent, QKeyEvent, QKeySequence, QWheelEvent
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QCheckBox,
    QComboBox,
    QMenu,
    QSizePolicy,
    QWidget,
)

from ...devices.registers.entry import Entry, Form
from ...devices.registers.snippets import as_command, as_python
from ...devices.registers.text import allowed, parse, show
from ...frames.errors import UsageError
from ..parts.jobs import make_timer
from ..parts.labels import button, label, set_tip
from ..session.registers import RegisterModel, Writes


def value_menu(parent: QWidget, model: RegisterModel, entry: Entry) -> QMenu:
    menu = QMenu(parent)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    raw, default = model.value(entry), entry.default
    if entry.readable:
        menu.addAction("Read now" if entry.pollable else "Read and clear", lambda: model.read(entry))
    if entry.writable and not entry.is_command and not model.read_only and default not in (None, raw):
        assert default is not None
        menu.addAction(f"Reset to {show(entry, default)}", lambda: model.write(entry, default))
    if raw is not None:
        menu.addAction("Copy value", lambda: QApplication.clipboard().setText(show(entry, raw)))
        if entry.writable:
            add_copy_actions(menu, model.address, [(entry, raw)])
    return menu


def add_copy_actions(menu: QMenu, address: str, writes: Writes) -> None:
    clipboard = QApplication.clipboard()
    menu.addAction("Copy as command", lambda: clipboard.setText(as_command(address, writes)))
    menu.addAction("Copy as Python", lambda: clipboard.setText(as_python(address, writes)))


UNKNOWN = "–"
# Holding an arrow key down writes once, when it is let go.
STEP_PAUSE_MS = 300
# Looking something up in another window must not write the first half of a number.
_FOCUS_RETURNS = (Qt.FocusReason.ActiveWindowFocusReason, Qt.FocusReason.PopupFocusReason)


def make_editor(model: RegisterModel, entry: Entry) -> QWidget:
    editor: QWidget
    if not entry.writable or model.read_only:
        editor = _display(model, entry)
    elif entry.form is Form.FLAG and entry.is_command:
        editor = button(entry.label, lambda: model.write(entry, 1))
    elif entry.form is Form.FLAG:
        editor = FlagEditor(model, entry)
    elif entry.choices:
        editor = ChoiceEditor(model, entry)
    else:
        editor = ValueEditor(model, entry)
    editor.setObjectName(entry.name)
    editor.setAccessibleName(entry.label)
    set_tip(editor, f"{entry.name}\n{facts(entry)}")
    editor.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
    editor.customContextMenuRequested.connect(
        lambda at: value_menu(editor, model, entry).popup(editor.mapToGlobal(at))
    )
    return editor


def facts(entry: Entry) -> str:
    sentences = [entry.help]
    if entry.writable and entry.form is not Form.FLAG and not entry.fields:
        sentences.append(f"Takes {allowed(entry)}.")
    if entry.default is not None and entry.writable:
        sentences.append(f"Factory setting: {show(entry, entry.default)}.")
    return " ".join(sentences).strip()


def shown_value(model: RegisterModel, entry: Entry) -> str:
    raw = model.value(entry)
    return UNKNOWN if raw is None else show(entry, raw)


class FlagEditor(QCheckBox):
    def __init__(self, model: RegisterModel, entry: Entry) -> None:
        super().__init__()
        self.clicked.connect(lambda checked: model.write(entry, int(checked)))
        model.bind(self, [entry], lambda: self.setChecked(bool(model.value(entry))))


class ChoiceEditor(QComboBox):
    """A list, which can also be typed into where the entry takes other values too."""

    def __init__(self, model: RegisterModel, entry: Entry) -> None:
        super().__init__()
        self._model, self._entry = model, entry
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(min(max(map(len, entry.choices.values())), 20))
        self.addItems(list(entry.choices.values()))
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        self.activated.connect(lambda index: model.write(entry, list(entry.choices)[index]))
        if not entry.only_choices:
            self.setEditable(True)
            self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
            self.setCompleter(None)  # type: ignore[arg-type]
        if (line := self.lineEdit()) is not None:
            line.returnPressed.connect(self._typed)
        model.bind(self, [entry], self._update)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # each notch would be a write

    def event(self, event: QEvent) -> bool:
        if _is_shortcut(event) and (line := self.lineEdit()) is not None and not line.isModified():
            return False
        return super().event(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        if event.reason() not in _FOCUS_RETURNS:
            self._typed()

    def _typed(self) -> None:
        line = self.lineEdit()
        if line is not None and line.isModified():
            line.setModified(False)
            if self.findText(line.text()) < 0 and not _write_text(self._model, self._entry, line.text()):
                self._update()

    def _update(self) -> None:
        line, text = self.lineEdit(), shown_value(self._model, self._entry)
        if line is not None and line.isModified():
            return
        self.setPlaceholderText(text)
        self.setCurrentIndex(self.findText(text))
        self.setEditText(text)


class ValueEditor(QAbstractSpinBox):
    """Takes a value as people type it. Numbers also step with the arrows."""

    def __init__(self, model: RegisterModel, entry: Entry) -> None:
        super().__init__()
        self._model, self._entry = model, entry
        self._typed = False  # Qt clears the line's own mark before it reports Enter
        self._pause = make_timer(self, STEP_PAUSE_MS, self._commit, once=True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        if entry.form is not Form.NUMBER:
            self.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.editingFinished.connect(self._commit)
        self.lineEdit().textEdited.connect(self._mark_typed)
        self.lineEdit().setPlaceholderText(UNKNOWN)
        model.bind(self, [entry], self._update)

    def sizeHint(self) -> QSize:
        return QSize(90, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def stepEnabled(self) -> QAbstractSpinBox.StepEnabledFlag:
        flags = QAbstractSpinBox.StepEnabledFlag
        return (
            flags.StepUpEnabled | flags.StepDownEnabled if self._entry.form is Form.NUMBER else flags.StepNone
        )

    def stepBy(self, steps: int) -> None:
        entry = self._entry
        try:
            number = entry.number(parse(entry, self.text(), in_unit=True))
        except UsageError:
            return
        low, high = entry.limits
        # Times and amplitudes span decades, so they step by their second digit.
        coarse = entry.scale == 1 and entry.step == 1 and high - low > 5000
        step = entry.step
        if coarse and number:
            size = abs(number) - 1 if steps < 0 else abs(number)  # so that 1000 steps down to 990
            step = 10 ** max(0, len(str(size)) - 2)
        number = min(max(number + steps * step, low), high)
        self.lineEdit().setText(show(entry, number & ((1 << entry.width) - 1)))
        self._typed = True
        self._pause.start()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling past a value must not change it, even one that has the keyboard

    def event(self, event: QEvent) -> bool:
        return False if _is_shortcut(event) and not self._typed else super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and self._typed:
            self._pause.stop()
            self._typed = False
            self._update()
        else:
            super().keyPressEvent(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self.blockSignals(event.reason() in _FOCUS_RETURNS)
        super().focusOutEvent(event)
        self.blockSignals(False)

    def _mark_typed(self) -> None:
        self._typed = True

    def _commit(self) -> None:
        self._pause.stop()
        if self._typed:
            self._typed = False
            if not _write_text(self._model, self._entry, self.text()):
                self._update()

    def _update(self) -> None:
        raw = self._model.value(self._entry)
        if not self._typed:
            self.lineEdit().setText("" if raw is None else show(self._entry, raw))


def _is_shortcut(event: QEvent) -> bool:
    """Whether a text field is offered a key that, with nothing typed, is the window's: undo, redo or Space."""
    if event.type() != QEvent.Type.ShortcutOverride or not isinstance(event, QKeyEvent):
        return False
    keys = QKeySequence.StandardKey
    return event.key() == Qt.Key.Key_Space or event.matches(keys.Undo) or event.matches(keys.Redo)


def _write_text(model: RegisterModel, entry: Entry, text: str) -> bool:
    try:
        model.write(entry, parse(entry, text, in_unit=True))
    except UsageError as error:
        model.report(UsageError(error, "Nothing was written."))
        return False
    return True


def _display(model: RegisterModel, entry: Entry) -> QWidget:
    if not entry.pollable and not model.read_only:
        reader = button(
            "Read and clear", lambda: model.read(entry, lambda raw: reader.setText(show(entry, raw)))
        )
        return reader
    shown = label(wrap=True, selectable=True)
    model.bind(shown, [entry], lambda: shown.setText(shown_value(model, entry)))
    return shown
