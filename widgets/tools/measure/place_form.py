"""A check's name and place, as fields to type in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from ....frames.checks.kind import Key
from ....frames.checks.kinds import KINDS
from ....frames.checks.setup import LONGEST_NAME, Check
from ....frames.pose import FURTHEST_MM
from ...parts.fields import NumberBox, drop_down
from ...parts.labels import button, form_layout, label
from ...parts.layouts import across, down

_PREFIXES = {"pixel": ("column ", "row "), "range": ("from ", "to ")}


class PlacePage(QWidget):
    edited = Signal(str, object)
    """The name and the place, which need not be valid."""
    redraw_requested = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.name = QLineEdit(maxLength=LONGEST_NAME)
        self.name.setAccessibleName("Name")
        self.boxes: dict[str, list[NumberBox]] = {}
        self.choices: dict[str, QComboBox] = {}
        self.problem = label(role="error", wrap=True)
        self._form = form_layout(rows={"Name": self.name})
        self._check: Check | None = None
        self._channels: Sequence[str] = ()
        again = button("Draw it again", self.redraw_requested.emit)
        down(self._form, across(again, None), self.problem, None, on=self, margins=(0, 6, 0, 0))
        self.name.editingFinished.connect(self._rename)

    def show_check(self, check: Check, channels: Sequence[str]) -> None:
        if check is self._check and channels == self._channels:
            return
        if self._check is None or check.kind != self._check.kind:
            self._build(check)
        self._check, self._channels = check, channels
        self.problem.clear()
        self.name.setText(check.name)
        for name, boxes in self.boxes.items():
            values = check.place[name] if len(boxes) > 1 else [check.place[name]]
            for box, value in zip(boxes, values, strict=True):
                box.show_value(value)
        for key in KINDS[check.kind].keys:
            if (choice := self.choices.get(key.name)) is not None:
                with QSignalBlocker(choice):
                    choice.clear()
                    choice.addItems(list(dict.fromkeys([*(key.choices or channels), check.place[key.name]])))
                    choice.setCurrentText(check.place[key.name])

    def _build(self, check: Check) -> None:
        while self._form.rowCount() > 1:
            self._form.removeRow(1)
        self.boxes, self.choices = {}, {}
        kind = KINDS[check.kind]
        for key in kind.keys:
            if key.form == "word":
                choice = self.choices[key.name] = drop_down(key.label)
                choice.currentTextChanged.connect(self._send)
                self._form.addRow(key.label, choice)
            else:
                decimals = 2 if kind.space == "profile" and key.form != "count" else 0
                boxes = [self._box(key, prefix, decimals) for prefix in _PREFIXES.get(key.form, ("",))]
                self.boxes[key.name] = boxes
                self._form.addRow(key.label, across(*boxes))

    def _box(self, key: Key, prefix: str, decimals: int) -> NumberBox:
        low = -FURTHEST_MM if key.form == "range" else 0
        box = NumberBox(f"{key.label} {prefix}".strip(), low, FURTHEST_MM, key.unit, decimals=decimals)
        box.setPrefix(prefix)
        box.setMinimumWidth(90)
        if key.unit == "mm":
            box.setSingleStep(0.1 if decimals else 10)
        box.valueChanged.connect(self._send)
        return box

    def _rename(self) -> None:
        if self._check is not None and self.name.text() != self._check.name:
            self._send()

    def _send(self) -> None:
        assert self._check is not None
        place: dict[str, Any] = {name: choice.currentText() for name, choice in self.choices.items()}
        for name, boxes in self.boxes.items():
            olds = self._check.place[name] if len(boxes) > 1 else [self._check.place[name]]
            # A file may give more decimals than a field shows.
            values = [
                old if round(old, box.decimals()) == box.value() else box.value()
                for box, old in zip(boxes, olds, strict=True)
            ]
            place[name] = values if len(boxes) > 1 else values[0]
        self.edited.emit(self.name.text(), place)
