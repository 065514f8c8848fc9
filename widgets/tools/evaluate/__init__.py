"""The Evaluate tool: requirements and their verdict, live depth quality, the studies, and the report."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

from ....frames.geometry import has_depth
from ...workspace import Workspace

ORDER = 22


def install(workspace: Workspace) -> None:
    def build() -> QWidget:
        from .panel import EvaluatePanel

        return EvaluatePanel(workspace)

    workspace.add_dock(
        "evaluate",
        "Evaluate",
        build,
        icon_name="target",
        shortcut="Ctrl+5",
        tip="Judge the camera against requirements: depth quality, sweep, warm-up, linearity and report",
        fits=has_depth,
    )
