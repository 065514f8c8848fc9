"""Guided studies that characterise a camera: warm-up, linearity, precision and comparison, and their report."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

from ....frames.geometry import has_depth
from ...workspace import Workspace

ORDER = 24


def install(workspace: Workspace) -> None:
    def build() -> QWidget:
        from .panel import StudiesPanel

        return StudiesPanel(workspace)

    tip = "Warm-up, linearity, precision and comparison, gathered in one report"
    workspace.add_dock("studies", "Studies", build, icon_name="study", tip=tip, fits=has_depth)
