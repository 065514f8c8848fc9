"""Tuning a camera for its scene, with one button."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

from ....frames.geometry import has_depth
from ....tasks.tune.offer import can_tune
from ...parts.labels import scrolled
from ...workspace import Workspace

ORDER = 23


def install(workspace: Workspace) -> None:
    if not can_tune(workspace.session.device):
        return

    def build() -> QWidget:
        from .panel import TunePanel

        return scrolled(TunePanel(workspace))

    tip = "Find the integration time and the frequency that suit this scene"
    workspace.add_dock("tune", "Tune", build, icon_name="wand", shortcut="Ctrl+T", tip=tip, fits=has_depth)
