"""A view as it looks, with its colour bar, for a report. It is no export, since a picture holds no values."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, Qt
from PySide6.QtGui import QGuiApplication, QImage
from PySide6.QtWidgets import QDialogButtonBox, QLabel

from ...frames.errors import UsageError
from ...frames.files import write_whole
from ..parts.dialogs import Dialog, choose_file
from ..parts.fields import drop_down
from ..parts.jobs import in_background
from ..parts.labels import label
from ..parts.layouts import down
from ..workspace import Workspace

ORDER = 32

_PREVIEW = (440, 300)


def install(workspace: Workspace) -> None:
    action = workspace.add_action(
        "File",
        "Save a picture of a view…",
        lambda: PictureDialog(workspace).open(),
        icon_name="picture",
        shortcut="Ctrl+Shift+E",
    )
    workspace.area.views_changed.connect(lambda: action.setEnabled(bool(workspace.views)))
    action.setEnabled(bool(workspace.views))


class PictureDialog(Dialog):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, "Save a picture", QDialogButtonBox.StandardButton.Cancel)
        self._workspace = workspace
        self._image = QImage()
        self.view = drop_down("View")
        for key, view in workspace.views.items():
            self.view.addItem(view.windowTitle(), key)
        self.view.currentIndexChanged.connect(self._grab)
        self._preview = QLabel(alignment=Qt.AlignmentFlag.AlignCenter)
        self._preview.setMinimumSize(*_PREVIEW)
        self.buttons.addButton("Save…", QDialogButtonBox.ButtonRole.AcceptRole).clicked.connect(self._save)
        self.buttons.addButton("Copy", QDialogButtonBox.ButtonRole.ActionRole).clicked.connect(self._copy)
        note = label("A picture holds colours. For measured values, use Export.", "muted")
        down(self.view, self._preview, note, self.buttons, on=self)
        self._grab()

    def _grab(self) -> None:
        view = self._workspace.views.get(self.view.currentData())
        if view is None:  # the format has changed meanwhile
            self.reject()
            return
        self._workspace.area.docks[self.view.currentData()].reveal()  # a hidden view has drawn nothing
        picture = view.picture()
        self._image = picture.toImage()
        how = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
        self._preview.setPixmap(picture.scaled(*_PREVIEW, *how))

    def _copy(self) -> None:
        QGuiApplication.clipboard().setImage(self._image)
        self.accept()

    def _save(self) -> None:
        workspace, session, image = self._workspace, self._workspace.session, self._image

        def save(path: Path) -> None:
            in_background(
                workspace,
                lambda _: _write(image, path),
                lambda _: session.notify("export", f"Saved {path}", brief=True),
                session.show_error,
            )

        name = f"{self.view.currentData()}-picture.png"
        self.accept()
        choose_file(workspace, "Save a picture", "Pictures (*.png *.jpg)", save, save_as=name)


def _write(image: QImage, path: Path) -> None:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    kind = path.suffix[1:].upper()
    if kind not in ("PNG", "JPG", "JPEG") or not image.save(buffer, kind):  # type: ignore[call-overload]
        raise UsageError(f"A picture cannot be saved as {path.name}. End the name with .png or .jpg.")
    with write_whole(path, overwrite=True) as stream:  # the file dialog has asked
        stream.write(buffer.data().data())
