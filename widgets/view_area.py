"""The middle of a workspace: which views a stream gets, and where each stands."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QMainWindow, QTabWidget

from ..frames.frame import Frame
from .parts.labels import label
from .parts.panes import Dock
from .parts.settings import remember_layout, remembered_layout
from .session.session import Session
from .views.base import View, ViewKind, views_for

_LEFT = Qt.DockWidgetArea.LeftDockWidgetArea
# A column has one view for each so much of the screen's height, and tabs for the others.
_ROW_PX = 320
_LOWEST_PX = 100  # so that notices and bars never push the window off a low screen
# A channel that is back within this many frames comes and goes. One that stays away longer is said to be missing.
_BRIEFLY_FRAMES = 12
_MISSING = "Old picture: the newest frame has none"


class ViewChoice:
    """The views of a stream. They stay as they are while a channel is missing from only some of its frames."""

    def __init__(self) -> None:
        self.kinds: tuple[ViewKind, ...] = ()
        self.missing: dict[str, int] = {}
        """By a view's key, how many frames in a row have had nothing for it."""
        self._signature: object = None
        self._wanted: tuple[ViewKind, ...] = ()
        self._formats: dict[str, object] = {}  # by a view's key, the format in which it last had a picture
        self._unsteady: set[str] = set()

    def follow(self, frame: Frame) -> bool:
        """True if `kinds` has changed."""
        named = frame.meta.get("format")
        layout = (len(frame.shape), named, frame.meta.get("lens_unknown"))
        if (signature := (layout, *frame.channels)) != self._signature:
            self._signature, self._wanted = signature, views_for(frame)
        elif not self.missing:
            return False
        present = {kind.key for kind in self._wanted}
        shown = {kind.key for kind in self.kinds}
        self._formats |= dict.fromkeys(present, layout)
        self._unsteady |= {key for key in present - shown if 0 < self.missing.get(key, 0) <= _BRIEFLY_FRAMES}
        self.missing = {key: self.missing.get(key, 0) + 1 for key in (shown | self.missing.keys()) - present}
        gone = {key for key, count in self.missing.items() if count > _BRIEFLY_FRAMES}
        self._unsteady -= gone
        for key in gone - shown:
            del self.missing[key]

        def stays(key: str) -> bool:
            # A frame whose colour is empty or damaged has no such channel, whatever its source.
            due = self._formats[key] == layout and (named is not None or key == "colour")
            return due or key in self._unsteady

        kept = [kind for kind in self.kinds if kind.key not in present and stays(kind.key)]
        if shown == present | {kind.key for kind in kept}:
            return False
        self.kinds = (*self._wanted, *kept)
        return True


class ViewArea(QMainWindow):
    """The views that the frames call for, each in a dock."""

    view_added = Signal(object)
    views_changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockNestingEnabled(True)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        self.views: dict[str, View] = {}
        self.docks: dict[str, Dock] = {}
        self._session = session
        self._choice = ViewChoice()
        self._kinds: tuple[ViewKind, ...] = ()
        self._restored = False
        self._waiting = label("Waiting for the first frame…", "muted")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setCentralWidget(self._waiting)
        session.frame_ready.connect(self._show_frame)
        session.closing.connect(self._save_layout)

    def arrange(self) -> None:
        """The first layout: columns side by side, and the views of each above one another."""
        columns: dict[int, list[Dock]] = {}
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
            self._fill(column)
        self.resizeDocks(tops, [1000] * len(tops), Qt.Orientation.Horizontal)

    def showEvent(self, event: QShowEvent) -> None:
        if not self._restored:
            self._restore_layout()

    def _fill(self, column: Sequence[Dock]) -> None:
        count = max(2, self.screen().availableSize().height() // _ROW_PX)
        rows = list(column[:count])
        for above, below in pairwise(rows):
            self.splitDockWidget(above, below, Qt.Orientation.Vertical)
            below.show()
        for behind in column[count:]:
            self.tabifyDockWidget(rows[-1], behind)
            behind.show()
        rows[-1].raise_()
        self.resizeDocks(rows, [1000] * len(rows), Qt.Orientation.Vertical)

    def _show_frame(self, frame: Frame) -> None:
        if self._choice.follow(frame) or not self.views:
            self._choose_views(self._choice.kinds)
        playback = self._session.device.playback
        still = self._session.frozen or (playback is not None and not playback.playing)
        for key, view in self.views.items():
            if missing := self._choice.missing.get(key, 0):
                if still or missing > _BRIEFLY_FRAMES:
                    view.footer.set_warning(_MISSING)
                continue
            if view.footer.warning == _MISSING:
                view.footer.set_warning("")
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
        self._restore_layout()
        for view in added:
            self.view_added.emit(view)
        self.views_changed.emit()

    def _add(self, kind: ViewKind) -> View:
        view = self.views[kind.key] = kind.build(self._session)
        view.setObjectName(kind.key)
        view.setWindowTitle(kind.title)
        view.setMinimumHeight(_LOWEST_PX)
        dock = self.docks[kind.key] = Dock(kind.key, kind.title, lambda: view)
        view.windowTitleChanged.connect(dock.set_title)
        dock.content()
        dock.add_title_actions(view.title_actions)
        self.addDockWidget(_LEFT, dock)
        return view

    def _layout_key(self) -> str:
        return "views/" + "-".join(kind.key for kind in self._kinds)

    def _restore_layout(self) -> None:
        """Qt squeezes a layout into the size of the moment, which is right only once the area is on the screen."""
        self._restored = self.isVisible()
        self.arrange()
        if self._restored:
            self.restoreState(remembered_layout(self._layout_key()))

    def _save_layout(self) -> None:
        if self._kinds and self._restored:
            remember_layout(self._layout_key(), self.saveState(), self)
