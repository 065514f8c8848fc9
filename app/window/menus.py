"""The menu bar: the window's own entries, and those of the device in front."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu

from ...widgets._workspace import MENUS
from ...widgets.parts.labels import action
from ...widgets.parts.settings import remember, remembered
from ...widgets.parts.themes import apply_theme
from . import help

if TYPE_CHECKING:
    from .main_window import MainWindow


class Menus:
    def __init__(self, window: MainWindow) -> None:
        self._window = window
        self.by_name = {name: window.menuBar().addMenu(f"&{name}") for name in (*MENUS, "Help")}
        self._close = action(
            window, "Close tab", lambda: window.close_tab(window.tabs.currentWidget()), shortcut="Ctrl+W"
        )
        self._reset = action(window, "Reset layout", self._reset_layout)
        self._first = {
            "File": [
                action(window, "Connect…", window.show_start, icon_name="camera", shortcut="Ctrl+N"),
                action(
                    window,
                    "Open a file…",
                    window.start_page.choose_file,
                    icon_name="folder",
                    shortcut="Ctrl+O",
                ),
            ]
        }
        self._last = {
            "File": [self._close, action(window, "Quit", window.close, shortcut="Ctrl+Q")],
            "View": [
                self._reset,
                action(window, "Full screen", self._toggle_full_screen, shortcut="F11"),
                self._themes(),
            ],
            "Help": [
                action(window, "Manual", lambda: help.show_manual(window), icon_name="help", shortcut="F1"),
                action(window, "Save diagnostics…", lambda: help.save_diagnostics(window)),
                action(window, "About ToF Studio", lambda: help.show_about(window)),
            ],
        }

    def rebuild(self) -> None:
        workspace = self._window.workspace
        self._close.setEnabled(self._window.tabs.currentWidget() in self._window.device_tabs)
        self._reset.setEnabled(workspace is not None)
        for name, menu in self.by_name.items():
            own = list(workspace.menu_actions.get(name, ())) if workspace else []
            if workspace and name == "View":
                own += [workspace.area.docks[key].toggleViewAction() for key in workspace.views]
            menu.clear()
            for group in (self._first.get(name), own, self._last.get(name)):
                if group:
                    menu.addSeparator()
                    menu.addActions(group)
            menu.menuAction().setVisible(not menu.isEmpty())

    def _reset_layout(self) -> None:
        if self._window.workspace is not None:
            self._window.workspace.reset_layout()

    def _toggle_full_screen(self) -> None:
        if self._window.isFullScreen():
            self._window.showNormal()
        else:
            self._window.showFullScreen()

    def _themes(self) -> QAction:
        menu = QMenu("Theme", self._window)
        group = QActionGroup(menu)
        for name, text in (("system", "Like the system"), ("light", "Light"), ("dark", "Dark")):
            choice = group.addAction(action(menu, text, partial(_choose_theme, name), checkable=True))
            menu.addAction(choice)
            choice.setChecked(remembered("theme", "system") == name)
        return menu.menuAction()


def _choose_theme(name: str) -> None:
    remember("theme", name)
    apply_theme(name)
