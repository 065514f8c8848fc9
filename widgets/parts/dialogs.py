"""Questions and messages. None blocks its caller: the answer comes by callback."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QStandardPaths, Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QFileDialog, QMessageBox, QWidget

from .settings import remember, remembered


def tell(parent: QWidget | None, title: str, text: str) -> QMessageBox:
    box = _box(parent, title, text)
    box.open()
    return box


def ask(
    parent: QWidget | None,
    title: str,
    text: str,
    verb: str,
    yes: Callable[[], object],
    no: Callable[[], object] = lambda: None,
    *,
    always: Callable[[], object] | None = None,
) -> QMessageBox:
    """Cancel is the default. With `always`, the user may also choose not to be asked again."""
    box = _box(parent, title, text)
    agree = box.addButton(verb, QMessageBox.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    if always is not None:
        box.setCheckBox(QCheckBox("Don't ask again while this device is open", box))

    def answered() -> None:
        if box.clickedButton() is not agree:
            no()
            return
        if always is not None and box.checkBox().isChecked():
            always()
        yes()

    box.finished.connect(answered)
    box.open()
    return box


def choose_file(
    parent: QWidget, title: str, filters: str, chosen: Callable[[Path], object], *, save_as: str = ""
) -> QFileDialog:
    """Choose a file to open, or with `save_as`, a name to save under. The dialog asks before it replaces one."""
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    dialog = QFileDialog(parent, title, remembered("folder", documents), filters)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if save_as:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(Path(save_as).suffix)
        dialog.selectFile(save_as)
    else:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)

    def accepted() -> None:
        path = Path(dialog.selectedFiles()[0])
        remember("folder", str(path.parent))
        if not save_as or re.fullmatch(r"\.[A-Za-z]\w*", path.suffix):
            chosen(path)
            return
        # Qt takes the end of "wall 1.5m" for a suffix.
        path = path.with_name(path.name + Path(save_as).suffix)
        if path.exists():
            ask(parent, title, f"{path.name} already exists.", "Replace", lambda: chosen(path))
        else:
            chosen(path)

    dialog.accepted.connect(accepted)
    dialog.open()
    return dialog


def _box(parent: QWidget | None, title: str, text: str) -> QMessageBox:
    box = QMessageBox(QMessageBox.Icon.Warning, title, "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return box


class Dialog(QDialog):
    """It is deleted when it closes. Its `buttons` start out with the one that dismisses it."""

    def __init__(self, parent: QWidget, title: str, dismiss: QDialogButtonBox.StandardButton) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.buttons = QDialogButtonBox(dismiss)
        self.buttons.rejected.connect(self.reject)
