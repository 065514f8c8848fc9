"""Stepping a register over values, to find the one with the best depth quality."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

from ....frames.geometry import has_depth
from ...parts.labels import scrolled
from ...workspace import Workspace

ORDER = 23


def install(workspace: Workspace) -> None:
    device = workspace.session.device
    if not device.live or device.registers.read_only:
        return

    def build() -> QWidget:
        from .panel import SweepPanel

        return scrolled(SweepPanel(workspace))

    tip = "Step a register over values, and find the one with the best depth"
    workspace.add_dock("sweep", "Sweep", build, icon_name="chart", shortcut="Ctrl+6", tip=tip, fits=has_depth)
