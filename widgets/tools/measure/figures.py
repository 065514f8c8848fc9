"""A check's figures, and the limits of the one that is chosen."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QCheckBox, QGridLayout, QHeaderView, QTreeWidgetItem, QWidget

from ....frames.advice import Message
from ....frames.checks.limits import Limit
from ....frames.checks.results import CheckResult
from ....frames.checks.wording import number_text, shown_unit
from ....frames.errors import UsageError
from ....frames.measure.degrees import CELSIUS, Unit
from ....frames.measure.figure import Figure
from ...parts.fields import NumberBox, flat_list
from ...parts.labels import label, set_tip, tooltip
from ...parts.layouts import down
from .wording import colour_of

_LARGEST = 1e9
_DECIMALS = 3
# A new limit lies this share away from the present value, so that the part at hand passes.
_FIRST_MARGIN = 0.03
_ZONE_COUNTS = ("objects", "points")


class _LimitBox(NumberBox):
    def textFromValue(self, value: float) -> str:
        return f"{value:z.{_DECIMALS}f}".rstrip("0").rstrip(".")


class FiguresPage(QWidget):
    limits_chosen = Signal(object)
    """All limits of the check, by figure."""

    def __init__(self) -> None:
        super().__init__()
        self.table = flat_list("Figures", ["Figure", "Value", "Limits"])
        self.table.header().setSectionResizeMode(0, QHeaderView.ResizeMode.ResizeToContents)
        self.table.setColumnWidth(1, self.fontMetrics().horizontalAdvance("00.000 ± 0.000 mm") + 12)
        self.table.header().resizeSection(2, 40)  # it stretches
        self.table.setMinimumHeight(4 * self.fontMetrics().height())
        self.heading, self.problem = label(role="strong"), label(role="error", wrap=True)
        self.switches = {"min": QCheckBox("At least"), "max": QCheckBox("At most")}
        self.ends = {
            name: _LimitBox(switch.text(), -_LARGEST, _LARGEST, decimals=_DECIMALS)
            for name, switch in self.switches.items()
        }
        self.hysteresis = _LimitBox("Hysteresis", 0, _LARGEST, decimals=_DECIMALS)
        self.hold = _LimitBox("Hold time", 0, 86_400, "s", decimals=_DECIMALS)
        set_tip(self.hysteresis, "How far a figure that has failed must come back before it passes again")
        set_tip(self.hold, "How long a figure must stay outside to fail, and inside to pass again")
        self._result: CheckResult | None = None
        self._degrees = CELSIUS
        self._edited: object = None
        grid = QGridLayout()
        grid.setSpacing(4)
        for column, (name, switch) in enumerate(self.switches.items()):
            grid.addWidget(switch, 0, 2 * column)
            grid.addWidget(self.ends[name], 0, 2 * column + 1)
            switch.clicked.connect(self._apply)
            self.ends[name].valueChanged.connect(partial(self._turn_on, name))
        for column, (text, box) in enumerate((("Hysteresis", self.hysteresis), ("Hold", self.hold))):
            grid.addWidget(label(text), 1, 2 * column)
            grid.addWidget(box, 1, 2 * column + 1)
            grid.setColumnStretch(2 * column + 1, 1)
            box.valueChanged.connect(self._apply)
        for box in (*self.ends.values(), self.hysteresis, self.hold):
            box.setMinimumWidth(70)
        parts = self.table, self.heading, grid, self.problem
        down(*parts, on=self, grow=self.table, margins=(0, 4, 0, 0), spacing=4)
        self.table.currentItemChanged.connect(self._show_limit)

    @property
    def figure(self) -> Figure:
        """The chosen one."""
        assert self._result is not None
        return list(self._result.figures.values())[max(self.table.currentIndex().row(), 0)]

    def rows(self) -> dict[str, str]:
        """Each figure's label, and its value as it is shown."""
        figures = self._result.figures.values() if self._result else ()
        return {figure.label: number_text(figure, self._degrees) for figure in figures}

    def show_result(self, result: CheckResult, degrees: Unit) -> None:
        before, self._result, self._degrees = self._result, result, degrees
        if before is None or list(before.figures) != list(result.figures):
            with QSignalBlocker(self.table):
                self.table.clear()
                self.table.addTopLevelItems([QTreeWidgetItem() for _ in result.figures])
                self.table.setCurrentIndex(self.table.model().index(0, 0))
        for row, (key, figure) in enumerate(result.figures.items()):
            item, limit = self.table.topLevelItem(row), result.check.limits.get(key)
            assert item is not None
            item.setText(0, figure.label)
            item.setText(1, number_text(figure, degrees))
            item.setToolTip(1, tooltip(figure.qualifier))
            item.setText(2, _limit_text(limit, shown_unit(figure, degrees)) if limit else "")
            for column in (1, 2):
                item.setForeground(column, QColor(colour_of(result.verdicts.get(key))))
        self._show_limit()

    def _show_limit(self) -> None:
        """The fields stay as they are, unless the check or the figure is another, so that the user can type."""
        assert self._result is not None
        figure, check = self.figure, self._result.check
        unit, limit = shown_unit(figure, self._degrees), check.limits.get(figure.key)
        fresh = self._edited != (check, figure.key, unit)
        if fresh:
            self._edited = check, figure.key, unit
            self.heading.setText(f"Limits of {figure.label[:1].lower()}{figure.label[1:]}")
            self.problem.hide()
            for box in (*self.ends.values(), self.hysteresis):
                with QSignalBlocker(box):
                    box.setSuffix(f" {unit.symbol}".rstrip())
            self.hysteresis.show_value(limit.hysteresis * unit.factor if limit else 0)
            self.hold.show_value(limit.hold_s if limit else 0)
            for box in (self.hysteresis, self.hold):
                box.setEnabled(limit is not None)
        for name, side in (("min", -1), ("max", 1)):
            box, end = self.ends[name], getattr(limit, name, None)
            if fresh:
                self.switches[name].setChecked(end is not None)
            if fresh and end is not None:
                box.show_value(unit.from_celsius(end))
            elif not self.switches[name].isChecked() and (fresh or not (box.hasFocus() or box.underMouse())):
                box.show_value(_suggested(figure, unit, side))

    def _turn_on(self, name: str, _value: float) -> None:
        self.switches[name].setChecked(True)
        self._apply()

    def _apply(self) -> None:
        assert self._result is not None
        key, unit = self.figure.key, shown_unit(self.figure, self._degrees)
        limits = {name: limit for name, limit in self._result.check.limits.items() if name != key}
        ends = {name: box.value() for name, box in self.ends.items() if self.switches[name].isChecked()}
        try:
            if ends:
                # It is first made in the unit on display, so that a refusal names the numbers that were typed.
                typed = Limit(ends.get("min"), ends.get("max"), self.hysteresis.value(), self.hold.value())
                stored = {name: round(unit.to_celsius(value), 6) for name, value in ends.items()}
                limits[key] = replace(typed, hysteresis=round(typed.hysteresis / unit.factor, 6), **stored)
        except UsageError as error:
            self.problem.setText(Message(error, "Until then, the limits stay as they were."))
            self.problem.show()
            return
        self.problem.hide()
        self.limits_chosen.emit(limits)


def _suggested(figure: Figure, unit: Unit, side: int) -> float:
    """A round number just beyond the present value. A count is suggested as it is.

    A zone is meant to be empty, whoever is passing through it as its limit is ticked.
    """
    if figure.value is None or (figure.key in _ZONE_COUNTS and side > 0):
        return 0
    value = unit.from_celsius(figure.value)
    if figure.decimals == 0 and not figure.unit:
        return value
    margin = max(_FIRST_MARGIN * abs(figure.value), 2 * (figure.uncertainty or 0)) * unit.factor or 1
    step = 10.0 ** math.floor(math.log10(margin))
    return side * math.ceil((side * value + margin) / step) * step


def _limit_text(limit: Limit, unit: Unit) -> str:
    low, high = (None if end is None else f"{unit.from_celsius(end):zg}" for end in (limit.min, limit.max))
    if low is None:
        return f"≤ {high}"
    return f"≥ {low}" if high is None else f"{low} to {high}"
