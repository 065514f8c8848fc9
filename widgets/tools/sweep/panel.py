"""Choosing a sweep, and running it."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QCompleter,
    QHBoxLayout,
    QLineEdit,
    QProgressBar,
    QVBoxLayout,
    QWidget,
)

from ....devices.kit._capabilities import Exposure
from ....devices.kit._events import Level
from ....devices.registers.entry import Form
from ....devices.registers.text import allowed
from ....frames import StudioError
from ....frames._errors import Cancelled
from ....tasks.sweep.plan import SweepOptions, SweepPlan, factory_heat, plan_sweep, sweepable
from ....tasks.sweep.result import SweepResult
from ....tasks.sweep.run import NotRestored
from ..._workspace import Workspace
from ...parts.dialogs import ask
from ...parts.fields import NumberBox
from ...parts.labels import button, form_layout, label, set_role, tooltip
from ..measuring.target import TargetRows
from .job import SweepJob
from .results import Results


class SweepPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.job: SweepJob | None = None
        self._workspace, self._session = workspace, workspace.session
        self._exposure = self._session.device.capability(Exposure)
        self.register = self._make_register_list()
        self.values = QLineEdit()
        self.values.setAccessibleName("Values")
        self.budget = NumberBox("Heat budget", 0.1, 100_000, decimals=1)
        self.inputs = QWidget()
        form = form_layout(self.inputs)
        form.addRow("Register", self.register)
        form.addRow("Values", self.values)
        if self._exposure is not None:
            self._prepare_budget(self._exposure)
            form.addRow("Heat budget", self.budget)
        self.target = TargetRows(self, workspace, form)
        self.start = button("Start", self._plan, "primary")
        self.cancel = button("Cancel", self._cancel)
        self.bar = QProgressBar(maximum=100)
        self.status = label(
            "Aim at a wall or a board. The camera is restored afterwards.", "muted", wrap=True
        )
        self.results = Results(self._session)
        self.results.hide()
        controls = QHBoxLayout()
        for control in (self.start, self.cancel, self.bar):
            controls.addWidget(control)
        column = QVBoxLayout(self)
        column.setContentsMargins(10, 2, 10, 10)
        column.addWidget(self.inputs)
        column.addLayout(controls)
        column.addWidget(self.status)
        column.addWidget(self.results, 1)
        column.addStretch()
        self.values.returnPressed.connect(self._plan)
        self.register.currentTextChanged.connect(self._describe_values)
        self._describe_values()
        self._set_busy(False)

    def _make_register_list(self) -> QComboBox:
        names = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        names.setAccessibleName("Register")
        names.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        names.addItems([entry.name for entry in sweepable(self._session.device)])
        if (completer := names.completer()) is not None:
            completer.setCompletionMode(QCompleter.CompletionMode.PopupCompletion)
            completer.setFilterMode(Qt.MatchFlag.MatchContains)
        return names

    def _prepare_budget(self, exposure: Exposure) -> None:
        factory = factory_heat(self._session.device)
        self.budget.setPrefix(f"{exposure.heat_label} ")
        self.budget.setSingleStep(10)
        self.budget.setValue(factory or 0)
        known = (
            f" The factory settings give {factory:g}. Go higher only if the cooling allows it."
            if factory
            else ""
        )
        self.budget.setToolTip(tooltip(f"Values that would heat the camera more are never written.{known}"))

    def _describe_values(self) -> None:
        name, register_map = self.register.currentText(), self._session.registers.map
        self.values.clear()
        if name not in register_map:
            return
        entry = register_map.find(name)
        heats = self._exposure is not None and entry.name in self._exposure.needs
        usual = "each choice" if entry.choices else "up to the budget" if heats else ""
        example = "FIRST..LAST" + (f" {entry.unit}" if entry.unit else "")
        self.values.setPlaceholderText(f"{usual}, or {example}" if usual else example)
        if entry.form is Form.FLAG:
            self.values.setPlaceholderText("off and on")
        forms = "Write a list (A, B, C), a range (FIRST..LAST), or FIRST..LAST step SIZE."
        self.values.setToolTip(tooltip(f"{forms}\n{entry.name} takes {allowed(entry)}."))

    def _plan(self) -> None:
        request = SweepOptions(
            self.register.currentText(),
            self.values.text(),
            in_unit=True,
            budget=self.budget.value() if self._exposure else None,
            frames=self.target.choice.frames,
            target=self.target.choice.target,
        )
        self._set_busy(True)
        self._session.submit(lambda: plan_sweep(self._session.device, request), self._confirm, self._refuse)

    def _refuse(self, error: StudioError) -> None:
        self._set_busy(False)
        self._say(str(error), "error")

    def _confirm(self, plan: SweepPlan) -> None:
        if plan.cautions:
            text = "\n\n".join(caution.text for caution in plan.cautions)
            ask(
                self,
                "Start the sweep?",
                text,
                "Start",
                lambda: self._run(plan),
                lambda: self._set_busy(False),
            )
        else:
            self._run(plan)

    def _run(self, plan: SweepPlan) -> None:
        if self._session.closed:
            return
        if self._session.held:
            self._refuse(StudioError(f"A sweep cannot start now. {self._session.held}"))
            return
        self.job = SweepJob(self._session, plan, self._workspace.window())
        self.job.progressed.connect(self._show_progress)
        self.job.advanced.connect(self._show_steps)
        self.job.ended.connect(self._finish)
        self._set_busy(True)
        self._say("")
        # The dock may be closed meanwhile, and the picture then changes for no visible reason.
        self._session.notify(
            "sweep", f"A sweep is changing {plan.entry.name}.", buttons=[("Cancel", self._cancel)]
        )

    def _cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()
            self._say("Restoring the camera…")

    def _show_progress(self, fraction: float | None, text: str) -> None:
        self.bar.setValue(round((fraction or 0) * 100))
        self.bar.setFormat(text)

    def _show_steps(self, result: SweepResult) -> None:
        self.results.show_result(result, final=False)
        self.results.show()

    def _finish(self, result: SweepResult, error: StudioError | None) -> None:
        self.job = None
        self._set_busy(False)
        if result.steps:
            self.results.show_result(result, final=True)
        if error is None or isinstance(error, Cancelled):
            self._say(f"{'Cancelled' if error else 'Done'}. The camera is as it was before.")
            self._session.notify("sweep", "")
            return
        restored = "" if isinstance(error, NotRestored) else " The camera is as it was before."
        self._say(f"{error}{restored}", "error")
        self._session.notify("sweep", "" if self.isVisible() else f"The sweep failed. {error}", Level.ERROR)

    def _set_busy(self, busy: bool) -> None:
        running = self.job is not None
        self.inputs.setEnabled(not busy)
        self.target.marks.movable = not busy
        self.target.marks.redraw()
        self.start.setEnabled(not busy)
        self.start.setVisible(not running)
        self.cancel.setVisible(running)
        self.bar.setVisible(running)
        self.bar.setValue(0)

    def _say(self, text: str, role: str = "muted") -> None:
        self.status.setText(text)
        self.status.setVisible(bool(text))
        set_role(self.status, role)
