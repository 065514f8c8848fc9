"""A quantity over the whole recording, in which a click goes to that time."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from pyqtgraph.GraphicsScene.mouseEvents import MouseClickEvent
from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QComboBox, QProgressBar, QWidget

from ....devices.device import Device
from ....devices.kit.playback import Playback
from ....frames.checks.results import local_time
from ....frames.checks.setup import Setup
from ....frames.errors import Cancelled, FileError, StudioError
from ....frames.progress import Progress
from ....tasks.recording.series import (
    LOST_FRAMES,
    TEMPERATURES,
    Series,
    check_figures,
    read_series,
    recorded_registers,
    save_series,
    temperature_labels,
    time_of_day_ns,
)
from ....tasks.recording.timeline import recorded_setup
from ...parts.dialogs import choose_file
from ...parts.fields import drop_down
from ...parts.jobs import in_background, run_job
from ...parts.labels import ElidedLabel, action, set_tip, tool_button
from ...parts.layouts import across, down
from ...parts.plots import Chart
from ...parts.themes import theme
from ...session.checks import checks_of
from ...workspace import Workspace

_NEAR_PX = 4


class _Clock(pg.DateAxisItem):
    """Takes seconds into the recording, and shows the time of day once it knows when that began."""

    began_s: float | None = None

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        if self.began_s is None:
            return list(pg.AxisItem.tickValues(self, low, high, size))
        levels = super().tickValues(low + self.began_s, high + self.began_s, size)
        return [(spacing, [tick - self.began_s for tick in ticks]) for spacing, ticks in levels]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        if self.began_s is None:
            return [f"{value:g} s" for value in values]
        times = [local_time(round((value + self.began_s) * 1000) * 10**6) for value in values]
        if spacing >= 86_400:
            return [f"{time:%Y-%m-%d}" for time in times]
        if spacing >= 60:
            return [f"{time:%H:%M}" for time in times]
        if spacing >= 1:
            return [f"{time:%H:%M:%S}" for time in times]
        return [f"{time:%M:%S.%f}"[:-3] for time in times]


class SeriesPlot(QWidget):
    """It works only while it is shown."""

    clicked = Signal(int)
    """The index of the frame to go to."""

    def __init__(self, workspace: Workspace, playback: Playback) -> None:
        super().__init__()
        self.series: Sequence[Series] = ()
        self._session, self._playback = workspace.session, playback
        self._checks = checks_of(workspace.session)
        self._recorded: Setup | None = None
        self._offered: list[str] = []
        self._job: Progress | None = None
        self.quantity = drop_down("Quantity to plot")
        self.quantity.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.quantity.setMinimumContentsLength(12)
        self.quantity.setMaxVisibleItems(20)
        self.quantity.activated.connect(self._start)
        self.status = ElidedLabel("muted")
        self.progress = QProgressBar()
        self.progress.setMaximumWidth(110)
        self.progress.hide()
        self.stop = action(self, "Stop reading", self._stop, icon_name="close")
        self.save = action(self, "Save the plot as CSV…", self._choose_file, icon_name="save")
        self._stopper = tool_button(self.stop)
        self._stopper.hide()
        self.chart, self._axis = Chart(), _Clock()
        self.chart.setAxisItems({"bottom": self._axis})
        self.chart.getPlotItem().layout.setContentsMargins(2, 6, 14, 0)
        self.chart.scene().sigMouseClicked.connect(self._click)
        self._legend = self.chart.addLegend(offset=(4, -2), colCount=5, verSpacing=-8)
        self._curves: list[pg.PlotDataItem] = []
        self.cursor_line = pg.InfiniteLine(playback.position_s)
        self.chart.addItem(self.cursor_line, ignoreBounds=True)
        parts = self.quantity, self.status, self.progress, self._stopper, tool_button(self.save)
        down(across(*parts, grow=self.status), self.chart, on=self, margins=(0, 2, 0, 2), spacing=2)
        self._checks.setup_changed.connect(self._follow_setup)
        in_background(self, partial(_survey, self._session.device, playback), self._offer, self._fail)

    def showEvent(self, event: QShowEvent) -> None:
        if not self.series and self._job is None:
            self._start()

    def hideEvent(self, event: QHideEvent) -> None:
        if self.isHidden():  # it was folded away, which another tab in front does not do
            self._stop()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.series:
            self._draw()

    def _setup(self) -> Setup | None:
        """The window's checks, or without any the recorded ones."""
        return self._checks.checker.setup if self._checks.checks else self._recorded

    def _offer(self, found: tuple[list[str], Setup | None, int | None]) -> None:
        self._offered, self._recorded, began_ns = found
        self._axis.began_s = None if began_ns is None else began_ns / 1e9
        self._follow_setup()

    def _follow_setup(self) -> None:
        chosen, setup = self.quantity.currentData(), self._setup()
        figures = list(check_figures(setup)) if setup else []
        self.quantity.clear()
        general = [name for name in self._offered if name in (TEMPERATURES, LOST_FRAMES)]
        for name in general:
            self.quantity.addItem(name.capitalize(), name)
        for name in [*figures, *self._offered[len(general) :]]:
            self.quantity.addItem(name, name)
        self.quantity.view().setMinimumWidth(self.quantity.view().sizeHintForColumn(0) + 30)
        self.quantity.setCurrentIndex(max(self.quantity.findData(chosen), 0))
        if chosen in figures or chosen != self.quantity.currentData():
            self._start()

    def _start(self) -> None:
        self._stop()
        self.series = ()
        self._draw()
        if self.isHidden() or (name := self.quantity.currentData()) is None:
            return
        device, setup = self._session.device, self._setup()

        def done(series: Sequence[Series]) -> None:
            if self._job is job:
                self._set_job(None)
                self.series = series
                self._draw()

        def failed(error: StudioError) -> None:
            if self._job is job:
                self._fail(error)

        def show(fraction: float | None, _: str) -> None:
            if self._job is job:
                self.progress.setValue(round((fraction or 0) * 100))

        job = in_background(
            self,
            lambda progress: read_series(device, name, setup=setup, progress=progress),
            done,
            failed,
            show,
        )
        self._set_job(job)
        self._say("Reading the recording…")

    def _stop(self) -> None:
        if self._job is not None:
            self._job.cancel()
            self._set_job(None)
            self._say("Stopped. Choose a quantity to start again.")

    def _fail(self, error: StudioError) -> None:
        self._set_job(None)
        self._say("" if isinstance(error, Cancelled) else str(error))

    def _set_job(self, job: Progress | None) -> None:
        self._job = job
        self.progress.setValue(0)
        self.progress.setVisible(job is not None)
        self._stopper.setVisible(job is not None)

    def _say(self, text: str) -> None:
        self.status.setText(text)
        set_tip(self.status, text)

    def _draw(self) -> None:
        colours = theme()
        pens = (colours.accent, colours.warning, colours.good, colours.error, colours.text)
        self.cursor_line.setPen(colours.text)
        self._legend.setLabelTextColor(colours.text)
        while self._curves:
            self.chart.removeItem(self._curves.pop())
        self.save.setEnabled(bool(self.series))
        if not self.series:
            return
        for number, each in enumerate(self.series):
            known, pen = np.isfinite(each.values), pens[number % len(pens)]
            if not known.any():
                continue
            name = each.label if len(self.series) > 1 else None
            self._curves.append(
                self.chart.plot(each.times_s, each.values, connect="finite", pen=pen, name=name)
            )
            beside = np.pad(known, 1)
            if (alone := known & ~beside[:-2] & ~beside[2:]).any():  # between two gaps, no line shows it
                dots = {"pen": None, "symbol": "o", "symbolSize": 4, "symbolPen": None, "symbolBrush": pen}
                self._curves.append(self.chart.plot(each.times_s[alone], each.values[alone], **dots))
        self.chart.setXRange(0, self.series[0].times_s[-1], padding=0.01)
        values = np.concatenate([each.values for each in self.series])
        if not (values := values[np.isfinite(values)]).size:
            self._say("No frame has a value for this.")
            return
        low, high = values.min(), values.max()
        margin = (high - low) / 10 or 1
        room_for_legend = 5 * margin if len(self.series) > 1 else 0
        self.chart.setYRange(low - margin - room_for_legend, high + margin, padding=0)
        self._say(f"{low:g} to {high:g} {self.series[0].unit}")

    def _click(self, event: MouseClickEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton or not self.series:
            return
        box, playback = self.chart.view_box, self._playback
        point = box.mapSceneToView(event.scenePos())
        pixel_s, pixel_value = box.viewPixelSize()
        # In a night, a pixel is many seconds. A click on a point, such as the tip of a spike, means its very frame.
        nearest: list[tuple[float, int]] = []
        for each in self.series:
            off_px = np.hypot((each.times_s - point.x()) / pixel_s, (each.values - point.y()) / pixel_value)
            near = off_px <= _NEAR_PX
            nearest += zip(off_px[near].tolist(), each.frames[near].tolist(), strict=True)
        if nearest:
            self.clicked.emit(min(nearest)[1])
        else:
            self.clicked.emit(bisect_left(range(len(playback) - 1), point.x(), key=playback.time_at))

    def _choose_file(self) -> None:
        session, name, setup = self._session, self.quantity.currentData(), self._setup()

        def chosen(path: Path) -> None:
            def save(progress: Progress) -> None:
                save_series(session.device, name, path, setup=setup, overwrite=True, progress=progress)

            run_job(
                self, "Save as CSV", save, lambda _: session.notify("plot", f"Saved {path.name}.", brief=True)
            )

        file_name = re.sub(r"\W+", "-", name) + ".csv"
        choose_file(self, "Save as CSV", "Table (*.csv)", chosen, save_as=file_name)


def _survey(device: Device, playback: Playback, _: Progress) -> tuple[list[str], Setup | None, int | None]:
    """What there is to plot besides checks, the recorded set-up, and when the recording began."""
    names = [TEMPERATURES, LOST_FRAMES] if temperature_labels(playback) else [LOST_FRAMES]
    setup = None
    with suppress(FileError):  # the rest can still be plotted
        setup = recorded_setup(device)
    if setup is not None and not setup.checks:
        setup = None
    return [*names, *recorded_registers(device)], setup, time_of_day_ns(playback, 0)
