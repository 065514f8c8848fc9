"""The figures, and the map of each pixel's noise."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtGui import QAction, QHideEvent, QShowEvent
from PySide6.QtWidgets import QApplication, QFormLayout, QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from ....frames import Frame, StudioError
from ....frames.formats.export.noise_map import save_noise_map
from ....frames.measure.quality import FIGURES, Quality
from ..._workspace import Workspace
from ...parts.dialogs import choose_file
from ...parts.fields import FigureList
from ...parts.jobs import run_job
from ...parts.labels import action, form_layout, label, tool_button, tooltip, with_window_advice
from ...views.image import ImageView
from ..measuring.target import TargetRows
from .watch import Watch, filter_settings, lens_in_use

REFRESH_MS = 250
# Not one of `Reason`, so the view paints it grey and leaves it out of its legend.
_NO_FIGURE = np.uint8(255)


class QualityPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.quality: Quality | None = None
        """The figures on display."""
        self._session = workspace.session
        self._watch: Watch | None = None
        form = form_layout()
        self.target = TargetRows(self, workspace, form)
        self.figures = FigureList()
        self.notes = label(role="warning", wrap=True)
        self.noise_map = ImageView(self._session, "noise", "plasma")
        self.noise_map.scale.clip_percent = 5  # edges and moving things are far noisier than any surface
        self.noise_map.setMinimumHeight(170)
        self.noise_map.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self._heading = label(role="heading")
        self._copy = action(self, "Copy the figures as JSON", self._copy_figures, icon_name="copy")
        self._save = action(self, "Save the noise map", self._save_map, icon_name="save")
        self._sweep = action(
            self, "Sweep a register…", lambda: workspace.show_dock("sweep"), icon_name="chart"
        )
        self._lay_out(form, can_sweep="sweep" in workspace.docks)
        self._timer = QTimer(self, interval=REFRESH_MS)
        self._timer.timeout.connect(self._refresh)
        self._session.closing.connect(self._stop)
        self._show(None)
        for figure in FIGURES.values():
            self.figures.values[figure.label].setToolTip(tooltip(figure.meaning))

    def showEvent(self, event: QShowEvent) -> None:
        if not self._session.closed:
            self._timer.start()
            self._refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self._stop()

    def _lay_out(self, form: QFormLayout, *, can_sweep: bool) -> None:
        column = QVBoxLayout(self)
        column.setContentsMargins(10, 2, 10, 6)
        column.setSpacing(4)
        column.addWidget(label("Fill the target region with a wall or a board.", "muted", wrap=True))
        column.addLayout(form)
        column.addLayout(_title_row(self._heading, [self._sweep] * can_sweep + [self._copy]))
        column.addWidget(self.figures)
        column.addWidget(self.notes)
        heading = label("Temporal noise of each pixel", "heading")
        column.addLayout(_title_row(heading, [*self.noise_map.title_actions, self._save]))
        column.addWidget(self.noise_map, 1)

    def _stop(self) -> None:
        self._timer.stop()
        if self._watch is not None:
            self._watch.stop()
        self._watch = None

    def _refresh(self) -> None:
        choice, watch = self.target.choice, self._watch
        if watch is None or watch.conditions != (
            choice.target,
            choice.frames,
            filter_settings(self._session),
            lens_in_use(self._session),
        ):
            if watch is not None:
                watch.stop()
            self._watch = Watch(self._session, choice.target, choice.frames)
        elif (latest := watch.latest) is not None and latest is not self.quality:
            self._show(latest)

    def _show(self, found: Quality | StudioError | None) -> None:
        quality = self.quality = found if isinstance(found, Quality) else None
        self.figures.show_rows(
            [(f.label, quality.text(key) if quality else "–") for key, f in FIGURES.items()]
        )
        self.notes.setText(with_window_advice(" ".join(quality.notes)) if quality else str(found or ""))
        self.notes.setVisible(bool(self.notes.text()))
        count = f" from {quality.frames} frame{'s' * (quality.frames > 1)}" if quality else ""
        self._heading.setText(f"Figures{count}")
        for each in (self._copy, self._save):
            each.setEnabled(quality is not None)
        if quality is not None:
            noise = quality.noise_map_mm
            reason = np.isnan(noise) * _NO_FIGURE
            self.noise_map.footer.set_note("Grey: fewer than two valid samples" if reason.any() else "")
            self.noise_map.offer(Frame({"noise": noise}, reason, 0, 0, 0, units={"noise": "mm"}))

    def _copy_figures(self) -> None:
        if self.quality is not None:
            QApplication.clipboard().setText(json.dumps(self.quality.as_json(), indent=2))

    def _save_map(self) -> None:
        if self.quality is None:
            return
        title, noise = "Save the noise map", self.quality.noise_map_mm

        def save(path: Path) -> None:
            run_job(
                self,
                title,
                lambda _: save_noise_map(noise, path, overwrite=True),
                lambda _: self._session.notify("quality", f"Saved {path}.", brief=True),
            )

        choose_file(
            self, title, "Noise in millimetres (*.tiff *.tif *.npy *.csv)", save, save_as="noise.tiff"
        )


def _title_row(heading: QWidget, actions: list[QAction]) -> QHBoxLayout:
    row = QHBoxLayout()
    row.setSpacing(0)
    row.addWidget(heading, 1)
    for each in actions:
        row.addWidget(tool_button(each))
    return row
