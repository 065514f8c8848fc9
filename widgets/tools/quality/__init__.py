"""Depth quality on a flat target, live."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

from ....frames.geometry import has_depth
from ...parts.labels import scrolled
from ...workspace import Workspace

ORDER = 22


def install(workspace: Workspace) -> None:
    def build() -> QWidget:
        from .panel import QualityPanel

        return scrolled(QualityPanel(workspace))

    workspace.add_dock(
        "quality",
        "Quality",
        build,
        icon_name="target",
        shortcut="Ctrl+5",
        tip="Fill rate, noise, flatness and error on a flat target",
        toolbar=True,
        fits=has_depth,
    )
