"""The first page: the requirements, the verdict on each, and the next step towards those that are not shown."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtWidgets import QButtonGroup, QLineEdit, QRadioButton, QWidget

from ....frames.advice import Message
from ....frames.errors import UsageError
from ....frames.measure.findings import Findings, Origin, distinct
from ....frames.measure.studies.stations import parse_distance
from ....frames.progress import Progress
from ....tasks.origin import camera_title
from ....tasks.requirements import REPEATABILITY
from ....tasks.verdicts import Outcome, Step, Verdict, judge, overall, still_to_measure, summary
from ...parts.labels import action, button, label, python_button, set_role, tool_button
from ...parts.layouts import across, down
from ...session.checks import checks_of
from ...workspace import Workspace
from .live import filter_settings, quality_here
from .notes import show_notes
from .page import OpenStudy, Page
from .report import add_repeatability
from .requirement_form import RequirementForm
from .results import clear_layout
from .target import TargetRows, place_wall

_ROLES = {Outcome.MET: "good", Outcome.NOT_MET: "error", Outcome.NOT_SHOWN: "warning"}
_PAGES = {"warmup": "Warm-up", "linearity": "Linearity", "precision": "Precision"}
_GUIDANCE = {
    "linearity": "This takes a flat board at several known distances.",
    "precision": "This takes a still scene with dark and bright, near and far things.",
    REPEATABILITY: "Set the checks up in the Measure tool, and keep the scene still.",
}
_USUAL_WALL_MM = 1500.0
_NO_MARGINS = (0, 0, 0, 0)


class VerdictPage(Page):
    title = "The measurement"

    def __init__(self, workspace: Workspace, held: OpenStudy, show_page: Callable[[str], object]) -> None:
        guidance = (
            "Say above what the camera must do, and press Add. You are then guided through the measuring."
        )
        super().__init__(workspace, held, guidance)
        self._show_page = show_page
        device = self.session.device
        self._camera = Origin(camera_title(device.info), device.info.serial, address=device.address).name
        self.steps: Sequence[Step] = ()
        self.target = TargetRows(self, workspace, self.form, tape=False)
        self.requirement = RequirementForm(checks_of(self.session))
        self.requirement.stated.connect(lambda stated: self.change(lambda study: study.require(stated)))
        self.summary, self.rows = label(wrap=True), QWidget()
        self.notes = label(role="muted", wrap=True)
        font = self.summary.font()
        font.setBold(True)
        self.summary.setFont(font)
        self._rows = down(on=self.rows, margins=_NO_MARGINS, spacing=6)
        self._work = self._make_steps()
        self._ending = QWidget()
        self._report = button("Go to the report", partial(show_page, "Report"))
        across(self._report, python_button(self.snippet), on=self._ending, margins=_NO_MARGINS)
        stating = label("Requirements", "heading"), self.requirement, self._guidance
        judging = self.summary, self.rows, self._work, self._running, self.status, self._ending, self.notes
        target = label("Target", "heading"), self.inputs
        down(*stating, *judging, None, *target, on=self, margins=(8, 4, 8, 8))
        self.refresh()

    def _make_steps(self) -> QWidget:
        self._heading, self.instruction = label(role="heading"), label(wrap=True)
        self._choices, self._chosen = down(spacing=2), QButtonGroup(self)
        self._chosen.idClicked.connect(self._show_step)
        self.tape = QLineEdit(placeholderText="What your tape shows, such as 2004 mm")
        self.tape.setAccessibleName("Known distance")
        self.tape.returnPressed.connect(self._take_step)
        self._go = button("Measure", self._take_step, "primary")
        down(self.tape, self._go, on=self._controls, margins=_NO_MARGINS)
        work = QWidget()
        down(self._heading, self._choices, self.instruction, self._controls, on=work, margins=_NO_MARGINS)
        return work

    def _show_region(self) -> None:
        """The region is that of depth quality, and `target` draws it."""

    def refresh(self) -> None:
        findings = self.held.study.findings  # a working thread may change the study meanwhile
        verdicts = [judge(each, findings) for each in self.held.study.requirements]
        self._guidance.setVisible(not verdicts)
        for part in (self.rows, self._work, self._ending):
            part.setVisible(bool(verdicts))
        self.summary.setVisible(bool(verdicts and findings))
        deciding = [findings[each.result - 1] for each in verdicts if each.result]
        self.summary.setText(summary(verdicts))
        own = [each for each in findings if each.camera == self._camera]
        verdicts_here = [judge(each.requirement, own) for each in verdicts]
        role = _ROLES[overall(verdicts)]
        if overall(verdicts) is Outcome.MET and overall(verdicts_here) is not Outcome.MET:
            self.summary.setText(f"{summary(verdicts)} That is not yet shown for this tab's camera.")
            role = _ROLES[Outcome.NOT_SHOWN]
        show_notes(self.notes, distinct(note for each in deciding for note in each.notes))
        set_role(self.summary, role)
        clear_layout(self._rows)
        for each in verdicts:
            self._rows.addWidget(self._row(each, findings))
        self.target.marks.movable = self.job is None
        self.target.marks.redraw()
        if self.job is None:
            self._list_steps(verdicts_here)

    def _row(self, verdict: Verdict, findings: Sequence[Findings]) -> QWidget:
        row, asked = QWidget(), verdict.requirement
        remove = partial(self.change, lambda study: study.remove_requirement(asked))
        closer = tool_button(action(row, "Remove this requirement", remove, icon_name="close"))
        closer.setStyleSheet("padding: 0")
        name = label(str(asked), wrap=True)
        state = label(verdict.state.capitalize(), _ROLES[verdict.state])
        if verdict.figure is not None and verdict.figure.value is not None:
            state.setText(f"{state.text()}: {verdict.measured}")
        elif not self.held.study.findings:
            state.setText("Not shown: it is still to measure")
        state.setWordWrap(True)
        column = down(across(name, closer, grow=name), state, on=row, margins=_NO_MARGINS, spacing=0)
        if verdict.state is Outcome.NOT_SHOWN and self.held.study.findings:
            column.addWidget(label(verdict.reason, "muted", wrap=True))
        if verdict.result and (camera := findings[verdict.result - 1].camera) not in ("", self._camera):
            column.addWidget(label(f"Measured with another camera: {camera}", "warning", wrap=True))
        return row

    def _list_steps(self, verdicts: Sequence[Verdict]) -> None:
        """Those that are done follow the open ones, since a changed setting calls for them again."""
        remaining = still_to_measure(verdicts)
        every = still_to_measure(judge(each.requirement, ()) for each in verdicts)
        done = [each for each in every if str(each) not in map(str, remaining)]
        self.steps = [*remaining, *done]
        self._heading.setText("Still to measure" if remaining else "Measure again")
        clear_layout(self._choices)
        for index, step in enumerate(self.steps):
            choice = QRadioButton(f"{step} (done)" if remaining and step in done else str(step))
            self._chosen.addButton(choice, index)
            self._choices.addWidget(choice)
            choice.setChecked(index == 0)
        set_role(self._go, "primary" if remaining else "")
        set_role(self._report, "" if remaining else "primary")
        if self.steps:
            self._show_step(0)

    def _show_step(self, index: int) -> None:
        step = self._step = self.steps[index]
        self.instruction.setText(self._instruction(step))
        self.tape.setVisible(step.needs_known_distance and self.choice.wall is None)
        self.tape.clear()
        self._go.setText(f"Go to {_PAGES[step.measurement]}" if step.measurement in _PAGES else "Measure")

    def _instruction(self, step: Step) -> str:
        if step.measurement in _GUIDANCE:
            return _GUIDANCE[step.measurement]
        if self.choice.wall is not None:
            return f"The simulator will put a flat wall {self._wall_mm(step) / 1000:g} m from the camera."
        place = "in front of" if step.distance_mm is None else f"{step.distance_mm / 1000:g} m from"
        if self.session.device.playback is not None:
            text = f"Pause the recording where a flat wall {place} the camera fills the target region."
        else:
            text = f"Put a flat wall {place} the camera, square to it, so that it fills the target region."
        if step.needs_known_distance:
            text += " Type its true distance from the camera's front."
        return text

    def _wall_mm(self, step: Step) -> float:
        return step.distance_mm or self.choice.target.known_distance_mm or _USUAL_WALL_MM

    def _take_step(self) -> None:
        step = self._step
        if step.measurement == REPEATABILITY:
            add_repeatability(self)
        elif step.measurement == "quality":
            self._measure_quality(step)
        elif step.measurement == "warmup":
            place = partial(place_wall, self.choice, self.session.device, self._wall_mm(step))
            self.run(place, lambda _: self._show_page(_PAGES["warmup"]))
        else:
            self._show_page(_PAGES[step.measurement])

    def _measure_quality(self, step: Step) -> None:
        device, choice = self.session.device, self.choice
        try:
            known_mm = self._known_mm(step)
        except UsageError as error:
            self.say(Message(error), "error")
            self.tape.setFocus()
            return
        options = {**choice.options(), "distance_mm": known_mm, "filters": filter_settings(self.session)}

        def work(progress: Progress) -> Findings:
            if known_mm is not None:
                place_wall(choice, device, known_mm, progress)
            return quality_here(device, options, progress)

        self.run(work)

    def _known_mm(self, step: Step) -> float | None:
        """Never the distance that was asked for, unless a simulator makes it true."""
        if self.choice.wall is not None:
            return self._wall_mm(step)
        if not step.needs_known_distance:
            return None
        if not self.tape.text().strip():
            raise UsageError("The error needs the true distance. Measure it with a tape, and type it above.")
        return parse_distance(self.tape.text())

    def snippet(self) -> str:
        study, choice = self.held.study, self.choice
        lines = ["from tofstudio import tasks", "", f"study = tasks.Study({self.held.file_name!r})"]
        lines += [f"study.require({str(each)!r})" for each in study.requirements]
        measure = f"tasks.measure_quality({choice.address!r}, frames={choice.frames})"
        lines += [f"# To measure again: study.add({measure})", "for verdict in study.verdicts:"]
        lines += ["    print(verdict.requirement, verdict.state, verdict.measured, verdict.reason)", ""]
        return "\n".join(lines)
