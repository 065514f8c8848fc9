"""What watches a thermal picture: spot and area meters, and the isotherm with its alarm."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QPixmap
from PySide6.QtWidgets import QApplication, QCheckBox, QHeaderView, QTreeWidgetItem, QWidget

from ...devices.kit.events import Level
from ...frames.frame import Frame
from ...frames.measure.degrees import CELSIUS, Unit
from ...frames.measure.marks import FigureHistory, Mark, PixelMark, RegionMark
from ...frames.measure.regions import Region
from ...frames.measure.temperatures import Summary, Temperature, summarise, telling
from ..parts.fields import NumberBox, drop_down, flat_list
from ..parts.jobs import make_timer, on_gui_thread
from ..parts.labels import action, set_tip, tool_button
from ..parts.layouts import across, down
from ..parts.plots import Chart
from ..session.session import Session
from .mark_layer import Marks
from .temperatures import model_of

REFRESH_MS = 250
# Ten minutes at ten frames a second.
HISTORY_FRAMES = 6000
# Each shows on the light and the dark theme.
_METER_COLOURS = ("#3d8fe0", "#e8833a", "#35b36f", "#d6559b", "#9a7be8", "#1fb5c2", "#b3a325", "#e05252")


@dataclass(eq=False)
class Meter:
    mark: Mark
    colour: str
    line: pg.PlotDataItem
    summary: Summary = field(default_factory=Summary)
    history: FigureHistory = field(default_factory=lambda: FigureHistory(HISTORY_FRAMES))
    """The mean in °C, or NaN where it was not exact."""

    def follow(self, frame: Frame) -> None:
        mark = self.mark
        self.summary = summarise(
            frame, mark.region if isinstance(mark, RegionMark) else Region(*mark.pixels[0], 1, 1)
        )
        mean = self.summary.mean
        self.history.add(frame, math.nan if mean.sign else mean.celsius)


class Meters(QWidget):
    """It shows itself while there is a meter."""

    def __init__(self, marks: Marks) -> None:
        super().__init__()
        self.all: list[Meter] = []
        self.unit = CELSIUS
        self.table = flat_list("Meters", ["Meter", "Mean", "Lowest", "Highest"])
        self.table.header().setStretchLastSection(False)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.plot = Chart()
        self.plot.name_axis("bottom", "Time (s)")
        self.remove = action(self, "Remove the meter", self._remove, icon_name="trash", shortcut="Del")
        self.remove.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        self.table.addAction(self.remove)
        self.restart = action(self, "Start the plot again", self._restart, icon_name="refresh")
        self._marks = marks
        self._frame: Frame | None = None
        self._numbers = itertools.count(1)
        self._soon = make_timer(self, REFRESH_MS, self.refresh, once=True)
        self._lay_out()
        self.table.currentItemChanged.connect(self._show_marks)
        marks.picked.connect(self._select)
        marks.moved.connect(self._moved)
        self.hide()

    @property
    def selected(self) -> Meter | None:
        index = self.table.currentIndex().row()
        return self.all[index] if 0 <= index < len(self.all) else None

    def add(self, *, area: bool) -> None:
        if self._frame is None:
            return
        height, width = self._frame.shape
        aside = 0.07 * (len(self.all) % 5)  # so that it doesn't hide the one before
        corners = ((0.3, 0.3), (0.6, 0.6)) if area else ((0.5, 0.5),)
        pixels = [(int((x + aside) * width), int((y + aside) * height)) for x, y in corners]
        number = next(self._numbers)
        mark = RegionMark(f"Area {number}", pixels) if area else PixelMark(f"Spot {number}", pixels)
        colour = _METER_COLOURS[(number - 1) % len(_METER_COLOURS)]
        meter = Meter(mark, colour, self.plot.plot(pen=colour, connect="finite"))
        meter.follow(self._frame)
        self.all.append(meter)
        swatch, item = QPixmap(9, 9), QTreeWidgetItem([mark.name])
        swatch.fill(QColor(colour))
        item.setIcon(0, swatch)
        self.table.addTopLevelItem(item)
        self.table.setCurrentItem(item)
        self.show()
        self.refresh()

    def follow(self, frame: Frame) -> None:
        self._frame = frame
        for meter in self.all:
            meter.follow(frame)
        if self.isVisible() and not self._soon.isActive():
            self._soon.start()

    def refresh(self) -> None:
        self.plot.name_axis("left", self.unit.symbol)
        for index, meter in enumerate(self.all):
            summary, item = meter.summary, self.table.topLevelItem(index)
            assert item is not None
            extremes = (summary.lowest, summary.highest) if isinstance(meter.mark, RegionMark) else ()
            for column, temperature in enumerate((summary.mean, *extremes), 1):
                item.setText(column, temperature.text(self.unit))
            seconds, celsius = meter.history.series()
            curve = (seconds, self.unit.from_celsius(celsius))
            meter.line.setData(*(curve if np.isfinite(celsius).any() else ([], [])))

    def showEvent(self, event: QEvent) -> None:
        self.refresh()

    def _lay_out(self) -> None:
        tools = down(tool_button(self.remove), tool_button(self.restart), None, spacing=4)
        self.table.setMaximumWidth(4 * self.fontMetrics().horizontalAdvance("at most 000.0 °F "))
        row = across(tools, self.table, on=self, grow=self.table, margins=(4, 4, 0, 0), spacing=4)
        row.addWidget(self.plot, 1)
        self.setFixedHeight(9 * self.fontMetrics().height() + 8)

    def _show_marks(self) -> None:
        selected = self.selected
        self._marks.show([meter.mark for meter in self.all], selected.mark if selected else None)

    def _select(self, mark: Mark) -> None:
        index = [meter.mark for meter in self.all].index(mark)
        self.table.setCurrentIndex(self.table.model().index(index, 0))

    def _moved(self, mark: Mark) -> None:
        self._restart([meter for meter in self.all if meter.mark is mark])

    def _restart(self, meters: list[Meter] | None = None) -> None:
        assert self._frame is not None
        for meter in meters or self.all:
            meter.history.clear()
            meter.follow(self._frame)
        self.refresh()

    def _remove(self) -> None:
        if meter := self.selected:
            index = self.all.index(meter)
            self.plot.removeItem(self.all.pop(index).line)
            self.table.takeTopLevelItem(index)
            self._show_marks()
            self.setVisible(bool(self.all))


_ISOTHERM_COLOUR = (170, 255, 0, 230)
# An alarm ends only this far back from its limit, so that noise doesn't ring it again and again.
HYSTERESIS_K = 0.5
_RANGE_C = (-273.15, 6280.0)
_SIDES = {"No isotherm": 0, "Above": 1, "Below": -1}


@dataclass
class AlarmState:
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
        self.side = drop_down("Isotherm", _SIDES)
        set_tip(self.side, "Colour all that is above or below a temperature")
        self.limit = NumberBox("Isotherm limit", *_RANGE_C, decimals=1)
        self.alarm = QCheckBox("Alarm")
        set_tip(self.alarm, "Sound and show an alarm when any pixel reaches the limit")
        self.layer = pg.ImageItem(axisOrder="row-major")
        self.layer.setZValue(-50)
        view_box.addItem(self.layer, ignoreBounds=True)
        self._session, self._unit = session, CELSIUS
        self._watch: AlarmState | None = None
        self._last_alarm = ""
        self._unsubscribe: Callable[[], object] = lambda: None
        self.destroyed.connect(lambda: self._unsubscribe())
        across(self.side, self.limit, self.alarm, on=self, margins=(4, 0, 4, 0))
        self.side.currentIndexChanged.connect(self._apply)
        self.limit.valueChanged.connect(self._take_limit)
        self.alarm.toggled.connect(self._apply)
        self._apply()

    def set_unit(self, unit: Unit) -> None:
        self._unit = unit
        with QSignalBlocker(self.limit):
            self.limit.setRange(*(unit.from_celsius(end) for end in _RANGE_C))
            self.limit.setSuffix(f" {unit.symbol}")
            self.limit.setValue(unit.from_celsius(self.limit_c))

    def draw(self, frame: Frame) -> None:
        if side := _SIDES[self.side.currentText()]:
            colours = np.zeros((*frame.shape, 4), np.uint8)
            colours[telling(frame) & (side * (frame["temperature"] - self.limit_c) >= 0)] = _ISOTHERM_COLOUR
            self.layer.setImage(colours, autoLevels=False)

    def _take_limit(self, value: float) -> None:
        self.limit_c = self._unit.to_celsius(value)
        self._apply()

    def _apply(self) -> None:
        side = _SIDES[self.side.currentText()]
        self.layer.setVisible(bool(side))
        self.limit.setEnabled(bool(side))
        self.alarm.setEnabled(bool(side))
        self._unsubscribe()
        if self._watch is not None:
            self._session.notify("alarm", "")
        self._watch, self._last_alarm = None, ""
        if side and self.alarm.isChecked():
            self._arm(AlarmState(side, self.limit_c))
        self.changed.emit()

    def _arm(self, watch: AlarmState) -> None:
        def look(frame: Frame) -> None:
            if "temperature" in frame and (extreme := watch.judge(frame)) is not None:
                state, time_s = watch.state, frame.host_time_ns / 1e9
                model = model_of(frame, self._unit)
                on_gui_thread(self, lambda: self._announce(watch, state, extreme, time_s, model))

        self._watch = watch
        if self._session.raw_frame is not None:
            look(self._session.raw_frame)
        self._unsubscribe = self._session.device.subscribe(look)

    def _announce(
        self, watch: AlarmState, state: str, extreme: Temperature, time_s: float, model: str
    ) -> None:
        if watch is not self._watch:  # the user has changed the limit since
            return
        limit, reading = Temperature(watch.limit_c).text(self._unit), extreme.text(self._unit)
        if state == "alarm":
            when = time.strftime("%H:%M:%S", time.localtime(time_s))
            side = "above" if watch.side > 0 else "below"
            event = f"pixel {extreme.pixel} read {reading} at {when}, which is at or {side} {limit}."
            self._last_alarm = f"{event} {model}".strip()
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
