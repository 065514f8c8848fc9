"""The tab of one open device: its views in the middle, and the tools around them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QChildEvent, QEvent, QObject, QSize, Qt, Signal
from PySide6.QtGui import QAction, QKeyEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QAbstractButton, QMainWindow, QTabBar, QTabWidget, QWidget

from ..frames.frame import Frame
from .parts.labels import action, stacked, tool_bar
from .parts.panes import Dock, NoticeBar
from .parts.settings import remember, remember_layout, remembered_layout, remembered_names
from .session.session import Session
from .session.turns import in_turns
from .view_area import ViewArea
from .views.base import View

MENUS = ("File", "Edit", "Device", "View", "Tools")
_AREAS = {
    "left": (Qt.DockWidgetArea.LeftDockWidgetArea, Qt.Orientation.Horizontal, 270),
    "right": (Qt.DockWidgetArea.RightDockWidgetArea, Qt.Orientation.Horizontal, 390),
    "bottom": (Qt.DockWidgetArea.BottomDockWidgetArea, Qt.Orientation.Vertical, 230),
}
# Two columns of pictures with their colour bars need this. With less, the left docks make way for a tool.
_USABLE_PX = 600
# A lower screen has no room for a tool under two rows of pictures, so that tool goes to the right.
_LOW_SCREEN_PX = 700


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
        self.docks: dict[str, Dock] = {}
        self.menu_actions: dict[str, list[QAction]] = {name: [] for name in MENUS}
        self.dropped: dict[str, Callable[[Path], object]] = {}
        """By lower-case suffix, what a tool does with a file that is dropped on the window."""
        self.closing_questions: list[Callable[[Callable[[], object]], bool]] = []
        """Each gets a function that goes on closing. It returns True if it has asked the user, and calls that later."""
        self.title = session.device.info.title
        self.unsaved = False
        self.state: str | None = None
        """That of its checks: "pass", "fail" or "unknown", or None while none has a limit."""
        self.notices = NoticeBar()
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
        self._column = stacked(centre, self.notices, self.area)
        self.setCentralWidget(centre)
        self._places: dict[str, tuple[str, bool, int]] = {}
        self._layout_key = f"tools/{session.device.info.model or 'stream'}"
        session.noticed.connect(self.notices.post)
        self._aside: list[str] = []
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
        area: str = "right",
        shown: bool = False,
        size: int = 0,
        fits: Callable[[Frame], object] | None = None,
        **looks: Any,
    ) -> None:
        """A tool's dock at the "left", "right" or "bottom", and its entry in Tools, with `add_action`'s keywords.

        With `fits`, its button and entry show only while the frames are of a kind that it can work on.
        """
        if area == "bottom" and self.screen().availableSize().height() < _LOW_SCREEN_PX:
            area, size = "right", 480
        size = size or _AREAS[area][2]
        wish = QSize(700, size) if area == "bottom" else QSize(size, 500)
        dock = self.docks[key] = Dock(key, title, build, wish)
        self._places[key] = (area, shown, size)
        dock.set_owner(self.title)
        self._place(key)

        def toggle() -> None:
            if not switch.isChecked():
                dock.close()
            elif dock.built:
                self.show_dock(key)
            else:  # building it, and drawing the views in their new size, would be too long a stall together
                dock.content()
                in_turns(self, [toggle])

        def follow() -> None:
            frame = self.session.frame
            switch.setVisible(not fits or frame is None or bool(fits(frame)) or not dock.isHidden())

        switch = self.add_action("Tools", title, toggle, checkable=True, **looks)
        dock.visibilityChanged.connect(switch.setChecked)
        dock.toggleViewAction().toggled.connect(self._return_aside, Qt.ConnectionType.QueuedConnection)
        dock.topLevelChanged.connect(self._return_aside, Qt.ConnectionType.QueuedConnection)
        self.area.views_changed.connect(follow)

    def show_dock(self, key: str) -> QWidget:
        """Bring a dock to the front, and return its content."""
        dock, (place, _, size) = self.docks[key], self._places[key]
        neighbours = [self.docks[other] for other in self._docked(self.dockWidgetArea(dock)) if other != key]
        opening = dock.isHidden() and not dock.isFloating()
        self._restore_when_shown = False
        if key in self._aside:
            self._aside.remove(key)
        elif opening and not neighbours and place == "right":
            self._make_way(size)
        content = dock.reveal()
        if opening and neighbours:
            self.tabifyDockWidget(neighbours[0], dock)
            dock.raise_()
            if place == "right" and size > max(_AREAS[place][2], neighbours[0].width()):  # a wide tool
                self.resizeDocks([dock], [size], _AREAS[place][1])
        elif opening:
            size = min(size, self.height() * 2 // 5) if place == "bottom" else size
            self.resizeDocks([dock], [size], _AREAS[place][1])
        return content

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
        if self.restoreState(remembered_layout(self._layout_key)):
            self._aside = [key for key in remembered_names(f"aside/{self._layout_key}") if key in self.docks]

    def reset_layout(self) -> None:
        self._aside = []
        for key in self.docks:
            self._place(key)
        self.area.arrange()

    def showEvent(self, event: QShowEvent) -> None:
        self._was_shown = True
        if self._restore_when_shown:
            self.restore_layout()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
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
        """With many tools open, their tabs scroll. Qt would shorten them to "Sw…" and "Stu…"."""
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

    def _docked(self, area: Qt.DockWidgetArea) -> list[str]:
        shown = (
            (key, dock) for key, dock in self.docks.items() if not dock.isHidden() and not dock.isFloating()
        )
        return [key for key, dock in shown if self.dockWidgetArea(dock) == area]

    def _make_way(self, needed_px: int) -> None:
        left = self._docked(_AREAS["left"][0])
        widths = [self.docks[key].width() if self._was_shown else self._places[key][2] for key in left]
        if self.width() - max(widths, default=0) - needed_px < _USABLE_PX:
            for key in left:
                self._aside.append(key)
                self.docks[key].close()

    def _return_aside(self) -> None:
        if self._aside and not self.session.closed and not self._docked(_AREAS["right"][0]):
            for key in list(self._aside):
                self.show_dock(key)

    def _name_docks(self) -> None:
        for dock in (*self.docks.values(), *self.area.docks.values()):
            dock.set_owner(f"{self.title} · frozen" if self.session.frozen else self.title)

    def _save_layout(self) -> None:
        if self._was_shown:
            remember_layout(self._layout_key, self.saveState(), self)
            remember(f"aside/{self._layout_key}", self._aside)

    def _place(self, key: str) -> None:
        dock, (place, shown, size) = self.docks[key], self._places[key]
        area, orientation, _ = _AREAS[place]
        dock.setFloating(False)
        self.addDockWidget(area, dock)
        dock.setVisible(shown)
        if shown:
            self.resizeDocks([dock], [size], orientation)
