"""What a kind of check defines: the keys of its place, its figures, and how it measures them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..errors import UsageError
from ..frame import Array
from ..measure.figure import Figure
from ..units import fold, parse_quantity
from .scene import Scene

Place = Mapping[str, Any]
"""A value for each key of a kind."""

_FURTHEST = 1_000_000


@dataclass(frozen=True)
class Key:
    """One setting of a place, as the set-up file spells it."""

    name: str
    label: str
    form: Literal["range", "pixel", "number", "count", "word"]
    """A range is (low, high), and a pixel is (column, row). A number is at least 0, and a count is whole too."""
    unit: str = ""
    default: Any = None
    """Without one, the key must be given."""
    choices: tuple[str, ...] = ()
    """The words that are allowed. Without them, any is."""

    def parse(self, typed: object) -> Any:
        """The value as the kind gets it. Raises UsageError."""
        if self.form == "word":
            return self._word(typed)
        if self.form in ("number", "count"):
            number = self._number(typed)
            if number < 0:
                raise UsageError(f"{self.name} cannot be negative.")
            return number
        if not isinstance(typed, list | tuple) or len(typed) != 2:
            example = "[column, row]" if self.form == "pixel" else "[from, to]"
            raise UsageError(f"{self.name} takes two values, as {example}.")
        first, second = map(self._number, typed)
        if self.form == "pixel" and min(first, second) < 0:
            raise UsageError(f"{self.name} cannot be negative: columns and rows count from 0.")
        if self.form == "range" and first >= second:
            raise UsageError(
                f"{self.name} is an empty range, from {first:g} to {second:g}. Its first value must be the lower."
            )
        return first, second

    def _word(self, typed: object) -> str:
        if not isinstance(typed, str) or not typed.strip():
            raise UsageError(f"{self.name} takes a word in quotes.")
        if self.choices and fold(typed) not in self.choices:
            raise UsageError(f"{self.name} cannot be {typed!r:.60}. Choose from: {', '.join(self.choices)}.")
        return fold(typed)

    def _number(self, typed: Any) -> float:
        number = parse_quantity(typed, self.unit)
        if abs(number) > _FURTHEST:
            raise UsageError(f"{self.name} must lie within ±{_FURTHEST} {self.unit}".rstrip() + ".")
        if self.form in ("range", "number"):
            return number
        if not number.is_integer():
            raise UsageError(f"{self.name} takes whole numbers, not {number:g}.")
        return int(number)


@dataclass(frozen=True, eq=False)
class Outline:
    """A line through points, which shows what a check found. A single point is a marker."""

    space: Literal["room", "picture", "profile"]
    points: Array
    """(n, 3) in the room's axes, (n, 2) as column and row, or (n, 2) as a profile's x and z."""
    closed: bool = False
    label: str = ""


@dataclass(frozen=True, eq=False)
class Reading:
    """What a kind measured in one frame."""

    figures: tuple[Figure, ...]
    """Those that are left out have no value. A limit on a figure without a value is unknown."""
    outlines: tuple[Outline, ...] = ()
    unknown: str = ""
    """Why the check cannot pass, as a sentence. A figure that is sure to break its limit still fails it."""
    curve: tuple[Array, Array] | None = None
    """Positions and values along a line, with NaN in the gaps."""


class Kind(ABC):
    """It keeps nothing from frame to frame."""

    name: str
    title: str
    space: Literal["picture", "room", "profile"]
    keys: tuple[Key, ...]

    @abstractmethod
    def figures(self, place: Place) -> tuple[Figure, ...]:
        """Each figure without a value, the main one first."""

    @abstractmethod
    def measure(self, scene: Scene, place: Place) -> Reading:
        """Raises UsageError if nothing can be measured. The check is then unknown, for that reason."""

    def validate(self, place: Place) -> None:  # noqa: B027
        """Raise UsageError if keys that are each allowed do not fit together."""

    def filled(self, place: Place, **values: float | tuple[float, float] | None) -> tuple[Figure, ...]:
        """The figures that are named, each with its value, or its (value, uncertainty)."""
        figures = []
        for blank in self.figures(place):
            given = values.get(blank.key)
            if isinstance(given, tuple):
                figures.append(replace(blank, value=float(given[0]), uncertainty=float(given[1])))
            elif given is not None:
                figures.append(replace(blank, value=float(given)))
        return tuple(figures)
