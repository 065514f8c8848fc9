"""The options, file names and notice that both ways of recording have in common."""

from __future__ import annotations

import time
from pathlib import Path

from PySide6.QtGui import QAction

from ....devices.kit._events import Level
from ....frames._frame import frames_text
from ....tasks.recording.recorder import RecordingStatus
from ..._workspace import Workspace
from ...parts.settings import remember, remembered

FILTER = "Recordings (*.mcap)"


def option(workspace: Workspace, text: str, key: str) -> QAction:
    switch = workspace.add_action("File", text, lambda: remember(key, switch.isChecked()), checkable=True)
    switch.setChecked(remembered(key, True))
    return switch


def new_name(workspace: Workspace) -> str:
    return f"{workspace.session.device.info.model or 'stream'}-{time.strftime('%Y%m%d-%H%M%S')}.mcap"


def announce(workspace: Workspace, path: Path, status: RecordingStatus) -> None:
    dropped = f" {frames_text(status.dropped)} could not be written." if status.dropped else ""
    workspace.session.notify(
        "recording",
        f"Saved {path.name}: {status.describe()}.{dropped}",
        Level.WARNING if status.gaps else Level.INFO,
        [("Play", lambda: workspace.open_requested.emit(str(path)))],
    )
