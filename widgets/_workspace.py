"""The tab of one open device: its views in the middle, and the tools around them."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabWidget, QToolBar, QWidget

from ..frames import Frame
from .parts import Dock, NoticeBar, action, label, remember_state, remembered_state, stacked
from .session import Session
from .views import View, ViewKind, views_for

_LEFT = Qt.DockWidgetArea.LeftDockWidgetArea


class ViewArea(QMainWindow):
    """The views that the frames call for, each in a dock."""

    view_added = Signal(object)
    views_changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockNestingEnabled(True)
        self.views: dict[str, View] = {}
        self.docks: dict[str, Dock] = {}
        self._session = session
        self._kinds: tuple[ViewKind, ...] = ()
        self._channels: object = None
        self._waiting = label("Waiting for the first frame…", "muted")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setCentralWidget(self._waiting)
        session.frame_ready.connect(self._show_frame)
        session.closing.connect(self._save_layout)

    def arrange(self) -> None:
        """The first layout: columns side by side, and the views of each above one another."""
        columns: dict[int, list[QDockWidget]] = {}
        for kind in self._kinds:
            dock = self.docks[kind.key]
            dock.setFloating(False)
            self.removeDockWidget(dock)
            columns.setdefault(kind.column, []).append(dock)
        tops = [column[0] for column in columns.values()]
        for top in tops:
            self.addDockWidget(_LEFT, top, Qt.Orientation.Horizontal)
            top.show()
        for column in columns.values():
            for above, below in pairwise(column):
                self.splitDockWidget(above, below, Qt.Orientation.Vertical)
                below.show()
            self.resizeDocks(column, [1000] * len(column), Qt.Orientation.Vertical)
        self.resizeDocks(tops, [1000] * len(tops), Qt.Orientation.Horizontal)

    def _show_frame(self, frame: Frame) -> None:
        channels = (len(frame.shape), *frame.channels)
        if channels != self._channels:
            self._channels = channels
            self._choose_views(views_for(frame))
        for view in self.views.values():
            view.offer(frame)

    def _choose_views(self, kinds: tuple[ViewKind, ...]) -> None:
        self._waiting.setText("These frames hold nothing that can be shown.")
        self._waiting.setVisible(not kinds)
        if kinds == self._kinds:
            return
        self._save_layout()
        self._kinds = kinds
        for key in self.views.keys() - {kind.key for kind in kinds}:
            del self.views[key]
            self.removeDockWidget(self.docks[key])
            self.docks.pop(key).deleteLater()
        added = [self._add(kind) for kind in kinds if kind.key not in self.views]
        self.views = {kind.key: self.views[kind.key] for kind in kinds}
        self.arrange()
        self.restoreState(remembered_state(self._layout_key()))
        for view in added:
            self.view_added.emit(view)
        self.views_changed.emit()

    def _add(self, kind: ViewKind) -> View:
        view = self.views[kind.key] = kind.build(self._session)
        view.setObjectName(kind.key)
        view.setWindowTitle(kind.title)
        dock = self.docks[kind.key] = Dock(kind.key, kind.title, lambda: view)
        dock.content()
        dock.add_title_actions(view.title_actions)
        self.addDockWidget(_LEFT, dock)
        return view

    def _layout_key(self) -> str:
        return "views/" + "-".join(kind.key for kind in self._kinds)

    def _save_layout(self) -> None:
        if self._kinds:
            remember_state(self._layout_key(), self.saveState())


MENUS = ("File", "Edit", "Device", "View", "Tools")
_AREAS = {
    "left": (Qt.DockWidgetArea.LeftDockWidgetArea, Qt.Orientation.Horizontal, 270),
    "right": (Qt.DockWidgetArea.RightDockWidgetArea, Qt.Orientation.Horizontal, 390),
    "bottom": (Qt.DockWidgetArea.BottomDockWidgetArea, Qt.Orientation.Vertical, 230),
}


class Workspace(QMainWindow):
    view_added = Signal(object)
    """A View, once frames have arrived that call for it. It is deleted when they no longer do."""
    views_changed = Signal()
    actions_changed = Signal()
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
        self.notices = NoticeBar()
        self.area = ViewArea(session)
        self.toolbar = QToolBar("Tools")
        self.toolbar.setObjectName("toolbar")
        self.toolbar.setMovable(False)
        self.toolbar.setIconSize(QSize(18, 18))
        self.toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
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
        session.closing.connect(lambda: remember_state(self._layout_key, self.saveState()))
        self.area.view_added.connect(self.view_added)
        self.area.views_changed.connect(self.views_changed)
        self.views_changed.connect(self.actions_changed)

    @property
    def views(self) -> dict[str, View]:
        """By key, such as "distance", with the main view first. It is empty until the first frame."""
        return self.area.views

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
        size = size or _AREAS[area][2]
        wish = QSize(700, size) if area == "bottom" else QSize(size, 500)
        dock = self.docks[key] = Dock(key, title, build, wish)
        self._places[key] = (area, shown, size)
        self._place(key)

        def toggle() -> None:
            if switch.isChecked():
                self.show_dock(key)
            else:
                dock.close()

        def follow() -> None:
            frame = self.session.frame
            switch.setVisible(not fits or frame is None or bool(fits(frame)) or not dock.isHidden())

        switch = self.add_action("Tools", title, toggle, checkable=True, **looks)
        dock.visibilityChanged.connect(switch.setChecked)
        self.area.views_changed.connect(follow)

    def show_dock(self, key: str) -> QWidget:
        """Bring a dock to the front, and return its content."""
        dock = self.docks[key]
        area = self.dockWidgetArea(dock)
        others = [d for d in self.docks.values() if d is not dock and not d.isHidden() and not d.isFloating()]
        neighbours = [other for other in others if self.dockWidgetArea(other) == area]
        opening = dock.isHidden() and not dock.isFloating()
        content = dock.reveal()
        if opening and neighbours:
            self.tabifyDockWidget(neighbours[0], dock)
            dock.raise_()
        elif opening:
            place, _, size = self._places[key]
            self.resizeDocks([dock], [size], _AREAS[place][1])
        return content

    def add_bar(self, bar: QWidget) -> None:
        """A strip under the views, such as a timeline."""
        self._column.addWidget(bar)

    def tidy_toolbar(self) -> None:
        """Keep a separator only between groups that show a button."""
        pending, any_before = None, False
        for each in self.toolbar.actions():
            if each.isSeparator():
                each.setVisible(False)
                pending = each if any_before else None
            elif each.isVisible():
                if pending is not None:
                    pending.setVisible(True)
                pending, any_before = None, True

    def restore_layout(self) -> None:
        self.restoreState(remembered_state(self._layout_key))

    def reset_layout(self) -> None:
        for key in self.docks:
            self._place(key)
        self.area.arrange()

    def _place(self, key: str) -> None:
        dock, (place, shown, size) = self.docks[key], self._places[key]
        area, orientation, _ = _AREAS[place]
        dock.setFloating(False)
        self.addDockWidget(area, dock)
        dock.setVisible(shown)
        if shown:
            self.resizeDocks([dock], [size], orientation)
