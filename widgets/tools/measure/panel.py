"""The state, the list of checks with the buttons that add them, and the pages of the selected one."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QColor, QShowEvent
from PySide6.QtWidgets import (
    QApplication,
    QGridLayout,
    QHeaderView,
    QSizePolicy,
    QStackedWidget,
    QTabWidget,
    QToolButton,
    QTreeWidgetItem,
    QWidget,
)

from ....frames.advice import Message
from ....frames.checks.kind import Kind
from ....frames.checks.kinds import KINDS
from ....frames.checks.limits import State
from ....frames.checks.results import CheckResult
from ....frames.checks.setup import Check
from ....frames.checks.wording import summary, verdict_of
from ....frames.errors import UsageError
from ....frames.files import safe_cell
from ....frames.frame import Frame
from ....frames.geometry import geometry_caveat, has_depth, is_unorganised
from ....frames.measure.regions import Pixel, measurable
from ...parts.fields import flat_list
from ...parts.labels import action, label, set_role, set_tip, tool_button, tooltip
from ...parts.layouts import across, down
from ...parts.themes import state_colour, theme
from ...session.checks import checks_of
from ...views.base import View, is_profile
from ...views.cloud import CloudView
from ...views.image import DistanceView
from ...views.pens import STATE_PENS
from ...views.sketch import Shape, Sketch
from ...views.sketch_layers import SketchLayers
from ...views.temperatures import degrees_choice, model_of
from ...workspace import Workspace
from .figures import FiguresPage
from .needs import NeedStrip, need_of
from .place_form import PlacePage
from .places import new_check, parts_of, place_of, shapes_of
from .records import ChangesPage, HistoryPage
from .setups import SetupKeeper
from .wording import colour_of

# Each kind's icon, what it is for, and how to draw it, in the order of the buttons.
_KINDS = {
    "box": (
        "cube",
        "The size of a parcel",
        "Drag on the floor around the parcel, in a picture or the cloud.",
    ),
    "zone": (
        "target",
        "Objects in a part of the room",
        "Drag the zone on the floor, in a picture or the cloud.",
    ),
    "level": ("layers", "How full a bin is", "Drag along the bin's floor. Type its heights under Place."),
    "distance": (
        "ruler",
        "The way between two points",
        "Drag on a picture, or click two points in the cloud.",
    ),
    "region": ("region", "Statistics of a rectangle", "Drag a rectangle on a picture."),
    "line": ("line", "The values along a line", "Drag a line on a picture."),
    "spot": ("point", "One pixel's value", "Click a pixel of a picture."),
}
_ON_PROFILE = ("", "", "Drag across the part on the profile.")
_FACES = ("Drag along the first face on the profile.", "Now drag along the second face.")
_HINT = "Press a button above to add a check, and drag it into place. Any of its figures can have limits."
_BUTTONS_IN_A_ROW = 4


class MeasurePanel(QWidget):
    def __init__(self, workspace: Workspace, keeper: SetupKeeper) -> None:
        super().__init__()
        session = self._session = workspace.session
        self.running, self.sketch = checks_of(session), Sketch(self)
        self.state, self.reason = label(role="display"), label(wrap=True)
        self.needs = NeedStrip(workspace)
        self.list = flat_list("Checks", ["Check", "Figure", "State"])
        self.figures, self.place = FiguresPage(), PlacePage()
        self.history, self.changes = HistoryPage(session), ChangesPage(session)
        self.pages = QTabWidget(documentMode=True)
        self.hint, self.caveat = label(_HINT, "muted", wrap=True), label(role="warning", wrap=True)
        self._workspace, self._degrees = workspace, degrees_choice(session)
        self._adders = {name: self._adder(KINDS[name]) for name in dict.fromkeys([*_KINDS, *KINDS])}
        self._buttons, self._lower = QGridLayout(), QStackedWidget()
        self._offered: list[str] = []
        self._wanted: Kind | None = None
        """The kind that is added as soon as the frames have what it needs."""
        self._remove = action(
            self, "Remove the check", self._remove_selected, icon_name="trash", shortcut="Del"
        )
        self._copier = action(self, "Copy the figures", self._copy, icon_name="copy")
        self._lay_out(keeper)
        SketchLayers(self.sketch, self, workspace)
        self.sketch.picked.connect(self.select)
        self.sketch.dropped.connect(self._take_shape)
        self.list.currentItemChanged.connect(self._follow_selection)
        self.pages.currentChanged.connect(self._refresh)
        self.figures.limits_chosen.connect(lambda limits: self._edit(limits=limits))
        self.place.edited.connect(lambda name, place: self._edit(name=name, place=place))
        self.place.redraw_requested.connect(self._draw_selected)
        self.running.refreshed.connect(self._refresh)
        self._degrees.changed.connect(self._refresh)
        session.frame_ready.connect(self._follow_frame)
        workspace.view_added.connect(self._watch)
        for view in workspace.views.values():
            self._watch(view)

    @property
    def selected(self) -> Check | None:
        index, checks = self.list.currentIndex().row(), self.running.checks
        return checks[index] if 0 <= index < len(checks) else None

    def select(self, name: str) -> None:
        names = [check.name for check in self.running.checks]
        self.list.setCurrentIndex(self.list.model().index(names.index(name), 0))

    def add(self, kind: Kind) -> None:
        """The next drag draws it. If the frames lack something for it, the user is asked for that first."""
        frame = self._session.frame
        self._wanted = kind if self._need_for(kind) else None
        if frame is None or self._wanted is not None:
            self._refresh()
            return
        try:
            check = new_check(kind, self.running.checks, frame, self._channel_shown(frame))
            self.running.set_checks([*self.running.checks, check])
        except UsageError as error:
            self._session.show_error(error)
            return
        self.select(check.name)
        self.pages.setCurrentWidget(self.history if kind.name == "line" else self.figures)
        self._draw_selected()

    def showEvent(self, event: QShowEvent) -> None:
        self._follow_frame(self._session.frame)
        self._refresh()

    def _adder(self, kind: Kind) -> QToolButton:
        icon_name, tip, _ = _KINDS.get(kind.name, _ON_PROFILE)
        tip = tip or ", ".join(figure.label for figure in kind.figures({}))
        adder = tool_button(action(self, kind.title, partial(self.add, kind), icon_name=icon_name, tip=tip))
        adder.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        adder.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        adder.setProperty("role", "outlined")
        adder.setParent(self)
        adder.hide()
        return adder

    def _lay_out(self, keeper: SetupKeeper) -> None:
        self.list.setHeaderHidden(True)
        header = self.list.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        for column, text in ((0, "Distance 100"), (2, "unknown")):
            self.list.setColumnWidth(column, self.fontMetrics().horizontalAdvance(text) + 14)
        self._remove.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        self.list.addAction(self._remove)
        self.state.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.state.setFixedWidth(160)
        # Its words change with the frames, which must not move the controls under the mouse.
        self.reason.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.reason.setFixedHeight(4 * self.fontMetrics().height())
        pages = {
            "Figures": self.figures,
            "Place": self.place,
            "History": self.history,
            "Changes": self.changes,
        }
        for title, page in pages.items():
            self.pages.addTab(page, title)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._lower.addWidget(self.hint)
        self._lower.addWidget(self.pages)
        self._buttons.setSpacing(4)
        load = action(self, "Load a set-up", keeper.choose_to_load, icon_name="folder")
        save = action(self, "Save the set-up", keeper.choose_to_save, icon_name="save")
        tools = map(tool_button, (self._remove, self._copier, load, save))
        foot = across(label("This is no safety device.", "muted"), None, *tools, spacing=2)
        banner = across(self.state, self.reason, grow=self.reason, spacing=8)
        parts = banner, self._buttons, self.needs, self.list, self.caveat, self._lower, foot
        down(*parts, on=self, grow=self._lower, margins=(8, 2, 8, 2), spacing=5)

    def _watch(self, view: View) -> None:
        if isinstance(view, CloudView):
            view.spanned.connect(partial(self._take_span, view))

    def _channel_shown(self, frame: Frame) -> str:
        """A check on the view of heights is expected to give heights."""
        channels, view = measurable(frame), self._workspace.views.get("distance")
        if isinstance(view, DistanceView) and view.channel in channels:
            return view.channel
        return "temperature" if "temperature" in channels else next(iter(channels), "")

    def _need_for(self, kind: Kind) -> str:
        if kind.space != "room" and kind.name != "distance":
            return ""
        return need_of(self._session.frame, in_room=kind.space == "room")

    def _follow_frame(self, frame: Frame | None) -> None:
        if frame is None or not self.isVisible():
            return
        offered = [name for name in self._adders if _suits(KINDS[name], frame)]
        if offered != self._offered:
            self._offered = offered
            for name, adder in self._adders.items():
                self._buttons.removeWidget(adder)
                adder.setVisible(name in offered)
            for index, name in enumerate(offered):
                self._buttons.addWidget(self._adders[name], *divmod(index, _BUTTONS_IN_A_ROW))
        if self._wanted is not None:
            self.add(self._wanted)

    def _follow_selection(self) -> None:
        self.sketch.drawing, self._wanted = "", None
        self._refresh()

    def _draw_selected(self) -> None:
        if (check := self.selected) is not None:
            self.sketch.drawing = parts_of(KINDS[check.kind])[0]
            self._refresh()

    def _take_shape(self, shape: Shape) -> None:
        """A drag that encloses nothing changes nothing."""
        drawing = self.sketch.drawing
        if (check := self.selected) is None or check.name != shape.name:
            return
        if self._edit(place=place_of(check, shape)) and drawing:
            parts = [*parts_of(KINDS[check.kind]), ""]
            self.sketch.drawing = parts[parts.index(drawing) + 1]
        self._refresh()

    def _take_span(self, cloud: CloudView, start: Pixel, end: Pixel) -> None:
        if not self.isVisible():
            return
        cloud.clear_ruler()
        if not (self.sketch.drawing and self.selected and self.selected.kind == "distance"):
            self.add(KINDS["distance"])
        if self.sketch.drawing and self.selected and self.selected.kind == "distance":
            self._take_shape(Shape(self.selected.name, "span", (start, end)))

    def _edit(self, **changes: Any) -> bool:
        """Change the selected check. False if that is refused, and the Place page then says why."""
        if (old := self.selected) is None:
            return False
        drawing, self.sketch.drawing = self.sketch.drawing, ""
        try:
            new = replace(old, **changes)
            self.running.set_checks([new if check is old else check for check in self.running.checks])
        except UsageError as error:
            self.sketch.drawing = drawing
            self.place.problem.setText(Message(error, "Until then, the check stays as it was."))
            return False
        return True

    def _remove_selected(self) -> None:
        gone, self.sketch.drawing = self.selected, ""
        self.running.set_checks([check for check in self.running.checks if check is not gone])

    def _copy(self) -> None:
        if (check := self.selected) is None:
            return
        self.figures.show_result(self._results()[self.list.currentIndex().row()], self._degrees.unit)
        rows = [("Check", safe_cell(check.name)), *self.figures.rows().items()]
        if "channel" in check.place:
            rows.append(("Channel", check.place["channel"]))
        if self.caveat.text():
            rows.append(("Note", self.caveat.text()))
        QApplication.clipboard().setText("".join(f"{name}\t{value}\n" for name, value in rows))

    def _results(self) -> list[CheckResult]:
        return self.running.results(on_display=True)

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        results, degrees = self._results(), self._degrees.unit
        self._show_list(results)
        check, shapes = self.selected, []
        for result in results:
            shapes += shapes_of(result, summary(result, degrees), STATE_PENS.get(verdict_of(result)))
        self.sketch.show(shapes, check.name if check else "")
        kinds = [self._wanted] if self._wanted else [KINDS[each.kind] for each in self.running.checks]
        self.needs.ask_for(next(filter(None, map(self._need_for, kinds)), ""))
        self._show_state()
        self._lower.setCurrentWidget(self.pages if check else self.hint)
        for each in (self._remove, self._copier):
            each.setEnabled(check is not None)
        self._show_page(results[self.list.currentIndex().row()] if check else None)

    def _show_list(self, results: list[CheckResult]) -> None:
        with QSignalBlocker(self.list):
            while self.list.topLevelItemCount() > len(results):
                self.list.takeTopLevelItem(len(results))
            while self.list.topLevelItemCount() < len(results):
                self.list.addTopLevelItem(QTreeWidgetItem())
            if self.selected is None:
                self.list.setCurrentIndex(self.list.model().index(0, 0))
        for row, result in enumerate(results):
            item, verdict = self.list.topLevelItem(row), verdict_of(result)
            assert item is not None
            for column, text in enumerate(
                (result.check.name, summary(result, self._degrees.unit), verdict or "")
            ):
                item.setText(column, str(text))
                item.setToolTip(column, tooltip(Message(f"{result.check.name}:", result.reason or text)))
            item.setForeground(2, QColor(colour_of(verdict)))
        rows = min(max(len(results), 2), 5)
        self.list.setFixedHeight(max(self.list.sizeHintForRow(0), self.fontMetrics().height()) * rows + 8)

    def _show_state(self) -> None:
        state = self.running.state
        ink, paper = (theme().canvas, state_colour(state)) if state else (theme().muted, theme().raised)
        style = f"color: {ink}; background: {paper}; border-radius: 6px; font-size: 19pt"
        if self.state.styleSheet() != style:
            self.state.setStyleSheet(style)
        self.state.setText(state.upper() if state else "No limits")
        text, role = self._instruction(), "strong"
        if not text:
            text, role = self._cause(state), ""
        self.reason.setText(text)
        set_role(self.reason, role)
        set_tip(self.reason, text)

    def _instruction(self) -> str:
        if not self.sketch.drawing or self.selected is None:
            return ""
        parts = parts_of(KINDS[self.selected.kind])
        if len(parts) > 1:
            return _FACES[parts.index(self.sketch.drawing)]
        return _KINDS.get(self.selected.kind, _ON_PROFILE)[2]

    def _cause(self, state: State | None) -> str:
        causes = [each for each in self.running.results() if each.state is (state or State.UNKNOWN)]
        causes.sort(key=lambda each: each.check is not self.selected)
        if causes and causes[0].reason:
            return Message(f"{causes[0].check.name} –", causes[0].reason)
        if state is None:
            return "To get a verdict, choose a figure and tick a limit." if self.running.checks else ""
        return "Every figure is within its limits."

    def _show_page(self, result: CheckResult | None) -> None:
        frame, page, notes = self._session.frame, self.pages.currentWidget(), []
        if result is not None and frame is not None:
            if result.check.place.get("channel") == "temperature":
                notes.append(model_of(frame, self._degrees.unit))
            if any(figure.doubts for figure in result.figures.values()):
                notes.append(geometry_caveat(frame))
            if self._session.frozen:
                notes.append("These are the frozen picture's figures. The state above stays live.")
        self.caveat.setText(Message(*notes))
        self.caveat.setVisible(any(notes))
        if result is None:
            return
        if page is self.place:
            self.place.show_check(result.check, measurable(frame) if frame else [])
        elif page is self.changes:
            self.changes.refresh()
        elif page is self.history:
            self.history.show_result(result, self._degrees.unit)
        else:
            self.figures.show_result(result, self._degrees.unit)


def _suits(kind: Kind, frame: Frame) -> bool:
    if kind.space == "profile" or is_profile(frame):
        return kind.space == "profile" and is_profile(frame)
    if kind.space == "room":
        return has_depth(frame)
    if is_unorganised(frame):
        return kind.name == "distance"
    return has_depth(frame) if kind.name == "distance" else bool(measurable(frame))
