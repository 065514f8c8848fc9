"""What a sweep has found so far, and what can be done with it at the end."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QTabWidget,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ....frames.measure.marks import Curve
from ....frames.measure.quality import FIGURES
from ....tasks.sweep.result import RULE, SweepResult
from ...parts.dialogs import ask, choose_file
from ...parts.jobs import run_job
from ...parts.labels import button, label, tooltip, with_window_advice
from ...parts.plots import Plot
from ...session.session import Session

_SAVE = "Save the report"


class Results(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.result: SweepResult | None = None
        self._session = session
        self.figure = QComboBox()
        self.figure.setAccessibleName("Figure")
        for key, figure in FIGURES.items():
            self.figure.addItem(figure.label, key)
        self.figure.setCurrentIndex(self.figure.findData("temporal_noise_mm"))
        self.figure.currentIndexChanged.connect(self._draw)
        self.plot = Plot(dots=True)
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setAccessibleName("Values")
        self.verdict = label(role="strong", wrap=True, selectable=True)
        self.verdict.setToolTip(tooltip(RULE))
        self.remarks = label(role="muted", wrap=True)
        self._use = button("Use this value", self._use_best)
        self._save = button("Save report…", self._choose_report, icon_name="save")
        tabs = QTabWidget()
        tabs.addTab(self.plot, "Plot")
        tabs.addTab(self.table, "Table")
        tabs.setCornerWidget(self.figure)
        tabs.currentChanged.connect(lambda index: self.figure.setEnabled(index == 0))
        buttons = QHBoxLayout()
        buttons.addWidget(self._use)
        buttons.addWidget(self._save)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(tabs, 1)
        column.addWidget(self.verdict)
        column.addWidget(self.remarks)
        column.addLayout(buttons)

    def show_result(self, result: SweepResult, *, final: bool) -> None:
        self.result = result
        self.show()
        self.verdict.setText(result.verdict)
        self.verdict.setVisible(final)
        left_out = [step for step in result.steps if step.quality is None]
        first = [f"{result.value_text(step)}: {step.remark.rstrip('.')}." for step in left_out[:1]]
        more = [f"The table has {len(left_out) - 1} more without figures."] if len(left_out) > 1 else []
        self.remarks.setText(with_window_advice(" ".join([*first, *more, *result.remarks])))
        self.remarks.setVisible(bool(self.remarks.text()))
        self._use.setEnabled(final and result.best is not None)
        self._save.setEnabled(final)
        headings, *rows = result.table()
        self.table.clear()
        self.table.setColumnCount(len(headings))
        self.table.setHeaderLabels(headings)
        self.table.addTopLevelItems([QTreeWidgetItem(row) for row in rows])
        for index in range(len(headings)):
            self.table.resizeColumnToContents(index)
        self._draw()

    def _draw(self) -> None:
        if (result := self.result) is None:
            return
        figure, best = FIGURES[self.figure.currentData()], result.best
        steps = sorted(result.steps, key=lambda step: result.position(step.raw))
        positions = [result.position(step.raw) for step in steps]
        values = np.array([step.figure(figure.key) for step in steps], float) * figure.factor
        names = [] if result.numeric else list(zip(positions, map(result.value_text, steps), strict=True))
        curve = Curve(result.axis_label, figure.axis_label, np.array(positions, float), values)
        self.plot.show_curve(curve, chosen=steps.index(best) if best else None, names=names)

    def _use_best(self) -> None:
        if self.result is None or (best := self.result.best) is None:
            return
        plan, model = self.result.plan, self._session.registers
        # The figures hold only with automatic exposure off, as it was during the sweep.
        manual = [(plan.automatic, 0)] if plan.automatic and model.value(plan.automatic) else []
        text = f"{plan.entry.name} is now {self.result.value_text(best)}"
        text += ", and automatic exposure is off." if manual else "."
        model.write_many(
            [*manual, (plan.entry, best.raw)], lambda: self._session.notify("sweep", text, brief=True)
        )

    def _choose_report(self) -> None:
        if (result := self.result) is None:
            return

        def save(path: Path) -> None:
            run_job(self, _SAVE, lambda _: result.save_report(path, overwrite=True), self._saved)

        def chosen(path: Path) -> None:
            table = path.with_suffix(".csv")  # the file dialog has asked only about the page
            if table != path and table.exists():
                ask(self, _SAVE, f"{table} already exists. Replace it?", "Replace", lambda: save(path))
            else:
                save(path)

        name = f"sweep-{result.plan.entry.name}-{result.started:%Y%m%d-%H%M%S}.html"
        choose_file(self, _SAVE, "Web page (*.html)", chosen, save_as=name)

    def _saved(self, paths: tuple[Path, Path]) -> None:
        page, table = paths
        show = ("Open", lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(page))))
        self._session.notify("sweep", f"Saved {page} and {table.name}.", buttons=[show])
