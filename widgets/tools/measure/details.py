"""The selected mark: its place, its figures and its curve."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from ....frames._files import write_whole
from ....frames._progress import Progress
from ....frames.measure.marks import Mark
from ...parts.dialogs import choose_file
from ...parts.fields import FigureList, NumberBox
from ...parts.jobs import run_job
from ...parts.labels import form_layout, label
from ...parts.plots import Plot
from ...session.session import Session


class Details(QWidget):
    moved = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.mark: Mark | None = None
        self.figures, self.plot = FigureList(), Plot()
        self.boxes = [
            (NumberBox(f"Column {number}", 0, 0), NumberBox(f"Row {number}", 0, 0)) for number in (1, 2)
        ]
        self._session = session
        self._places = form_layout()
        self._places.setVerticalSpacing(2)
        self._names = [label(), label()]
        for name, pair in zip(self._names, self.boxes, strict=True):
            line = QHBoxLayout()
            line.setSpacing(6)
            for box, prefix in zip(pair, ("column ", "row "), strict=True):
                box.setPrefix(prefix)
                box.valueChanged.connect(self._move)
                line.addWidget(box)
            self._places.addRow(name, line)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(self._places)
        column.addWidget(self.figures)
        column.addWidget(self.plot, 1)

    def show_place(self, mark: Mark, shape: tuple[int, ...]) -> None:
        self.mark = mark
        self._places.setRowVisible(1, len(mark.pixels) > 1)
        for index, (name, pixel) in enumerate(zip(mark.point_names, mark.pixels, strict=True)):
            self._names[index].setText(name)
            for box, value, size in zip(self.boxes[index], pixel, shape[::-1], strict=True):
                box.blockSignals(True)
                box.setMaximum(max(size - 1, value))
                box.show_value(value)
                box.blockSignals(False)

    def refresh(self) -> None:
        if self.mark is not None:
            self.figures.show_rows(self.mark.rows())
            self.plot.show_curve(self.mark.curve())

    def save_curve(self) -> None:
        """What the plot shows at this moment, however long the user takes to choose a name."""
        if self.mark is None:
            return
        curve = self.mark.curve()

        def save(path: Path) -> None:
            def write(_: Progress) -> None:
                with write_whole(path, overwrite=True) as stream:
                    stream.write(curve.as_csv())

            run_job(
                self,
                "Save the curve",
                write,
                lambda _: self._session.notify("measure", f"Saved {path}.", brief=True),
            )

        name = f"{self.mark.name.lower().replace(' ', '-')}.csv"
        choose_file(self, "Save the curve", "CSV (*.csv)", save, save_as=name)

    def _move(self) -> None:
        if self.mark is not None:
            pixels = [(int(column.value()), int(row.value())) for column, row in self.boxes]
            self.mark.move(pixels[: len(self.mark.pixels)])
            self.moved.emit()
