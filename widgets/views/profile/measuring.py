"""Two cursors on the profile, and what is measured at or between them."""

from __future__ import annotations

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QHBoxLayout, QWidget

from ....frames._frame import Array
from ....frames.measure.scan_lines import Circle, Contour, Line, Span, fit_circle, fit_line, span_between
from ...parts.labels import tooltip
from ...parts.themes import theme
from .plot import ProfilePlot

MODES = ("No measurement", "Height, width, angle", "Fit a line", "Fit a circle")
_NOTHING, _SPAN, _LINE, _CIRCLE = range(len(MODES))


def length_text(value: float, unit: str) -> str:
    return f"{value:z.{3 if unit == 'mm' else 1}f} {unit}"


class Measuring(QWidget):
    """The row of controls above the plot."""

    changed = Signal()

    def __init__(self, plot: ProfilePlot) -> None:
        super().__init__()
        self.result: Span | Line | Circle | None = None
        self.mode = QComboBox()
        self.mode.addItems(MODES)
        self.mode.setAccessibleName("Measurement")
        self.mode.setMinimumWidth(90)
        self.mode.setToolTip(
            tooltip("Drag the cursors A and B, or type their x. A fit takes the points between them.")
        )
        self.boxes: list[QDoubleSpinBox] = []
        self.cursors: list[pg.InfiniteLine] = []
        self._plot = plot
        self._unit: str | None = None
        row = QHBoxLayout(self)
        row.setContentsMargins(8, 2, 8, 4)
        row.addWidget(self.mode)
        for name in "AB":
            row.addWidget(self._add_cursor(name))
        row.addStretch()
        self.mode.currentIndexChanged.connect(self._choose)
        self._choose()

    def measure(self, contour: Contour) -> list[str]:
        """Draws the result, and returns it in words."""
        mode, self.result = self.mode.currentIndex(), None
        if mode == _NOTHING:
            return []
        if contour.unit != self._unit:
            self._place_cursors(contour.unit)
        a, b = (float(cursor.value()) for cursor in self.cursors)
        if mode == _SPAN:
            self.result = span_between(contour, a, b)
        else:
            self.result = (fit_line if mode == _LINE else fit_circle)(*contour.between(a, b))
        self._plot.figure.setData(*_figure(self.result), pen=pg.mkPen(theme().text))
        if self.result is not None:
            return _describe(self.result, contour.unit)
        if mode == _SPAN:
            return ["No point under a cursor"]
        return ["No arc between the cursors" if mode == _CIRCLE else "Too few points between the cursors"]

    def _add_cursor(self, name: str) -> QDoubleSpinBox:
        box = QDoubleSpinBox(prefix=f"{name}  ", minimum=-99999, maximum=99999)
        box.setKeyboardTracking(False)
        box.setAccessibleName(f"Cursor {name}")
        box.setSingleStep(0.1)
        box.setMinimumWidth(70)
        colour = theme().accent
        cursor = pg.InfiniteLine(
            movable=True,
            pen=pg.mkPen(colour),
            hoverPen=pg.mkPen(colour, width=3),
            label=name,
            labelOpts={"position": 0.97, "color": colour},
        )
        self._plot.add(cursor, 10)
        box.valueChanged.connect(cursor.setValue)
        cursor.sigPositionChanged.connect(lambda: box.setValue(cursor.value()))
        box.valueChanged.connect(self.changed)
        self.boxes.append(box)
        self.cursors.append(cursor)
        return box

    def _place_cursors(self, unit: str) -> None:
        home = self._plot.home
        if home.isEmpty():
            return
        self._unit = unit
        for box, share in zip(self.boxes, (0.3, 0.7), strict=True):
            box.setValue(home.left() + share * home.width())

    def _choose(self) -> None:
        measuring = self.mode.currentIndex() != _NOTHING
        for part in (*self.boxes, *self.cursors, self._plot.figure):
            part.setVisible(measuring)
        self.changed.emit()


def _figure(result: Span | Line | Circle | None) -> Array:
    """Its x and z, as two rows."""
    match result:
        case Span(a, b):
            return np.array([a, (b[0], a[1]), b, a]).T
        case Line(ends):
            return np.array(ends).T
        case Circle((x, z), radius):
            turn = np.linspace(0, 2 * np.pi, 181)
            return np.array([x + radius * np.cos(turn), z + radius * np.sin(turn)])
    return np.zeros((2, 0))


def _describe(result: Span | Line | Circle, unit: str) -> list[str]:
    def length(value: float) -> str:
        return length_text(value, unit)

    if isinstance(result, Span):
        lines = [f"Height {length(result.height)}", f"Width {length(result.width)}"]
        lines.append(f"Angle {result.angle_deg:z.2f}°")
    elif isinstance(result, Line):
        lines = [f"Angle {result.angle_deg:z.2f}°", f"Straightness {length(result.straightness)}"]
    else:
        lines = [f"Radius {length(result.radius)}"]
        lines.append(f"Centre x {length(result.centre[0])}, z {length(result.centre[1])}")
    if not isinstance(result, Span):
        lines.append(f"RMS {length(result.rms)} over {result.count} points")
    return lines if unit == "mm" else [*lines, "Not to scale: the points are not in mm"]
