"""The controls with which a requirement is stated."""

from __future__ import annotations

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from ....frames.advice import Message
from ....frames.errors import UsageError
from ....frames.measure.quality import FIGURES
from ....frames.measure.studies.stations import parse_distance
from ....tasks.requirements import KNOWN_FIGURES, KnownFigure, parse_requirement, repeatability_figure
from ...parts.fields import drop_down
from ...parts.labels import button, label, set_tip
from ...parts.layouts import across, down
from ...session.checks import RunningChecks

_EXAMPLES = {
    "temporal_noise_mm": "5 mm",
    "fill_rate": "95 %",
    "error_mm": "10 mm",
    "plane_rms_mm": "10 mm",
    "warmup_s": "10 min",
    "range_mm": "3 m",
}


class RequirementForm(QWidget):
    """It reads as a sentence: Temporal noise, at most, 5 mm, at 2 m."""

    stated = Signal(object)

    def __init__(self, checks: RunningChecks) -> None:
        super().__init__()
        self._checks = checks
        self._figures: list[KnownFigure] = []
        self.figure, self.side = drop_down("Figure"), drop_down("Comparison", ["at most", "at least"])
        self.figure.setSizeAdjustPolicy(self.figure.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.figure.setMaxVisibleItems(20)
        self.limit, self.distance = QLineEdit(), QLineEdit("2 m", placeholderText="any distance")
        self.limit.setAccessibleName("Limit")
        self.distance.setAccessibleName("Distance")
        self.problem, self._at = label(role="error", wrap=True), label("at")
        first = across(self.figure, self.side, grow=self.figure)
        second = across(self.limit, self._at, self.distance, button("Add", self._add, icon_name="add"))
        down(first, second, self.problem, on=self, margins=(0, 0, 0, 0), spacing=5)
        self.figure.currentIndexChanged.connect(self._suit_figure)
        for field in (self.limit, self.distance):
            field.returnPressed.connect(self._add)
        self._list_figures()
        self._suit_figure()

    def showEvent(self, event: QShowEvent) -> None:
        self._list_figures()

    def _list_figures(self) -> None:
        of_checks = [
            repeatability_figure(each.name, key) for each in self._checks.checks for key in each.figures
        ]
        self._figures, chosen = [*KNOWN_FIGURES.values(), *of_checks], self.figure.currentText()
        with QSignalBlocker(self.figure):
            self.figure.clear()
            self.figure.addItems([each.label for each in self._figures])
            self.figure.setCurrentText(chosen)
        if self.figure.currentText() != chosen:
            self._suit_figure()

    def _suit_figure(self) -> None:
        known = self._figures[self.figure.currentIndex()]
        self.side.setCurrentText("at least" if known.more_is_better else "at most")
        self.limit.setText(_EXAMPLES.get(known.key, ""))
        self.limit.setPlaceholderText(f"limit in {known.unit}" if known.unit else "limit")
        set_tip(self.figure, FIGURES[known.key].meaning if known.key in FIGURES else "")
        for part in (self._at, self.distance):
            part.setVisible(known.takes_distance)
        self.problem.hide()

    def _add(self) -> None:
        known, limit = self._figures[self.figure.currentIndex()], self.limit.text().strip()
        sign = ">=" if self.side.currentText() == "at least" else "<="
        text = f"{known.key} {sign} {limit}"
        try:
            if not limit:
                raise UsageError(f"Type the limit for {known.label.lower()} first.")
            if known.takes_distance and self.distance.text().strip():
                text += f" at {parse_distance(self.distance.text()):g} mm"
            requirement = parse_requirement(text)
        except UsageError as error:
            self.problem.setText(Message(error))
            self.problem.show()
        else:
            self.problem.hide()
            self.stated.emit(requirement)
