"""Recording a live device, and saving its last seconds after the fact."""

from __future__ import annotations

from PySide6.QtGui import QAction

from ..._workspace import Workspace
from .bar import RecordingBar
from .last_seconds import LastSeconds
from .shared import option

ORDER = 30


def install(workspace: Workspace) -> None:
    if not workspace.session.device.live:
        return
    workspace.add_bar(RecordingBar(workspace, lambda: clouds.isChecked()))
    LastSeconds(workspace, lambda: clouds.isChecked())
    clouds: QAction = option(workspace, "Record point clouds for ROS tools too", "recording/clouds")
