"""What the pages share: the open study, the region, and running a measurement."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from ....devices.addresses import file_kinds
from ....devices.kit.events import Level
from ....devices.kit.folders import data_folder
from ....frames.advice import Message, worded
from ....frames.errors import Cancelled, StudioError
from ....frames.measure.findings import Findings
from ....frames.measure.marks import RegionMark
from ....frames.measure.quality import USUAL_FRAMES
from ....frames.measure.regions import Region
from ....frames.measure.studies.scene import CENTRE_SHARE, Scene
from ....frames.progress import Progress
from ....tasks.studies.file import STUDY_SUFFIX, Study
from ....tasks.studies.measuring import kept_by
from ...parts.dialogs import choose_file
from ...parts.fields import NumberBox, drop_down
from ...parts.jobs import in_background, make_timer, on_gui_thread
from ...parts.labels import button, form_layout, label, python_button, set_role, set_tip
from ...parts.layouts import across, down
from ...views.mark_layer import Marks
from ...workspace import Workspace
from .results import StudyResults
from .target import target_of

T = TypeVar("T")

_REFRESH_MS = 250
_SHARES = (0.1, 0.2, 0.4, 0.6, 1.0)


class OpenStudy(QObject):
    """The study that all tabs of a window add to. It always has a file, so closing the window loses nothing."""

    changed = Signal()
    replaced = Signal()

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.sides: dict[str, Scene] = {}
        """A and B of the comparison, which may come from different tabs."""
        self.begin()

    @property
    def file_name(self) -> str:
        """For a script."""
        return str(self.study.path or f"bench{STUDY_SUFFIX}")

    def begin(self) -> None:
        try:
            (folder := data_folder("studies")).mkdir(parents=True, exist_ok=True)
        except OSError:  # it is then saved only once the user names a file
            self.replace(Study())
            return
        name = f"study-{datetime.now():%Y%m%d-%H%M%S}"
        names = [name, *(f"{name}-{number}" for number in range(2, 1000))]
        paths = (folder / f"{each}{STUDY_SUFFIX}" for each in names)
        self.replace(Study(next(path for path in paths if not path.exists())))

    def replace(self, study: Study) -> None:
        self.study = study
        self.sides.clear()
        self.replaced.emit()
        self.changed.emit()


class Page(QWidget):
    """One study: a few words of guidance, its inputs and buttons, and its latest findings."""

    kinds: tuple[str, ...] = ()
    """Those of the findings that it shows."""
    title = ""

    def __init__(
        self, workspace: Workspace, held: OpenStudy, guidance: str, share: float = CENTRE_SHARE
    ) -> None:
        super().__init__()
        self.job: Progress | None = None
        self.session, self.held = workspace.session, held
        self.choice = target_of(workspace)
        self.region: Region | float = share
        self.inputs, self.results = QWidget(), StudyResults()
        self.form = form_layout(self.inputs)
        self.frames = NumberBox("Frames", 2, 10_000)
        self.frames.setValue(USUAL_FRAMES)
        self.status, self.bar = label(role="muted", wrap=True, selectable=True), QProgressBar(maximum=100)
        self._regions = drop_down("Region", [f"Centre, {each * 100:.0f} % of each side" for each in _SHARES])
        set_tip(self._regions, "The pixels that see the target. You can also drag it on an image.")
        self._guidance, self._marks = label(guidance, "muted", wrap=True), Marks(self, workspace)
        self._running, self._controls = QWidget(), QWidget()
        across(self.bar, button("Stop", self.stop), on=self._running, margins=(0, 0, 0, 0))
        self._so_far: Findings | None = None
        self._timer = make_timer(self, _REFRESH_MS, self._show_so_far)
        self._running.hide()
        self.status.hide()
        self._regions.activated.connect(lambda index: self._choose((*_SHARES, self.region)[index]))
        self._marks.moved.connect(lambda mark: self._choose(mark.region))
        workspace.area.views_changed.connect(self._show_region)
        self.session.closing.connect(self.stop)
        held.changed.connect(self.refresh)
        self._show_region()

    def lay_out(
        self,
        buttons: list[QWidget],
        below: list[QWidget] | None = None,
        *,
        region: bool = True,
        frames: bool = True,
    ) -> None:
        if region:
            self.form.addRow("Region", self._regions)
        if frames:
            self.form.addRow("Frames", self.frames)
        across(*buttons, python_button(self.snippet), on=self._controls, margins=(0, 0, 0, 0))
        parts = self._guidance, self.inputs, self._controls, self._running, self.status, self.results
        down(*parts, *below or (), None, on=self, margins=(8, 6, 8, 8))
        self.refresh()

    def snippet(self) -> str:
        raise NotImplementedError

    def latest(self) -> Findings | None:
        return next((each for each in reversed(self.held.study.findings) if each.kind in self.kinds), None)

    def refresh(self) -> None:
        if self.job is None:
            self.results.show_findings(self.latest())
            self._guidance.setVisible(self.results.findings is None)

    def say(self, text: str, role: str = "muted") -> None:
        self.status.setText(worded(text, "window"))
        self.status.setVisible(bool(text))
        set_role(self.status, role)

    def watch(self, findings: Findings) -> None:
        """From any thread: the findings so far, which are shown soon."""
        self._so_far = findings

    def _show_so_far(self) -> None:
        """By a timer, so that a slow computer skips findings rather than queueing them."""
        findings = self._so_far
        if findings is not None and findings is not self.results.findings and self.isVisible():
            self.results.show_findings(findings)

    def run(self, work: Callable[[Progress], T], done: Callable[[T], object] | None = None) -> None:
        """Findings go into the study from the working thread, so they are kept even if the tab closes."""
        held, study = self.held, self.held.study
        if self.job is not None:
            return

        def keep(progress: Progress) -> T:
            found: object = None
            try:
                found = result = work(progress)
            except StudioError as error:
                found = kept_by(error)
                raise
            finally:
                try:
                    if isinstance(found, Findings):
                        study.add(found)
                finally:
                    on_gui_thread(held, lambda: held.changed.emit())
            return result

        def show(fraction: float | None, text: str) -> None:
            self.bar.setValue(round((fraction or 0) * 100))
            self.bar.setFormat(text)

        def succeeded(result: T) -> None:
            self._set_job(None)
            if done is not None:
                done(result)

        self.say("")
        self._set_job(in_background(self, keep, succeeded, self._failed, show))

    def change(self, edit: Callable[[Study], object]) -> None:
        """Edit and save the study off the GUI thread, in order, and also while a measurement runs."""
        held, study = self.held, self.held.study
        self.session.submit(
            lambda: edit(study),
            lambda _: held.changed.emit(),
            lambda error: self.say(Message(error), "error"),
        )

    def stop(self) -> None:
        if self.job is not None:
            self.job.cancel()

    def choose_recording(self, chosen: Callable[[Path], object]) -> None:
        patterns = " ".join(f"*{suffix}" for suffix in file_kinds())
        choose_file(self, "Choose a recording", f"Recordings ({patterns});;All files (*)", chosen)

    def _failed(self, error: StudioError) -> None:
        self._set_job(None)
        kept = None if kept_by(error) is None else "What was measured is kept."
        if isinstance(error, Cancelled):
            self.say(Message("Stopped.", kept))
            return
        self.say(Message(error, kept), "error")
        if not self.isVisible():
            self.session.notify("evaluate", Message(f"{self.title} ended early.", error, kept), Level.ERROR)

    def _set_job(self, job: Progress | None) -> None:
        self.job, idle = job, job is None
        self._so_far = None
        if idle:
            self._timer.stop()
        else:
            self._timer.start()
        self.inputs.setEnabled(idle)
        self._controls.setVisible(idle)
        self._running.setVisible(not idle)
        self._guidance.hide()
        self._marks.movable = idle
        self._marks.redraw()
        self.bar.setValue(0)
        self.refresh()

    def _choose(self, region: Region | float) -> None:
        self.region = region
        self._show_region()

    def _show_region(self) -> None:
        region, frame = self.region, self.session.frame
        self._regions.removeItem(len(_SHARES))
        if isinstance(region, Region):
            self._regions.addItem(str(region))
        self._regions.setCurrentIndex(len(_SHARES) if isinstance(region, Region) else _SHARES.index(region))
        if frame is not None and len(frame.shape) == 2:
            pixels = region if isinstance(region, Region) else Region.centred(frame.shape, region)
            self._marks.show([RegionMark.around("Target", pixels)])
