"""The middle of a workspace: which views a stream gets, and where each stands."""

from __future__ import annotations

from functools import partial
from itertools import pairwise

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QMainWindow, QTabWidget, QWidget

from ..frames.frame import Frame
from .parts.labels import action, label
from .parts.panes import Dock
from .parts.settings import remember, remember_layout, remembered, remembered_layout
from .session.session import Session
from .session.turns import in_turns
from .view_plan import Plan, Shape, plan_views
from .views.base import View, ViewKind, views_for
from .views.placement import placement_of

_LEFT = Qt.DockWidgetArea.LeftDockWidgetArea
_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
# In the screen's own pixels. It leaves a picture of 560 after the canvas's margin.
_LARGE_PICTURE_PX = 590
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
    """The views that the frames call for, each in a dock.

    They follow the room and their pictures' shapes, until the user drags one or a border between them.
    """

    view_added = Signal(object)
    views_changed = Signal()
    arranged = Signal()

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
        self._restored = self._by_hand = self._arranging = False
        self._order: list[str] = []  # the large view comes first
        self._aspects: dict[str, float | None] = {}
        self._enlargers: dict[str, QWidget] = {}
        self._structure: object = None
        self._placement = placement_of(session)
        self._placement.changed.connect(self._follow_shapes)
        self._waiting = label("Waiting for the first frame…", "muted")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setCentralWidget(self._waiting)
        self._prepared: dict[ViewKind, View] = {}
        self._preparing = False
        session.frame_ready.connect(self._take_frame)
        session.closing.connect(self._save_layout)

    @property
    def shown(self) -> list[str]:
        """The keys of the views that are open in the window, with the large one first."""
        docks = ((key, self.docks[key]) for key in self._order)
        return [key for key, dock in docks if not dock.isHidden() and not dock.isFloating()]

    def show_views(self, count: int | None) -> None:
        """Show the large view and the next, so many in all, or every one. Those that are popped out stay so."""
        docked = [key for key in self._order if not self.docks[key].isFloating()]
        shown = self.shown
        # After the large one come the views without a shape, which leave no empty bars in any room.
        ranked = sorted(docked, key=lambda key: (key not in shown[:1], self._aspects.get(key) is not None))
        self._arranging = True
        for key in docked:
            self.docks[key].setVisible(key in ranked[:count])
        self._arranging = False
        self._arrange_afresh()

    def enlarge(self, key: str) -> None:
        """Make a view the large one. It changes places with the one that was."""
        was, now = self._order.index((self.shown or self._order)[0]), self._order.index(key)
        self._order[was], self._order[now] = self._order[now], self._order[was]
        self._order.insert(0, self._order.pop(was))
        self.docks[key].setFloating(False)
        self.docks[key].show()
        self._arrange_afresh()

    def reset(self) -> None:
        self._order = list(self.views)
        self._arranging = True
        for dock in self.docks.values():
            dock.setFloating(False)
            dock.show()
        self._arranging = False
        self._arrange_afresh()

    def hideEvent(self, event: object) -> None:
        self._session.set_hidden(True)

    def showEvent(self, event: QShowEvent) -> None:
        self._session.set_hidden(False)
        self._follow_shapes()
        if not self._restored:
            self._restore_layout()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._arrange()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.MouseButtonPress and self.testAttribute(
            Qt.WidgetAttribute.WA_SetCursor
        ):
            self._leave_to_user()  # Qt sets the cursor over a border between two views
        return super().event(event)

    def _leave_to_user(self) -> None:
        self._by_hand = True

    def _arrange_afresh(self) -> None:
        self._by_hand, self._structure = False, None
        self._arrange()

    def _arrange(self) -> None:
        if self._arranging or self._session.closed:
            return
        shown = self.shown
        if shown and not self._by_hand:
            wanted_px = round(_LARGE_PICTURE_PX / self.devicePixelRatioF())
            plan = plan_views([self._shape(key) for key in shown], self.width(), self.height(), wanted_px)
            self._arranging = True
            if plan.structure != self._structure:
                self._structure = plan.structure
                self._split(plan)
            self._size(plan)
            self._arranging = False
        for key, enlarger in self._enlargers.items():
            enlarger.setVisible(self._by_hand or key not in shown[:1])
        self.arranged.emit()

    def _shape(self, key: str) -> Shape:
        view = self.views[key]
        above_px = self.docks[key].titleBarWidget().sizeHint().height() + view.footer.height()
        return Shape(key, self._aspects.get(key), view.bar_px, above_px)

    def _split(self, plan: Plan) -> None:
        between, within = (_DOWN, _ACROSS) if plan.in_rows else (_ACROSS, _DOWN)
        for key in self.shown:
            self.removeDockWidget(self.docks[key])
        for line in plan.lines:
            self.addDockWidget(_LEFT, self.docks[line[0].keys[0]], between)
            self.docks[line[0].keys[0]].show()
        for line in plan.lines:
            for before, after in pairwise(self.docks[cell.keys[0]] for cell in line):
                self.splitDockWidget(before, after, within)
                after.show()
            for cell in line:
                front, *others = (self.docks[key] for key in cell.keys)
                for behind in others:
                    self.tabifyDockWidget(front, behind)
                    behind.show()
                front.raise_()

    def _size(self, plan: Plan) -> None:
        cells = [cell for line in plan.lines for cell in line]
        docks = [self.docks[cell.keys[0]] for cell in cells]
        self.resizeDocks(docks, [cell.width for cell in cells], _ACROSS)
        self.resizeDocks(docks, [cell.height for cell in cells], _DOWN)

    def _follow_shapes(self) -> None:
        if (frame := self._session.frame) is None:
            return
        turn = self._placement.orientation.transform
        present = [kind for kind in self._kinds if kind.key not in self._choice.missing]
        aspects = self._aspects | {kind.key: kind.aspect_in(frame, turn) for kind in present}
        if aspects != self._aspects:
            self._aspects = aspects
            self._arrange()

    def _take_frame(self, frame: Frame) -> None:
        """The first views are built one in each turn, since all at once would stall the window."""
        if self._preparing:
            return
        if self.views or len(kinds := views_for(frame)) < 2:
            self._show_frame(frame)
        else:
            self._preparing = True
            in_turns(self, [*(partial(self._prepare, kind) for kind in kinds), self._show_prepared], 0)

    def _prepare(self, kind: ViewKind) -> None:
        if not self._session.closed:
            view = self._prepared[kind] = kind.build(self._session)
            view.setParent(self)
            view.ensurePolished()

    def _show_prepared(self) -> None:
        self._preparing = False
        if not self._session.closed and self._session.frame is not None:
            self._show_frame(self._session.frame)
        for unused in self._prepared.values():  # the format has changed meanwhile
            unused.deleteLater()
        self._prepared.clear()

    def _show_frame(self, frame: Frame) -> None:
        if self._choice.follow(frame) or not self.views:
            self._choose_views(self._choice.kinds)
        if self.isVisible():
            self._follow_shapes()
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
        self._kinds, self._order = kinds, []
        for key in self.views.keys() - {kind.key for kind in kinds}:
            del self.views[key], self._enlargers[key]
            self.removeDockWidget(self.docks[key])
            self.docks.pop(key).deleteLater()
        added = [self._add(kind) for kind in kinds if kind.key not in self.views]
        self.views = {kind.key: self.views[kind.key] for kind in kinds}
        self._follow_shapes()
        self._restore_layout()
        for view in added:
            self.view_added.emit(view)
        self.views_changed.emit()

    def _add(self, kind: ViewKind) -> View:
        prepared = self._prepared.pop(kind, None)
        view = self.views[kind.key] = prepared or kind.build(self._session)
        view.setObjectName(kind.key)
        view.setWindowTitle(kind.title)
        view.setMinimumHeight(_LOWEST_PX)
        dock = self.docks[kind.key] = Dock(kind.key, kind.title, lambda: view)
        view.windowTitleChanged.connect(dock.set_title)
        dock.content()
        enlarge = partial(self.enlarge, kind.key)
        enlarger = action(dock, "Make this the large view", enlarge, icon_name="enlarge")
        (self._enlargers[kind.key],) = dock.add_title_actions([enlarger])
        dock.add_folding_actions(view.title_actions)
        if view.controls is not None:
            dock.add_title_controls(view.controls)
        dock.dragged.connect(self._leave_to_user)
        dock.docked_by_button.connect(self._arrange_afresh)  # moving it outside has cost it its place
        dock.topLevelChanged.connect(self._arrange, Qt.ConnectionType.QueuedConnection)
        dock.toggleViewAction().toggled.connect(self._arrange, Qt.ConnectionType.QueuedConnection)
        self.addDockWidget(_LEFT, dock)
        return view

    def _layout_key(self) -> str:
        return "pictures/" + "-".join(kind.key for kind in self._kinds)

    def _restore_layout(self) -> None:
        """Qt squeezes a layout into the size of the moment, which is right only once the area is on the screen."""
        self._restored = self.isVisible()
        self.reset()
        key = self._layout_key()
        if self._restored and self.restoreState(remembered_layout(key)):
            if (large := remembered(f"large/{key}", "")) in self._order:
                self._order.insert(0, self._order.pop(self._order.index(large)))
            self._by_hand, self._structure = remembered(f"by-hand/{key}", False), None
            self._arrange()

    def _save_layout(self) -> None:
        if self._kinds and self._restored:
            remember_layout(self._layout_key(), self.saveState(), self)
            remember(f"large/{self._layout_key()}", self._order[0])
            remember(f"by-hand/{self._layout_key()}", self._by_hand)
