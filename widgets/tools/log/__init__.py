"""The protocol log: each request with its reply, and each change as a command to paste."""

from __future__ import annotations

from PySide6.QtWidgets import QTabWidget, QWidget

from ..._workspace import Workspace

ORDER = 45


def install(workspace: Workspace) -> None:
    session = workspace.session

    def build() -> QWidget:
        from .changes import ChangeList
        from .exchanges import ExchangeList

        tabs = QTabWidget(documentMode=True)
        tabs.addTab(ExchangeList(session.device.log), "Requests")
        tabs.addTab(ChangeList(session.registers), "Changes")
        return tabs

    if session.device.live and session.registers.map.registers:
        workspace.add_dock(
            "log", "Protocol log", build, area="bottom", icon_name="log", shortcut="Ctrl+7", size=270
        )
