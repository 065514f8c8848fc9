"""The Measure tool: one list of checks, with their figures, limits and histories."""

from __future__ import annotations

from PySide6.QtWidgets import QApplication, QWidget

from ....frames.checks.limits import State
from ....frames.checks.results import StateChange
from ....frames.measure.regions import measurable
from ...parts.labels import scrolled
from ...parts.settings import remembered
from ...session.checks import checks_of
from ...views.base import is_profile
from ...workspace import Workspace
from .setups import SOUND, SetupKeeper

ORDER = 20


def install(workspace: Workspace) -> None:
    running = checks_of(workspace.session)

    def build() -> QWidget:
        from .panel import MeasurePanel

        return scrolled(MeasurePanel(workspace, keeper))

    def ring(change: StateChange) -> None:
        if change.state is State.FAIL and workspace.session.device.live:
            QApplication.alert(workspace.window())
            if remembered(SOUND, True):
                QApplication.beep()

    workspace.add_dock(
        "measure",
        "Measure",
        build,
        icon_name="ruler",
        shortcut="Ctrl+3",
        tip="Measure sizes, zones, levels, regions and profiles, and check them against limits",
        fits=lambda frame: is_profile(frame) or measurable(frame),
    )
    running.refreshed.connect(lambda: workspace.set_state(running.state))
    running.state_changed.connect(ring)
    keeper = SetupKeeper(workspace)
