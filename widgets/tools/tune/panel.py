"""Tuning, its figures before and after, and applying them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtWidgets import QGridLayout, QProgressBar, QWidget

from ....devices.kit.events import Level
from ....devices.kit.passing import NotRestored
from ....devices.registers.access import Change
from ....frames.advice import worded
from ....frames.errors import Cancelled, StudioError
from ....frames.measure.marks import RegionMark
from ....frames.measure.regions import Region
from ....frames.progress import Progress
from ....tasks.registers import RegisterWrite
from ....tasks.snippets import python_for
from ....tasks.sweep.plan import factory_heat
from ....tasks.tune.result import Tuning
from ....tasks.tune.run import Tune
from ...parts.dialogs import ask, tell
from ...parts.fields import NumberBox, drop_down
from ...parts.jobs import in_background, on_gui_thread
from ...parts.labels import button, form_layout, label, python_button, set_role, set_tip
from ...parts.layouts import across, down
from ...views.mark_layer import Marks
from ...workspace import Workspace
from ..filters import FilterPanel
from .wrapped import WrapMarks


class TunePanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.job: Progress | None = None
        self.tuning: Tuning | None = None
        self.wrap_marks = WrapMarks(workspace)
        self._workspace, self._session = workspace, workspace.session
        self._applied: list[Change] = []
        self._merged_for: list[Change] = []
        """The step of the history for which Apply turned the merging of bursts on."""
        self._merging = False
        self._then_close: Callable[[], object] | None = None
        self._region: Region | None = None
        self._marks = Marks(self, workspace)
        self._marks.moved.connect(lambda mark: self._show_region(mark.region))
        self.region = drop_down("Region", ["Whole picture", "A rectangle"])
        self.region.currentIndexChanged.connect(self._choose_region)
        self.budget = NumberBox("Heat budget", 0, 100_000, "FITP", decimals=1)
        self.budget.setSingleStep(10)
        self.budget.setSpecialValueText("not set")
        self.budget.setValue(factory_heat(self._session.device) or 0)
        set_tip(
            self.budget, "It starts as with the factory settings. Go higher only if the cooling allows it."
        )
        self.inputs = QWidget()
        form_layout(self.inputs, {"Region": self.region, "Heat budget": self.budget})
        self.start = button("Tune for this scene", self._plan, "primary")
        self.cancel = button("Cancel", self._cancel)
        self.bar = QProgressBar(maximum=100)
        self._python = python_button(
            lambda: python_for(self._session.device.address, Tune, **self._options())
        )
        self.status = label(
            "Keep the scene still. Nothing changes until you apply the result.", "muted", wrap=True
        )
        self.apply = button("Apply", self._apply, "primary")
        self.undo = button("Undo", self._undo)
        self.notes = label(wrap=True, selectable=True)
        self.results, self._table = QWidget(), QGridLayout()
        down(
            self._table,
            across(self.apply, self.undo, None),
            self.notes,
            on=self.results,
            margins=(0, 0, 0, 0),
        )
        self.results.hide()
        controls = across(self.start, self.cancel, self.bar, self._python)
        down(self.inputs, controls, self.status, self.results, None, on=self, margins=(10, 2, 10, 10))
        self._session.closing.connect(self._cancel)
        self._session.registers.history_changed.connect(self._offer_buttons)
        self._session.registers.history_changed.connect(self._merge_while_applied)
        workspace.closing_questions.insert(0, self._restore_before_closing)
        self._set_busy(False)

    def _choose_region(self, index: int) -> None:
        frame = self._session.frame
        self._show_region(Region.centred(frame.shape, 0.5) if index and frame is not None else None)

    def _show_region(self, region: Region | None) -> None:
        self._region = region
        self._marks.show([RegionMark.around("Tune", region)] if region else [])

    def _options(self) -> dict[str, Any]:
        return {"region": self._region or 1.0, "budget": self.budget.value() or None}

    def _plan(self) -> None:
        self._set_busy(True)
        self._session.submit(
            partial(Tune, self._session.device, **self._options()), self._confirm, self._fail
        )

    def _confirm(self, tune: Tune) -> None:
        if text := "\n\n".join(worded(caution.text, "window") for caution in tune.cautions):
            ask(self, "Start tuning?", text, "Start", partial(self._run, tune), self._end)
        else:
            self._run(tune)

    def _run(self, tune: Tune) -> None:
        if self._session.closed or self._session.held:
            self._fail(StudioError("Tuning cannot start now.", self._session.held))
            return
        window = self._workspace.window()  # it outlives the device's tab

        def work(progress: Progress) -> Tuning:
            try:
                return tune.run(yes=True, progress=progress)
            except NotRestored as error:
                on_gui_thread(window, partial(tell, window, "The camera was not restored", str(error)))
                raise

        self.tuning, self._applied = None, []
        self.results.hide()
        self.wrap_marks.follow(None)
        self.job = in_background(self, work, self._show, self._fail, self._show_progress)
        self._set_busy(True)
        self._say("Keep the scene still.")
        self._session.notify("tune", "Tuning is trying other exposures.", buttons=[("Cancel", self._cancel)])

    def _show_progress(self, fraction: float | None, text: str) -> None:
        self.bar.setValue(round((fraction or 0) * 100))
        self.bar.setFormat(text)

    def _show(self, tuning: Tuning) -> None:
        self.tuning = tuning
        while (item := self._table.takeAt(0)) is not None and (cell := item.widget()) is not None:
            cell.deleteLater()
        for row, texts in enumerate(tuning.table()):
            for column, text in enumerate(texts):
                self._table.addWidget(label(text, "" if row and column else "muted"), row, column)
        self.notes.setText("\n\n".join(tuning.notes))
        self.results.show()
        self.wrap_marks.follow(tuning)
        self._say("The camera is as it was before.")
        self._end()

    def _fail(self, error: StudioError) -> None:
        self._end()
        if isinstance(error, Cancelled):
            self._say("Cancelled. The camera is as it was before.")
            return
        self._say(str(error), "error")
        if not self.isVisible():
            self._session.notify("tune", str(error), Level.ERROR)

    def _end(self) -> None:
        self.job = None
        self._set_busy(False)
        self._session.notify("tune", "")
        if close := self._then_close:
            self._then_close = None
            close()

    def _cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()
            self._say("Restoring the camera…")

    def _restore_before_closing(self, close: Callable[[], object]) -> bool:
        """Otherwise the window would offer to save a trial's values to the camera."""
        if self.job is not None:
            self._then_close = close
            self._cancel()
        return self.job is not None

    def _apply(self) -> None:
        device, tuning = self._session.device, self.tuning
        assert tuning is not None

        def write() -> list[Change]:
            if device.registers.read_values(tuning.assumed) != tuning.assumed:
                raise StudioError(
                    "The frame rate has changed since tuning, and with it the heat. Tune again."
                )
            return RegisterWrite(device, tuning.settings).run(yes=True)

        def written(changes: list[Change]) -> None:
            self._applied = [change for change in changes if change.before != change.after]
            self._session.registers.record(self._applied)
            self._end()
            self._say(
                "Applied, but not yet saved to the camera."
                if self._applied
                else "The camera has these settings."
            )
            if tuning.is_burst and (filters := self._filters()) and not filters.merge.isChecked():
                self._merged_for, self._merging = self._applied, True
                filters.merge_bursts()

        self._set_busy(True)
        self._session.submit(write, written, self._fail)

    def _filters(self) -> FilterPanel | None:
        return self._workspace.docks["filters"].content().findChild(FilterPanel)

    def _merge_while_applied(self) -> None:
        """Undo and Redo take the filter along, since Apply turned it on."""
        applied = self._merged_for in self._session.registers.undo_steps
        if self._merged_for and applied != self._merging and (filters := self._filters()):
            self._merging = applied
            filters.merge_bursts(applied)

    def _undo(self) -> None:
        self._session.registers.undo()
        self._say("")

    def _offer_buttons(self) -> None:
        """Apply is one step of the window's own history, so Edit → Undo takes it back too."""
        steps, idle = self._session.registers.undo_steps, self.inputs.isEnabled()
        is_latest = bool(self._applied) and steps[-1:] == [self._applied]
        self.apply.setEnabled(idle and not is_latest)
        self.undo.setEnabled(idle and is_latest)

    def _set_busy(self, busy: bool) -> None:
        running = self.job is not None
        self.inputs.setEnabled(not busy)
        self.start.setEnabled(not busy)
        self._marks.movable = not busy
        for control in (self.start, self._python):
            control.setVisible(not running)
        for shown in (self.cancel, self.bar):
            shown.setVisible(running)
        self._offer_buttons()

    def _say(self, text: str, role: str = "muted") -> None:
        self.status.setText(worded(text, "window"))
        set_role(self.status, role)
