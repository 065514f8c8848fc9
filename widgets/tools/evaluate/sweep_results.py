"""Showing what a sweep has found."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QSizePolicy, QTabWidget, QTreeWidgetItem, QWidget

from ....frames.advice import Message
from ....frames.measure.findings import Graph
from ....frames.measure.quality import FIGURES
from ....tasks.sweep.judging import RULE
from ....tasks.sweep.result import SweepResult
from ...parts.dialogs import choose_report_file
from ...parts.fields import drop_down, flat_list
from ...parts.jobs import run_job
from ...parts.labels import button, label, set_tip
from ...parts.layouts import across, down
from ...session.session import Session
from .graph import GraphView
from .notes import SAVE_REPORT, show_notes, tell_saved


class SweepResults(QWidget):
    """What a sweep has found so far, and what can be done with it at the end."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.result: SweepResult | None = None
        self._session = session
        self.figure = drop_down("Figure")
        for key, figure in FIGURES.items():
            self.figure.addItem(figure.label, key)
        self.figure.setCurrentIndex(self.figure.findData("temporal_noise_mm"))
        self.figure.currentIndexChanged.connect(self._draw)
        self._graphs: dict[str, Graph] = {}
        self.plot = GraphView()
        self.plot.setMinimumSize(180, 170)
        self.plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.table = flat_list("Values")
        self.verdict = label(role="strong", wrap=True, selectable=True)
        set_tip(self.verdict, RULE)
        self.remarks = label(role="muted", wrap=True)
        self._use = button("Use this value", self._use_best)
        self._save = button("Save report…", self._choose_report, icon_name="save")
        tabs = QTabWidget()
        tabs.addTab(self.plot, "Plot")
        tabs.addTab(self.table, "Table")
        tabs.setCornerWidget(self.figure)
        tabs.currentChanged.connect(lambda index: self.figure.setEnabled(index == 0))
        buttons = across(self._use, self._save)
        down(self.verdict, buttons, tabs, self.remarks, on=self, grow=tabs, margins=(0, 0, 0, 0))

    def show_result(self, result: SweepResult, *, final: bool) -> None:
        self.result, findings = result, result.findings()
        self._graphs = {graph.title: graph for graph in findings.graphs}
        self.show()
        self.verdict.setText(findings.verdict)
        self.verdict.setVisible(final)
        show_notes(self.remarks, [*_left_out(result), *findings.notes])
        self._use.setEnabled(final and result.best is not None)
        self._save.setEnabled(final)
        headings, *rows = findings.table
        self.table.clear()
        self.table.setColumnCount(len(headings))
        self.table.setHeaderLabels(list(headings))
        self.table.addTopLevelItems([QTreeWidgetItem(list(row)) for row in rows])
        for index in range(len(headings)):
            self.table.resizeColumnToContents(index)
        self._draw()

    def _draw(self) -> None:
        if (result := self.result) is None:
            return
        figure = FIGURES[self.figure.currentData()]
        empty = Graph(figure.label, result.axis_label, figure.axis_label, ())
        self.plot.show_graph(self._graphs.get(figure.label, empty))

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
            run_job(
                self,
                SAVE_REPORT,
                lambda _: result.save_report(path, overwrite=True),
                partial(tell_saved, self._session, "sweep"),
            )

        name = f"sweep-{result.plan.entry.name}-{result.started:%Y%m%d-%H%M%S}.html"
        choose_report_file(self, SAVE_REPORT, name, save)


def _left_out(result: SweepResult) -> list[str]:
    """What the table says of the values that cannot be recommended, in short, since the plot may hide it."""
    notes: list[str] = []
    if without := [step for step in result.steps if step.quality is None]:
        notes.append(Message(f"{result.value_text(without[0])}:", without[0].remark))
    if len(without) > 1:
        notes.append(f"The table has {len(without) - 1} more without figures.")
    if dropped := [result.value_text(step) for step in result.steps if result.dropped_out(step)]:
        which = "Every value" if len(dropped) == len(result.steps) else ", ".join(dropped)
        notes.append(f"{which} dropped out. The table says why.")
    return notes
