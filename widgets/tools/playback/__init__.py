"""The timeline of a recording or capture, with its events and plots."""

from __future__ import annotations

from ...workspace import Workspace
from .bar import PlaybackBar

ORDER = 30


def install(workspace: Workspace) -> None:
    if workspace.session.device.playback is not None:
        workspace.add_bar(PlaybackBar(workspace, workspace.session.device.playback))
