"""Where the flat target is. The pages that measure depth quality show the same choice."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from itertools import islice
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QFormLayout, QWidget

from ....devices.device import Device
from ....devices.kit.capabilities import MovableWall
from ....frames.measure.marks import RegionMark
from ....frames.measure.quality import USUAL_FRAMES, Target
from ....frames.measure.regions import Region
from ....frames.progress import Progress
from ....tasks.feed import feed_of
from ...parts.fields import NumberBox, drop_down
from ...parts.jobs import on_gui_thread
from ...parts.labels import set_tip
from ...views.mark_layer import Marks
from ...workspace import Workspace

_SHARES = (0.2, 0.4, 0.6, 0.8, 1.0)
# Those on their way, and a sliding average of up to 20, still show a simulated wall where it stood.
_STALE_FRAMES = 26


class TargetChoice(QObject):
    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.target = Target()
        self.frames = USUAL_FRAMES
        self.wall = workspace.session.device.capability(MovableWall)
        self._device = workspace.session.device
        self._first_wall_mm = self.wall.distance_mm() if self.wall else None
        self.follow_wall()

    @property
    def address(self) -> str:
        """For a script, whose own simulator must begin with the wall where it stands now."""
        wall_mm = self.wall.distance_mm() if self.wall else None
        if wall_mm in (None, self._first_wall_mm):
            return self._device.address
        model, _, query = self._device.address.partition("?")
        others = [each for each in query.split("&") if each and not each.startswith("scene=")]
        return f"{model}?{'&'.join([*others, f'scene=wall:{wall_mm:g}'])}"

    def follow_wall(self) -> None:
        """A simulator knows how far away its wall is."""
        if self.wall is not None:
            self.choose(replace(self.target, known_distance_mm=self.wall.distance_mm()), self.frames)

    def options(self) -> dict[str, Any]:
        """As the tasks take it."""
        return {
            "distance_mm": self.target.known_distance_mm,
            "frames": self.frames,
            "region": self.target.region,
        }

    def choose(self, target: Target, frames: int) -> None:
        if (target, frames) != (self.target, self.frames):
            self.target, self.frames = target, frames
            self.changed.emit()


def target_of(workspace: Workspace) -> TargetChoice:
    return workspace.findChild(TargetChoice) or TargetChoice(workspace)


def place_wall(choice: TargetChoice, device: Device, distance_mm: float, progress: Progress) -> None:
    """On a working thread: move a simulator's wall, and wait until the frames show it. A camera is left alone."""
    if choice.wall is None or choice.wall.distance_mm() == distance_mm:
        return
    choice.wall.move(distance_mm)
    on_gui_thread(choice, choice.follow_wall)
    progress.report(None, "Moving the wall")
    with feed_of(device, progress) as feed:
        deque(islice(feed, _STALE_FRAMES), maxlen=0)


class TargetRows(QObject):
    """Adds its rows to a tool's form, and draws the region while that tool is visible."""

    def __init__(self, tool: QWidget, workspace: Workspace, form: QFormLayout, *, tape: bool = True) -> None:
        super().__init__(tool)
        self.choice = target_of(workspace)
        self.marks = Marks(tool, workspace)
        self._session = workspace.session
        self.region = drop_down(items=[f"Centre, {share * 100:.0f} % of each side" for share in _SHARES])
        set_tip(self.region, "The pixels that see the flat target. You can also drag it on an image.")
        self.distance = NumberBox("Known distance", 0, 65000, "mm")
        self.distance.setSpecialValueText("not known")
        self.distance.setSingleStep(100)
        set_tip(self.distance, "To the target, along the optical axis. Type 0 if you don't know it.")
        self.frames = NumberBox("Frames", 2, 1000)
        set_tip(self.frames, "How many frames each measurement takes")
        form.addRow("Region", self.region)
        if self.choice.wall is not None:
            self.distance.setRange(0, 30_000)
            self.distance.setAccessibleName("Simulated wall")
            self.distance.setSpecialValueText("none")
            set_tip(
                self.distance, "Type a distance to put a flat wall there, or 0 for the scene as it began."
            )
        if tape or self.choice.wall is not None:
            form.addRow(self.distance.accessibleName(), self.distance)
        form.addRow("Frames", self.frames)
        self.region.activated.connect(self._choose_share)
        self.distance.valueChanged.connect(self._choose_distance)
        self.frames.valueChanged.connect(lambda count: self.choice.choose(self.choice.target, int(count)))
        self.marks.moved.connect(lambda mark: self._choose_region(mark.region))
        self.choice.changed.connect(self._show_choice)
        workspace.area.views_changed.connect(self._show_choice)
        self._show_choice()

    def _choose_share(self, index: int) -> None:
        if index < len(_SHARES):
            self._choose_region(_SHARES[index])

    def _choose_region(self, region: Region | float) -> None:
        self.choice.choose(replace(self.choice.target, region=region), self.choice.frames)

    def _choose_distance(self, distance_mm: float) -> None:
        choice = self.choice
        if choice.wall is None:
            choice.choose(replace(choice.target, known_distance_mm=distance_mm or None), choice.frames)
            return
        if distance_mm:
            choice.wall.move(max(distance_mm, self.distance.singleStep()))
        else:
            choice.wall.put_back()
        choice.follow_wall()
        self._show_choice()

    def _show_choice(self) -> None:
        region, frame = self.choice.target.region, self._session.frame
        self.distance.show_value(self.choice.target.known_distance_mm or 0)
        self.frames.show_value(self.choice.frames)
        self.region.removeItem(len(_SHARES))
        if isinstance(region, Region):
            self.region.addItem(str(region))
        self.region.setCurrentIndex(len(_SHARES) if isinstance(region, Region) else _SHARES.index(region))
        if frame is not None and len(frame.shape) == 2:
            pixels = region if isinstance(region, Region) else Region.centred(frame.shape, region)
            self.marks.show([RegionMark.around("Target", pixels)])
