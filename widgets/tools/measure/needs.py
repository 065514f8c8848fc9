"""What a check in the room still needs, with the answer on the spot: the unit, the lens, or the pose."""

from __future__ import annotations

from functools import partial

from PySide6.QtWidgets import QFrame, QWidget

from ....frames.advice import Message
from ....frames.errors import StudioError
from ....frames.frame import Frame
from ....frames.geometry import awaits_lens, can_make_points, has_depth
from ....frames.lengths import lacks_unit
from ....frames.measure.floor import FloorFit
from ....frames.progress import Progress
from ....tasks.approximation import approximate_lens
from ....tasks.lens import LensLearning
from ...parts.fields import drop_down
from ...parts.jobs import in_background, run_job
from ...parts.labels import button, label, set_role
from ...parts.layouts import across, down
from ...views.placement import placement_of
from ...workspace import Workspace
from ..depth_file import DepthFileBar
from ..mounting import MOUNTINGS, floor_finder

_UNITS = ("1 mm", "0.25 mm", "0.2 mm", "1 m")
_QUESTIONS = {
    "unit": "This needs the file's unit. One count is:",
    "lens": "This needs the camera's own lens.",
    "pose": "This needs to know where the floor is. The camera is mounted:",
}


def need_of(frame: Frame | None, *, in_room: bool) -> str:
    """The first that is missing of "unit", "lens" and, in the room, "pose". It is "" if none is."""
    if frame is None or not has_depth(frame):
        return ""
    if lacks_unit(frame):
        return "unit"
    if not can_make_points(frame):
        return "lens"
    return "pose" if in_room and frame.pose is None else ""


class NeedStrip(QFrame):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.setProperty("role", "notice")
        self.need = ""
        self.question, self.outcome = label(wrap=True), label(wrap=True)
        self.mounted = drop_down("How the camera roughly sits", MOUNTINGS.values())
        self._workspace, self._session = workspace, workspace.session
        self._placement, self._device = placement_of(workspace.session), workspace.session.device
        self._finder = button("Find the floor", self._find_floor, "primary")
        self._learner = button("Learn it", self._learn, "primary")
        self._approximate = button("Approximate", partial(approximate_lens, self._device))
        self._finding: Progress | None = None
        self._rows = {
            "unit": _row(*(button(unit, partial(self._choose_unit, unit)) for unit in _UNITS)),
            "lens": _row(self._learner, button("Load a file…", self._show_lens_tool), self._approximate),
            "pose": _row(self.mounted, self._finder),
        }
        down(self.question, *self._rows.values(), self.outcome, on=self, margins=(10, 6, 6, 6), spacing=4)
        self._session.closing.connect(lambda: self._finding and self._finding.cancel())
        self.hide()

    def ask_for(self, need: str) -> None:
        if need == self.need:
            return
        self.need, frame = need, self._session.frame
        self.setVisible(bool(need))
        for name, row in self._rows.items():
            row.setVisible(name == need)
        self.question.setText(_QUESTIONS.get(need, ""))
        self._say("")
        self._learner.setVisible(self._device.lenses.can_learn)
        self._approximate.setVisible(frame is not None and awaits_lens(frame))
        self.mounted.setCurrentIndex(self._placement.orientation.quarter_turns)

    def _say(self, text: str, role: str = "") -> None:
        set_role(self.outcome, role)
        self.outcome.setText(text)
        self.outcome.setVisible(bool(text))

    def _choose_unit(self, unit: str) -> None:
        if (bar := self._workspace.findChild(DepthFileBar)) is not None:
            bar.unit.setCurrentText(unit)
            bar.apply.click()

    def _show_lens_tool(self) -> None:
        self._workspace.show_dock("lens")

    def _learn(self) -> None:
        run_job(self, "Learn the lens", lambda progress: LensLearning(self._device).run(progress=progress))

    def _find_floor(self) -> None:
        def done(fit: FloorFit) -> None:
            try:
                self._placement.set_pose(fit.pose)
            except StudioError as error:
                failed(error)
                return
            self._finder.setEnabled(True)
            text = Message(
                f"Found the floor: {fit.pose.describe()}. Tools → Mounting changes that.", *fit.notes
            )
            self._session.notify("measure", text, brief=True)

        def failed(error: StudioError) -> None:
            self._finder.setEnabled(True)
            self._say(str(error), "error")

        self._finder.setEnabled(False)
        self._say("Finding the floor…")
        find = floor_finder(self._session, list(MOUNTINGS)[self.mounted.currentIndex()])
        self._finding = in_background(self, find, done, failed)


def _row(*parts: QWidget) -> QWidget:
    row = QWidget()
    across(*parts, on=row, margins=(0, 0, 0, 0))
    for part in parts:
        part.setMinimumWidth(50)
    return row
