"""The doctor's findings, each with its fix."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFrame, QHBoxLayout, QProgressBar, QVBoxLayout, QWidget

from ....devices.kit._findings import Finding, Fix
from ....frames import StudioError
from ....frames._progress import Progress
from ...parts.host_commands import CommandList
from ...parts.jobs import in_background
from ...parts.labels import button, label, scrolled, set_role, without_mnemonics

Examine = Callable[[Progress], list[Finding]]


class DoctorDialog(QDialog):
    def __init__(
        self, parent: QWidget, subject: str, examine: Examine, recover: Callable[[str], object]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Connection doctor")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(760, 460)
        self.findings: list[Finding] = []
        self._examine, self._recover = examine, recover
        self.status = label(wrap=True, selectable=True)
        self.again = button("Check again", lambda: self._start(examine), icon_name="refresh")
        self._busy = QProgressBar(minimum=0, maximum=0, textVisible=False)
        self._busy.setFixedHeight(6)
        self._cards = scrolled(QWidget())
        buttons = QHBoxLayout()
        buttons.addStretch()
        buttons.addWidget(self.again)
        buttons.addWidget(button("Close", self.reject))
        column = QVBoxLayout(self)
        for part in (label(f"Examining {subject}", "title", wrap=True), self.status, self._busy):
            column.addWidget(part)
        column.addWidget(self._cards, 1)
        column.addLayout(buttons)
        self._start(examine)

    def _start(self, work: Examine) -> None:
        self._set_state("Examining…", "muted", busy=True)
        in_background(self, work, self._show, self._fail, lambda _, text: self._show_progress(text))

    def _apply(self, fix: Fix) -> None:
        def work(progress: Progress) -> list[Finding]:
            fix.apply()
            return self._examine(progress)

        self._start(work)

    def _show_progress(self, text: str) -> None:
        if not self.again.isEnabled():
            self.status.setText(text)

    def _set_state(self, text: str, role: str, *, busy: bool = False) -> None:
        self.status.setText(text)
        set_role(self.status, role)
        self._busy.setVisible(busy)
        self.again.setEnabled(not busy)
        self._cards.setEnabled(not busy)

    def _fail(self, error: StudioError) -> None:
        self._set_state(str(error), "error")

    def _show(self, findings: list[Finding]) -> None:
        self.findings = findings
        page = QWidget()
        column = QVBoxLayout(page)
        column.setContentsMargins(0, 0, 0, 0)
        for finding in findings:
            column.addWidget(self._card(finding))
        column.addStretch()
        self._cards.takeWidget().deleteLater()
        self._cards.setWidget(page)
        faults = sum(finding.is_fault for finding in findings)
        text = (
            f"{faults} faults found." if faults > 1 else "One fault found." if faults else "No fault found."
        )
        self._set_state(text, "error" if faults else "good")

    def _card(self, finding: Finding) -> QFrame:
        card = QFrame()
        card.setProperty("role", "notice")
        card.setProperty("level", int(finding.level))
        column = QVBoxLayout(card)
        column.addWidget(label(finding.title, "strong", wrap=True))
        column.addWidget(label(finding.text, wrap=True, selectable=True))
        left = Qt.AlignmentFlag.AlignLeft
        if finding.fix is not None:
            text = without_mnemonics(finding.fix.label)
            column.addWidget(button(text, partial(self._apply, finding.fix), "primary"), 0, left)
        if finding.recover:
            column.addWidget(
                button("Recover…", partial(self._hand_over, finding.recover), "primary"), 0, left
            )
        if finding.commands:
            column.addWidget(CommandList(finding.commands))
        return card

    def _hand_over(self, address: str) -> None:
        self.accept()
        self._recover(address)
