"""Choosing a sweep and running it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QCompleter,
    QLineEdit,
    QProgressBar,
    QWidget,
)

from ....devices.kit.capabilities import Exposure
from ....devices.kit.events import Level
from ....devices.kit.passing import NotRestored, Restarted
from ....devices.registers.entry import Form
from ....devices.registers.text import allowed
from ....frames.advice import Message, worded
from ....frames.errors import Cancelled, StudioError
from ....frames.progress import Progress
from ....tasks.snippets import python_for
from ....tasks.sweep.plan import factory_heat, sweepable
from ....tasks.sweep.result import SweepResult
from ....tasks.sweep.run import Sweep
from ...parts.dialogs import ask, tell
from ...parts.fields import NumberBox
from ...parts.jobs import in_background, on_gui_thread
from ...parts.labels import button, form_layout, label, python_button, set_role, set_tip
from ...parts.layouts import across, down
from ...workspace import Workspace
from .page import OpenStudy
from .sweep_results import SweepResults
from .target import TargetRows


class SweepPage(QWidget):
    def __init__(self, workspace: Workspace, held: OpenStudy) -> None:
        super().__init__()
        self._held = held
        self.job: Progress | None = None
        """That of the running sweep."""
        self._workspace, self._session = workspace, workspace.session
        self._exposure = self._session.device.capability(Exposure)
        self.register = self._make_register_list()
        self.values = QLineEdit()
        self.values.setAccessibleName("Values")
        self.budget = NumberBox("Heat budget", 0, 100_000, decimals=1)
        self.inputs = QWidget()
        form = form_layout(self.inputs, {"Register": self.register, "Values": self.values})
        if self._exposure is not None:
            self._prepare_budget(self._exposure)
            form.addRow("Heat budget", self.budget)
        self.target = TargetRows(self, workspace, form)
        self.start = button("Start", self._plan, "primary")
        self.cancel = button("Cancel", self._cancel)
        self._python = python_button(self._snippet)
        self.bar = QProgressBar(maximum=100)
        self.status = label(
            "Aim at a wall or a board. The camera is restored afterwards.", "muted", wrap=True
        )
        self.results = SweepResults(self._session)
        self.results.hide()
        controls = across(self.start, self.cancel, self.bar, self._python)
        parts = self.inputs, controls, self.status, self.results, None
        down(*parts, on=self, grow=self.results, margins=(8, 6, 8, 8))
        self.values.returnPressed.connect(self._plan)
        self.register.currentTextChanged.connect(self._describe_values)
        self._session.closing.connect(self._cancel)
        self._then_close: Callable[[], object] | None = None
        workspace.closing_questions.insert(0, self._restore_before_closing)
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
        self.budget.setSpecialValueText("as the factory settings" if factory else "not set")
        tip = "Values that would heat the camera more are never written."
        if factory:
            tip += f" The factory settings give {factory:g}. Go higher only if the cooling allows it."
        set_tip(self.budget, tip)

    def _describe_values(self) -> None:
        name, register_map = self.register.currentText(), self._session.registers.map
        self.values.clear()
        if name not in register_map:
            return
        entry = register_map.find(name)
        heats = self._exposure is not None and entry.name in self._exposure.needs
        hint = f"FIRST..LAST {entry.unit}".rstrip()
        if entry.form is Form.FLAG:
            hint = "off and on"
        elif entry.choices:
            hint = f"each choice, or {hint}"
        elif heats:
            hint = f"up to the budget, or {hint}"
        self.values.setPlaceholderText(hint)
        forms = "Write a list (A, B, C), a range (FIRST..LAST), or FIRST..LAST step SIZE."
        set_tip(self.values, f"{forms}\n{entry.name} takes {allowed(entry)}.")

    def _options(self) -> dict[str, Any]:
        named = {"register": self.register.currentText(), "values": self.values.text(), "in_unit": True}
        budget = self.budget.value() or None
        return {**named, "budget": budget, **self.target.choice.options()}

    def _snippet(self) -> str:
        return python_for(self.target.choice.address, Sweep, **self._options())

    def _plan(self) -> None:
        options = self._options()
        self._set_busy(True)
        self._session.submit(lambda: Sweep(self._session.device, **options), self._confirm, self._refuse)

    def _refuse(self, error: StudioError) -> None:
        self._set_busy(False)
        self._say(Message(error), "error")

    def _confirm(self, sweep: Sweep) -> None:
        if text := "\n\n".join(worded(caution.text, "window") for caution in sweep.cautions):
            give_up = partial(self._set_busy, False)
            ask(self, "Start the sweep?", text, "Start", lambda: self._run(sweep), give_up)
        else:
            self._run(sweep)

    def _run(self, sweep: Sweep) -> None:
        if self._session.closed:
            return
        if self._session.held:
            self._refuse(StudioError("A sweep cannot start now.", self._session.held))
            return
        window = self._workspace.window()  # it outlives the device's tab

        def work(progress: Progress) -> None:
            try:
                sweep.run(yes=True, progress=progress)
            except NotRestored as error:
                text = str(error)
                logging.getLogger("tofstudio").warning("%s", text)
                on_gui_thread(window, lambda: tell(window, "The camera was not restored", text))
                raise

        def show(fraction: float | None, text: str) -> None:
            self.bar.setValue(round((fraction or 0) * 100))
            self.bar.setFormat(text)
            if self.job is not None and sweep.result.steps and sweep.result is not self.results.result:
                self.results.show_result(sweep.result, final=False)

        def end(error: StudioError | None) -> None:
            self._finish(sweep.result, error)

        self.job = in_background(self, work, end, end, show)
        self._set_busy(True)
        self._say("")
        # The dock may be closed meanwhile, and the picture then changes for no visible reason.
        text = f"A sweep is changing {sweep.result.plan.entry.name}."
        self._session.notify("sweep", text, buttons=[("Cancel", self._cancel)])

    def _cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()
            self._say("Restoring the camera…")

    def _restore_before_closing(self, close: Callable[[], object]) -> bool:
        """Otherwise the window would offer to save the sweep's passing value to the camera."""
        if self.job is None:
            return False
        self._then_close = close
        self._cancel()
        return True

    def _finish(self, result: SweepResult, error: StudioError | None) -> None:
        self.job = None
        self._set_busy(False)
        if close := self._then_close:
            self._then_close = None
            close()
        if result.steps:
            self.results.show_result(result, final=True)
            held, study = self._held, self._held.study
            in_background(held, lambda _: study.add(result), lambda _: held.changed.emit(), self._not_kept)
        if error is None or isinstance(error, Cancelled):
            self._say(f"{'Cancelled' if error else 'Done'}. The camera is as it was before.")
            self._session.notify("sweep", "")
            return
        restored = "" if isinstance(error, NotRestored | Restarted) else "The camera is as it was before."
        self._say(Message(error, restored), "error")
        self._session.notify(
            "sweep", "" if self.isVisible() else Message("The sweep failed.", error), Level.ERROR
        )

    def _not_kept(self, error: StudioError) -> None:
        self._session.notify(
            "evaluate", Message("The sweep is not in the study's file yet.", error), Level.ERROR
        )

    def _set_busy(self, busy: bool) -> None:
        running = self.job is not None
        self.inputs.setEnabled(not busy)
        self.target.marks.movable = not busy
        self.target.marks.redraw()
        self.start.setEnabled(not busy)
        self.start.setVisible(not running)
        self.cancel.setVisible(running)
        self.bar.setVisible(running)
        self._python.setVisible(not running)
        self.bar.setValue(0)

    def _say(self, text: str, role: str = "muted") -> None:
        self.status.setText(worded(text, "window"))
        self.status.setVisible(bool(text))
        set_role(self.status, role)
