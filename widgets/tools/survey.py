"""The survey: its plan, and then its verdicts."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFrame, QProgressBar, QWidget

from ...devices.device import Device
from ...devices.kit.events import Level
from ...devices.kit.survey import Outcome, Verdict
from ...frames.errors import StudioError
from ...frames.progress import Progress
from ..parts.dialogs import choose_file
from ..parts.jobs import in_background
from ..parts.labels import button, label, scrolled, set_role
from ..parts.layouts import ACROSS, DOWN, arrange
from ..workspace import Workspace

ORDER = 42
TIP = "Try on this device what ToF Studio only assumes, and save the result"
_STEPS = 100
_FIRST_SHOWN = (Outcome.FAILS, Outcome.UNTRIED, Outcome.HOLDS)


def install(workspace: Workspace) -> None:
    device = workspace.session.device
    if device.live and device.registers.map.registers:
        workspace.add_action(
            "Device", "Survey…", lambda: SurveyDialog(workspace, device).show(), icon_name="doctor", tip=TIP
        )


class SurveyDialog(QDialog):
    """Closing it cancels a running survey, which puts the device back."""

    def __init__(self, parent: QWidget, subject: Device | str) -> None:
        from ...tasks.surveys.run import plan_survey

        super().__init__(parent)
        self.setWindowTitle("Survey")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(760, 520)
        self.verdicts: list[Verdict] = []
        self._subject = subject
        address = subject.address if isinstance(subject, Device) else subject
        title = label(f"Survey of {address}", "title", wrap=True)
        self.status = label("Opening…", wrap=True, selectable=True)
        self.start = button("Start and save as…", self._choose, "primary")
        self.start.setEnabled(False)
        self._bar = QProgressBar(minimum=0, maximum=_STEPS, textVisible=False)
        self._bar.setFixedHeight(6)
        self._bar.hide()
        self._page = scrolled(QWidget())
        self._close = button("Close", self.reject)
        buttons = arrange(ACROSS, None, self.start, self._close)
        arrange(DOWN, title, self.status, self._bar, self._page, buttons, on=self, grow=self._page)
        in_background(self, lambda _: plan_survey(subject), self._show_plan, self._fail)

    def run(self, path: Path) -> None:
        from ...tasks.surveys.run import survey

        def work(progress: Progress) -> tuple[str, list[Verdict]]:
            result = survey(self._subject, path, overwrite=True, progress=progress)
            return str(result), result.verdicts

        self._set_state("Starting…", "muted", busy=True)
        in_background(self, work, lambda found: self._show_result(*found), self._fail, self._show_progress)

    def _choose(self) -> None:
        choose_file(self, "Save the survey", "Survey (*.zip)", self.run, save_as="survey.zip")

    def _set_state(self, text: str, role: str, *, busy: bool = False) -> None:
        self.status.setText(text)
        set_role(self.status, role)
        self._bar.setVisible(busy)
        self.start.setEnabled(not busy)
        self._close.setText("Cancel" if busy else "Close")

    def _fail(self, error: StudioError) -> None:
        self._set_state(str(error), "error")

    def _show_progress(self, fraction: float | None, text: str) -> None:
        if not self.start.isEnabled():
            self.status.setText(text)
            self._bar.setValue(round((fraction or 0) * _STEPS))

    def _show_plan(self, plan: list[str]) -> None:
        self._fill([label(f"• {line}", wrap=True) for line in plan])
        self._set_state(
            "The survey tries what ToF Studio only assumes about this device. This is its plan.", ""
        )

    def _show_result(self, summary: str, verdicts: list[Verdict]) -> None:
        self.verdicts = verdicts
        in_order = sorted(verdicts, key=lambda verdict: _FIRST_SHOWN.index(verdict.outcome))
        self._fill([_card(verdict) for verdict in in_order])
        self._set_state(f"{summary} The file holds pictures.", "good")

    def _fill(self, rows: list[QWidget]) -> None:
        page = QWidget()
        arrange(DOWN, *rows, None, on=page, margins=(0, 0, 0, 0))
        self._page.takeWidget().deleteLater()
        self._page.setWidget(page)


def _card(verdict: Verdict) -> QWidget:
    card = QFrame()
    card.setProperty("role", "notice")
    card.setProperty("level", int(Level.WARNING if verdict.outcome is Outcome.FAILS else Level.INFO))
    title = label(f"{verdict.outcome.capitalize()}: {verdict.assumption}", "strong", wrap=True)
    arrange(DOWN, title, label(verdict.detail, wrap=True, selectable=True), on=card)
    return card
