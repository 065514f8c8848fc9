"""The connection doctor, which is offered when no frames arrive, and when an address does not open."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFrame, QProgressBar, QWidget

from ...devices.addresses import families, locate
from ...devices.device import Device
from ...devices.kit.findings import DoctorFinding, Examiner, Fix
from ...frames.errors import StudioError, UsageError
from ...frames.progress import Progress
from ...tasks.doctor import diagnose
from ...tasks.snippets import python_for
from ..parts.host_commands import CommandList
from ..parts.jobs import in_background
from ..parts.labels import button, label, python_button, scrolled, set_role, without_mnemonics
from ..parts.layouts import ACROSS, DOWN, arrange
from ..start_page import StartPage
from ..workspace import Workspace
from .firmware import open_wizard
from .survey import TIP, SurveyDialog

ORDER = 41
OFFER = "Find out why…"


def install(workspace: Workspace) -> None:
    device = workspace.session.device
    if device.capability(Examiner) is None:
        return

    def recover(address: str) -> None:
        if address == device.address:
            open_wizard(workspace)
        else:
            workspace.reopen_requested.emit(address)

    def show() -> None:
        DoctorDialog(workspace, device, recover).show()

    tip = "Find out why there is no picture"
    workspace.add_action("Device", "Connection doctor…", show, icon_name="doctor", tip=tip)
    workspace.session.silence_buttons.append((OFFER, show))


def install_start(page: StartPage) -> None:
    def offer(text: str) -> tuple[str, Callable[[], object]] | None:
        try:
            address = locate(text)
        except UsageError:
            return None
        known = not isinstance(address, Path) and any(
            f.diagnose and address.scheme in f.schemes for f in families()
        )
        return (OFFER, partial(examine_address, page, text)) if known else None

    page.failure_buttons.append(offer)


def examine_address(page: StartPage, address: str | None) -> None:
    """Without an address, whatever discovery finds is examined."""
    DoctorDialog(page, address, page.open_requested.emit).show()


class DoctorDialog(QDialog):
    def __init__(
        self, parent: QWidget, subject: Device | str | None, recover: Callable[[str], object]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Connection doctor")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(760, 460)
        self.findings: list[DoctorFinding] = []
        self._owner, self._subject, self._recover = parent, subject, recover
        address = subject.address if isinstance(subject, Device) else subject
        title = label("Examining " + (address or "this computer's networks"), "title", wrap=True)
        self.status = label(wrap=True, selectable=True)
        self.again = button("Check again", self._start, icon_name="refresh")
        self.again.setDefault(True)
        self._busy = QProgressBar(minimum=0, maximum=0, textVisible=False)
        self._busy.setFixedHeight(6)
        self._cards = scrolled(QWidget())
        python = python_button(lambda: python_for(None, diagnose, *filter(None, [address])))
        self.survey = button("Survey…", self._open_survey)
        self.survey.setToolTip(TIP)
        buttons = arrange(ACROSS, python, self.survey, None, self.again, button("Close", self.reject))
        arrange(DOWN, title, self.status, self._busy, self._cards, buttons, on=self, grow=self._cards)
        self.survey.setVisible(subject is not None)
        self._start()

    def _start(self, fix: Fix | None = None) -> None:
        def work(progress: Progress) -> list[DoctorFinding]:
            if fix is not None:
                fix.apply()
            return diagnose(self._subject, progress=progress)

        self._set_state("Examining…", "muted", busy=True)
        in_background(self, work, self._show, self._fail, self._show_progress)

    def _show_progress(self, _: float | None, text: str) -> None:
        if not self.again.isEnabled():
            self.status.setText(text)

    def _set_state(self, text: str, role: str, *, busy: bool = False) -> None:
        self.status.setText(text)
        set_role(self.status, role)
        self._busy.setVisible(busy)
        self.again.setEnabled(not busy)
        self.survey.setEnabled(not busy)
        self._cards.setEnabled(not busy)

    def _fail(self, error: StudioError) -> None:
        self._set_state(str(error), "error")

    def _show(self, findings: list[DoctorFinding]) -> None:
        self.findings = findings
        page = QWidget()
        arrange(DOWN, *map(self._card, findings), None, on=page, margins=(0, 0, 0, 0))
        self._cards.takeWidget().deleteLater()
        self._cards.setWidget(page)
        faults = sum(finding.is_fault for finding in findings)
        text = {0: "No fault found.", 1: "One fault found."}.get(faults, f"{faults} faults found.")
        self._set_state(text, "error" if faults else "good")

    def _card(self, finding: DoctorFinding) -> QFrame:
        card = QFrame()
        card.setProperty("role", "notice")
        card.setProperty("level", int(finding.level))
        title = label(finding.title, "strong", wrap=True)
        column = arrange(DOWN, title, label(finding.text, wrap=True, selectable=True), on=card)
        offers = [(finding.fix.label, partial(self._start, finding.fix))] if finding.fix else []
        if finding.recover:
            offers.append(("Recover…", partial(self._hand_over, finding.recover)))
        for text, act in offers:
            column.addWidget(button(without_mnemonics(text), act, "primary"), 0, Qt.AlignmentFlag.AlignLeft)
        if finding.commands:
            column.addWidget(CommandList(finding.commands))
        return card

    def _open_survey(self) -> None:
        if self._subject is not None:
            self.accept()
            SurveyDialog(self._owner, self._subject).show()

    def _hand_over(self, address: str) -> None:
        self.accept()
        self._recover(address)
