"""The wizard. It is not modal, so that other devices stay usable and a refusal to close can be explained."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWizard

from ...parts.dialogs import ask, tell
from .choose import FilePage, ReviewPage
from .run import ResultPage, RunPage

if TYPE_CHECKING:
    from ..._workspace import Workspace


class UpdateWizard(QWizard):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.setWindowTitle("Update firmware")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWizardStyle(QWizard.WizardStyle.ClassicStyle)  # the others ignore a dark theme
        self.setOption(QWizard.WizardOption.NoBackButtonOnStartPage)
        self.setOption(QWizard.WizardOption.NoBackButtonOnLastPage)
        self.setOption(QWizard.WizardOption.NoCancelButtonOnLastPage)
        self.setButtonText(QWizard.WizardButton.CommitButton, "Update")
        self.resize(720, 440)
        session = workspace.session
        self.file_page = FilePage(session.device)
        self.review_page = ReviewPage(session, self.file_page)
        self.run_page = RunPage(session, self.review_page)
        self.result_page = ResultPage(session, self.run_page)
        for page in (self.file_page, self.review_page, self.run_page, self.result_page):
            self.addPage(page)

    def reject(self) -> None:
        page = self.run_page
        if not page.running:
            super().reject()
        elif page.can_cancel:
            text = (
                "The camera is restarted with its old firmware if that is still whole. "
                "Otherwise it stays in its bootloader, without a picture, until an update has finished."
            )
            ask(self, "Stop the update?", text, "Stop", self._cancel)
        else:
            tell(self, "Cannot stop now", page.reason_to_stay)

    def _cancel(self) -> None:
        if self.run_page.running and not self.run_page.job.cancel():
            tell(self, "Cannot stop now", self.run_page.reason_to_stay)
