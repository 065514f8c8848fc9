"""The checks' places, and what they found, on a clip's views."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise

import numpy as np

from ...checks.kinds import KINDS
from ...checks.results import CheckResult
from ...checks.setup import Check
from ...checks.wording import summary, verdict_of
from ...frame import Array
from ...measure.degrees import CELSIUS
from .sheet import FOUND, STATE_COLOURS, Sheet

Projection = Callable[[Array], Array]
"""From the points of a space to (n, 2) places on a sheet, with NaN for those that it cannot show."""

# A lens bends straight edges, so each is drawn in pieces.
_PIECES = 8
_ENDLESS_MM = 1e6


def draw_checks(sheet: Sheet, results: Iterable[CheckResult], spaces: Mapping[str, Projection]) -> None:
    """Draw those whose space the view shows."""
    tags = []
    for result in results:
        if (project := spaces.get(KINDS[result.check.kind].space)) is None:
            continue
        colour = STATE_COLOURS[verdict_of(result)]
        lines = [project(line) for line in _lines_of(result.check)]
        for line in lines:
            sheet.outline(line, colour)
        for found in result.outlines:
            points = np.asarray(found.points, float)
            if found.space in spaces and len(points):
                points = np.vstack([points, points[:1]]) if found.closed else points
                sheet.outline(spaces[found.space](points), FOUND)
        places = np.vstack(lines)
        if len(places := places[np.isfinite(places).all(axis=1)]):
            x, y = places.min(axis=0)
            tags.append((x, y, f"{result.check.name}: {summary(result, CELSIUS)}", colour))
    for tag in tags:
        sheet.tag(*tag)


def _lines_of(check: Check) -> list[Array]:
    kind, place = KINDS[check.kind], check.place
    if kind.space == "profile":
        edges = [x for key in kind.keys if key.form == "range" for x in place[key.name]]
        return [np.array([(x, -_ENDLESS_MM), (x, _ENDLESS_MM)]) for x in edges]
    if kind.space == "room":
        ring = _rectangle(place["x_mm"], place["y_mm"])
        low, high = (np.column_stack([ring, np.full(len(ring), z)]) for z in place["z_mm"])
        sides = [*pairwise(low), *pairwise(high), *zip(low[:4], high[:4], strict=True)]
        return [np.linspace(start, end, _PIECES + 1) for start, end in sides]
    pixels = np.array([place[key.name] for key in kind.keys if key.form == "pixel"], float)
    if kind.name == "region":
        return [_rectangle(*np.array([pixels.min(axis=0) - 0.5, pixels.max(axis=0) + 0.5]).T)]
    return [pixels]


def _rectangle(across: Array, down: Array) -> Array:
    (left, right), (top, bottom) = across, down
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)], float)
