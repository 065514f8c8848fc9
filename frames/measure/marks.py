"""What the user puts on an image to measure it: a region, a line, a pixel, or a distance between two pixels."""

from __future__ import annotations

import csv
import io
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..advice import cause_of
from ..channels import DEPTH_TITLES, unit_of
from ..errors import UsageError
from ..files import safe_cell
from ..frame import Array, Frame, Reason
from ..geometry import can_make_points, geometry_caveat, lens_of, needs_lens
from .degrees import CELSIUS, Unit
from .regions import (
    Pixel,
    Region,
    Statistics,
    line_profile,
    offset_mm,
    pixel_reading,
    readings,
    reason_text,
    statistics,
)


class FigureHistory:
    def __init__(self, most_frames: int) -> None:
        self._samples: deque[tuple[int, int, float]] = deque(maxlen=most_frames)

    def add(self, frame: Frame, value: float) -> None:
        if self._samples:
            time_ns, counter, _ = self._samples[-1]
            if frame.host_time_ns < time_ns:  # a recording went back
                self._samples.clear()
            elif (frame.host_time_ns, frame.counter) == (time_ns, counter):  # the same frame, filtered anew
                self._samples.pop()
        self._samples.append((frame.host_time_ns, frame.counter, value))

    def clear(self) -> None:
        self._samples.clear()

    @property
    def latest(self) -> float:
        return self._samples[-1][2]

    def series(self) -> tuple[Array, Array]:
        """The times in seconds, up to 0 for the last frame, and the figures."""
        times_ns, _, values = zip(*self._samples, strict=True)
        return (np.array(times_ns) - times_ns[-1]) / 1e9, np.array(values)


# A minute at the cameras' usual rate.
HISTORY_FRAMES = 2400

Rows = list[tuple[str, str]]


@dataclass(frozen=True, eq=False)
class Curve:
    """NaN in `y` is a gap."""

    x_label: str
    y_label: str
    x: Array
    y: Array

    def as_csv(self) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(safe_cell, (self.x_label, self.y_label)))
        for row in zip(self.x.tolist(), self.y.tolist(), strict=True):
            writer.writerow(round(value, 6) if math.isfinite(value) else "" for value in row)
        return text.getvalue().encode("utf-8-sig", "replace")  # without the mark, Excel garbles °


class Mark(ABC):
    """It is given each frame through `follow`, and tells of the last one."""

    title = ""
    point_names: tuple[str, ...] = ("From", "To")

    def __init__(self, name: str, pixels: Sequence[Pixel]) -> None:
        self.name = name
        self.pixels = tuple(pixels)
        self.degrees = CELSIUS
        """The unit that it tells temperatures in."""
        self._history = FigureHistory(HISTORY_FRAMES)
        self._last: tuple[Frame, str] | None = None

    def move(self, pixels: Sequence[Pixel]) -> None:
        if tuple(pixels) != self.pixels:
            self.pixels = tuple(pixels)
            self.restart()

    def restart(self) -> None:
        """Forget all but the last frame."""
        self._history.clear()
        if self._last is not None:
            self.follow(*self._last)

    def follow(self, frame: Frame, channel: str) -> None:
        if self._last is not None and self._basis(*self._last) != self._basis(frame, channel):
            self._history.clear()
        self._last = frame, channel
        self._history.add(frame, self._sample(frame, channel))

    @property
    def caveat(self) -> str:
        """Why the figures are approximate or missing and how to cure that, or ""."""
        return geometry_caveat(self._last[0]) if self._last and self._uses_lens(*self._last) else ""

    def summary(self) -> str:
        """The main figure in a few characters."""
        shown = self._show(self._history.latest)
        return f"≈ {shown}" if self.caveat and math.isfinite(self._history.latest) else shown

    @abstractmethod
    def rows(self) -> Rows:
        """All figures, as labels and values."""

    def curve(self) -> Curve:
        return self._curve("Time (s)", *self._history.series())

    @abstractmethod
    def _sample(self, frame: Frame, channel: str) -> float:
        """The figure that the history keeps, or NaN."""

    def _current(self) -> tuple[Frame, str]:
        assert self._last is not None
        return self._last

    def _quantity(self, frame: Frame, channel: str) -> tuple[str, str]:
        """The name and unit of the samples."""
        return channel, unit_of(frame, channel)

    def _uses_lens(self, frame: Frame, channel: str) -> bool:
        return channel not in frame and needs_lens(frame)

    def _basis(self, frame: Frame, channel: str) -> object:
        """Samples are comparable for as long as this stays the same."""
        lens = lens_of(frame) if self._uses_lens(frame, channel) and can_make_points(frame) else None
        return self._quantity(frame, channel), lens, frame.pose if channel == "height" else None

    def _shown_unit(self) -> Unit:
        """Only temperatures are converted."""
        symbol = self._quantity(*self._current())[1]
        return self.degrees if symbol == CELSIUS.symbol else Unit(symbol, 1, 0)

    def _axis_label(self) -> str:
        name, symbol = self._quantity(*self._current())[0], self._shown_unit().symbol
        return DEPTH_TITLES.get(name, name.capitalize()) + (f" ({symbol})" if symbol else "")

    def _curve(self, x_label: str, x: Array, samples: Array) -> Curve:
        return Curve(x_label, self._axis_label(), x, self._shown_unit().from_celsius(samples))

    def _show(self, value: float | None, *, spread: bool = False) -> str:
        """A spread has a decimal more, and doesn't depend on the unit's zero."""
        if value is None or not math.isfinite(value):
            return "–"
        unit = self._shown_unit()
        number = value * unit.factor if spread else unit.from_celsius(value)
        return f"{number:z.{(2 if unit is self.degrees else 1) + spread}f} {unit.symbol}".rstrip()

    def _extremes(self, found: Statistics, pick: Callable[[Array], Array] | None) -> tuple[str, str]:
        """The lowest and the highest. Each is a bound if `pick` takes a pixel beyond that end of the window."""
        frame, channel = self._current()
        lowest, highest = self._show(found.lowest), self._show(found.highest)
        if pick is None or channel != "temperature":
            return lowest, highest
        below, above = (
            statistics(pick(np.where(frame.reason == reason, frame[channel], np.nan)))
            for reason in (Reason.BELOW_WINDOW, Reason.ABOVE_WINDOW)
        )
        if below.valid:
            lowest = f"at most {self._show(below.lowest)}"
        if above.valid:
            highest = f"at least {self._show(above.highest)}"
        return lowest, highest

    def _statistics_rows(
        self, found: Statistics, counted: str, pick: Callable[[Array], Array] | None = None
    ) -> Rows:
        lowest, highest = self._extremes(found, pick)
        return [
            ("Mean", self._show(found.mean)),
            ("Median", self._show(found.median)),
            ("Std deviation", self._show(found.deviation, spread=True)),
            ("Lowest", lowest),
            ("Highest", highest),
            (f"Valid {counted}", f"{found.valid} of {found.samples}"),
        ]

    def _history_rows(self) -> Rows:
        return self._statistics_rows(statistics(self._history.series()[1]), "frames")


class RegionMark(Mark):
    """Its pixels are two opposite corners, which both belong to it."""

    title = "Region"

    @classmethod
    def around(cls, name: str, region: Region) -> RegionMark:
        last = (region.left + region.width - 1, region.top + region.height - 1)
        return cls(name, [(region.left, region.top), last])

    @property
    def region(self) -> Region:
        (left, right), (top, bottom) = map(sorted, zip(*self.pixels, strict=True))
        return Region(left, top, right - left + 1, bottom - top + 1)

    def rows(self) -> Rows:
        found = statistics(self.region.cut(readings(*self._current())))
        return self._statistics_rows(found, "pixels", self.region.cut)

    def _sample(self, frame: Frame, channel: str) -> float:
        values = self.region.cut(readings(frame, channel))
        known = values[np.isfinite(values)]
        return float(known.mean()) if known.size else math.nan

    def _axis_label(self) -> str:
        label = super()._axis_label()
        return f"Mean {label[0].lower()}{label[1:]}"


class LineMark(Mark):
    title = "Line"

    def summary(self) -> str:
        found = statistics(self._profile()[1])
        lowest, highest = self._extremes(found, self._along)
        span = f"{lowest.removesuffix(self._shown_unit().symbol).rstrip()} to {highest}"
        if not found.valid:
            return "–"
        return f"≈ {span}" if self.caveat else span

    def rows(self) -> Rows:
        return self._statistics_rows(statistics(self._profile()[1]), "pixels", self._along)

    def curve(self) -> Curve:
        return self._curve("Along the line (pixels)", *self._profile())

    def _along(self, image: Array) -> Array:
        return line_profile(image, self.pixels[0], self.pixels[1])[1]

    def _profile(self) -> tuple[Array, Array]:
        return line_profile(readings(*self._current()), self.pixels[0], self.pixels[1])

    def _sample(self, frame: Frame, channel: str) -> float:
        return math.nan  # a profile is of one frame


class PixelMark(Mark):
    title = "Pixel"
    point_names = ("At",)

    def summary(self) -> str:
        frame, (column, row) = self._current()[0], self.pixels[0]
        if not Region(column, row, 1, 1).fits(frame.shape):
            return "outside the image"
        return reason_text(frame.reason[row, column]) if frame.reason[row, column] else super().summary()

    def rows(self) -> Rows:
        return self._history_rows()

    def _sample(self, frame: Frame, channel: str) -> float:
        return pixel_reading(frame, channel, self.pixels[0])


class DistanceMark(Mark):
    """The straight way through space between what two pixels see."""

    title = "Distance"

    def rows(self) -> Rows:
        mean, _, deviation, *_, valid = self._history_rows()
        try:
            offset = offset_mm(self._current()[0], self.pixels[0], self.pixels[1])
        except UsageError as error:
            return [("", cause_of(error)), mean, deviation, valid]
        axes = zip(("Δx, right", "Δy, down", "Δz, forward"), map(self._show, offset), strict=True)
        return [*axes, mean, deviation, valid]

    def _sample(self, frame: Frame, channel: str) -> float:
        try:
            return math.hypot(*offset_mm(frame, self.pixels[0], self.pixels[1]))
        except UsageError:
            return math.nan

    def _quantity(self, frame: Frame, channel: str) -> tuple[str, str]:
        return "length", "mm"

    def _uses_lens(self, frame: Frame, channel: str) -> bool:
        return needs_lens(frame)
