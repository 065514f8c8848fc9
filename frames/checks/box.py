"""A box: the size of the largest thing that stands on the bottom of a place."""

from __future__ import annotations

import math

import numpy as np

from ..errors import UsageError
from ..frame import Array
from ..measure.figure import Figure
from .box_fit import Rectangle, enclosing, fitted
from .kind import Kind, Outline, Place, Reading
from .objects import Thing, find_things
from .scene import Scene
from .sight import PARTLY_OUT_OF_VIEW, PLACE_KEYS, Look, look_at, middle

_FIGURES = (
    Figure("length_mm", "Length", None, unit="mm", decimals=0, floor=0),
    Figure("width_mm", "Width", None, unit="mm", decimals=0, floor=0),
    Figure("height_mm", "Height", None, unit="mm", decimals=0, floor=0),
    Figure("volume_l", "Volume", None, unit="l", floor=0),
    Figure("angle_deg", "Angle", None, unit="°", decimals=1),
)
_LOWEST_MM = 20.0
_REACHES_OUT = "The thing reaches out of the place. Move it, or make the place larger."


class Box(Kind):
    name, title, space, keys = "box", "Box", "room", PLACE_KEYS

    def figures(self, place: Place) -> tuple[Figure, ...]:
        return _FIGURES

    def measure(self, scene: Scene, place: Place) -> Reading:
        look = look_at(scene, place)
        sight, bottom_mm = look.sight, place["z_mm"][0]
        sight.require_view_of_bottom()
        if unseen := look.blind_spot(sight.onto_bottom):
            raise UsageError(unseen)
        z_mm = look.distance_mm * sight.rays[2] + sight.origin[2]
        lowest_mm = max(_LOWEST_MM, 4 * look.noise_mm(sight.bottom_pixels))
        things = find_things(look, look.inside & (z_mm > bottom_mm + lowest_mm))
        if not things and sight.plan_in_view < 1:
            raise UsageError(PARTLY_OUT_OF_VIEW)
        if not things:
            raise UsageError(f"Nothing higher than {lowest_mm:.0f} mm stands in the place.")
        thing = things[0]
        noise_mm = look.noise_mm(thing.pixels)
        top_mm, top_spread_mm = _top(thing, noise_mm)
        if top_mm >= sight.origin[2] - _LOWEST_MM:
            raise UsageError("The camera does not see the thing's top. Mount it higher.")
        rim = _Rim(look, thing, z_mm, (bottom_mm + top_mm) / 2, top_mm)
        shape, spread_mm = fitted(rim.at_top, rim.at_half, rim.footprint_mm), rim.spread_mm
        is_box = rim.is_closed and _holds(look, shape, thing, top_mm, 2 * rim.footprint_mm, 4 * noise_mm + 10)
        if not is_box:
            plan = thing.points[:2, :: len(thing.pixels) // 2000 + 1]
            shape, spread_mm = enclosing(plan, plan), 2 * rim.footprint_mm + 4 * noise_mm
            top_mm, top_spread_mm = float(thing.points[2].max()), 3.5 * noise_mm + rim.footprint_mm / 2
        corners = shape.corners_mm
        low, high = np.array(sight.bounds[:2]).T
        if ((corners < low - spread_mm) | (corners > high + spread_mm)).any() or rim.leaves_place:
            raise UsageError(_REACHES_OUT)
        figures = self._sizes(place, shape, spread_mm, top_mm - bottom_mm, top_spread_mm)
        if not is_box:
            figures = tuple(each.doubted("not box-shaped") for each in figures)
        return Reading(figures, _edges(corners, bottom_mm, top_mm))

    def _sizes(
        self, place: Place, shape: Rectangle, spread_mm: float, height_mm: float, height_spread_mm: float
    ) -> tuple[Figure, ...]:
        width_mm, length_mm = sorted(max(side, 1.0) for side in shape.sides_mm)
        angle_deg = math.degrees(shape.angle_rad)
        if shape.sides_mm[0] < shape.sides_mm[1]:
            angle_deg += 90
        volume_l = length_mm * width_mm * height_mm / 1e6
        # Contrast with the floor moves all four sides alike, so their errors add.
        share = math.hypot(spread_mm / length_mm + spread_mm / width_mm, height_spread_mm / height_mm)
        return self.filled(
            place,
            length_mm=(length_mm, spread_mm),
            width_mm=(width_mm, spread_mm),
            height_mm=(height_mm, height_spread_mm),
            volume_l=(volume_l, volume_l * share),
            angle_deg=(90 - (90 - angle_deg) % 180, math.degrees(math.atan(spread_mm / length_mm))),
        )


def _top(thing: Thing, noise_mm: float) -> tuple[float, float]:
    """The level of the highest flat part, and its uncertainty."""
    z_mm = np.sort(thing.points[2])
    top_mm, band_mm = float(z_mm[-1 - len(z_mm) // 30]), 2.5 * noise_mm + 2
    for reach_mm in (2 * band_mm, band_mm, band_mm):
        first, end = z_mm.searchsorted(np.array([top_mm - reach_mm, top_mm + reach_mm], z_mm.dtype))
        top_mm = float(z_mm[(first + end) // 2])
    # The second term is for the walls and mixed pixels just under the top.
    return top_mm, 3 * noise_mm / math.sqrt(end - first) + 0.25 * noise_mm + 0.5


class _Rim:
    """The rays between the pixels that see a thing above half of its height, and those that do not."""

    def __init__(self, look: Look, thing: Thing, z_mm: Array, half_mm: float, top_mm: float) -> None:
        sight = look.sight
        rays, origin = sight.rays.reshape(3, -1), sight.origin
        high = z_mm > half_mm
        pixels = np.flatnonzero(high & (sight.rays[2] < 0))
        own_rays = rays.take(pixels, axis=1)
        # A mixed pixel lies behind the thing, but its ray passes the top beside it.
        own = _near(thing, look.points(pixels)[:2]) | _near(thing, _at_height(own_rays, origin, top_mm))
        member: Array = np.zeros(high.shape, bool)
        member.reshape(-1)[pixels[own]] = True
        if member[0].any() or member[-1].any() or member[:, 0].any() or member[:, -1].any():
            at_border = any(each.start == 0 for each in sight.window) or sight.plan_in_view < 1
            raise UsageError(PARTLY_OUT_OF_VIEW if at_border else _REACHES_OUT)
        flat, inner, outer = member.reshape(-1), [], []
        for apart in (1, member.shape[1]):
            first = np.flatnonzero(flat[apart:] != flat[:-apart])
            inner.append(first + apart * ~flat[first])
            outer.append(first + apart * flat[first])
        across = len(inner[0])
        inside, outside = np.concatenate(inner), np.concatenate(outer)
        inner_rays, outer_rays = rays.take(inside, axis=1), rays.take(outside, axis=1)
        if not across or not (outer_rays[2] < 0).all():
            raise UsageError("The camera does not see the whole thing from above. Move it nearer the middle.")
        beyond_mm = look.distance_mm.take(outside)
        unmeasured = np.isnan(beyond_mm)
        # Beside an invalid pixel, the edge is as likely to lie beyond that pixel as before it.
        between = np.where(unmeasured, outer_rays, inner_rays + outer_rays)
        self.at_top, self.at_half = _at_height(between, origin, top_mm), _at_height(between, origin, half_mm)
        steps_mm = np.hypot(
            *(_at_height(inner_rays, origin, top_mm) - _at_height(outer_rays, origin, top_mm))
        )
        self.footprint_mm = max(middle(steps_mm[:across]), middle(steps_mm[across:]))
        self.spread_mm: float = self.footprint_mm * (1 + float(unmeasured.mean()))
        goes_on = high.take(outside)
        self.is_closed = np.count_nonzero(goes_on) <= 0.05 * len(outside)
        hidden = np.count_nonzero(goes_on & (z_mm.take(outside) > top_mm + 2 * _LOWEST_MM))
        if hidden > 0.05 * len(outside):
            raise UsageError("Part of the thing is hidden behind something.")
        self.leaves_place = np.count_nonzero(goes_on & ~look.inside.take(outside)) > 0.05 * len(outside)


def _at_height(rays: Array, origin: Array, z_mm: float) -> Array:
    plan: Array = rays[:2] * ((np.float32(z_mm) - origin[2]) / rays[2]) + origin[:2, None]
    return plan


def _near(thing: Thing, plan: Array) -> Array:
    """Which of the places (2, n) lie in or beside a floor cell of the thing."""
    occupied, low = thing.surroundings
    last = np.array(occupied.shape, np.float32)[::-1, None] - 1
    columns, rows = np.minimum(np.maximum((plan - low) / np.float32(thing.cell_mm), 0), last).astype(np.int32)
    near: Array = occupied.take(rows * occupied.shape[1] + columns)
    return near


def _holds(
    look: Look, shape: Rectangle, thing: Thing, top_mm: float, aside_mm: float, noise_mm: float
) -> bool:
    """Whether nearly all points lie on the top or the walls of this box, or are mixed pixels along its rim."""
    every = len(thing.pixels) // 400 + 1
    points, rays = (
        thing.points[:, ::every],
        look.sight.rays.reshape(3, -1).take(thing.pixels[::every], axis=1),
    )
    at_top = _at_height(rays, look.sight.origin, top_mm)
    on_rim = np.abs((shape.normals @ at_top - shape.reaches_mm[:, None]).max(axis=0)) < aside_mm
    out_mm = (shape.normals @ points[:2] - shape.reaches_mm[:, None]).max(axis=0)
    on_wall = np.abs(out_mm) < aside_mm + noise_mm
    on_top = (np.abs(points[2] - top_mm) < noise_mm) & (out_mm < 0)
    return bool(np.count_nonzero(on_wall | on_top | on_rim) >= 0.95 * len(out_mm))


def _edges(corners: Array, bottom_mm: float, top_mm: float) -> tuple[Outline, ...]:
    ends = np.array([[(x, y, top_mm), (x, y, bottom_mm)] for x, y in corners.tolist()])
    faces = (Outline("room", ends[:, level], closed=True) for level in (0, 1))
    return *faces, *(Outline("room", upright) for upright in ends)
