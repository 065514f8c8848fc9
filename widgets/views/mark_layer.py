"""A tool's target region on the image views, where the mouse can move it."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from ...frames.measure.marks import RegionMark
from .sketch import Shape, Sketch
from .sketch_layers import SketchLayers, ViewHolder


class Marks(QObject):
    """A tool's regions. They are on every image view while the tool's widget is visible."""

    moved = Signal(object)

    def __init__(self, tool: QWidget, workspace: ViewHolder) -> None:
        super().__init__(tool)
        self.all: Sequence[RegionMark] = ()
        self.movable = True
        self._sketch = Sketch(self)
        self._sketch.moved.connect(self._move)
        SketchLayers(self._sketch, tool, workspace, above=True)

    def show(self, marks: Sequence[RegionMark]) -> None:
        self.all = marks
        self.redraw()

    def redraw(self) -> None:
        self._sketch.movable = self.movable
        self._sketch.show([Shape(mark.name, "rectangle", mark.pixels) for mark in self.all])

    def _move(self, shape: Shape) -> None:
        self.moved.emit(RegionMark(shape.name, [(int(column), int(row)) for column, row in shape.ends]))
