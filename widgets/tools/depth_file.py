"""For a depth file that leaves them open: choosing its topic, its unit and its kind of depth."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QComboBox, QMenu, QVBoxLayout, QWidget

from ...devices.kit.events import Level
from ...devices.kit.family import file_address, split_file_address
from ...frames import remedies
from ...frames.errors import StudioError
from ...frames.lengths import COUNTS
from ...frames.lens import Lens
from ..parts.fields import drop_down
from ..parts.labels import button, label, set_tip
from ..parts.layouts import across
from ..workspace import Workspace

ORDER = 33

_UNITS = ("1 mm", "0.25 mm", "0.2 mm", "0.1 mm", "1 cm", "1 m", "0.01 K", "0.1 K")
_USUAL_UNITS = ("1 mm", "0.25 mm", "0.2 mm", "1 m", "0.01 K")
_KINDS = {"z": "z", "radial distance": "distance"}
_REASONS = {"Topic": "Why this topic", "Unit": "Why this unit", "Depth": "Why this depth"}
_lenses_to_carry: dict[str, Lens] = {}
"""The lens that the user had loaded, by the address under which its file is being opened again."""


def install(workspace: Workspace) -> None:
    device = workspace.session.device
    if (lens := _lenses_to_carry.pop(device.address, None)) is not None:
        device.lenses.offer(lens)
    if not device.live and "Unit" in device.info.details:
        bar = DepthFileBar(workspace)
        workspace.add_bar(bar)
        workspace.notices.offer(remedies.GIVE_UNIT, lambda _: [("Give the unit…", bar.ask_for_unit)])


class DepthFileBar(QWidget):
    """Each choice is an option of the address, so the file is opened again with it."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, details = workspace, workspace.session.device.info.details
        self.topic = drop_down(items=details.get("Depth topics", details.get("Topic", "")).split(", "))
        self.topic.setCurrentText(details.get("Topic", ""))
        self.topic.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.topic.setMinimumContentsLength(12)
        in_counts = details["Unit"] == COUNTS
        self.unit = drop_down(items=list(_UNITS))
        self.unit.setEditable(True)
        self.unit.setMinimumContentsLength(8)
        self.unit.setCurrentText("" if in_counts else details["Unit"])
        self.kind = drop_down(items=list(_KINDS))
        self.kind.setPlaceholderText("Choose…")
        self.kind.setCurrentIndex(self.kind.findText(details.get("Depth", "z").partition(",")[0]))
        self.lens = drop_down(items=details.get("CameraInfo topics", "").split(", "))
        self.lens.setPlaceholderText("Choose…")
        self.lens.setCurrentIndex(-1)
        self.lens.setSizeAdjustPolicy(self.topic.sizeAdjustPolicy())
        self.lens.setMinimumContentsLength(12)
        reasons = [f"{name}: {details[key]}." for name, key in _REASONS.items() if key in details]
        self.reasons = label("  ".join(reasons))
        self.reasons.setTextFormat(Qt.TextFormat.PlainText)
        self.reasons.setWordWrap(True)
        self.apply = button("Apply", self._reopen)
        self._at_first = self._choices()
        tips = {
            self.topic: "The depth topic that is shown.",
            self.unit: "The length that a stored 1 stands for. You can type another, such as 1/5000 m.",
            self.kind: "ROS and most cameras store z, along the optical axis. ToF cameras measure radially.",
            self.lens: "The topic that holds this camera's lens.",
            self.apply: "Open the file again with these choices.",
        }
        for widget, tip in tips.items():
            set_tip(widget, tip)
        for box, name in (
            (self.topic, "Topic"),
            (self.unit, "Unit"),
            (self.kind, "Depth"),
            (self.lens, "Lens"),
        ):
            box.setAccessibleName(name)
            box.currentTextChanged.connect(self._follow)
        rest: list[QWidget] = [label("Unit"), self.unit]
        if "Depth" in details:
            rest += [label("Depth"), self.kind]
        if "CameraInfo topics" in details:
            rest += [label("Lens"), self.lens]
        rest.append(self.apply)
        row, column = QWidget(), QVBoxLayout(self)
        column.setContentsMargins(10, 4, 10, 4)
        column.setSpacing(2)
        if in_counts:  # in a row of its own, since a wider bar would squeeze the side panel
            usual = [button(unit, partial(self._confirm, unit)) for unit in _USUAL_UNITS]
            column.addLayout(across(label("Unit unknown. One count is", "warning"), *usual, None))
        column.addWidget(row)
        if reasons:
            column.addWidget(self.reasons)
        if "Topic" in details:
            across(
                label("Topic"), self.topic, *rest, on=row, grow=self.topic, margins=(0, 0, 0, 0), spacing=8
            )
        else:
            across(*rest, None, on=row, margins=(0, 0, 0, 0), spacing=8)
        self._follow()

    def ask_for_unit(self) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for unit in _UNITS:
            menu.addAction(f"One count is {unit}", partial(self._confirm, unit))
        menu.addAction("Type another", self.unit.setFocus)
        menu.popup(QCursor.pos())

    def _choices(self) -> dict[str, str]:
        return {
            "topic": self.topic.currentText(),
            "unit": self.unit.currentText().replace(" ", ""),
            "channel": _KINDS.get(self.kind.currentText(), ""),
            "camera_info": self.lens.currentText(),
        }

    def _follow(self) -> None:
        self.apply.setEnabled(self._choices() != self._at_first)

    def _confirm(self, unit: str) -> None:
        self.unit.setCurrentText(unit)
        self._reopen()

    def _reopen(self) -> None:
        from ...frames.formats.imports.reader import Choices
        from ...frames.formats.imports.stored_unit import parse_step_k

        session, choices = self._workspace.session, self._choices()
        changed = {name: text for name, text in choices.items() if text != self._at_first[name]}
        try:
            if "unit" in changed and parse_step_k(changed["unit"]) is None:
                Choices.parse_unit(changed["unit"])
        except StudioError as error:
            session.notify("unit", str(error), Level.ERROR)
            return
        path, options = split_file_address(session.device.address)
        same_camera, lenses = "topic" not in changed, session.device.lenses
        address = file_address(path, options | changed if same_camera else changed)
        if same_camera and lenses.can_forget and lenses.current is not None:
            _lenses_to_carry[address] = lenses.current
        self._workspace.reopen_requested.emit(address)
