"""The firmware wizard, with its pages from the first step on: the update as it runs, and its result."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QLabel, QProgressBar, QWidget, QWizard, QWizardPage

from ....devices.kit.firmware import UpdateStep
from ....frames.errors import StudioError
from ....frames.progress import Progress
from ....tasks.flash import Flash
from ...parts.dialogs import ask, tell
from ...parts.jobs import in_background
from ...parts.labels import button, label, set_role
from ...parts.layouts import ACROSS, DOWN, arrange
from ...session.session import Session
from .choose import FilePage, ReviewPage

_HOLD = "A firmware update is under way. Ending it now could leave the camera without firmware."
_BAR_STEPS = 1000


class UpdateWizard(QWizard):
    """It is not modal, so that other devices stay usable and a refusal to close can be explained."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Update firmware")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWizardStyle(QWizard.WizardStyle.ClassicStyle)  # the others ignore a dark theme
        self.setOption(QWizard.WizardOption.NoBackButtonOnStartPage)
        self.setOption(QWizard.WizardOption.NoBackButtonOnLastPage)
        self.setOption(QWizard.WizardOption.NoCancelButtonOnLastPage)
        self.setButtonText(QWizard.WizardButton.CommitButton, "Update")
        self.resize(720, 440)
        self.file_page = FilePage(session.device)
        self.review_page = ReviewPage(session, self.file_page)
        self.run_page = RunPage(session, self.review_page)
        self.result_page = ResultPage(session, self.run_page)
        for page in (self.file_page, self.review_page, self.run_page, self.result_page):
            self.addPage(page)

    def reject(self) -> None:
        if self.run_page.running:
            self.run_page.offer_stop()
        else:
            super().reject()


class RunPage(QWizardPage):
    job: Flash
    progress: Progress

    def __init__(self, session: Session, review_page: ReviewPage) -> None:
        super().__init__()
        self._session, self._review_page = session, review_page
        self._release: Callable[[], object] | None = None
        self._rows = {step: label() for step in UpdateStep}
        self.bar = QProgressBar(textVisible=False)
        self.bar.setFixedHeight(10)
        self.detail, self.advice = label(wrap=True, selectable=True), label(wrap=True, selectable=True)
        self.retry = button("Try again", self._start, "primary")
        self._other_file = button("Choose another file", lambda: self.wizard().restart())
        self._log = button("Show the log", lambda: _show_file(self.job.result.log))
        buttons = arrange(ACROSS, self.retry, self._other_file, self._log, None)
        column = arrange(
            DOWN, *self._rows.values(), self.bar, self.detail, self.advice, buttons, None, on=self
        )
        column.insertSpacing(len(self._rows), 8)

    @property
    def running(self) -> bool:
        return self._release is not None

    def offer_stop(self) -> None:
        text = (
            "The camera is restarted with its old firmware if that is still whole. "
            "Otherwise it stays in its bootloader, without a picture, until an update has finished."
        )
        if self._may_stop():
            ask(self, "Stop the update?", text, "Stop", self._stop)

    def _stop(self) -> None:
        if self.running and self._may_stop():
            self.progress.cancel()

    def _may_stop(self) -> bool:
        if not (safe := self.job.result.can_cancel):
            tell(self, "Cannot stop now", f"{_HOLD} It is at the step “{self.job.result.step.value}”.")
        return safe

    def initializePage(self) -> None:
        assert self._review_page.job is not None
        self.job = self._review_page.job
        for step, row in self._rows.items():
            row.setVisible(step in self.job.steps)
        self._start()

    def isComplete(self) -> bool:
        return not self.running and self.job.result.confirmed

    def _start(self) -> None:
        self._release = self._session.hold(_HOLD)
        self._session.notify("silence", "")
        self._show_state("Updating")
        self._show_step(self.job.steps[0])
        self.detail.clear()
        self.progress = in_background(
            self, partial(self.job.run, True), self._end, self._end, self._show_progress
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
        _say(self.advice, current.power_advice(kind), "warning" if current.needs_power else "muted")

    def _show_progress(self, fraction: float | None, text: str) -> None:
        if not self.running:
            return
        step = self.job.result.step
        self._show_step(step)
        self.bar.setMaximum(0 if fraction is None else _BAR_STEPS)
        self.bar.setValue(round((fraction or 0) * _BAR_STEPS))
        _say(self.detail, "" if text == step.value else text, "")

    def _end(self, reported: object) -> None:
        assert self._release is not None
        self._release()
        outcome, self._release = self.job.result, None
        self._show_state("Updated" if outcome.confirmed else "The update did not finish")
        if outcome.confirmed:
            self._session.registers.refresh_known()
            self.wizard().next()
        else:
            self._show_step(outcome.step, failed=True)
            _say(self.detail, outcome.text if outcome.way_back else str(reported), "error")
            saved = outcome.calibration_backup
            kept = f"\nThe old lens calibration is in {saved}." if saved else ""
            _say(self.advice, outcome.way_back + kept, "")


class ResultPage(QWizardPage):
    def __init__(self, session: Session, run_page: RunPage) -> None:
        super().__init__()
        self.setTitle("The update is confirmed")
        self._session, self._run_page = session, run_page
        self.summary = label(role="good", wrap=True, selectable=True)
        self.settings = label(wrap=True, selectable=True)
        self._files = label("", "muted", wrap=True, selectable=True)
        self.keep = QCheckBox("Also save them to flash, so that they outlast a restart")
        self.keep.setChecked(True)
        self.restore = button("Restore the settings", self._restore, "primary")
        left = Qt.AlignmentFlag.AlignLeft
        column = arrange(DOWN, self.summary, self.settings, self.keep, on=self, spacing=10)
        column.addWidget(self.restore, 0, left)
        column.addStretch()
        column.addWidget(self._files)
        column.addWidget(button("Show the log", lambda: _show_file(run_page.job.result.log)), 0, left)

    def initializePage(self) -> None:
        job = self._run_page.job
        self.summary.setText(job.result.text)
        self._files.setText("\n".join(job.result.files()))
        if job.result.backup is None:
            self._show("There is no backup of its settings, since it was found in its bootloader.", "")
        else:
            self._show("Comparing its settings with the backup…", "muted")
            self._session.submit(job.lost_settings, self._offer, self._fail)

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
        self._show("Restoring the settings…", "muted")
        work = partial(self._run_page.job.restore_settings, save=self.keep.isChecked())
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
