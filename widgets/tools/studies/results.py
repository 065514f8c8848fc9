"""Showing a study's findings: the verdict, the graphs or pictures, the figures and the notes."""

from __future__ import annotations

import base64
import math
from collections.abc import Sequence
from functools import cached_property
from itertools import count

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRect, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPaintEvent, QPixmap
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from ....frames.measure.studies.findings import PALETTES, Findings, Graph, Picture
from ...parts.fields import FigureList
from ...parts.labels import label, with_window_advice
from ...parts.layouts import down
from ...parts.plots import Chart
from ...parts.themes import theme


def _looks(graph: Graph) -> list[tuple[str, str]]:
    return [(each.name, each.style) for each in graph.series]


class GraphView(Chart):
    def __init__(self) -> None:
        super().__init__()
        self.graph: Graph | None = None
        self._items: list[pg.GraphicsObject] = []
        self._legend = pg.LegendItem(colCount=3, verSpacing=-4, labelTextSize="8pt", frame=False)
        self._legend.setParentItem(self.view_box)
        self._legend.anchor((0, 0), (0, 0), (2, -8))
        self.setFixedHeight(175)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_graph(self, graph: Graph) -> None:
        before, self.graph, plot = self.graph, graph, self.getPlotItem()
        if before is None or _looks(before) != _looks(graph):
            self._make_items(graph)
        for item, each in zip(self._items, graph.series, strict=True):
            item.setData(list(each.x), list(each.y))
        self.name_axis("bottom", graph.x_label)
        self.name_axis("left", graph.y_label)
        self.setAccessibleName(graph.title)
        (low, high), legend_rows = (
            graph.span("y"),
            math.ceil(len(self._legend.items) / self._legend.columnCount),
        )
        plot.setXRange(*graph.span("x"), padding=0.04)
        plot.setYRange(low, high + (high - low) * 0.22 * legend_rows, padding=0.07)

    def _make_items(self, graph: Graph) -> None:
        self._items, plot, colours, turn = [], self.getPlotItem(), theme(), count()
        inks = colours.accent, colours.warning, colours.good, colours.error, "#b07ad9", colours.text
        plot.clear()
        self._legend.clear()
        self._legend.setColumnCount(3 if sum(bool(each.name) for each in graph.series) <= 3 else 2)
        self._legend.setLabelTextColor(colours.muted)
        for each in graph.series:
            ink = colours.muted if each.style == "guide" else inks[next(turn) % len(inks) if each.name else 0]
            if each.style == "dots":
                item = pg.ScatterPlotItem(pen=None, brush=ink, size=7)
            else:
                style = Qt.PenStyle.DashLine if each.style == "guide" else Qt.PenStyle.SolidLine
                item = pg.PlotDataItem(pen=pg.mkPen(ink, style=style), antialias=True)
            plot.addItem(item)
            self._items.append(item)
            if each.name:
                self._legend.addItem(item, each.name.replace("<", "&lt;"))

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and (graph := vars(self).get("graph")):
            self.graph = None
            self.show_graph(graph)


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

    @cached_property
    def graphs(self) -> tuple[GraphView, GraphView]:
        """Made when they are first needed, since that is slow."""
        first, second = GraphView(), GraphView()
        self._column.insertWidget(self._column.indexOf(self.notes) + 1, second)
        self._column.insertWidget(1, first)
        return first, second

    def show_findings(self, findings: Findings | None) -> None:
        before, self.findings = self.findings, findings
        self.setVisible(findings is not None)
        if findings is None or findings is before:
            return
        self.verdict.setText(findings.verdict)
        self.notes.setText(with_window_advice("\n".join(f"• {note}" for note in findings.notes)))
        self.notes.setVisible(bool(findings.notes))
        self.figures.show_rows(findings.lines())
        self._show_sides(findings.table if findings.kind == "compare" else ())
        for index, view in enumerate(self.graphs):
            view.setVisible(index < len(findings.graphs))
            if index < len(findings.graphs):
                view.show_graph(findings.graphs[index])
        for old in self.findChildren(PictureView):
            old.hide()
            old.deleteLater()
        for index, picture in enumerate(findings.pictures):
            self._pictures.addWidget(PictureView(picture), *divmod(index, 2))

    def _show_sides(self, table: Sequence[Sequence[str]]) -> None:
        """A beside B, with their difference on a line below, since a dock is too narrow for five columns."""
        while (item := self._sides.takeAt(0)) is not None:
            if (old := item.widget()) is not None:
                old.hide()
                old.deleteLater()
        for row, cells in enumerate(table):
            for column, text in enumerate(cells[:3]):
                cell = label(text, "" if row and column else "muted", wrap=not column, selectable=True)
                self._sides.addWidget(cell, 2 * row, column)
            if row:
                self._sides.addWidget(label(": ".join(cells[3:]), "muted", wrap=True), 2 * row + 1, 1, 1, 2)
