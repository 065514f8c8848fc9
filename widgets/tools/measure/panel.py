"""The list of marks, the buttons that add them, and the figures of the selected one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QAction, QActionGroup, QHideEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QStackedWidget, QTreeWidgetItem, QWidget

from ....frames.advice import worded
from ....frames.files import write_whole
from ....frames.frame import Frame
from ....frames.geometry import has_depth
from ....frames.measure.marks import DistanceMark, LineMark, Mark, PixelMark, RegionMark
from ....frames.measure.regions import Pixel, measurable
from ....frames.progress import Progress
from ...parts.dialogs import choose_file
from ...parts.fields import FigureList, NumberBox, drop_down, flat_list
from ...parts.jobs import make_timer, run_job
from ...parts.labels import action, form_layout, label, tool_button
from ...parts.layouts import across, down
from ...parts.plots import Plot
from ...session.session import Session
from ...views.base import View
from ...views.image import DistanceView
from ...views.mark_layer import Marks
from ...views.temperatures import degrees_choice, model_of
from ...workspace import Workspace


class Details(QWidget):
    moved = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.mark: Mark | None = None
        self.figures, self.plot = FigureList(), Plot()
        self.boxes = [
            (NumberBox(f"Column {number}", 0, 0), NumberBox(f"Row {number}", 0, 0)) for number in (1, 2)
        ]
        self._session = session
        self._places = form_layout()
        self._places.setVerticalSpacing(2)
        self._names = [label(), label()]
        for name, pair in zip(self._names, self.boxes, strict=True):
            for box, prefix in zip(pair, ("column ", "row "), strict=True):
                box.setPrefix(prefix)
                box.valueChanged.connect(self._move)
            self._places.addRow(name, across(*pair, spacing=6))
        down(self._places, self.figures, self.plot, on=self, grow=self.plot, margins=(0, 0, 0, 0))

    def show_place(self, mark: Mark, shape: tuple[int, ...]) -> None:
        self.mark = mark
        self._places.setRowVisible(1, len(mark.pixels) > 1)
        for index, (name, pixel) in enumerate(zip(mark.point_names, mark.pixels, strict=True)):
            self._names[index].setText(name)
            for box, value, size in zip(self.boxes[index], pixel, shape[::-1], strict=True):
                with QSignalBlocker(box):
                    box.setMaximum(max(size - 1, value))
                    box.show_value(value)

    def refresh(self) -> None:
        if self.mark is not None:
            self.figures.show_rows(self.mark.rows())
            self.plot.show_curve(self.mark.curve())

    def save_curve(self) -> None:
        """What the plot shows at this moment, however long the user takes to choose a name."""
        if self.mark is None:
            return
        curve = self.mark.curve()

        def save(path: Path) -> None:
            def write(_: Progress) -> None:
                with write_whole(path, overwrite=True) as stream:
                    stream.write(curve.as_csv())

            saved = partial(self._session.notify, "measure", f"Saved {path}.", brief=True)
            run_job(self, "Save the curve", write, lambda _: saved())

        name = f"{self.mark.name.lower().replace(' ', '-')}.csv"
        choose_file(self, "Save the curve", "CSV (*.csv)", save, save_as=name)

    def _move(self) -> None:
        if self.mark is not None:
            pixels = [(int(column.value()), int(row.value())) for column, row in self.boxes]
            self.mark.move(pixels[: len(self.mark.pixels)])
            self.moved.emit()


REFRESH_MS = 200

# Each kind's icon, its tip, and where the first one starts out, in shares of the image.
_KINDS: dict[type[Mark], tuple[str, str, tuple[tuple[float, float], ...]]] = {
    RegionMark: (
        "region",
        "Add a rectangle, for its statistics, or drag to draw it",
        ((0.38, 0.38), (0.62, 0.62)),
    ),
    LineMark: (
        "line",
        "Add a line, for the profile along it, or drag to draw it",
        ((0.1, 0.72), (0.9, 0.72)),
    ),
    PixelMark: ("point", "Add a pixel, for its history. A click on an image moves it", ((0.5, 0.5),)),
    DistanceMark: (
        "ruler",
        "Add two points, for the distance between them in 3D. Drag on an image, or click both in the cloud",
        ((0.25, 0.22), (0.75, 0.22)),
    ),
}
_HINT = (
    "Drag on an image to draw the kind of mark that is chosen above. Shift-drag pans meanwhile. "
    "For a distance, you can also click two points in the cloud."
)


class MeasurePanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.marks: list[Mark] = []
        self.drawn = Marks(self, workspace)
        self.drawn.begin = self._begin
        self.details = Details(workspace.session)
        self.channel = drop_down("Channel")
        self.channel.setToolTip("Distance is radial, z is along the optical axis, and height needs a pose")
        self.list = flat_list("Marks", ["Mark", "Figure"])
        self.list.setHeaderHidden(True)
        self.list.setColumnWidth(0, self.fontMetrics().horizontalAdvance("Distance 10") + 24)
        self.hint = label(_HINT, "muted", wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.caveat = label(role="warning", wrap=True)
        self._session = workspace.session
        self._degrees = degrees_choice(workspace.session)
        self._frame: Frame | None = None
        self._added: Counter[type[Mark]] = Counter()
        self._adders = {
            kind: action(self, kind.title, partial(self.add, kind), icon_name=icon, tip=tip, checkable=True)
            for kind, (icon, tip, _) in _KINDS.items()
        }
        kinds = QActionGroup(self)
        for adder in self._adders.values():
            kinds.addAction(adder)
        self._adders[RegionMark].setChecked(True)
        self._unplaced: tuple[Mark, tuple[Pixel, ...]] | None = None
        """The mark that a button has added last, and where."""
        self._editors = self._make_editors()
        self._pages = QStackedWidget()
        self._lay_out()
        self._refresh_soon = make_timer(self, REFRESH_MS, self._refresh, once=True)
        self.list.currentItemChanged.connect(self._show_selected)
        self.channel.activated.connect(lambda: self._follow(self._session.frame))
        self.details.moved.connect(self._show_selected)
        self.drawn.moved.connect(self._show_selected)
        self.drawn.picked.connect(self._select)
        self.drawn.clicked_beside.connect(self._move_pixel)
        self.drawn.spanned.connect(lambda *ends: self._draw(DistanceMark, ends))
        self._degrees.changed.connect(self._refresh)
        self._session.frame_ready.connect(self._follow)
        self._area = workspace.area
        self._area.view_added.connect(self._watch)
        for view in self._area.views.values():
            self._watch(view)

    @property
    def selected(self) -> Mark | None:
        index = self.list.currentIndex().row()
        return self.marks[index] if 0 <= index < len(self.marks) else None

    def add(self, kind: type[Mark]) -> None:
        assert self._frame is not None
        height, width = self._frame.shape
        aside = 0.05 * (self._added[kind] % 5)  # so that it doesn't hide the one before
        pixels = [(int(x * width), int((y + aside) * height)) for x, y in _KINDS[kind][2]]
        mark = self._append(kind, pixels)
        self._unplaced = mark, mark.pixels

    def _begin(self, pixel: Pixel) -> Mark | None:
        kind = next(
            (kind for kind, adder in self._adders.items() if adder.isChecked() and adder.isEnabled()), None
        )
        return None if kind is None or kind is PixelMark else self._draw(kind, (pixel, pixel))

    def _draw(self, kind: type[Mark], pixels: Sequence[Pixel]) -> Mark:
        """Pressing a button and then drawing gives one mark, not two."""
        (mark, first_place), self._unplaced = self._unplaced or (None, ()), None
        if mark is not self.selected or not isinstance(mark, kind) or mark.pixels != first_place:
            return self._append(kind, pixels)
        mark.move(pixels)
        self._show_selected()
        return mark

    def _append(self, kind: type[Mark], pixels: Sequence[Pixel]) -> Mark:
        assert self._frame is not None
        self._added[kind] += 1
        mark = kind(f"{kind.title} {self._added[kind]}", pixels)
        mark.follow(self._frame, self.channel.currentText())
        self.marks.append(mark)
        self.list.addTopLevelItem(QTreeWidgetItem([mark.name]))
        self._select(mark)
        return mark

    def showEvent(self, event: QShowEvent) -> None:
        self._follow(self._session.frame)
        for mark in self.marks:  # nothing was kept while the panel was hidden
            mark.restart()
        self._show_selected()

    def hideEvent(self, event: QHideEvent) -> None:
        self._refresh_soon.stop()

    def _make_editors(self) -> list[QAction]:
        remove = action(self, "Remove", self._remove, icon_name="trash", shortcut="Del")
        remove.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        self.list.addAction(remove)
        return [
            action(self, "Start the history again", self._restart, icon_name="refresh"),
            action(self, "Copy the figures", self._copy, icon_name="copy"),
            action(self, "Save the curve as CSV", self.details.save_curve, icon_name="save"),
            remove,
        ]

    def _lay_out(self) -> None:
        adders = [tool_button(each) for each in self._adders.values()]
        for adder in adders:
            adder.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        editors = map(tool_button, self._editors)
        tools = across(label("Channel"), self.channel, *editors, grow=self.channel)
        self._fit_list()
        self._pages.addWidget(self.hint)
        self._pages.addWidget(self.details)
        parts = across(*adders), self.list, tools, self.caveat, self._pages
        down(*parts, on=self, grow=self._pages, margins=(10, 2, 10, 4))

    def _fit_list(self) -> None:
        """The list grows with its marks, so that a low screen has room for the plot."""
        rows = min(max(len(self.marks), 2), 6)
        self.list.setFixedHeight(max(self.list.sizeHintForRow(0), self.fontMetrics().height()) * rows + 8)

    def _model(self, frame: Frame | None) -> str:
        """The correction for emissivity that the measured channel has had, or ""."""
        corrected = self.channel.currentText() == "temperature"
        return model_of(frame, self._degrees.unit) if frame is not None and corrected else ""

    def _note(self) -> str:
        caveat = worded(self.selected.caveat, "window") if self.selected else ""
        return f"{self._model(self._frame)} {caveat}".strip()

    def _follow(self, frame: Frame | None) -> None:
        if not self.isVisible():
            return
        channels = measurable(frame) if frame is not None else []
        before, self._frame = self._frame, frame if channels else None
        if before is None or channels != measurable(before) or (frame and frame.shape != before.shape):
            self._offer(channels)
        if self._frame is not None and self.marks:
            for mark in self.marks:
                mark.follow(self._frame, self.channel.currentText())
                if self._model(before) != self._model(
                    frame
                ):  # the step would pass for a change of temperature
                    mark.restart()
            if not self._refresh_soon.isActive():
                self._refresh_soon.start()

    def _watch(self, view: View) -> None:
        if isinstance(view, DistanceView):
            view.windowTitleChanged.connect(self._take_depth_shown)

    def _depth_shown(self) -> str:
        view = self._area.views.get("distance")
        return view.channel if isinstance(view, DistanceView) else ""

    def _take_depth_shown(self) -> None:
        """A mark on the view of heights is expected to give heights."""
        self.channel.setCurrentText(self._depth_shown())
        self._follow(self._session.frame)

    def _offer(self, channels: list[str]) -> None:
        chosen, frame = self.channel.currentText(), self._frame
        if chosen not in channels:
            chosen = self._depth_shown()
        self.channel.clear()
        self.channel.addItems(channels)
        self.channel.setCurrentText(chosen)
        for kind, adder in self._adders.items():
            adder.setEnabled(frame is not None and (kind is not DistanceMark or has_depth(frame)))
        self._show_selected()

    def _select(self, mark: Mark) -> None:
        if mark in self.marks:
            self.list.setCurrentIndex(self.list.model().index(self.marks.index(mark), 0))

    def _show_selected(self) -> None:
        mark = self.selected if self._frame else None
        self.drawn.show(self.marks, mark)
        self._fit_list()
        self.caveat.hide()
        self.hint.setText(_HINT if self._frame else "Measuring needs an image, and none has arrived.")
        self._pages.setCurrentWidget(self.details if mark else self.hint)
        for each in self._editors:
            each.setEnabled(mark is not None)
        if mark is not None and self._frame is not None:
            self.details.show_place(mark, self._frame.shape)
            self._refresh()

    def _refresh(self) -> None:
        for index, mark in enumerate(self.marks):
            mark.degrees = self._degrees.unit
            if item := self.list.topLevelItem(index):
                item.setText(1, mark.summary())
        self.details.refresh()
        self.caveat.setText(self._note() if self.selected else "")
        self.caveat.setVisible(bool(self.caveat.text()))

    def _move_pixel(self, column: int, row: int) -> None:
        if isinstance(mark := self.selected, PixelMark):
            mark.move([(column, row)])
            self._show_selected()

    def _restart(self) -> None:
        if mark := self.selected:
            mark.restart()
            self._refresh()

    def _copy(self) -> None:
        if mark := self.selected:
            rows = [(mark.name, mark.summary()), *mark.rows()]
            if not isinstance(mark, DistanceMark):
                rows.append(("Channel", self.channel.currentText()))
            if note := self._note():
                rows.append(("Note", note))
            QApplication.clipboard().setText("".join(f"{name}\t{value}\n" for name, value in rows))

    def _remove(self) -> None:
        if mark := self.selected:
            index = self.marks.index(mark)
            with QSignalBlocker(self.list):
                self.list.takeTopLevelItem(index)
            del self.marks[index]
            self._show_selected()
