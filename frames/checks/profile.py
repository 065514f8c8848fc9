"""The kinds of check on a scanner's profile. z grows away from the head, so heights and angles count towards it."""

from __future__ import annotations

import math

import numpy as np

from ..errors import UsageError
from ..frame import Array, Frame
from ..lengths import require_mm
from ..measure.figure import Figure
from ..measure.regions import emptiness
from ..measure.scan_lines import Contour, Line, fit_circle, fit_line
from .kind import Key, Kind, Outline, Place, Reading
from .scene import Scene

_ACROSS = Key("x_mm", "Across", "range", "mm")
_FACES = (Key("a_mm", "Face A", "range", "mm"), Key("b_mm", "Face B", "range", "mm"))
_MIN_STEP = Key("min_step_mm", "Least step", "number", "mm", default=0.5)
_FEWEST_POINTS = 5
# Fewer points in a row are taken for stray reflections.
_SHORTEST_RUN = 3
# Neighbours further apart than so many usual spacings have a hole between them.
_HOLE_SPACINGS = 4
_Z95 = 1.96


def _contour(frame: Frame) -> Contour:
    require_mm(frame)
    if "x" not in frame or "z" not in frame:
        raise UsageError("This profile has no points.")
    if why := emptiness(frame):
        raise UsageError(f"The profile has no valid point: {why}.")
    return Contour.of(frame)


def _span_text(span: tuple[float, float]) -> str:
    return f"from {span[0]:g} to {span[1]:g} mm"


def _points(scene: Scene, span: tuple[float, float], least_share: float = 0.0) -> tuple[Array, Array, float]:
    """x and z within a span, and their usual spacing. They must cover `least_share` of the span."""
    x, z = scene.shared(_contour).between(*span)
    steps = np.diff(x)
    if len(x) < _FEWEST_POINTS or not steps.any():
        raise UsageError(f"There are fewer than {_FEWEST_POINTS} points {_span_text(span)}.")
    spacing = float(np.median(steps[steps > 0]))
    seen = steps[steps <= _HOLE_SPACINGS * spacing].sum() + spacing
    if seen < least_share * (span[1] - span[0]):
        raise UsageError(f"Too much of the surface {_span_text(span)} is dark or hidden.")
    return x, z, spacing


def _line(x: Array, z: Array) -> Line:
    if (line := fit_line(x, z)) is None:
        raise UsageError("The points lie all in one place.")
    return line


def _slope_uncertainty_deg(line: Line) -> float:
    """Of evenly spread points."""
    return math.degrees(_Z95 * line.rms * math.sqrt(12 / line.count) / math.dist(*line.ends))


def _longest_run(marked: Array) -> slice:
    changes = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    if not len(changes):
        return slice(0, 0)
    start, stop = changes[np.diff(changes).argmax()]
    return slice(int(start), int(stop))


def _has_run(marked: Array) -> bool:
    run = _longest_run(marked)
    return run.stop - run.start >= _SHORTEST_RUN


def _heights_above(line: Line, x: Array, z: Array) -> Array:
    (x0, z0), angle = line.ends[0], math.radians(line.angle_deg)
    heights: Array = (z0 - z) * math.cos(angle) - (x - x0) * math.sin(angle)
    return heights


def _trace(*points: tuple[float, float], label: str = "") -> Outline:
    return Outline("profile", np.array(points), label=label)


def _blanks(**labels: str) -> tuple[Figure, ...]:
    return tuple(Figure(key, label, None, unit=_unit(key), decimals=3) for key, label in labels.items())


def _unit(key: str) -> str:
    return "°" if key.endswith("_deg") else "mm"


class _OnProfile(Kind):
    space = "profile"

    def validate(self, place: Place) -> None:
        if place.get("min_step_mm") == 0:
            raise UsageError("min_step_mm must be above 0, or noise would count as an edge.")


class _TwoFaces(_OnProfile):
    keys = (*_FACES, _MIN_STEP)

    def _faces(self, scene: Scene, place: Place) -> tuple[Line, Line]:
        """A line through each face. One straight surface, such as an empty belt, has no two faces."""
        least_mm, lines = place["min_step_mm"], []
        for span in (place["a_mm"], place["b_mm"]):
            x, z, _ = _points(scene, span, least_share=0.5)
            line = _line(x, z)
            if _has_run(np.abs(_heights_above(line, x, z)) > least_mm / 2):
                raise UsageError(f"The surface {_span_text(span)} is not one straight face.")
            lines.append(line)
        ends = (*place["a_mm"], *place["b_mm"])
        whole = min(ends), max(ends)
        x, z, _ = _points(scene, whole)
        if not _has_run(np.abs(_heights_above(_line(x, z), x, z)) > least_mm / 4):
            raise UsageError(
                f"No edge was found {_span_text(whole)}: the surface is straight, like an empty belt."
            )
        return lines[0], lines[1]


class Step(_TwoFaces):
    name, title = "step", "Step"

    def figures(self, place: Place) -> tuple[Figure, ...]:
        return _blanks(height_mm="Height of B above A", a_z_mm="z of A", b_z_mm="z of B")

    def measure(self, scene: Scene, place: Place) -> Reading:
        a, b = self._faces(scene, place)
        a_z, b_z = (float(_points(scene, place[key])[1].mean()) for key in ("a_mm", "b_mm"))
        spread = _Z95 * math.sqrt(a.rms**2 / a.count + b.rms**2 / b.count)
        figures = self.filled(place, height_mm=(a_z - b_z, spread), a_z_mm=a_z, b_z_mm=b_z)
        return Reading(figures, (_trace(*a.ends, label="A"), _trace(*b.ends, label="B")))


class Angle(_TwoFaces):
    name, title = "angle", "Angle"

    def figures(self, place: Place) -> tuple[Figure, ...]:
        return _blanks(angle_deg="Angle from A to B", a_deg="Slope of A", b_deg="Slope of B")

    def measure(self, scene: Scene, place: Place) -> Reading:
        a, b = self._faces(scene, place)
        a_spread, b_spread = _slope_uncertainty_deg(a), _slope_uncertainty_deg(b)
        figures = self.filled(
            place,
            angle_deg=(b.angle_deg - a.angle_deg, math.hypot(a_spread, b_spread)),
            a_deg=(a.angle_deg, a_spread),
            b_deg=(b.angle_deg, b_spread),
        )
        return Reading(figures, (_trace(*a.ends, label="A"), _trace(*b.ends, label="B")))


class Width(_OnProfile):
    """Of the widest part that stands on the surface at both ends of the range."""

    name, title = "width", "Width"
    keys = (_ACROSS, _MIN_STEP)

    def figures(self, place: Place) -> tuple[Figure, ...]:
        return _blanks(width_mm="Width", height_mm="Height", left_mm="Left edge", right_mm="Right edge")

    def measure(self, scene: Scene, place: Place) -> Reading:
        span, least_mm = place["x_mm"], place["min_step_mm"]
        x, z, spacing = _points(scene, span)
        outer = np.r_[:_FEWEST_POINTS, -_FEWEST_POINTS:0]
        base = _line(x[outer], z[outer])
        heights = _heights_above(base, x, z)
        if base.rms > least_mm / 2 or _has_run(heights < -least_mm):
            raise UsageError(
                f"The range {_span_text(span)} does not begin and end on the surface under a part."
            )
        run = _longest_run(heights > least_mm)
        if run.stop - run.start < _SHORTEST_RUN:
            raise UsageError(f"No part of over {least_mm:g} mm in height was found {_span_text(span)}.")
        if run.start == 0 or run.stop == len(x):
            raise UsageError(f"An edge of the part lies outside the range {_span_text(span)}.")
        first, last, height = run.start, run.stop - 1, float(np.median(heights[run]))
        # A part casts a shadow, but none that is longer than it is high.
        if max(x[first] - x[first - 1], x[last + 1] - x[last]) > height + _HOLE_SPACINGS * spacing:
            raise UsageError("An edge of the part is dark or hidden.")
        left, right = _edge(x[first], x[first - 1], spacing), _edge(x[last], x[last + 1], spacing)
        left_spread = spacing / 2 + _unseen_mm(scene.frame, x[first], x[first - 1])
        right_spread = spacing / 2 + _unseen_mm(scene.frame, x[last], x[last + 1])
        figures = self.filled(
            place,
            width_mm=(right - left, left_spread + right_spread),
            height_mm=height,
            left_mm=(left, left_spread),
            right_mm=(right, right_spread),
        )
        return Reading(figures, (_trace((left, z[first]), (right, z[last])),))


def _unseen_mm(frame: Frame, on_x: float, off_x: float) -> float:
    """The space between two neighbours, if rays between them brought nothing. A steep, dark side may stand there."""
    valid = frame["valid"]
    first, last = sorted(int((valid & (frame["x"] == x)).argmax()) for x in (on_x, off_x))
    return 0.0 if valid[first:last].all() else abs(off_x - on_x)


def _edge(on_x: float, off_x: float, spacing: float) -> float:
    """Halfway from a surface's last point to the next point, or to where that would lie without a shadow."""
    return float(on_x + np.clip(off_x - on_x, -spacing, spacing) / 2)


class Gap(_OnProfile):
    """The widest opening between the surfaces at the two ends of the range."""

    name, title = "gap", "Gap"
    keys = (_ACROSS, _MIN_STEP, Key("bottom", "Bottom", "word", default="seen", choices=("seen", "any")))

    def figures(self, place: Place) -> tuple[Figure, ...]:
        return _blanks(
            width_mm="Width", step_mm="Right above left", left_mm="Left edge", right_mm="Right edge"
        )

    def measure(self, scene: Scene, place: Place) -> Reading:
        span = place["x_mm"]
        x, z, spacing = _points(scene, span)
        lower_side = max(np.median(z[:_FEWEST_POINTS]), np.median(z[-_FEWEST_POINTS:]))
        top = np.flatnonzero(z <= lower_side + place["min_step_mm"])
        openings = np.diff(x[top])
        deep_points = np.diff(top) - 1
        is_gap = deep_points >= _SHORTEST_RUN
        is_hole = openings > _HOLE_SPACINGS * spacing
        if place["bottom"] == "any":
            is_gap |= is_hole
        if not is_gap.any() and is_hole.any():
            raise UsageError(
                f"The hole in the profile {_span_text(span)} shows no bottom, so it may be a dark patch or a "
                'shadow. If the gap has no visible bottom, set its bottom to "any".'
            )
        if not is_gap.any():
            raise UsageError(f"No gap was found {_span_text(span)}.")
        widest = int(np.where(is_gap, openings, -1).argmax())
        before, after = top[widest], top[widest + 1]
        left, right = _edge(x[before], x[before + 1], spacing), _edge(x[after], x[after - 1], spacing)
        left_z = float(np.median(z[top[: widest + 1][-2 * _FEWEST_POINTS :]]))
        right_z = float(np.median(z[top[widest + 1 :][: 2 * _FEWEST_POINTS]]))
        figures = self.filled(
            place,
            width_mm=(right - left, spacing),
            step_mm=left_z - right_z,
            left_mm=(left, spacing / 2),
            right_mm=(right, spacing / 2),
        )
        return Reading(figures, (_trace((left, left_z), (right, right_z)),))


class Radius(_OnProfile):
    name, title = "radius", "Radius"
    keys = (_ACROSS,)

    def figures(self, place: Place) -> tuple[Figure, ...]:
        return _blanks(
            radius_mm="Radius", centre_x_mm="Centre x", centre_z_mm="Centre z", rms_mm="RMS deviation"
        )

    def measure(self, scene: Scene, place: Place) -> Reading:
        x, z, _ = _points(scene, place["x_mm"], least_share=0.5)
        circle = fit_circle(x, z)
        # A circle also fits a step or a corner somewhat better than a line does.
        if circle is None or circle.rms > _line(x, z).rms / 5:
            raise UsageError(f"No arc was found {_span_text(place['x_mm'])}.")
        centre_x, centre_z = circle.centre
        directions = np.unwrap(np.arctan2(z - centre_z, x - centre_x))
        terms = np.column_stack([np.ones(len(x)), np.cos(directions), np.sin(directions)])
        spreads = (
            _Z95 * circle.rms * np.sqrt(np.diag(np.linalg.pinv(terms.T @ terms)) * len(x) / (len(x) - 3))
        )
        figures = self.filled(
            place,
            radius_mm=(circle.radius, spreads[0]),
            centre_x_mm=(centre_x, spreads[1]),
            centre_z_mm=(centre_z, spreads[2]),
            rms_mm=circle.rms,
        )
        turn = np.linspace(directions.min(), directions.max(), 48)
        arc = np.column_stack([np.cos(turn), np.sin(turn)]) * circle.radius + circle.centre
        return Reading(figures, (Outline("profile", arc), _trace(circle.centre, label="centre")))


class Flatness(_OnProfile):
    name, title = "flatness", "Flatness"
    keys = (_ACROSS,)

    def figures(self, place: Place) -> tuple[Figure, ...]:
        return _blanks(
            straightness_mm="Straightness", angle_deg="Slope", rms_mm="RMS deviation", z_mm="Mean z"
        )

    def measure(self, scene: Scene, place: Place) -> Reading:
        x, z, _ = _points(scene, place["x_mm"], least_share=0.9)
        line = _line(x, z)
        figures = self.filled(
            place,
            straightness_mm=line.straightness,
            angle_deg=(line.angle_deg, _slope_uncertainty_deg(line)),
            rms_mm=line.rms,
            z_mm=z.mean(),
        )
        return Reading(figures, (_trace(*line.ends),))


PROFILE_KINDS: tuple[Kind, ...] = (Step(), Gap(), Width(), Angle(), Radius(), Flatness())
