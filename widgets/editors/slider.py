"""A slider for an entry. It writes at a limited pace while it moves, and one movement is one step to undo."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QSlider

from ...devices.registers.access import Change
from ...devices.registers.entry import Entry
from ...devices.registers.text import show
from ..parts.jobs import make_timer
from ..parts.labels import label
from ..session.registers import RegisterModel
from .editors import STEP_PAUSE_MS

PACE_MS = 200
"""From the answer to one write until the next write."""
_MOST_STOPS = 200


def slider_stops(entry: Entry) -> list[int]:
    """The values that the slider rests on, within the entry's limits. A range of decades is spread by ratio."""
    assert entry.slider is not None
    least, most = entry.limits
    low, high = max(entry.slider[0], least), min(entry.slider[1], most)
    if low > 0 and not entry.offset and high >= 100 * low:
        numbers = [int(float(f"{each:.2g}")) for each in np.geomspace(low, high, _MOST_STOPS)]
    else:
        numbers = list(range(low, high, 10 if high - low > 2 * _MOST_STOPS else 1))
    return sorted(
        {each - (each - least) % entry.step for each in (low, *numbers, high) if low <= each <= high}
    )


class ValueSlider(QSlider):
    """On its way it writes only what needs no question. The value where it stops is asked about as any other."""

    def __init__(self, model: RegisterModel, entry: Entry) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.stops = slider_stops(entry)
        self.caution = label(role="warning", wrap=True)
        """Why the value under the handle is held back. Whoever places the slider places this too."""
        self.caution.hide()
        self._model, self._entry = model, entry
        self._step: list[Change] | None = None
        """The undo step of the movement that is under way."""
        self._tried: int | None = None
        self._writing = False
        self._pace = make_timer(self, PACE_MS, self._advance, once=True)
        self._pause = make_timer(self, STEP_PAUSE_MS, self._advance, once=True)
        self.setObjectName(f"{entry.name} slider")
        self.setAccessibleName(entry.label)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setRange(0, len(self.stops) - 1)
        self.valueChanged.connect(self._moved)
        self.sliderReleased.connect(self._advance)
        model.bind(self, [entry], self._update)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # the wheel scrolls the page

    def _moved(self) -> None:
        if self._step is None:
            self._step = []
        if not self.isSliderDown():  # a run of keys is one movement
            self._pause.start()
        self._advance()

    def _advance(self) -> None:
        if self._step is None or self._writing or self._pace.isActive():
            return
        entry, step = self._entry, self._step
        raw = self.stops[self.value()] & ((1 << entry.width) - 1)
        if self.isSliderDown() or self._pause.isActive():
            if raw != self._tried:
                self._tried, self._writing = raw, True
                self._model.slide(entry, raw, step, self._written, lambda why: self._hold(raw, why))
            return
        is_written = raw == self._tried and self.caution.isHidden()
        self._step = self._tried = None
        self.caution.hide()
        if not is_written and raw != self._model.value(entry):
            self._writing = True
            self._model.slide(entry, raw, step, self._written)
        self._update()

    def _hold(self, raw: int, why: str) -> None:
        self.caution.setText(f"{show(self._entry, raw)} is not written yet. {why}")
        self.caution.show()

    def _written(self, complete: bool) -> None:
        self._writing = False
        if complete:
            self.caution.hide()
        self._pace.start()
        self._update()

    def _update(self) -> None:
        raw = self._model.value(self._entry)
        # A handle would claim a value, and a movement could not be undone.
        self.setEnabled(raw is not None)
        self.setToolTip("The value is not known yet. Type one first." if raw is None else "")
        if raw is None or self._step is not None or self._writing or self.isSliderDown():
            return
        self.blockSignals(True)
        self.setValue(int(np.abs(np.array(self.stops) - self._entry.number(raw)).argmin()))
        self.blockSignals(False)
