"""Regions, lines, pixels and distances on the images, with live figures."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

from ....frames.measure.regions import measurable
from ...parts.labels import scrolled
from ...workspace import Workspace

ORDER = 20


def install(workspace: Workspace) -> None:
    def build() -> QWidget:
        from .panel import MeasurePanel

        return scrolled(MeasurePanel(workspace))

    workspace.add_dock(
        "measure",
        "Measure",
        build,
        icon_name="ruler",
        shortcut="Ctrl+3",
        tip="Regions, line profiles, a pixel's history, and distances in 3D",
        toolbar=True,
        fits=measurable,
    )
