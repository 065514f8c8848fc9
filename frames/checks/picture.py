"""The kinds of check in any picture: a spot, a region, a line, and the distance between two pixels."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..channels import DEPTH_TITLES, unit_of
from ..errors import UsageError
from ..frame import Array, Frame, Reason
from ..geometry import geometry_caveat
from ..measure.figure import Bound, Figure
from ..measure.regions import Pixel, Region, line_pixels, offset_mm, reason_text
from .kind import Key, Kind, Outline, Place, Reading
from .scene import Scene

_CHANNEL = Key("channel", "Channel", "word", default="distance")
_MIN_VALID = Key("min_valid_percent", "Least valid share", "number", "%", default=90)
_ENDS = (Key("start", "From", "pixel"), Key("end", "To", "pixel"))
_UNITS = {"distance": "mm", "x": "mm", "y": "mm", "z": "mm", "height": "mm", "temperature": "°C"}
_BOUNDS: dict[int, Bound] = {Reason.BELOW_WINDOW: "at most", Reason.ABOVE_WINDOW: "at least"}
_CLIPPED = "beyond the temperature window"
_STATISTICS = {"mean": "Mean", "median": "Median", "lowest": "Lowest", "highest": "Highest"}


def _blank(key: str, label: str, place: Place) -> Figure:
    unit = _UNITS.get(place["channel"], "")
    return Figure(key, label, None, unit=unit, decimals=2 if unit == "°C" else 1)


def _require_inside(frame: Frame, *pixels: Pixel) -> None:
    for column, row in pixels:
        if not Region(column, row, 1, 1).fits(frame.shape):
            height, width = frame.shape
            raise UsageError(f"Pixel {column}, {row} is outside the picture of {width} × {height}. Move it.")


def _samples(scene: Scene, channel: str, pick: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
    """Some pixels' values and reasons, and which of them tell something, be it only a bound."""
    if channel in ("colour", "valid"):
        raise UsageError(f"The channel {channel} cannot be measured. Choose another.")
    values, reasons = pick(scene.values(channel)), pick(scene.frame.reason)
    telling = reasons == 0
    if channel == "temperature":
        telling |= (reasons == Reason.BELOW_WINDOW) | (reasons == Reason.ABOVE_WINDOW)
    if values.dtype.kind == "f":
        telling &= np.isfinite(values)
    return values, reasons, telling


def _cause(reasons: Array) -> str:
    """The commonest reason of pixels that tell nothing."""
    code = int(np.bincount(reasons).argmax())
    return reason_text(code) if code else "no ray"


def _as_measured(figure: Figure, frame: Frame, channel: str) -> Figure:
    """In the frame's own unit, which may be counts, and marked if an approximate lens gave it."""
    if (unit := unit_of(frame, channel)) != figure.unit and figure.unit:
        figure = replace(figure, unit=unit or "counts")
    if channel not in frame and geometry_caveat(frame):
        return figure.doubted("approximate lens")
    return figure


def _bounded(figure: Figure, reason: int) -> Figure:
    return figure.bounded(_BOUNDS.get(int(reason), ""), _CLIPPED)


class Spot(Kind):
    name, title, space = "spot", "Spot", "picture"
    keys = (Key("at", "At", "pixel"), _CHANNEL)

    def figures(self, place: Place) -> tuple[Figure, ...]:
        channel = place["channel"]
        return (_blank("value", DEPTH_TITLES.get(channel, channel.capitalize()), place),)

    def measure(self, scene: Scene, place: Place) -> Reading:
        (column, row), channel = place["at"], place["channel"]
        _require_inside(scene.frame, place["at"])
        values, reasons, telling = _samples(scene, channel, lambda image: image[row, column : column + 1])
        if not telling[0]:
            raise UsageError(f"Pixel {column}, {row} has no value ({_cause(reasons)}).")
        (figure,) = self.filled(place, value=values[0])
        return Reading((_as_measured(_bounded(figure, reasons[0]), scene.frame, channel),))


class _ManyPixels(Kind):
    """The statistics of a region or a line."""

    space = "picture"

    def figures(self, place: Place) -> tuple[Figure, ...]:
        spread = _blank("deviation", "Std deviation", place)
        return (
            *(_blank(key, label, place) for key, label in _STATISTICS.items()),
            replace(spread, unit=spread.unit.replace("°C", "K"), decimals=2, floor=0),
            Figure("valid", "Valid pixels", None, unit="%", decimals=1, floor=0, ceiling=1),
            *(
                Figure(f"{end}_{axis}", f"{axis.capitalize()} of the {end}", None, decimals=0)
                for end in ("lowest", "highest")
                for axis in ("column", "row")
            ),
        )

    def validate(self, place: Place) -> None:
        if place["min_valid_percent"] > 100:
            raise UsageError("min_valid_percent must lie from 0 to 100.")

    @abstractmethod
    def _pixel(self, place: Place, index: int) -> Pixel:
        """Where the sample with this index lies."""

    def _reading(self, frame: Frame, place: Place, values: Array, reasons: Array, telling: Array) -> Reading:
        share, unknown = np.count_nonzero(telling) / telling.size, ""
        if not share:
            unknown = f"No pixel is valid ({_cause(reasons)})."
            return Reading(self.filled(place, valid=0), unknown=unknown)
        if share < place["min_valid_percent"] / 100:
            unknown = (
                f"Only {math.floor(share * 100)} % of the pixels are valid ({_cause(reasons[~telling])})."
            )
        indices = np.flatnonzero(telling)
        values, reasons = values[indices].astype(np.float32), reasons[indices]
        below, above = reasons == Reason.BELOW_WINDOW, reasons == Reason.ABOVE_WINDOW
        lowest, highest = _extreme(values == values.min(), below), _extreme(values == values.max(), above)
        low_at, high_at = (self._pixel(place, int(indices[index])) for index in (lowest, highest))
        found = self.filled(
            place,
            mean=float(values.mean(dtype=np.float64)),
            median=_median(values),
            lowest=values[lowest],
            highest=values[highest],
            deviation=float(values.std(ddof=1, dtype=np.float64)) if values.size > 1 else None,
            valid=share,
            lowest_column=low_at[0],
            lowest_row=low_at[1],
            highest_column=high_at[0],
            highest_row=high_at[1],
        )
        figures = {figure.key: figure for figure in found}
        if below.any() or above.any():
            _bound_statistics(figures, below, above)
        for key in figures.keys() & {*_STATISTICS, "deviation"}:
            if figures[key].unit != "K":
                figures[key] = _as_measured(figures[key], frame, place["channel"])
        markers = (
            Outline("picture", np.array([low_at]), label="lowest"),
            Outline("picture", np.array([high_at]), label="highest"),
        )
        return Reading(tuple(figures.values()), markers, unknown)


def _extreme(equal: Array, beyond: Array) -> int:
    """Of pixels that read the same, one beyond the window is the more extreme."""
    both = equal & beyond
    return int(both.argmax() if both.any() else equal.argmax())


def _median(values: Array) -> float:
    ordered = np.sort(values)  # several times as fast as np.median's partition
    return (float(ordered[(values.size - 1) // 2]) + float(ordered[values.size // 2])) / 2


def _bound_statistics(figures: dict[str, Figure], below: Array, above: Array) -> None:
    """Turn the figures that rest on clipped pixels into bounds."""
    sides = (
        (Reason.BELOW_WINDOW, below, "lowest", "highest"),
        (Reason.ABOVE_WINDOW, above, "highest", "lowest"),
    )
    for reason, clipped, near_end, far_end in sides:
        share = clipped.mean()
        affected = {"mean": share > 0, near_end: share > 0, "median": share >= 0.5, far_end: share == 1}
        for key in (key for key, is_affected in affected.items() if is_affected):
            if figures[key].bound:
                figures[key] = figures[key].withheld("Pixels lie beyond both ends of the temperature window.")
            else:
                figures[key] = _bounded(figures[key], reason)
    if "deviation" in figures:
        figures["deviation"] = figures["deviation"].bounded("at least", _CLIPPED)


class Rectangle(_ManyPixels):
    """Both corners belong to it."""

    name, title = "region", "Region"
    keys = (Key("corner", "From", "pixel"), Key("opposite", "To", "pixel"), _CHANNEL, _MIN_VALID)

    def measure(self, scene: Scene, place: Place) -> Reading:
        _require_inside(scene.frame, place["corner"], place["opposite"])
        region = region_of(place)
        samples = _samples(scene, place["channel"], lambda image: region.cut(image).ravel())
        return self._reading(scene.frame, place, *samples)

    def _pixel(self, place: Place, index: int) -> Pixel:
        region = region_of(place)
        return region.left + index % region.width, region.top + index // region.width


def region_of(place: Place) -> Region:
    return Region.between(place["corner"], place["opposite"])


class Line(_ManyPixels):
    name, title = "line", "Line"
    keys = (*_ENDS, _CHANNEL, _MIN_VALID)

    def measure(self, scene: Scene, place: Place) -> Reading:
        _require_inside(scene.frame, place["start"], place["end"])
        columns, rows = line_pixels(place["start"], place["end"])
        values, reasons, telling = _samples(scene, place["channel"], lambda image: image[rows, columns])
        along = np.linspace(0, math.dist(place["start"], place["end"]), len(values))
        curve = along, np.where(telling & (reasons == 0), values, np.float64(np.nan))
        return replace(self._reading(scene.frame, place, values, reasons, telling), curve=curve)

    def _pixel(self, place: Place, index: int) -> Pixel:
        columns, rows = line_pixels(place["start"], place["end"])
        return int(columns[index]), int(rows[index])


class Distance(Kind):
    """The straight way through space between what two pixels see."""

    name, title, space = "distance", "Distance", "picture"
    keys = _ENDS

    def figures(self, place: Place) -> tuple[Figure, ...]:
        labels = {"length_mm": "Length", "dx_mm": "Δx, right", "dy_mm": "Δy, down", "dz_mm": "Δz, forward"}
        return tuple(Figure(key, label, None, unit="mm", decimals=1) for key, label in labels.items())

    def measure(self, scene: Scene, place: Place) -> Reading:
        dx, dy, dz = offset_mm(scene.frame, place["start"], place["end"])
        figures = self.filled(place, length_mm=math.hypot(dx, dy, dz), dx_mm=dx, dy_mm=dy, dz_mm=dz)
        if geometry_caveat(scene.frame):
            figures = tuple(figure.doubted("approximate lens") for figure in figures)
        return Reading(figures)


PICTURE_KINDS: tuple[Kind, ...] = (Spot(), Rectangle(), Line(), Distance())
