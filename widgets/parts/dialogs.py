"""Questions and messages. None blocks its caller: the answer comes by callback."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSize, QStandardPaths, Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QMessageBox,
    QToolButton,
    QWidget,
)

from ...frames.advice import worded
from .settings import remember, remembered
from .themes import icon

# Qt's own file dialog has black icons on these buttons, which a dark theme hides.
_DIALOG_ICONS = {
    "backButton": "left",
    "forwardButton": "right",
    "toParentButton": "up",
    "newFolderButton": "new-folder",
    "listModeButton": "grid",
    "detailModeButton": "list",
}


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
    dialog = _file_dialog(parent, title, filters)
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
    return _open(dialog)


def choose_folder(
    parent: QWidget, title: str, chosen: Callable[[Path], object], *, to_open: bool = False
) -> QFileDialog:
    """The next dialog starts in a folder that was chosen to write into, but beside one that was chosen `to_open`."""
    dialog = _file_dialog(parent, title, "")
    dialog.setFileMode(QFileDialog.FileMode.Directory)

    def accepted() -> None:
        path = Path(dialog.selectedFiles()[0])
        remember("folder", str(path.parent if to_open else path))
        chosen(path)

    dialog.accepted.connect(accepted)
    return _open(dialog)


def _file_dialog(parent: QWidget, title: str, filters: str) -> QFileDialog:
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    folder = next(filter(os.path.isdir, (remembered("folder", ""), documents)), str(Path.home()))
    dialog = QFileDialog(parent, title, folder, filters)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    return dialog


def _open(dialog: QFileDialog) -> QFileDialog:
    dialog.open()  # only now is it known whether the desktop's dialog or Qt's own is used
    for each in dialog.findChildren(QToolButton):
        if name := _DIALOG_ICONS.get(each.objectName()):
            each.setIcon(icon(name))
    if (places := dialog.findChild(QWidget, "sidebar")) is not None:
        places.setMinimumWidth(120)
        dialog.resize(dialog.size().expandedTo(QSize(760, 440)))
    return dialog


def _box(parent: QWidget | None, title: str, text: str) -> QMessageBox:
    box = QMessageBox(QMessageBox.Icon.Warning, title, "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(worded(text, "window"))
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


def choose_report_file(parent: QWidget, title: str, name: str, save: Callable[[Path], object]) -> None:
    """Ask where to save an HTML report, and whether to replace the CSV that is written beside it."""

    def chosen(path: Path) -> None:
        table = path.with_suffix(".csv")  # the file dialog has asked only about the page
        if table != path and table.exists():
            ask(parent, title, f"{table} already exists. Replace it?", "Replace", lambda: save(path))
        else:
            save(path)

    choose_file(parent, title, "Web page (*.html)", chosen, save_as=name)
