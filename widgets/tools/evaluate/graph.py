"""One graph of a sweep or a study, with the looks that it has in the report."""

from __future__ import annotations

import html
import math

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QSize, Qt

from ....frames.measure.findings import Graph
from ....tasks.report.graphs import Look, looks
from ...parts.plots import Chart
from ...parts.themes import theme

# The share of the plotted span that is kept free for each row of the legend.
_LEGEND_ROW = 0.22
# About as many as fit across a dock, beside three signs.
_LEGEND_LETTERS = 26


class GraphView(Chart):
    def __init__(self) -> None:
        super().__init__()
        self.graph: Graph | None = None
        self._items: list[pg.GraphicsObject] = []
        self._legend = pg.LegendItem(colCount=3, verSpacing=-4, labelTextSize="8pt", frame=False)
        self._legend.setParentItem(self.view_box)
        self._legend.anchor((0, 0), (0, 0), (2, -8))

    def show_graph(self, graph: Graph) -> None:
        before, self.graph, plot = self.graph, graph, self.getPlotItem()
        if before is None or _names_and_styles(before) != _names_and_styles(graph):
            self._make_items(graph)
        for item, each in zip(self._items, graph.series, strict=True):
            item.setData(list(each.x), list(each.y))
        self.name_axis("bottom", graph.x_label)
        self.name_axis("left", graph.y_label)
        self.setAccessibleName(graph.title)
        if graph.names:
            self.getAxis("bottom").setTicks([list(enumerate(graph.names))])
            plot.setXRange(-0.5, len(graph.names) - 0.5, padding=0)
        else:
            self.getAxis("bottom").setTicks(None)
            plot.setXRange(*graph.span("x"), padding=0.04)
        low, high = graph.span("y")
        legend_rows = math.ceil(len(self._legend.items) / self._legend.columnCount)
        plot.setYRange(low, high + (high - low) * _LEGEND_ROW * legend_rows, padding=0.07)

    def sizeHint(self) -> QSize:
        return QSize(360, 170)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and (graph := vars(self).get("graph")):
            self.graph = None
            self.show_graph(graph)

    def _make_items(self, graph: Graph) -> None:
        self._items, plot = [], self.getPlotItem()
        plot.clear()
        self._legend.clear()
        names = [each.name for each in graph.series if each.name]
        fit_one_row = len(names) <= 3 and sum(map(len, names)) <= _LEGEND_LETTERS
        self._legend.setColumnCount(3 if fit_one_row else 2)
        self._legend.setLabelTextColor(theme().muted)
        for look in looks(graph):
            item = _item(look)
            plot.addItem(item)
            self._items.append(item)
            if look.series.name:
                self._legend.addItem(item, html.escape(look.series.name))


def _names_and_styles(graph: Graph) -> list[tuple[str, str]]:
    return [(each.name, each.style) for each in graph.series]


def _item(look: Look) -> pg.GraphicsObject:
    colours = theme()
    inks = colours.accent, colours.warning, colours.good, colours.error, "#b07ad9", colours.text
    ink = colours.muted if look.colour is None else inks[look.colour]
    match look.shape:
        case "line":
            return pg.PlotDataItem(pen=pg.mkPen(ink), antialias=True)
        case "guide":
            return pg.PlotDataItem(pen=pg.mkPen(ink, style=Qt.PenStyle.DashLine), antialias=True)
        case "best":
            return pg.ScatterPlotItem(pen=None, brush=ink, size=13)
        case "out":
            return pg.ScatterPlotItem(pen=pg.mkPen(ink, width=1.5), brush=colours.canvas, size=9)
        case "gap":
            return pg.ScatterPlotItem(pen=None, brush=ink, size=10, symbol="x")
        case _:
            return pg.ScatterPlotItem(pen=None, brush=ink, size=7)
