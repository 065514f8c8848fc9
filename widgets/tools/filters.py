"""The host-side filters. They change what the views show and what is exported, and never a recording."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from ...frames.advice import Message
from ...frames.errors import UsageError
from ...frames.filters import MEDIAN_SIZES, MOST_AVERAGED_FRAMES, Filters, usable_filters
from ..parts.fields import NumberBox
from ..parts.labels import button, label, scrolled, set_tip
from ..parts.layouts import down
from ..workspace import Workspace

ORDER = 21


@dataclass(frozen=True)
class _Row:
    filter: str
    """As `usable_filters` names it."""
    label: str
    help: str
    first: int
    """The value before the user has chosen one."""
    step: int
    unit: str = ""
    limits: tuple[int, int] = (0, 65535)


# By the fields of Filters.
_ROWS = {
    "min_confidence": _Row(
        "confidence", "Lowest confidence", "Removes pixels that the camera is less sure of.", 128, 10
    ),
    "min_amplitude": _Row("amplitude", "Lowest amplitude", "Removes darker pixels.", 500, 50),
    "max_amplitude": _Row("amplitude", "Highest amplitude", "Removes brighter pixels.", 10000, 500),
    "min_range_mm": _Row("range", "Nearest", "Removes nearer pixels.", 500, 100, "mm"),
    "max_range_mm": _Row("range", "Furthest", "Removes further pixels.", 3000, 100, "mm"),
    "flying_mm": _Row(
        "flying",
        "Flying pixels",
        "Removes a pixel that is this far from its neighbours on both sides, as happens at an object's edge.",
        100,
        10,
        "mm",
        (1, 65535),
    ),
    "median_size": _Row(
        "median", "Median", "Smooths the picture and keeps its edges.", 3, 2, "pixels a side", MEDIAN_SIZES
    ),
    "average_frames": _Row(
        "average",
        "Temporal average",
        "Lowers the noise of what stands still, and starts again in pixels that move.",
        8,
        1,
        "frames",
        (2, MOST_AVERAGED_FRAMES),
    ),
}


def install(workspace: Workspace) -> None:
    workspace.add_dock(
        "filters",
        "Filters",
        lambda: scrolled(FilterPanel(workspace)),
        icon_name="filter",
        shortcut="Ctrl+4",
        tip="Filter the views and exports on this computer",
        fits=usable_filters,
    )


class FilterPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.switches: dict[str, QCheckBox] = {}
        self.boxes: dict[str, NumberBox] = {}
        self.problem = label(role="error", wrap=True)
        self._session = workspace.session
        self._off = button("Turn all off", self.turn_off)
        self.merge = QCheckBox("Merge bursts")
        self.merge.clicked.connect(self._apply)
        set_tip(self.merge, "Makes one picture of a burst's exposures, with both dark and bright things.")
        grid = QGridLayout()
        grid.addWidget(self.merge, 0, 0, 1, 2)
        for index, (name, row) in enumerate(_ROWS.items(), 1):
            switch = self.switches[name] = QCheckBox(row.label)
            box = self.boxes[name] = NumberBox(row.label, *row.limits, row.unit)
            box.setSingleStep(row.step)
            box.setValue(row.first)
            switch.clicked.connect(self._apply)
            box.valueChanged.connect(partial(self._turn_on, name))
            grid.addWidget(switch, index, 0)
            grid.addWidget(box, index, 1)
        text = "They run on this computer, from top to bottom. Views, measurements and exports get the result"
        hint = label(f"{text}. Recordings and sweeps never do.", "muted", wrap=True)
        down(hint, grid, self._off, self.problem, None, on=self, margins=(10, 2, 10, 10))
        workspace.area.views_changed.connect(self._offer_usable)
        self._offer_usable()
        self._session.filters_changed.connect(self._show_filters)
        self._show_filters()

    def turn_off(self) -> None:
        for switch in (self.merge, *self.switches.values()):
            switch.setChecked(False)
        self._apply()

    def merge_bursts(self, on: bool = True) -> None:
        self.merge.setChecked(on)
        self._apply()

    def _turn_on(self, name: str, _value: float) -> None:
        self.switches[name].setChecked(True)
        self._apply()

    def _apply(self) -> None:
        chosen: dict[str, Any] = {
            name: int(box.value()) for name, box in self.boxes.items() if self.switches[name].isChecked()
        }
        if self.merge.isChecked():
            chosen["merge_bursts"] = True
        self._off.setEnabled(bool(chosen))
        try:
            settings = Filters(**chosen)
        except UsageError as error:
            self.problem.setText(Message(error, "Until then, the filters stay as they were."))
            return
        self.problem.clear()
        self._session.use_filters(settings)

    def _show_filters(self) -> None:
        """A set-up brings its own."""
        filters, off = self._session.filters, Filters()
        self.merge.setChecked(bool(filters.merge_bursts))
        for name, switch in self.switches.items():
            switch.setChecked(getattr(filters, name) != getattr(off, name))
            if switch.isChecked():
                self.boxes[name].show_value(getattr(filters, name))
        self._off.setEnabled(filters.active)

    def _offer_usable(self) -> None:
        frame = self._session.raw_frame
        self.merge.setEnabled(frame is None or "merge" in usable_filters(frame))
        for name, row in _ROWS.items():
            usable = frame is None or row.filter in usable_filters(frame)
            for control in (self.switches[name], self.boxes[name]):
                control.setEnabled(usable)
                set_tip(control, row.help if usable else "These frames hold nothing for this filter.")
