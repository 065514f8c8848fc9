"""Exporting data, and saving a picture of a view. The two are kept apart, since a picture holds no values."""

from __future__ import annotations

from ..._workspace import Workspace

ORDER = 31


def install(workspace: Workspace) -> None:
    def export() -> None:
        from .dialog import ExportDialog

        if workspace.session.frame is not None:
            ExportDialog(workspace).open()

    def save_picture() -> None:
        from .picture import PictureDialog

        PictureDialog(workspace).open()

    data = workspace.add_action(
        "File",
        "Export…",
        export,
        icon_name="export",
        shortcut="Ctrl+E",
        tip="Export frames as point clouds, images, arrays or tables",
        toolbar=True,
    )
    picture = workspace.add_action(
        "File", "Save a picture of a view…", save_picture, icon_name="picture", shortcut="Ctrl+Shift+E"
    )

    def enable() -> None:
        data.setEnabled(workspace.session.frame is not None)
        picture.setEnabled(bool(workspace.views))

    def first_frame() -> None:
        workspace.session.frame_ready.disconnect(first_frame)
        enable()

    workspace.area.views_changed.connect(enable)
    workspace.session.frame_ready.connect(first_frame)
    enable()
