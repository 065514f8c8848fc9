"""Opens a device's second sensor in a tab of its own."""

from __future__ import annotations

from ...devices.kit._capabilities import Companion
from .._workspace import Workspace

ORDER = 5


def install(workspace: Workspace) -> None:
    companion = workspace.session.device.capability(Companion)
    if companion is not None:
        workspace.add_action(
            "Device", companion.label, lambda: workspace.open_requested.emit(companion.address)
        )
