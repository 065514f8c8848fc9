"""Where the flat target is. Quality and Sweep show the same choice."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QFormLayout, QWidget

from ....frames.measure.marks import RegionMark
from ....frames.measure.quality import USUAL_FRAMES, Target
from ....frames.measure.regions import Region
from ...parts.fields import NumberBox, drop_down
from ...parts.labels import set_tip
from ...views.mark_layer import Marks
from ...workspace import Workspace

_SHARES = (0.2, 0.4, 0.6, 0.8, 1.0)


class TargetChoice(QObject):
    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.target = Target()
        self.frames = USUAL_FRAMES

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


class TargetRows(QObject):
    """Adds its rows to a tool's form, and draws the region while that tool is visible."""

    def __init__(self, tool: QWidget, workspace: Workspace, form: QFormLayout) -> None:
        super().__init__(tool)
        self.choice = workspace.findChild(TargetChoice) or TargetChoice(workspace)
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
        form.addRow("Known distance", self.distance)
        form.addRow("Frames", self.frames)
        self.region.activated.connect(self._choose_share)
        self.distance.valueChanged.connect(self._choose_numbers)
        self.frames.valueChanged.connect(self._choose_numbers)
        self.marks.moved.connect(lambda mark: self._choose_region(mark.region))
        self.choice.changed.connect(self._show_choice)
        workspace.area.views_changed.connect(self._show_choice)
        self._show_choice()

    def _choose_share(self, index: int) -> None:
        if index < len(_SHARES):
            self._choose_region(_SHARES[index])

    def _choose_region(self, region: Region | float) -> None:
        self.choice.choose(replace(self.choice.target, region=region), self.choice.frames)

    def _choose_numbers(self) -> None:
        target = replace(self.choice.target, known_distance_mm=self.distance.value() or None)
        self.choice.choose(target, int(self.frames.value()))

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
