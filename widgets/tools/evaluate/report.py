"""The last page: what the report's first page says, the results that it holds, and the study's file."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QLineEdit, QPlainTextEdit, QTreeWidgetItem, QWidget

from ....frames.measure.findings import Findings, Picture
from ....frames.progress import Progress
from ....tasks.checks.repeatability import measure_repeatability, repeatability_of
from ....tasks.origin import origin_of
from ....tasks.report.cover import LONGEST
from ....tasks.studies.file import STUDY_SUFFIX, Study
from ...parts.dialogs import ask, choose_file, choose_report_file
from ...parts.fields import flat_list
from ...parts.jobs import make_timer
from ...parts.labels import ElidedLabel, button, label, python_button, set_tip, tooltip
from ...parts.layouts import across, down
from ...session.checks import checks_of
from ...workspace import Workspace
from .notes import SAVE_REPORT, open_report, tell_saved
from .page import OpenStudy, Page
from .results import PictureView, clear_layout

_STUDIES = f"Studies (*{STUDY_SUFFIX})"
_SAVE_AFTER_MS = 600


def add_repeatability(page: Page) -> None:
    """Add to the study how the figures of the running checks scatter."""
    running = checks_of(page.session)
    if not running.checks:
        page.say("No checks are running. Add one in the Measure tool first.", "error")
        return
    device, frame, checker = page.session.device, page.session.raw_frame, running.checker
    if device.playback is None:  # afresh, since their histories include the time when the scene was set up
        count = page.choice.frames
        page.run(
            lambda progress: measure_repeatability(device, checker.setup, frames=count, progress=progress)
        )
    else:
        page.run(lambda _: repeatability_of(checker, origin_of(device), frame))


class ReportPage(Page):
    title = "Report"

    def __init__(self, workspace: Workspace, held: OpenStudy) -> None:
        super().__init__(
            workspace, held, "Nothing is measured yet. Each result joins this list, and is saved at once."
        )
        self.heading = QLineEdit(
            placeholderText="such as Camera for the packing line", maxLength=LONGEST["title"]
        )
        self.author = QLineEdit(maxLength=LONGEST["name"])
        self.remark = QPlainTextEdit(tabChangesFocus=True)
        self.remark.setFixedHeight(3 * self.fontMetrics().height() + 12)
        for name, field in {"Title": self.heading, "Your name": self.author, "Remark": self.remark}.items():
            self.form.addRow(name, field)
        self._loaded = self._texts()
        self._typing = make_timer(self, _SAVE_AFTER_MS, self._keep_texts, once=True)
        for changed in (self.heading.textChanged, self.author.textChanged, self.remark.textChanged):
            changed.connect(lambda *_: self._typing.start())
        self.file = ElidedLabel("muted")
        self.entries = flat_list("Results", ["Result", "Time", "Camera"])
        self.entries.setFixedHeight(110)
        self.entries.header().resizeSection(2, 40)  # it stretches to take the rest
        self.entries.currentItemChanged.connect(self._show_chosen)
        self._report = button("Save and open…", self._choose_report, "primary")
        self._remove = button("Remove", self._remove_chosen)
        self._picture: Picture | None = None
        self._scene = down()
        self._lay_out()
        held.replaced.connect(self._load_texts)
        self._load_texts()
        self.refresh()

    def _lay_out(self) -> None:
        across(self._report, python_button(self.snippet), on=self._controls, margins=(0, 0, 0, 0))
        retake = button("Take the picture now", self._take_picture)
        set_tip(retake, "Show the present frame on the first page, in place of the latest result's scene")
        repeat = button("Add repeatability", lambda: add_repeatability(self))
        set_tip(repeat, "Add how much the figures of the Measure tool's checks scatter in a still scene")
        files = button("New", self._begin), button("Open…", self._open), button("Save as…", self._save_as)
        self._files = QWidget()
        across(*files, on=self._files, margins=(0, 0, 0, 0))
        first_page = self.inputs, self._controls, self._running, self.status, self._scene, retake
        results = label("Results", "heading"), self._guidance, self.entries, across(repeat, self._remove)
        study = label("Study file", "heading"), self.file, self._files
        down(*first_page, *results, self.results, *study, None, on=self, margins=(8, 8, 8, 8))

    def _show_region(self) -> None:
        """It measures in no region."""

    def showEvent(self, event: QShowEvent) -> None:
        if self._texts() == self._loaded:  # another device's tab may have changed them
            self._load_texts()

    def hideEvent(self, event: QHideEvent) -> None:
        self._keep_texts()

    def _texts(self) -> tuple[str, str, str]:
        return self.heading.text(), self.author.text(), self.remark.toPlainText()

    def _load_texts(self) -> None:
        study = self.held.study
        self.heading.setText(study.title)
        self.author.setText(study.name)
        self.remark.setPlainText(study.remark)
        self._loaded = self._texts()

    def _keep_texts(self) -> None:
        title, name, remark = texts = self._texts()

        def keep(study: Study) -> None:
            study.describe(title=title, name=name, remark=remark)
            if study is self.held.study:
                self._loaded = texts

        if texts != self._loaded and not self.session.closed:
            self.say("")
            self.change(keep)

    def _take_picture(self) -> None:
        if (frame := self.session.raw_frame) is None:
            self.say("No frame has arrived yet, so there is no picture to take.", "error")
        else:
            self.change(lambda study: study.describe(scene=frame))

    def latest(self) -> Findings | None:
        findings, row = self.held.study.findings, self.entries.currentIndex().row()
        return findings[row] if 0 <= row < len(findings) else None

    def refresh(self) -> None:
        study = self.held.study
        self.file.setText(str(study.path or "Not saved"))
        set_tip(self.file, self.file.text())
        self.entries.clear()
        for each in study.findings:
            when = f"{datetime.fromisoformat(each.began):%m-%d %H:%M}"
            item = QTreeWidgetItem([each.title, when, each.camera])
            item.setToolTip(2, tooltip(each.camera))
            self.entries.addTopLevelItem(item)
        for index in range(2):
            self.entries.resizeColumnToContents(index)
        self.entries.setVisible(bool(study.findings))
        self._guidance.setVisible(not study.findings)
        self._report.setEnabled(bool(study.findings))
        self._files.setEnabled(self.job is None)
        if study.scene != self._picture:
            self._picture = study.scene
            clear_layout(self._scene)
            if self._picture is not None:
                self._scene.addWidget(PictureView(self._picture))
        self._show_chosen()

    def snippet(self) -> str:
        path = self.held.file_name
        return f'from tofstudio import tasks\n\nprint(tasks.Study({path!r}).save_report("report.html"))\n'

    def _show_chosen(self) -> None:
        self.results.show_findings(self.latest())
        self._remove.setEnabled(self.results.findings is not None)

    def _begin(self) -> None:
        self._keep_texts()
        self.held.begin()

    def _remove_chosen(self) -> None:
        if (chosen := self.latest()) is not None:
            study, text = self.held.study, f"Remove {chosen.title} from the study? That cannot be undone."
            ask(self, "Remove a result", text, "Remove", lambda: self.run(lambda _: study.remove(chosen)))

    def _open(self) -> None:
        choose_file(
            self, "Open a study", _STUDIES, lambda path: self.run(lambda _: Study(path), self.held.replace)
        )

    def _save_as(self) -> None:
        def save(path: Path) -> None:
            study = self.held.study
            self.run(lambda _: study.save(path, overwrite=True))

        choose_file(self, "Save the study", _STUDIES, save, save_as=f"camera{STUDY_SUFFIX}")

    def _choose_report(self) -> None:
        study, (title, name, remark) = self.held.study, self._texts()

        def save(path: Path) -> None:
            def work(_: Progress) -> tuple[Path, Path]:
                study.describe(title=title, name=name, remark=remark)
                return study.save_report(path, overwrite=True)

            self.run(work, saved)

        def saved(paths: tuple[Path, Path]) -> None:
            tell_saved(self.session, "evaluate", paths)
            open_report(paths[0])

        choose_report_file(self, SAVE_REPORT, f"{study.path.stem if study.path else 'study'}.html", save)
