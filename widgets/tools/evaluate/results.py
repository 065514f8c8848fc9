"""Showing a study's findings: the verdict, the graphs or pictures, the figures and the notes."""

from __future__ import annotations

import base64
from collections.abc import Sequence

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QGridLayout, QLayout, QSizePolicy, QWidget

from ....frames.measure.findings import PALETTES, Findings, Graph, Picture
from ....tasks.requirements import REPEATABILITY
from ...parts.fields import FigureList
from ...parts.labels import label
from ...parts.layouts import down
from ...parts.themes import theme
from .graph import GraphView
from .notes import show_notes


def clear_layout(layout: QLayout) -> None:
    while (item := layout.takeAt(0)) is not None:
        if (old := item.widget()) is not None:
            old.hide()
            old.deleteLater()


class PictureView(QWidget):
    """A map with its title above it, and its colour scale below."""

    def __init__(self, picture: Picture) -> None:
        super().__init__()
        self.picture, self._pixmap = picture, QPixmap()
        self._pixmap.loadFromData(base64.b64decode(picture.png))
        self.setAccessibleName(picture.title)
        self.setFixedHeight(170)

    def paintEvent(self, event: QPaintEvent) -> None:
        line, picture, align = self.fontMetrics().height(), self.picture, Qt.AlignmentFlag
        size = self._pixmap.size().scaled(
            self.width(), self.height() - 2 * line - 9, Qt.AspectRatioMode.KeepAspectRatio
        )
        bar = QRect(0, line + size.height() + 3, size.width(), 6)
        gradient, stops = QLinearGradient(0, 0, size.width(), 0), PALETTES[picture.palette]
        gradient.setStops([(index / (len(stops) - 1), QColor(stop)) for index, stop in enumerate(stops)])
        with QPainter(self) as painter:
            painter.drawText(QRect(0, 0, self.width(), line), picture.title)
            painter.drawPixmap(QRect(0, line, size.width(), size.height()), self._pixmap)
            painter.fillRect(bar, gradient)
            painter.setPen(QColor(theme().muted))
            ends = QRect(0, bar.bottom() + 1, size.width(), line)
            painter.drawText(ends, align.AlignLeft, f"{picture.low:.1f}")
            painter.drawText(ends, align.AlignRight, f"{picture.high:.1f} mm")


class StudyResults(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.findings: Findings | None = None
        self.verdict = label(role="strong", wrap=True, selectable=True)
        self.notes = label(role="warning", wrap=True, selectable=True)
        self.figures = FigureList()
        self.graphs: list[GraphView] = []
        self._sides, self._pictures = QGridLayout(), QGridLayout()
        self._sides.setVerticalSpacing(1)
        parts = (
            self.verdict,
            self.figures,
            self._sides,
            self.notes,
            self._pictures,
        )
        self._column = down(*parts, on=self, margins=(0, 0, 0, 0))
        self.hide()

    def _show_graphs(self, graphs: Sequence[Graph]) -> None:
        """The first stands under the verdict, and the rest under the notes. A view is slow to make, so it is kept."""
        while len(self.graphs) < len(graphs):
            view = GraphView()
            view.setFixedHeight(175)
            view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            place = self._column.indexOf(self.notes) + len(self.graphs) if self.graphs else 1
            self._column.insertWidget(place, view)
            self.graphs.append(view)
        for index, view in enumerate(self.graphs):
            view.setVisible(index < len(graphs))
            if index < len(graphs):
                view.show_graph(graphs[index])

    def show_findings(self, findings: Findings | None) -> None:
        before, self.findings = self.findings, findings
        self.setVisible(findings is not None)
        if findings is None or findings is before:
            return
        self.verdict.setText(findings.verdict)
        show_notes(self.notes, findings.notes)
        if findings.kind == REPEATABILITY:  # its table is too wide for the panel
            self.figures.show_rows([(each.label, each.text) for each in findings.estimates])
        else:
            self.figures.show_rows(findings.lines())
        self._show_sides(findings.table if findings.kind == "compare" else ())
        self._show_graphs(findings.graphs)
        clear_layout(self._pictures)
        for index, picture in enumerate(findings.pictures):
            self._pictures.addWidget(PictureView(picture), *divmod(index, 2))

    def _show_sides(self, table: Sequence[Sequence[str]]) -> None:
        """A beside B, with their difference on a line below, since a dock is too narrow for five columns."""
        clear_layout(self._sides)
        for row, cells in enumerate(table):
            for column, text in enumerate(cells[:3]):
                cell = label(text, "" if row and column else "muted", wrap=not column, selectable=True)
                self._sides.addWidget(cell, 2 * row, column)
            if row:
                self._sides.addWidget(label(": ".join(cells[3:]), "muted", wrap=True), 2 * row + 1, 1, 1, 2)
