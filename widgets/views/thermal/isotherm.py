"""Colours the pixels beyond a temperature, and raises an alarm when there is one."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QApplication, QCheckBox, QComboBox, QHBoxLayout, QWidget

from ....devices.kit._events import Level
from ....frames import Frame
from ....frames.measure.degrees import CELSIUS, Unit
from ...parts.fields import NumberBox
from ...parts.jobs import on_gui_thread
from ...parts.labels import tooltip
from ...session.session import Session
from .readings import Temperature, summarise, telling

COLOUR = (170, 255, 0, 230)
# An alarm ends only this far back from its limit, so that noise doesn't ring it again and again.
HYSTERESIS_K = 0.5
_RANGE_C = (-273.15, 6280.0)
_SIDES = {"No isotherm": 0, "Above": 1, "Below": -1}


@dataclass
class Watch:
    """The alarm's state for one limit. `side` is 1 for above and −1 for below."""

    side: int
    limit_c: float
    state: str = "clear"

    def judge(self, frame: Frame) -> Temperature | None:
        """The extreme temperature, if it changes `state` to "alarm", "blind" or "clear"."""
        summary = summarise(frame)
        extreme = summary.highest if self.side > 0 else summary.lowest
        if self.side * (extreme.celsius - self.limit_c) >= (-HYSTERESIS_K if self.state == "alarm" else 0):
            state = "alarm"
        elif not extreme.known or extreme.sign == ("≥" if self.side > 0 else "≤"):
            state = "blind"
        else:
            state = "clear"
        changed, self.state = state != self.state, state
        return extreme if changed else None


class Isotherm(QWidget):
    """Its controls. The alarm sees every frame, also those that are not drawn and while the view is hidden."""

    changed = Signal()

    def __init__(self, session: Session, view_box: pg.ViewBox) -> None:
        super().__init__()
        self.limit_c = 30.0
        self.side = QComboBox()
        self.side.setAccessibleName("Isotherm")
        self.side.setToolTip(tooltip("Colour all that is above or below a temperature"))
        self.side.addItems(list(_SIDES))
        self.limit = NumberBox("Isotherm limit", *_RANGE_C, decimals=1)
        self.alarm = QCheckBox("Alarm")
        self.alarm.setToolTip(tooltip("Sound and show an alarm when any pixel reaches the limit"))
        self.layer = pg.ImageItem(axisOrder="row-major")
        self.layer.setZValue(-50)
        view_box.addItem(self.layer, ignoreBounds=True)
        self._session, self._unit = session, CELSIUS
        self._watch: Watch | None = None
        self._last_alarm = ""
        stops: list[Callable[[], object]] = []
        self._stops = stops
        self.destroyed.connect(lambda: [stop() for stop in stops])
        row = QHBoxLayout(self)
        row.setContentsMargins(4, 0, 4, 0)
        for control in (self.side, self.limit, self.alarm):
            row.addWidget(control)
        self.side.currentIndexChanged.connect(self._apply)
        self.limit.valueChanged.connect(self._take_limit)
        self.alarm.toggled.connect(self._apply)
        self._apply()

    def set_unit(self, unit: Unit) -> None:
        self._unit = unit
        self.limit.blockSignals(True)
        self.limit.setRange(*(unit.from_celsius(end) for end in _RANGE_C))
        self.limit.setSuffix(f" {unit.symbol}")
        self.limit.setValue(unit.from_celsius(self.limit_c))
        self.limit.blockSignals(False)

    def draw(self, frame: Frame) -> None:
        if side := _SIDES[self.side.currentText()]:
            colours = np.zeros((*frame.shape, 4), np.uint8)
            colours[telling(frame) & (side * (frame["temperature"] - self.limit_c) >= 0)] = COLOUR
            self.layer.setImage(colours, autoLevels=False)

    def _take_limit(self, value: float) -> None:
        self.limit_c = self._unit.to_celsius(value)
        self._apply()

    def _apply(self) -> None:
        side = _SIDES[self.side.currentText()]
        self.layer.setVisible(bool(side))
        self.limit.setEnabled(bool(side))
        self.alarm.setEnabled(bool(side))
        while self._stops:
            self._stops.pop()()
        if self._watch is not None:
            self._session.notify("alarm", "")
        self._watch, self._last_alarm = None, ""
        if side and self.alarm.isChecked():
            self._arm(Watch(side, self.limit_c))
        self.changed.emit()

    def _arm(self, watch: Watch) -> None:
        def look(frame: Frame) -> None:
            if "temperature" in frame and (extreme := watch.judge(frame)) is not None:
                state, time_s = watch.state, frame.host_time_ns / 1e9
                on_gui_thread(self, lambda: self._announce(watch, state, extreme, time_s))

        self._watch = watch
        if self._session.raw_frame is not None:
            look(self._session.raw_frame)
        self._stops.append(self._session.device.subscribe(look))

    def _announce(self, watch: Watch, state: str, extreme: Temperature, time_s: float) -> None:
        if watch is not self._watch:  # the user has changed the limit since
            return
        limit, reading = Temperature(watch.limit_c).text(self._unit), extreme.text(self._unit)
        if state == "alarm":
            when, side = (
                time.strftime("%H:%M:%S", time.localtime(time_s)),
                "above" if watch.side > 0 else "below",
            )
            self._last_alarm = (
                f"pixel {extreme.pixel} read {reading} at {when}, which is at or {side} {limit}."
            )
            self._session.notify("alarm", f"Alarm: {self._last_alarm}", Level.ERROR)
            QApplication.beep()
            QApplication.alert(self.window())
            return
        lines = [f"The alarm is over: {self._last_alarm}"] if self._last_alarm else []
        if state == "blind":
            why = "A pixel is outside the temperature window. Widen it."
            why = why if extreme.known else "The frames hold no temperatures."
            lines = [f"The alarm cannot tell whether {limit} is reached. {why}"]
            lines += [f"Earlier, {self._last_alarm}"] if self._last_alarm else []
        self._session.notify("alarm", " ".join(lines), Level.WARNING)
