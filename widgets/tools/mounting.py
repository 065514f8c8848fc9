"""How the camera is mounted: turning and mirroring its views, its pose, and one cloud from several cameras."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLayout, QWidget

from ...frames.advice import Message
from ...frames.errors import Cancelled, StudioError
from ...frames.geometry import can_make_points, has_depth
from ...frames.measure.floor import FloorFit
from ...frames.pose import POSE_LIMITS, Pose
from ...frames.progress import Progress
from ...tasks.merge import MergeResult, merge_clouds
from ...tasks.pose import find_pose, forget_pose, pose_owner, set_pose, with_place_and_heading
from ...tasks.snippets import python_for
from ..parts.dialogs import ask, choose_file
from ..parts.fields import NumberBox, drop_down
from ..parts.jobs import in_background, run_job
from ..parts.labels import button, label, python_button, scrolled, set_role, set_tip
from ..parts.layouts import across, down
from ..session.session import Session
from ..views.placement import placement_of
from ..workspace import Workspace

ORDER = 25

_FIELDS = {
    "height_mm": ("Height", "The camera's height above the floor."),
    "pitch_deg": ("Pitch", "Positive when the camera looks down."),
    "roll_deg": ("Roll", "Positive when the camera's right side is lower."),
    "x_mm": ("x", "The camera's place to the right of the room's origin."),
    "y_mm": ("y", "The camera's place forward of the room's origin."),
    "yaw_deg": ("Yaw", "Positive when the camera is turned to the left, seen from above."),
}
# The first four are in the order of the clockwise turns that set their pictures upright.
MOUNTINGS = {
    "upright": "Upright",
    "right-side-down": "Right side down",
    "upside-down": "Upside down",
    "left-side-down": "Left side down",
    "down": "Looking straight down",
}


def install(workspace: Workspace) -> None:
    placement_of(workspace.session)  # so that other tabs find this camera
    workspace.add_dock(
        "mounting",
        "Mounting",
        lambda: scrolled(MountingPanel(workspace)),
        icon_name="mounting",
        shortcut="Ctrl+M",
        tip="Turn or mirror the views, and give the camera a pose",
        fits=lambda frame: len(frame.shape) == 2,
    )


def floor_finder(session: Session, mounted: str) -> Callable[[Progress], FloorFit]:
    # A recording must not move on, and a frozen or triggered camera has only the picture on display.
    still = not session.device.live or session.frozen or session.stale
    source = session.raw_frame if still and session.raw_frame is not None else session.device
    return lambda progress: find_pose(source, mounted=mounted, progress=progress)


class MountingPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._session = workspace, workspace.session
        self._device, self._placement = workspace.session.device, placement_of(workspace.session)
        self.turn = label(role="muted", wrap=True)
        self.mirror = QCheckBox("Mirror")
        self.boxes = {name: self._box(name) for name in _FIELDS}
        self.mounted = drop_down("How the camera roughly sits", MOUNTINGS.values())
        self.finder = button("Find from the floor", self._find, icon_name="floor")
        self.forget = button("Forget", self._ask_to_forget, icon_name="trash")
        self.outcome = label(wrap=True, selectable=True)
        self.together = QCheckBox("Show all posed cameras in the cloud")
        self.export = button("Export them as one cloud…", self._choose_name, icon_name="export")
        self._pose_part = QWidget()
        self._finding: Progress | None = None
        self._snippet = self._finding_script("upright")
        self._lay_out()
        self.mirror.clicked.connect(
            lambda: self._placement.set_orientation(self._placement.orientation.flipped())
        )
        self.together.clicked.connect(self._show_together)
        self._placement.changed.connect(self._show)
        workspace.views_changed.connect(self._follow_views)
        self._session.closing.connect(self._cancel_finding)
        self._follow_views()
        self._suggest_mounting()
        self._report("" if self._placement.pose else "This camera has no pose. Find it, or type it.", "muted")

    def showEvent(self, event: QShowEvent) -> None:
        self._show()

    def _box(self, name: str) -> NumberBox:
        (title, tip), limit, angle = _FIELDS[name], POSE_LIMITS[name], name.endswith("deg")
        box = NumberBox(title, -limit, limit, "°" if angle else "mm", decimals=2 if angle else 0)
        box.setSingleStep(0.5 if angle else 10)
        box.setMinimumWidth(self.fontMetrics().horizontalAdvance("-00000 mm") + 20)
        box.valueChanged.connect(partial(self._type, name))
        set_tip(box, tip)
        return box

    def _lay_out(self) -> None:
        turners = [
            button(text, partial(self._turn, way), icon_name=icon)
            for text, way, icon in (("Turn left", -1, "undo"), ("Turn right", 1, "redo"))
        ]
        grid = QGridLayout()
        for index, (name, box) in enumerate(self.boxes.items()):
            column, row = divmod(index, 3)
            grid.addWidget(label(_FIELDS[name][0]), row, 2 * column)
            grid.addWidget(box, row, 2 * column + 1)
            grid.setColumnStretch(2 * column + 1, 1)
        set_tip(self.mounted, "How the camera roughly sits. That tells the floor from a wall.")
        copy = python_button(lambda: self._snippet)
        parts: list[QWidget | QLayout] = [
            label("Pose", "heading"),
            across(self.finder, self.mounted, spacing=6),
        ]
        parts += [grid, self.outcome, across(self.forget, copy, spacing=6)]
        parts += [label("Several cameras", "heading"), self.together, self.export]
        down(*parts, on=self._pose_part, margins=(0, 0, 0, 0), spacing=6)
        views = label("Views", "heading"), across(*turners, self.mirror, spacing=6), self.turn
        down(*views, self._pose_part, None, on=self, margins=(10, 2, 10, 10), spacing=6)

    def _follow_views(self) -> None:
        if (together := getattr(self._workspace.views.get("cloud"), "together", None)) is not None:
            self.together.setChecked(together.isChecked())
            together.toggled.connect(self.together.setChecked)
        self._show()

    def _show(self) -> None:
        orientation, pose, frame = self._placement.orientation, self._placement.pose, self._session.frame
        self.mirror.setChecked(orientation.mirrored)
        state = orientation.describe() or "As the camera sends them"
        self.turn.setText(f"{state}. Pixel numbers, recordings and exports never change.")
        self._pose_part.setVisible(frame is None or has_depth(frame))
        for name, value in asdict(pose or Pose(0, 0, 0)).items():
            self.boxes[name].show_value(value)
        self.finder.setEnabled(self._finding is None)
        for each in (self.forget, self.together, self.export):
            each.setEnabled(pose is not None)

    def _cancel_finding(self) -> None:
        if self._finding is not None:
            self._finding.cancel()

    def _report(self, text: str, role: str = "") -> None:
        set_role(self.outcome, role)
        self.outcome.setText(text)
        self._show()

    def _turn(self, quarters: int) -> None:
        self._placement.set_orientation(self._placement.orientation.turned(quarters))
        self._suggest_mounting()

    def _suggest_mounting(self) -> None:
        if self.mounted.currentText() != MOUNTINGS["down"]:
            self.mounted.setCurrentIndex(self._placement.orientation.quarter_turns)

    def _keep(self, pose: Pose | None, text: str, role: str = "") -> None:
        try:
            self._placement.set_pose(pose)
        except StudioError as error:
            self._report(str(error), "error")
        else:
            self._report(text, role)

    def _kept(self) -> str:
        return f"The pose is kept for {pose_owner(self._device)}."

    def _type(self, name: str, value: float) -> None:
        pose = replace(self._placement.pose or Pose(0, 0, 0), **{name: value})
        self._snippet = python_for(self._device.address, set_pose, pose)
        self._keep(pose, self._kept())

    def _finding_script(self, mounted: str) -> str:
        return (
            "from tofstudio import devices, tasks\n\n"
            f"with devices.open({self._device.address!r}) as device:\n"
            "    tasks.current_lens(device)  # waits for the camera's own lens\n"
            f"    fit = tasks.find_pose(device, mounted={mounted!r})\n"
            "    print(tasks.set_pose(device, fit.pose), *fit.notes)\n"
        )

    def _find(self) -> None:
        mounted = list(MOUNTINGS)[self.mounted.currentIndex()]

        def done(fit: FloorFit) -> None:
            self._finding = None
            found = (
                f"The floor holds {fit.floor_share:.0%} of the points, flat to {fit.unevenness_mm:.1f} mm."
            )
            pose = with_place_and_heading(fit.pose, self._placement.pose)
            self._keep(pose, Message(found, self._kept(), *fit.notes), "warning" if fit.notes else "good")

        def failed(error: StudioError) -> None:
            self._finding = None
            self._report(str(error), "" if isinstance(error, Cancelled) else "error")

        self._snippet = self._finding_script(mounted)
        self._finding = in_background(self, floor_finder(self._session, mounted), done, failed)
        self._report("Finding the floor…")

    def _ask_to_forget(self) -> None:
        def forget() -> None:
            self._snippet = python_for(self._device.address, forget_pose)
            self._keep(None, "Forgot the pose.")

        text = "The cloud returns to the camera's own axes. The camera itself is not changed."
        ask(self, "Forget the pose?", text, "Forget the pose", forget)

    def _show_together(self, on: bool) -> None:
        if (together := getattr(self._workspace.views.get("cloud"), "together", None)) is not None:
            together.setChecked(on)

    def _choose_name(self) -> None:
        """What the cameras show at this moment, however long the user takes to choose a name."""
        frame = self._session.frame
        if frame is None or not can_make_points(frame):
            self._report("There are no 3D points yet. They need a depth image and its lens.", "error")
            return
        cameras = [(self._placement, frame), *self._placement.posed_others()]
        pairs = [(shown, each.pose) for each, shown in cameras if each.pose is not None]
        addresses = [each.session.device.address for each, _ in cameras]

        def done(result: MergeResult) -> None:
            self._report(
                Message(f"{result.describe()}.", *result.warnings), "warning" if result.warnings else ""
            )

        def save(path: Path) -> None:
            self._snippet = (
                "from contextlib import ExitStack\n\nfrom tofstudio import devices, tasks\n\n"
                "with ExitStack() as stack:\n"
                f"    cameras = [stack.enter_context(devices.open(each)) for each in {addresses!r}]\n"
                "    for camera in cameras:\n        tasks.current_lens(camera)  # waits for the camera's own lens\n"
                f"    print(tasks.merge_clouds(cameras, {str(path)!r}).describe())\n"
            )
            run_job(self, "Export", lambda p: merge_clouds(pairs, path, overwrite=True, progress=p), done)

        choose_file(self, "Export one cloud", "PLY (*.ply);;PCD (*.pcd)", save, save_as="room.ply")
