"""Spot and area meters: their figures, and a plot of them over time."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QColor, QPixmap
from PySide6.QtWidgets import QHBoxLayout, QHeaderView, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from ....frames import Frame
from ....frames.measure.degrees import CELSIUS
from ....frames.measure.marks import FigureHistory, Mark, PixelMark, RegionMark
from ....frames.measure.regions import Region
from ...parts.labels import action, tool_button
from ...parts.plots import Chart
from ..mark_layer import Marks
from .readings import Summary, summarise

REFRESH_MS = 250
# Ten minutes at ten frames a second.
HISTORY_FRAMES = 6000
# Each shows on the light and the dark theme.
_COLOURS = ("#3d8fe0", "#e8833a", "#35b36f", "#d6559b", "#9a7be8", "#1fb5c2", "#b3a325", "#e05252")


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
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setAccessibleName("Meters")
        self.table.setHeaderLabels(["Meter", "Mean", "Lowest", "Highest"])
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
        self._soon = QTimer(self, interval=REFRESH_MS, singleShot=True)
        self._soon.timeout.connect(self.refresh)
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
        colour = _COLOURS[(number - 1) % len(_COLOURS)]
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
        tools = QVBoxLayout()
        tools.addWidget(tool_button(self.remove))
        tools.addWidget(tool_button(self.restart))
        tools.addStretch()
        self.table.setMaximumWidth(4 * self.fontMetrics().horizontalAdvance("≈ 000.0 °F  "))
        row = QHBoxLayout(self)
        row.setContentsMargins(4, 4, 0, 0)
        row.setSpacing(4)
        row.addLayout(tools)
        row.addWidget(self.table, 1)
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
