"""Parts that the measuring tools share: Measure, Filters, Quality and Sweep."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ....frames import Frame
    from ..._workspace import Workspace
    from ...parts import Dock


def offer_for(workspace: Workspace, dock: Dock, fits: Callable[[Frame], object]) -> None:
    """Show the dock's button and menu entry only while the frames are of a kind that it can work on."""
    switch = next(each for each in workspace.menu_actions["Tools"] if each.text() == dock.windowTitle())

    def follow() -> None:
        frame = workspace.session.frame
        switch.setVisible(frame is None or bool(fits(frame)) or not dock.isHidden())

    workspace.area.views_changed.connect(follow)
