"""Between a check's place and the shapes that show it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from PySide6.QtGui import QColor

from ....frames.checks.kind import Key, Kind, Outline
from ....frames.checks.kinds import KINDS
from ....frames.checks.results import CheckResult
from ....frames.checks.setup import Check
from ....frames.frame import Array, Frame
from ....frames.geometry import has_point, is_unorganised, points_mm
from ....frames.measure.scan_lines import Contour
from ....frames.room_geometry import seen_on_level
from ...views.sketch import WHOLE, Form, Shape

_PICTURE_FORMS: dict[str, Form] = {"spot": "point", "region": "rectangle", "line": "line", "distance": "span"}
# Where a new check starts out, in shares of the picture.
_FIRST_PIXELS = {
    "spot": ((0.5, 0.5),),
    "region": ((0.38, 0.38), (0.62, 0.62)),
    "line": ((0.1, 0.72), (0.9, 0.72)),
    "distance": ((0.25, 0.22), (0.75, 0.22)),
}
# A zone begins above the floor's noise, and a box or a level stands on the floor.
_FIRST_Z_MM = {"zone": (200, 2000), "box": (0, 1000), "level": (0, 600)}
_FIRST_REACH_MM = 400
_ROOM_STEP_MM = 10


def parts_of(kind: Kind) -> list[str]:
    """What the mouse draws, one drag for each."""
    return [key.name for key in _keys(kind, "range")] if kind.space == "profile" else [WHOLE]


def new_check(kind: Kind, others: Sequence[Check], frame: Frame, channel: str) -> Check:
    """A check in the middle of the frame, with a name of its own."""
    names = {check.name for check in others}
    number = next(number for number in count(1) if f"{kind.title} {number}" not in names)
    place: dict[str, Any] = {}
    if kind.space == "picture":
        height, width = frame.shape
        aside = 0.05 * ((number - 1) % 5)  # so that it doesn't hide the one before
        for key, (x, y) in zip(_keys(kind, "pixel"), _FIRST_PIXELS[kind.name], strict=True):
            place[key.name] = int(x * width), int((y + aside) * height)
        if any(key.name == "channel" for key in kind.keys):
            place["channel"] = channel
    elif kind.space == "room":
        for name, middle in zip(("x_mm", "y_mm"), _floor_in_view(frame), strict=True):
            place[name] = round(middle, -2) - _FIRST_REACH_MM, round(middle, -2) + _FIRST_REACH_MM
        place["z_mm"] = _FIRST_Z_MM[kind.name]
    else:
        parts, seen = parts_of(kind), Contour.of(frame).x
        low, high = (seen.min(), seen.max()) if len(seen) > 1 else (0, 40)
        edges = np.linspace(low, max(high, low + 1), 2 * len(parts) + 2)[1:-1].round(1)
        place = dict(zip(parts, edges.reshape(-1, 2).tolist(), strict=True))
    return Check(f"{kind.title} {number}", kind.name, place)


def shapes_of(result: CheckResult, caption: str, colour: QColor | None) -> list[Shape]:
    check, kind = result.check, KINDS[result.check.kind]
    place, found = check.place, [_line_of(outline) for outline in result.outlines]
    if kind.space == "profile":
        shapes = []
        for part in parts_of(kind):
            ends = tuple((x, 0) for x in place[part])
            shapes.append(
                Shape(check.name, "band", ends, caption=caption, colour=colour, found=found, part=part)
            )
            caption, found = "", []
        return shapes
    if kind.space == "room":
        ends = tuple(zip(place["x_mm"], place["y_mm"], strict=True))
        return [Shape(check.name, "prism", ends, place["z_mm"], caption, colour, found)]
    ends = tuple(place[key.name] for key in _keys(kind, "pixel"))
    return [Shape(check.name, _PICTURE_FORMS[kind.name], ends, caption=caption, colour=colour, found=found)]


def place_of(check: Check, shape: Shape) -> dict[str, Any]:
    """The check's place, with the keys that the shape stands for."""
    place, ends = dict(check.place), np.array(shape.ends)
    if shape.form == "band":
        place[shape.part] = sorted(ends[:, 0].round(2).tolist())
    elif shape.form == "prism":
        x_mm, y_mm = np.sort((ends / _ROOM_STEP_MM).round() * _ROOM_STEP_MM, axis=0).T.tolist()
        place |= {"x_mm": x_mm, "y_mm": y_mm, "z_mm": shape.z_mm}
    else:
        keys = [key.name for key in _keys(KINDS[check.kind], "pixel")]
        place |= dict(zip(keys, ends.astype(int).tolist(), strict=True))
    return place


def _keys(kind: Kind, form: str) -> list[Key]:
    return [key for key in kind.keys if key.form == form]


def _floor_in_view(frame: Frame) -> tuple[float, float]:
    if is_unorganised(frame):
        assert frame.pose is not None
        x, y, _ = np.median(frame.pose.apply(points_mm(frame)[has_point(frame)]), axis=0).tolist()
        return x, y
    height, width = frame.shape
    for pixel in ((width // 2, height // 2), (width // 2, height - 1)):
        if (point := seen_on_level(frame, pixel, 0)) is not None:
            return point
    return 0, 2000


def _line_of(outline: Outline) -> Array:
    points = np.asarray(outline.points, float)
    if outline.space == "picture":
        points = points + 0.5
    return np.vstack([points, points[:1]]) if outline.closed else points
