"""The wizard's pages from the first step on: the update as it runs, and its result."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QLabel, QProgressBar, QVBoxLayout, QWizard, QWizardPage

from ....devices.kit._firmware import UpdateStep, can_cancel, needs_power, power_advice
from ....frames import StudioError
from ....tasks._backups import lost_settings, restore
from ....tasks._flash import FlashResult, Update
from ...parts.jobs import in_background, on_gui_thread
from ...parts.labels import button, label, set_role
from .choose import ReviewPage

if TYPE_CHECKING:
    from ...session.session import Session

_HOLD = "A firmware update is under way. Ending it now could leave the camera without firmware."
_BAR_STEPS = 1000


class RunPage(QWizardPage):
    job: Update

    def __init__(self, session: Session, review_page: ReviewPage) -> None:
        super().__init__()
        self.outcome: FlashResult | None = None
        self._session, self._review_page = session, review_page
        self._release: Callable[[], object] | None = None
        self._rows = {step: label() for step in UpdateStep}
        self.bar = QProgressBar(textVisible=False)
        self.bar.setFixedHeight(10)
        self.detail, self.advice = label(wrap=True, selectable=True), label(wrap=True, selectable=True)
        self.retry = button("Try again", self._start, "primary")
        self._other_file = button("Choose another file", lambda: self.wizard().restart())
        self._log = button("Show the log", lambda: _show_file(self.job.log))
        buttons = QHBoxLayout()
        for each in (self.retry, self._other_file, self._log):
            buttons.addWidget(each)
        buttons.addStretch()
        column = QVBoxLayout(self)
        for row in self._rows.values():
            column.addWidget(row)
        column.addSpacing(8)
        for part in (self.bar, self.detail, self.advice):
            column.addWidget(part)
        column.addLayout(buttons)
        column.addStretch()

    @property
    def running(self) -> bool:
        return self._release is not None

    @property
    def can_cancel(self) -> bool:
        return can_cancel(self.job.step, self.job.image.kind)

    @property
    def reason_to_stay(self) -> str:
        return f"{_HOLD} It is at the step “{self.job.step.value}”."

    def initializePage(self) -> None:
        assert self._review_page.job is not None
        self.job = self._review_page.job
        self.job.stepped.connect(lambda step: on_gui_thread(self, partial(self._show_step, step)))
        self.job.progressed.connect(lambda state: on_gui_thread(self, partial(self._show_progress, *state)))
        for step, row in self._rows.items():
            row.setVisible(step in self.job.steps)
        self._start()

    def isComplete(self) -> bool:
        return self.outcome is not None and self.outcome.confirmed

    def _start(self) -> None:
        self.outcome, self._release = None, self._session.hold(_HOLD)
        self._session.notify("silence", "")
        self._show_state("Updating")
        self._show_step(self.job.steps[0])
        in_background(
            self, lambda _: self.job.run(), self._end, lambda error: self._end(FlashResult(False, str(error)))
        )

    def _show_state(self, title: str) -> None:
        self.setTitle(title)
        self.bar.setVisible(self.running)
        for each in (self.retry, self._other_file, self._log):
            each.setVisible(not self.running)
        self.setButtonText(QWizard.WizardButton.CancelButton, "Cancel" if self.running else "Close")
        self.completeChanged.emit()

    def _show_step(self, current: UpdateStep, *, failed: bool = False) -> None:
        steps, kind = self.job.steps, self.job.image.kind
        for step in steps:
            mark, role = ("✓", "good") if steps.index(step) < steps.index(current) else ("○", "muted")
            if step is current:
                mark, role = ("✗", "error") if failed else ("●", "strong")
            _say(self._rows[step], f"{mark}  {step.value}", role)
        self._show_progress(None, "")
        _say(self.advice, power_advice(current, kind), "warning" if needs_power(current) else "muted")

    def _show_progress(self, fraction: float | None, text: str) -> None:
        self.bar.setMaximum(0 if fraction is None else _BAR_STEPS)
        self.bar.setValue(round((fraction or 0) * _BAR_STEPS))
        _say(self.detail, text, "")

    def _end(self, outcome: FlashResult) -> None:
        assert self._release is not None
        self._release()
        self.outcome, self._release = outcome, None
        self._show_state("Updated" if outcome.confirmed else "The update did not finish")
        if outcome.confirmed:
            self._session.registers.refresh_known()
            self.wizard().next()
        else:
            self._show_step(self.job.step, failed=True)
            _say(self.detail, outcome.text, "error")
            saved = self.job.calibration_backup
            kept = f"\nThe old lens calibration is in {saved}." if saved else ""
            _say(self.advice, outcome.way_back + kept, "")


class ResultPage(QWizardPage):
    def __init__(self, session: Session, run_page: RunPage) -> None:
        super().__init__()
        self.setTitle("The update is confirmed")
        self._session, self._run_page = session, run_page
        self.summary = label(role="good", wrap=True, selectable=True)
        self.settings, self._files = (
            label(wrap=True, selectable=True),
            label("", "muted", wrap=True, selectable=True),
        )
        self.keep = QCheckBox("Also save them to flash, so that they outlast a restart")
        self.keep.setChecked(True)
        self.restore = button("Restore the settings", self._restore, "primary")
        left = Qt.AlignmentFlag.AlignLeft
        column = QVBoxLayout(self)
        column.setSpacing(10)
        for part in (self.summary, self.settings, self.keep):
            column.addWidget(part)
        column.addWidget(self.restore, 0, left)
        column.addStretch()
        column.addWidget(self._files)
        column.addWidget(button("Show the log", lambda: _show_file(run_page.job.log)), 0, left)

    def initializePage(self) -> None:
        job, outcome = self._run_page.job, self._run_page.outcome
        assert outcome is not None
        self.summary.setText(outcome.text)
        self._files.setText("\n".join(job.files()))
        if job.backup is None:
            self._show("There is no backup of its settings, since it was found in its bootloader.", "")
        else:
            self._show("Comparing its settings with the backup…", "muted")
            self._session.submit(partial(lost_settings, job.device, job.backup), self._offer, self._fail)

    def _show(self, text: str, role: str, *, offer: bool = False) -> None:
        _say(self.settings, text, role)
        self.keep.setVisible(offer)
        self.restore.setVisible(offer)

    def _offer(self, lost: list[str]) -> None:
        if lost:
            self._show(f"These settings differ from the backup: {', '.join(lost)}.", "warning", offer=True)
        else:
            self._show("Its settings are as they were.", "")

    def _restore(self) -> None:
        job = self._run_page.job
        assert job.backup is not None
        self._show("Restoring the settings…", "muted")
        work = partial(restore, job.device, job.backup, save=self.keep.isChecked())
        self._session.submit(work, self._restored, self._fail)

    def _restored(self, text: str) -> None:
        self._show(text, "good")
        self._session.registers.refresh_known()

    def _fail(self, error: StudioError) -> None:
        self._show(str(error), "error", offer=True)


def _say(shown: QLabel, text: str, role: str) -> None:
    shown.setText(text)
    set_role(shown, role)


def _show_file(path: Path | None) -> None:
    if path is not None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
