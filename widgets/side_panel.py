"""The one panel in which a workspace's tools open, and the rail of icons that chooses among them."""

from __future__ import annotations

from PySide6.QtCore import QObject, QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMainWindow, QWidget

from .parts.labels import tool_bar, tooltip
from .parts.panes import Dock

PANEL_PX = 390
_SIDE = Qt.DockWidgetArea.RightDockWidgetArea
_LARGEST_ICON_PX, _SMALLEST_ICON_PX = 22, 12
_GAP_PX, _MARGINS_PX = 2, 12


class SidePanel(QObject):
    """It shows one tool at a time. A tool that the user has popped out, or docked at another edge, stays open."""

    def __init__(self, window: QMainWindow) -> None:
        super().__init__(window)
        self.docks: dict[str, Dock] = {}
        self.rail = tool_bar(_LARGEST_ICON_PX)
        self.rail.setObjectName("rail")
        self.rail.setMovable(False)
        self.rail.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonIconOnly)
        window.addToolBar(Qt.ToolBarArea.RightToolBarArea, self.rail)
        self._window = window
        self.width_px = PANEL_PX

    def add(self, dock: Dock, switch: QAction, tip: str) -> None:
        """`switch` opens and closes the tool, and becomes its icon in the rail."""
        self.docks[dock.objectName()] = dock
        self._window.addDockWidget(_SIDE, dock)
        dock.hide()
        dock.docked_by_button.connect(lambda: self.show(dock.objectName()))
        key = switch.shortcut().toString()
        name = f"{switch.iconText()} ({key})" if key else switch.iconText()
        switch.setToolTip(tooltip(f"{name}\n{tip}".strip()))
        self.rail.addAction(switch)
        button = self.rail.widgetForAction(switch)
        button.setAccessibleName(switch.iconText())
        button.setAccessibleDescription(tip)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def show(self, key: str) -> QWidget:
        """Open a tool in place of the one before, at that one's width, and return its content."""
        dock = self.docks[key]
        dock.content()
        opening = dock.isHidden()
        if self._is_inside(dock):
            for other in self.docks.values():
                if other is not dock and not other.isHidden() and self._is_inside(other):
                    self._keep_width(other)
                    other.close()
        content = dock.reveal()
        if opening and self._is_inside(dock):
            self._window.resizeDocks([dock], [self.width_px], Qt.Orientation.Horizontal)
        return content

    def close(self, key: str) -> None:
        self._keep_width(self.docks[key])
        self.docks[key].close()

    def reset(self) -> None:
        self.width_px = PANEL_PX
        for dock in self.docks.values():
            dock.setFloating(False)
            self._window.addDockWidget(_SIDE, dock)
            dock.hide()

    def fit_rail(self, height: int) -> None:
        """On a low screen the icons shrink, so that each tool keeps its place."""
        buttons = [self.rail.widgetForAction(each) for each in self.rail.actions() if each.isVisible()]
        if not buttons:
            return
        around = buttons[0].sizeHint().height() - self.rail.iconSize().height() + _GAP_PX
        fitting = (height - _MARGINS_PX) // len(buttons) - around
        size = max(_SMALLEST_ICON_PX, min(_LARGEST_ICON_PX, fitting))
        self.rail.setIconSize(QSize(size, size))

    def _is_inside(self, dock: Dock) -> bool:
        return not dock.isFloating() and self._window.dockWidgetArea(dock) == _SIDE

    def _keep_width(self, dock: Dock) -> None:
        """The width that the user has dragged it to, but not one that its content has forced."""
        if dock.isVisible() and self._is_inside(dock) and dock.width() > dock.minimumSizeHint().width():
            self.width_px = dock.width()
