"""How a graph looks, in the report and the window, and where its parts lie in the report's drawing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import count

from ...frames.measure.findings import Graph, Series

# Dots with these names have a look of their own, and the rest take the next colour.
RECOMMENDED, DROPPED_OUT, NO_FIGURE = "Recommended", "Dropped out", "No figure"
_MARKS = {RECOMMENDED: ("best", "●"), DROPPED_OUT: ("out", "○"), NO_FIGURE: ("gap", "×")}
COLOURS = 6

WIDTH, HEIGHT = 460, 250
LEFT, RIGHT, TOP, BOTTOM = 70, 434, 10, 206
_LONGEST_NAME = 12
_LETTER_WIDTH = 7


@dataclass(frozen=True)
class Look:
    """How one series is drawn."""

    series: Series
    shape: str
    """One of line, guide, dots, best, out and gap."""
    sign: str
    """What stands for it in a legend."""
    colour: int | None
    """An index below COLOURS, or None for grey."""


def looks(graph: Graph) -> list[Look]:
    """One for each series. Those without a name share the first colour."""
    found, turn = [], count()
    for series in graph.series:
        shape, sign = _MARKS.get(series.name, (series.style, series.sign))
        if shape in ("guide", "out", "gap"):
            colour = None
        elif shape == "best":
            colour = 1
        elif series.name:
            colour = next(turn) % COLOURS
        else:
            colour = 0
        found.append(Look(series, shape, sign, colour))
    return found


@dataclass(frozen=True)
class Axis:
    """It runs from `low` at `start_px` to `high` at `end_px`."""

    low: float
    high: float
    start_px: float
    end_px: float
    ticks: list[tuple[float, str]]

    def place(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.start_px + share * (self.end_px - self.start_px), 1)


def x_axis(graph: Graph) -> Axis:
    if not graph.names:
        return _scale(*graph.span("x"), LEFT, RIGHT)
    names = [_shortened(name) for name in graph.names]
    needed_px = len(names) * (max(map(len, names)) + 1) * _LETTER_WIDTH
    every = math.ceil(needed_px / (RIGHT - LEFT))
    ticks = [(float(place), name) for place, name in enumerate(names)]
    return Axis(-0.5, len(names) - 0.5, LEFT, RIGHT, ticks[::every])


def y_axis(graph: Graph) -> Axis:
    return _scale(*graph.span("y"), BOTTOM, TOP)


def _scale(low: float, high: float, start_px: float, end_px: float) -> Axis:
    """An axis with at most seven round numbers, which enclose both values."""
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if (high - low) / (factor * power) <= 5.5)
    first = math.floor(low / step + 1e-9)
    # A value that only just passes a tick does not earn another one.
    last = max(math.ceil(high / step - 0.02), first + 1)
    values = [round(index * step, 12) for index in range(first, last + 1)]
    return Axis(values[0], values[-1], start_px, end_px, [(value, f"{value:.10g}") for value in values])


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
