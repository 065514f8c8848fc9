"""The dock of the studies, and its last page: the study's file and its report."""

from __future__ import annotations

from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QTabWidget, QTreeWidgetItem, QWidget

from ....frames.measure.findings import Findings
from ....frames.progress import Progress
from ....tasks.origin import camera_filters
from ....tasks.quality import frames_around, measure_quality
from ....tasks.studies.file import STUDY_SUFFIX, Study
from ....tasks.sweep.result import SweepResult
from ...parts.dialogs import ask, choose_file, choose_report_file
from ...parts.fields import flat_list
from ...parts.labels import ElidedLabel, button, label, scrolled, set_tip
from ...parts.layouts import across
from ...workspace import Workspace
from ..measuring.reports import SAVE_REPORT, tell_saved
from ..measuring.target import TargetRows
from ..quality.panel import filter_settings
from .page import OpenStudy, Page
from .pages import ComparePage, LinearityPage, PrecisionPage, WarmupPage

_STUDIES = f"Studies (*{STUDY_SUFFIX})"


class StudiesPanel(QTabWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        window = workspace.window()
        held = window.findChild(OpenStudy) or OpenStudy(window)
        kinds = WarmupPage, LinearityPage, PrecisionPage, ComparePage, ReportPage
        self.pages = {kind.title: kind(workspace, held) for kind in kinds}
        self.setDocumentMode(True)
        self.setStyleSheet("QTabBar::tab { padding-left: 7px; padding-right: 7px }")  # all five fit a dock
        for title, page in self.pages.items():
            self.addTab(scrolled(page), title)


class ReportPage(Page):
    title = "Report"

    def __init__(self, workspace: Workspace, held: OpenStudy) -> None:
        guidance = "Each result joins this study, and is saved at once. So does this tab's latest sweep."
        super().__init__(workspace, held, guidance)
        self._workspace = workspace
        self._gathered: SweepResult | None = None
        self.file = ElidedLabel()
        self.entries = flat_list("Results", ["Result", "Time", "Camera"])
        self.entries.setFixedHeight(140)
        self.entries.currentItemChanged.connect(self._show_chosen)
        self._report = button("Save report…", self._choose_report, "primary")
        self._remove = button("Remove", self._remove_chosen)
        files = button("New", held.begin), button("Open…", self._open), button("Save as…", self._save_as)
        quality = label("To add depth quality, fill the region with a wall.", "muted", wrap=True)
        for row in (self.file, across(*files), self.entries, across(self._report, self._remove), quality):
            self.form.addRow(row)
        self.target = TargetRows(self, workspace, self.form)
        self.lay_out([button("Add quality", self._add_quality)], region=False, frames=False)

    def _show_region(self) -> None:
        """The region is that of Quality, and `target` draws it."""

    def showEvent(self, event: QShowEvent) -> None:
        self._gather_sweep()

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
            camera = each.camera.replace(", ", ",\n")
            self.entries.addTopLevelItem(QTreeWidgetItem([each.title, when, camera]))
        for index in range(3):
            self.entries.resizeColumnToContents(index)
        self._report.setEnabled(bool(study.findings))
        self._show_chosen()

    def snippet(self) -> str:
        path = str(self.held.study.path or f"bench{STUDY_SUFFIX}")
        return f'from tofstudio import tasks\n\nprint(tasks.Study({path!r}).save_report("report.html"))\n'

    def _show_chosen(self) -> None:
        self.results.show_findings(self.latest())
        self._remove.setEnabled(self.results.findings is not None)

    def _last_sweep(self) -> SweepResult | None:
        """That of the Sweep dock, if it has ended and is not in the study yet."""
        dock = self._workspace.docks.get("sweep")
        for part in dock.findChildren(QWidget) if dock else ():
            found, running = getattr(part, "result", None), getattr(part.parent(), "job", None)
            if isinstance(found, SweepResult) and found is not self._gathered and running is None:
                return found
        return None

    def _gather_sweep(self) -> None:
        if self.job is None and (sweep := self._last_sweep()) is not None:
            self._gathered, study = sweep, self.held.study
            self.run(lambda _: study.add(sweep))

    def _add_quality(self) -> None:
        device, study = self.session.device, self.held.study
        options = {**self.target.choice.options(), "filters": filter_settings(self.session)}

        def work(progress: Progress) -> Findings:
            if device.playback is None:
                return study.add(measure_quality(device, **options, progress=progress))
            block = frames_around(device.playback, options["frames"])
            quality = measure_quality(block, **options, progress=progress)
            return study.add(quality.with_camera_filters(camera_filters(device)), device)

        self.run(
            work,
            lambda _: self.entries.setCurrentIndex(self.entries.model().index(len(study.findings) - 1, 0)),
        )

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
        study = self.held.study
        self._gather_sweep()

        def save(path: Path) -> None:
            self.run(
                lambda _: study.save_report(path, overwrite=True),
                partial(tell_saved, self.session, "studies"),
            )

        name = f"{study.path.stem if study.path else 'study'}.html"
        choose_report_file(self, SAVE_REPORT, name, save)
