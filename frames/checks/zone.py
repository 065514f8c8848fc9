"""A zone: what is inside a place in the room."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..measure.figure import Bound, Figure
from .kind import Kind, Outline, Place, Reading
from .objects import find_things
from .scene import Scene
from .sight import PARTLY_OUT_OF_VIEW, PLACE_KEYS, look_at

_FIGURES = (
    Figure("objects", "Objects", None, decimals=0, floor=0),
    Figure("points", "Points", None, decimals=0, floor=0),
    Figure("nearest_mm", "Nearest", None, unit="mm", decimals=0, floor=0),
    Figure("top_mm", "Top", None, unit="mm", decimals=0),
)
# What an unseen part of the zone could do to each figure.
_BOUNDS: dict[str, Bound] = {
    "objects": "at least",
    "points": "at least",
    "nearest_mm": "at most",
    "top_mm": "at least",
}
_EMPTY = "The zone is empty."
_NO_EXTREMES = (
    replace(_FIGURES[2], remark=_EMPTY, bound="at least"),
    replace(_FIGURES[3], remark=_EMPTY, bound="at most"),
)


class Zone(Kind):
    name, title, space, keys = "zone", "Zone", "room", PLACE_KEYS

    def figures(self, place: Place) -> tuple[Figure, ...]:
        return _FIGURES

    def measure(self, scene: Scene, place: Place) -> Reading:
        look = look_at(scene, place)
        things = find_things(look, look.inside)
        unseen = look.blind_spot(look.sight.through)
        if not unseen and look.sight.plan_in_view < 1:
            unseen = PARTLY_OUT_OF_VIEW
        if not things and unseen:
            return Reading((), unknown=unseen)
        if not things:
            return Reading((*self.filled(place, objects=0, points=0), *_NO_EXTREMES))
        pixels = np.concatenate([thing.pixels for thing in things])
        nearest_mm = float(look.distance_mm.take(pixels).min())
        # The extreme of many noisy points lies too far out, and a peak may fall between two rays.
        spread_mm = 3.5 * look.noise_mm(pixels) + look.sight.footprint_mm / 2
        places = [thing.place_mm for thing in things]
        figures = self.filled(
            place,
            objects=len(things),
            points=len(pixels),
            nearest_mm=(nearest_mm, spread_mm),
            top_mm=(max(top_mm for _, _, top_mm in places), spread_mm),
        )
        if unseen:
            figures = tuple(
                replace(each, bound=_BOUNDS[each.key], remark=unseen, uncertainty=None) for each in figures
            )
        outlines = [thing.outline(str(number)) for number, thing in enumerate(things, 1)]
        markers = [Outline("room", np.array([each])) for each in places]
        return Reading(figures, (*outlines, *markers), unseen)
