"""The tab of one open device: its views, the side panel of its tools, and its status bar."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QChildEvent, QEvent, QObject, QSize, Qt, Signal
from PySide6.QtGui import QAction, QKeyEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QAbstractButton, QMainWindow, QTabBar, QTabWidget, QWidget

from ..frames.frame import Frame
from .parts.labels import action, stacked, tool_bar
from .parts.notices import NoticeBar
from .parts.panes import Dock
from .parts.settings import remember_layout, remembered_layout
from .parts.status_bar import StatusBar
from .session.session import Session
from .session.turns import in_turns
from .side_panel import PANEL_PX, SidePanel
from .view_area import ViewArea
from .views.base import View

MENUS = ("File", "Edit", "Device", "View", "Tools")


class Workspace(QMainWindow):
    view_added = Signal(object)
    """A View, once frames have arrived that call for it. It is deleted when they no longer do."""
    views_changed = Signal()
    actions_changed = Signal()
    unsaved_changed = Signal()
    state_changed = Signal()
    open_requested = Signal(str)
    """Open this address in another tab."""
    reopen_requested = Signal(str)
    """Close this tab, and open this address in its place."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.session = session
        session.setParent(self)
        session.in_workspace = True
        session.registers.dialog_parents.append(self)
        self.menu_actions: dict[str, list[QAction]] = {name: [] for name in MENUS}
        self.dropped: dict[str, Callable[[Path], object]] = {}
        """By lower-case suffix, what a tool does with a file that is dropped on the window."""
        self.closing_questions: list[Callable[[Callable[[], object]], bool]] = []
        """Each gets a function that goes on closing. It returns True if it has asked the user, and calls that later."""
        self.title = session.device.info.title
        self.unsaved = False
        self.state: str | None = None
        """That of its checks: "pass", "fail" or "unknown", or None while none has a limit."""
        self.notices = NoticeBar(fixed=True)
        self.area = ViewArea(session)
        self.toolbar = tool_bar(18)
        self.toolbar.setObjectName("toolbar")
        self.toolbar.setMovable(False)
        self.addToolBar(self.toolbar)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        centre = QWidget()
        self._column = stacked(centre, self.area)
        self.setCentralWidget(centre)
        self.side_panel = SidePanel(self)
        self.docks = self.side_panel.docks
        self.setStatusBar(StatusBar(self.notices))
        self._starting_empty: list[Dock] = []
        self._layout_key = f"side-panel/{session.device.info.model or 'stream'}"
        session.noticed.connect(self.notices.post)
        self._restore_when_shown = self._was_shown = False
        self._tabbed_to: QWidget | None = None
        session.closing.connect(self._save_layout)
        session.frozen_changed.connect(self._name_docks)
        self.area.views_changed.connect(self._name_docks)
        self.area.view_added.connect(lambda view: self.area.docks[view.objectName()].installEventFilter(self))
        self.area.view_added.connect(self.view_added)
        self.area.views_changed.connect(self.views_changed)
        self.views_changed.connect(self.actions_changed)

    @property
    def views(self) -> dict[str, View]:
        """By key, such as "distance", with the main view first. It is empty until the first frame."""
        return self.area.views

    def set_title(self, title: str) -> None:
        """What its tab is called, and so its pop-out docks and its questions."""
        self.title = title
        self._name_docks()

    def set_unsaved(self, unsaved: bool) -> None:
        if unsaved != self.unsaved:
            self.unsaved = unsaved
            self.unsaved_changed.emit()

    def set_state(self, state: str | None) -> None:
        if state != self.state:
            self.state = state
            self.state_changed.emit()

    def begin_group(self) -> None:
        """Set the buttons and menu entries that follow apart from those before."""
        self.toolbar.addSeparator()
        for entries in self.menu_actions.values():
            if entries and not entries[-1].isSeparator():
                entries.append(QAction(self))
                entries[-1].setSeparator(True)

    def add_action(
        self, menu: str, text: str, triggered: Callable[[], object] | None = None, **looks: Any
    ) -> QAction:
        """An entry in one of MENUS, with the keywords of `action`. `toolbar=True` also gives it a button."""
        toolbar = looks.pop("toolbar", False)
        added = action(self, text, triggered, **looks)
        self.menu_actions[menu].append(added)
        if toolbar:
            self.toolbar.addAction(added)
            added.visibleChanged.connect(self.tidy_toolbar)
        self.actions_changed.emit()
        return added

    def add_dock(
        self,
        key: str,
        title: str,
        build: Callable[[], QWidget],
        *,
        fits: Callable[[Frame], object] | None = None,
        starts_empty: bool = False,
        icon_name: str = "tool",
        shortcut: str = "",
        tip: str = "",
    ) -> None:
        """A tool in the side panel, with its icon in the rail and its entry in Tools.

        With `fits`, these show only while the frames are of a kind that it can work on. One that `starts_empty`
        is not opened again with the layout.
        """
        dock = Dock(key, title, build, QSize(PANEL_PX, 500))
        dock.set_owner(self.title)
        if starts_empty:
            self._starting_empty.append(dock)

        def toggle() -> None:
            if not switch.isChecked():
                self.side_panel.close(key)
            elif dock.built:
                self.show_dock(key)
            else:  # building it, and drawing the views in their new size, would be too long a stall together
                dock.content()
                in_turns(self, [toggle])

        def follow() -> None:
            frame = self.session.frame
            switch.setVisible(not fits or frame is None or bool(fits(frame)) or not dock.isHidden())

        switch = self.add_action(
            "Tools", title, toggle, checkable=True, icon_name=icon_name, shortcut=shortcut
        )
        self.side_panel.add(dock, switch, tip)
        switch.visibleChanged.connect(self._fit_rail)
        dock.visibilityChanged.connect(switch.setChecked)
        self.area.views_changed.connect(follow)

    def show_dock(self, key: str) -> QWidget:
        """Open a tool, and return its content."""
        self._restore_when_shown = False
        return self.side_panel.show(key)

    def add_bar(self, bar: QWidget) -> None:
        """A strip under the views, such as a timeline."""
        self._column.addWidget(bar)

    def tidy_toolbar(self) -> None:
        """Keep a separator only between groups that show a button, and as many buttons' texts as fit."""
        pending, any_before = None, False
        for each in self.toolbar.actions():
            if each.isSeparator():
                each.setVisible(False)
                pending = each if any_before else None
            elif each.isVisible():
                if pending is not None:
                    pending.setVisible(True)
                pending, any_before = None, True
        buttons = [each for each in self.toolbar.actions() if each.isVisible() and not each.icon().isNull()]
        spare = self.width() - self.toolbar.sizeHint().width()
        for each in buttons:  # count as if all had their texts
            if each.priority() == QAction.Priority.LowPriority:
                spare -= self._text_px(each)
        for each in reversed(buttons):
            each.setPriority(QAction.Priority.LowPriority if spare < 0 else QAction.Priority.NormalPriority)
            spare += self._text_px(each)

    def restore_layout(self) -> None:
        """Qt squeezes a layout into the size of the moment, so it is restored again once that is the real one."""
        self._restore_when_shown = not self._was_shown
        self.restoreState(remembered_layout(self._layout_key))
        for dock in self._starting_empty:
            dock.close()

    def reset_layout(self) -> None:
        self.side_panel.reset()
        self.area.reset()

    def showEvent(self, event: QShowEvent) -> None:
        self._was_shown = True
        if self._restore_when_shown:
            self.restore_layout()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_rail()
        self.tidy_toolbar()

    def event(self, event: QEvent) -> bool:
        """Space is a shortcut, except for a button or check box that the user has reached with Tab."""
        if isinstance(event, QKeyEvent):
            focused = self.focusWidget()
            if event.type() == QEvent.Type.KeyRelease and event.key() in (Qt.Key.Key_Tab, Qt.Key.Key_Backtab):
                self._tabbed_to = focused
            elif event.type() == QEvent.Type.ShortcutOverride and event.key() == Qt.Key.Key_Space:
                event.setAccepted(isinstance(focused, QAbstractButton) and focused is self._tabbed_to)
                return event.isAccepted()
        return super().event(event)

    def childEvent(self, event: QChildEvent) -> None:
        """Where the user has docked tools as tabs, these scroll. Qt would shorten them to "Re…" and "Me…"."""
        if event.polished() and isinstance(bar := event.child(), QTabBar):
            bar.setElideMode(Qt.TextElideMode.ElideNone)
        super().childEvent(event)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Space in a pop-out view is for its own device, also while another device's tab is in front."""
        if event.type() != QEvent.Type.ShortcutOverride or self.isVisible():
            return False
        if not isinstance(event, QKeyEvent) or event.key() != Qt.Key.Key_Space:
            return False
        for entries in self.menu_actions.values():
            for each in entries:
                if each.shortcut().toString() == "Space":
                    each.trigger()
        event.accept()
        return True

    def _text_px(self, shown: QAction) -> int:
        return self.fontMetrics().horizontalAdvance(f" {shown.iconText()} ") + 4

    def _fit_rail(self) -> None:
        bars_px = self.toolbar.sizeHint().height() + self.statusBar().sizeHint().height()
        self.side_panel.fit_rail(self.height() - bars_px)

    def _name_docks(self) -> None:
        for dock in (*self.docks.values(), *self.area.docks.values()):
            dock.set_owner(f"{self.title} · frozen" if self.session.frozen else self.title)

    def _save_layout(self) -> None:
        if self._was_shown:
            remember_layout(self._layout_key, self.saveState(), self)
