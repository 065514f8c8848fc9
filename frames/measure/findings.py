"""What a measurement found, in one form that the commands, the window, the study file and the report all show."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, Protocol

import numpy as np

from ..advice import cause_of
from ..errors import UsageError
from ..frame import Array
from .figure import Figure
from .intervals import CONFIDENCE, image_quantiles

Cell = str | float | bool | None
Pairs = tuple[tuple[str, str], ...]

PALETTES = {
    "rising": ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"),
    "signed": ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b"),
}
_NO_VALUE_RGB = (110, 110, 110)
_LONGEST_PICTURE_SIDE = 320


def checked_number(name: str, value: object, most: float = math.inf) -> float:
    """`value` as a float. Raises UsageError unless it lies above 0, and up to `most`."""
    if isinstance(value, int | float | np.number) and math.isfinite(value) and 0 < float(value) <= most:
        return float(value)
    limit = f" and up to {most:g}" if most < math.inf else ""
    raise UsageError(f"{name} must be a number above 0{limit}, not {value!r}.")


def duration_text(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 120 else f"{seconds / 60:.1f} min"


@dataclass(frozen=True)
class Series:
    """One line, or one set of dots, in a graph."""

    name: str
    style: Literal["line", "dots", "guide"]
    x: tuple[float, ...]
    y: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.x) != len(self.y):
            raise ValueError("x and y differ in length")

    @property
    def sign(self) -> str:
        """What stands for it in a legend."""
        return {"line": "—", "dots": "●", "guide": "- -"}[self.style]


def series(name: str, style: Literal["line", "dots", "guide"], x: Any, y: Any) -> Series:
    """A Series of those points that are finite."""
    both = np.array([x, y], float)
    x, y = both[:, np.isfinite(both).all(axis=0)].round(4).tolist()
    return Series(name, style, tuple(x), tuple(y))


@dataclass(frozen=True)
class Graph:
    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    names: tuple[str, ...] = ()
    """What x = 0, 1, … stand for, where x is no scale."""

    def span(self, axis: str) -> tuple[float, float]:
        values = [value for each in self.series for value in getattr(each, axis)] or [0.0]
        low, high = min(values), max(values)
        return (low, high) if high - low > 1e-3 else (low - 1, high + 1)


@dataclass(frozen=True)
class Picture:
    """A coloured map of millimetres."""

    title: str
    low: float
    high: float
    palette: Literal["rising", "signed"]
    png: str = field(repr=False)
    """In Base64."""


def picture(title: str, values: Array, low: float, high: float, *, signed: bool = False) -> Picture:
    """`values` between `low` and `high` in colour, and grey where they are NaN."""
    from PIL import Image

    palette: Literal["rising", "signed"] = "signed" if signed else "rising"
    step = math.ceil(max(values.shape) / _LONGEST_PICTURE_SIDE)
    shares = np.clip((values[::step, ::step] - low) / (high - low), 0, 1)
    image = Image.fromarray(np.nan_to_num(np.rint(shares * 254), nan=255).astype(np.uint8))
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in PALETTES[palette]])
    table = [np.interp(np.linspace(0, len(stops) - 1, 255), range(len(stops)), part) for part in stops.T]
    image.putpalette(np.vstack([np.transpose(table), _NO_VALUE_RGB]).astype(np.uint8).tobytes())
    image.save(stream := io.BytesIO(), "PNG")
    return Picture(title, low, high, palette, base64.b64encode(stream.getvalue()).decode())


def scene_picture(depth_mm: Array | None) -> Picture | None:
    """The whole image's distances, for a report's first page. None if there are none."""
    if depth_mm is None or not np.isfinite(depth_mm).any():
        return None
    low, high = image_quantiles(depth_mm, 0.01, 0.99)
    low, high = math.floor(low / 10) * 10, math.ceil(high / 10) * 10
    return picture("The scene, by distance", depth_mm, low, max(high, low + 100))


@dataclass(frozen=True)
class Origin:
    """The camera that frames came from, and how it was set."""

    camera: str = ""
    serial: str = ""
    firmware: str = ""
    address: str = ""
    lens: str = ""
    exposure: str = ""
    settings: Pairs = ()
    smoothing: tuple[str, ...] | None = None
    """The camera's own filters that are on, or None if that is not known."""
    lowest_amplitude: float | None = None
    """Below it, the camera marks a pixel as invalid."""

    @property
    def name(self) -> str:
        return ", serial ".join(filter(None, [self.camera, self.serial])) or self.address

    def conditions(self, prefix: str = "") -> Pairs:
        filters = "not known" if self.smoothing is None else ", ".join(self.smoothing) or "none"
        camera = f"{self.name}, firmware {self.firmware}" if self.firmware else self.name
        rows = {
            "Camera": camera,
            "Source": self.address,
            "Lens": self.lens,
            "Exposure": self.exposure,
            "Camera's filters": filters,
            "Settings": ", ".join(f"{name} = {value}" for name, value in self.settings),
        }
        return tuple((prefix + name, text) for name, text in rows.items() if text)

    def filter_notes(self) -> list[str]:
        """What to say beside a figure of noise."""
        if self.smoothing is None:
            return ["The source does not tell whether the camera's own filters, which lower noise, were on."]
        if not self.smoothing:
            return []
        return [
            f"The camera's own filters were on ({', '.join(self.smoothing)}), so noise is below the sensor's."
        ]


def now() -> str:
    return datetime.now().astimezone().isoformat()


@dataclass(frozen=True, kw_only=True, repr=False)
class Findings:
    """The result of one measurement: its figures, what limits them, and how they were measured.

    :ivar verdict: The result in a sentence or two.
    """

    kind: str
    title: str
    verdict: str
    headline: str = ""
    """The verdict for a report, with bare numbers, if the verdict has remarks beside its figures."""
    estimates: tuple[Figure, ...] = ()
    notes: tuple[str, ...] = ()
    """Each condition of the figures that did not hold."""
    doubts: tuple[str, ...] = ()
    """What the frames themselves give reason to doubt, such as "moved" or "frames alike"."""
    camera: str = ""
    conditions: Pairs = ()
    method: str = ""
    graphs: tuple[Graph, ...] = ()
    pictures: tuple[Picture, ...] = ()
    table: tuple[tuple[str, ...], ...] = ()
    """For people to read, with the headings first."""
    columns: tuple[str, ...] = ()
    rows: tuple[tuple[Cell, ...], ...] = ()
    """For programs to read: the data behind the figures, under `columns`."""
    scene: Picture | None = None
    """What the camera saw."""
    target_mm: float | None = None
    """How far away the camera measured the target, if it stood at one distance."""
    began: str = field(default_factory=now)
    """In ISO 8601. Later findings of the same run have the same."""

    def __post_init__(self) -> None:
        datetime.fromisoformat(self.began)
        if any(len(row) != len(self.columns) for row in self.rows) or len({*map(len, self.table)}) > 1:
            raise ValueError("the rows of a table differ in length")

    def __repr__(self) -> str:
        return f"<{self.title}: {' '.join([self.verdict, *self.notes])}>"

    @property
    def figures(self) -> dict[str, float | None]:
        """Each figure's value by its key, and None where it cannot be had."""
        return {each.key: each.value for each in self.estimates}

    @property
    def uncertainty(self) -> dict[str, float | None]:
        """The half-width of each figure's 95 % interval, or None where only `intervals` can give it."""
        return {each.key: each.plus_minus for each in self.estimates}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The two ends of the 95 % interval, for each figure that has one."""
        return intervals_of(self.estimates)

    @property
    def bounds(self) -> dict[str, str]:
        """For each figure whose value only bounds the true one, "at least" or "at most"."""
        return {each.key: each.bound for each in self.estimates if each.bound}

    @property
    def doubtful(self) -> dict[str, tuple[str, ...]]:
        """For each figure whose conditions do not hold, the reasons in a word or two. The notes explain them."""
        return {each.key: each.doubts for each in self.estimates if each.doubts}

    def lines(self) -> list[tuple[str, str]]:
        """Each figure's label and text, unless the table shows them."""
        return (
            []
            if self.kind in ("compare", "repeatability")
            else [(each.label, each.text) for each in self.estimates]
        )

    def as_json(self) -> dict[str, object]:
        """Give the findings as plain values.

        :return: What the study commands print as JSON.
        """
        remarked = [each for each in self.estimates if each.qualifier]
        return {
            "kind": self.kind,
            **self.figures,
            "uncertainty": self.uncertainty,
            "intervals": {key: list(ends) for key, ends in self.intervals.items()},
            "bounds": self.bounds,
            "confidence": CONFIDENCE,
            "missing": {each.key: each.qualifier for each in remarked if each.value is None},
            "remarks": {each.key: each.qualifier for each in remarked if each.value is not None},
            "verdict": self.verdict,
            "notes": [cause_of(note) for note in self.notes],
            "conditions": dict(self.conditions),
            "began": self.began,
            "data": [dict(zip(self.columns, row, strict=True)) for row in self.rows],
        }


def intervals_of(figures: Iterable[Figure]) -> dict[str, tuple[float, float]]:
    return {each.key: each.interval for each in figures if each.interval}


class _HasFigures(Protocol):
    @property
    def figures(self) -> dict[str, float | None]: ...


class FigureOf:
    """Makes the figure of the same name an attribute of some findings."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._key = name

    def __get__(self, findings: _HasFigures | None, owner: type | None = None) -> float | None:
        return None if findings is None else findings.figures[self._key]


def number_rows(columns: Sequence[Any]) -> tuple[tuple[Cell, ...], ...]:
    """Columns of numbers as rows, with None for NaN."""
    rows = np.transpose(np.array(columns, float)).round(4).tolist()
    return tuple(tuple(cell if math.isfinite(cell) else None for cell in row) for row in rows)


def listed(parts: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def distinct(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, texts)))
