"""What a user asks of a camera: the figures that can be required, and a requirement as people type it."""

from __future__ import annotations

import re
from dataclasses import dataclass

from ..frames.checks.limits import Limit
from ..frames.errors import UsageError
from ..frames.measure.studies.stations import parse_distance
from ..frames.units import fold, parse_quantity, split_number

REPEATABILITY = "repeatability"
MEASUREMENTS = {
    "quality": "Depth quality",
    "warmup": "Warm-up",
    "linearity": "Linearity",
    "precision": "Precision against amplitude",
    REPEATABILITY: "Repeatability of checks",
}
"""The title of each kind of findings that gives figures to require."""

_LONGEST_TEXT = 200
_EXAMPLE = 'Write it like "noise <= 5 mm at 2 m" or "fill rate >= 95 %".'
_AT_MOST = ("<=", "=<", "≤", "<", "at most", "under", "below", "up to", "within", "less than", "max")
_AT_LEAST = (">=", "=>", "≥", ">", "at least", "over", "above", "more than", "min")
_SIGNS = "|".join(rf"\b{sign}\b" if sign[0].isalpha() else sign for sign in (*_AT_MOST, *_AT_LEAST))
_COMPARISON = re.compile(rf"(.+?) ?({_SIGNS}) ?(.+)")
_RANGE = re.compile(r"(.+?) (?:from |between )?([\d.,]+[^\d<>]*?) (?:to|and) ([\d.,].*)")
_DISTANCE = re.compile(r"(?: at |@ ?)([\d.,][\d., ]*(?:[a-z]{1,2}\b)?)")
_OF_A_CHECK = re.compile(rf"{REPEATABILITY} (?:of )?(.+)\.(\w+)")
_UNITS_BY_ENDING = {"mm": "mm", "deg": "°", "l": "l", "c": "°C", "fill": "%", "seen": "%"}


@dataclass(frozen=True)
class KnownFigure:
    """A figure that can be required."""

    key: str
    label: str
    unit: str
    measurement: str
    """The key in MEASUREMENTS of what gives it."""
    more_is_better: bool = False
    signed: bool = False
    """Whether it is an error to either side, which is judged by its size."""
    other_names: tuple[str, ...] = ()

    @property
    def takes_distance(self) -> bool:
        """Whether it is measured with the target at one distance."""
        return self.measurement in ("quality", "warmup")


KNOWN_FIGURES = {
    each.key: each
    for each in (
        KnownFigure("temporal_noise_mm", "Temporal noise", "mm", "quality", other_names=("noise",)),
        KnownFigure("fill_rate", "Fill rate", "%", "quality", more_is_better=True, other_names=("fill",)),
        KnownFigure("error_mm", "Error", "mm", "quality", signed=True, other_names=("accuracy",)),
        KnownFigure("plane_rms_mm", "Plane-fit RMS", "mm", "quality", other_names=("plane rms", "flatness")),
        KnownFigure("tilt_deg", "Tilt", "°", "quality"),
        KnownFigure("amplitude", "Amplitude", "", "quality", more_is_better=True),
        KnownFigure("warmup_s", "Warm-up time", "s", "warmup", other_names=("warm-up",)),
        KnownFigure("drift_mm", "Drift", "mm", "warmup", signed=True),
        KnownFigure("mm_per_k", "Drift per kelvin", "mm/K", "warmup", signed=True),
        KnownFigure("offset_mm", "Offset", "mm", "linearity", signed=True),
        KnownFigure("scale_error", "Scale error", "%", "linearity", signed=True),
        KnownFigure("wiggling_mm", "Wiggling", "mm", "linearity"),
        KnownFigure("residual_mm", "Residual RMS", "mm", "linearity", other_names=("residual",)),
        KnownFigure("range_mm", "Range", "mm", "precision", more_is_better=True),
    )
}


def repeatability_figure(check: str, key: str) -> KnownFigure:
    """The standard deviation of one figure of a check."""
    unit = _UNITS_BY_ENDING.get(key.rpartition("_")[2], "")
    name = f"{fold(check)}.{key}"
    return KnownFigure(f"{REPEATABILITY} of {name}", f"Repeatability of {name}", unit, REPEATABILITY)


def known_figure(name: str) -> KnownFigure:
    """The figure with this key, label or everyday name. Raises UsageError, which lists the known ones."""
    if match := _OF_A_CHECK.fullmatch(fold(name)):
        return repeatability_figure(match[1], match[2])
    for each in KNOWN_FIGURES.values():
        if _letters(name) in map(_letters, (each.key, each.label, *each.other_names)):
            return each
    raise UsageError(
        f"There is no figure {name!r}. The known ones are {', '.join(KNOWN_FIGURES)}, "
        f"and {REPEATABILITY} of CHECK.FIGURE."
    )


def _letters(name: str) -> str:
    return re.sub(r"[\s_:-]", "", fold(name))


@dataclass(frozen=True)
class Requirement:
    """A limit for a figure. `str` gives it in words, which `Study.require` takes too.

    :param figure: The figure's key, such as "temporal_noise_mm", or its label.
    :param limit: The values that it may have, in its own unit. A share is a fraction.
    :param distance_mm: Where the target must be, or None for every distance that was measured.
    :raises UsageError: If the figure is unknown, or cannot have this limit or a distance.
    """

    figure: str
    limit: Limit
    distance_mm: float | None = None

    def __post_init__(self) -> None:
        known = known_figure(self.figure)
        object.__setattr__(self, "figure", known.key)
        ends = [end for end in (self.limit.min, self.limit.max) if end is not None]
        if min(ends) < 0:
            why = "is judged by its size" if known.signed else "is never negative"
            raise UsageError(f"{known.label} {why}. Give a limit of 0 or more.")
        if known.unit == "%" and max(ends) > 1:
            raise UsageError(f"{known.label} cannot be {max(ends) * 100:g} %. Give a limit up to 100 %.")
        if self.distance_mm is not None:
            if not known.takes_distance:
                raise UsageError(f"{known.label} does not belong to one distance. Leave the distance out.")
            object.__setattr__(self, "distance_mm", parse_distance(self.distance_mm))

    def __str__(self) -> str:
        text = f"{self.known.label} {self.limit.describe(self.known.unit)}"
        return text if self.distance_mm is None else f"{text} at {self.distance_mm / 1000:g} m"

    @property
    def known(self) -> KnownFigure:
        """The figure's label and unit, and the measurement that gives it."""
        return known_figure(self.figure)


def parse_requirement(typed: str) -> Requirement:
    """Read text such as `temporal_noise_mm<=5` or `noise < 5 mm at 2 m`. Raises UsageError."""
    if not isinstance(typed, str) or len(typed) > _LONGEST_TEXT:
        raise UsageError(f"A requirement is a text of up to {_LONGEST_TEXT} characters. {_EXAMPLE}")
    text, distance_mm = fold(typed).strip("\"'“”"), None
    if match := _DISTANCE.search(text):
        distance_mm = parse_distance(match[1].strip())
        text = fold(f"{text[: match.start()]} {text[match.end() :]}")
    if match := _COMPARISON.fullmatch(text):
        known = known_figure(match[1])
        end = _amount(match[3], known)
        limit = Limit(max=end) if match[2] in _AT_MOST else Limit(min=end)
    elif match := _RANGE.fullmatch(text):
        known = known_figure(match[1])
        low, high = split_number(match[2]), split_number(match[3])
        shared_unit = high.unit if low and high and not low.unit else ""
        limit = Limit(_amount(match[2] + shared_unit, known), _amount(match[3], known))
    else:
        raise UsageError(f"{typed!r} is no requirement: it takes a figure, <= or >=, and a limit. {_EXAMPLE}")
    return Requirement(known.key, limit, distance_mm)


def _amount(typed: str, known: KnownFigure) -> float:
    if known.signed:
        typed = re.sub(r"^(±|\+/?-)", "", typed)
    number = split_number(typed)
    if known.unit == "mm/K":
        if number is None or (value := number.to(known.unit)) is None:
            raise UsageError(f"{typed!r} is not a drift like 0.5 mm/K.")
        return value
    value = parse_quantity(typed, known.unit)
    if known.unit != "%":
        return value
    if number and not number.unit and 0 < value <= 1:
        # JSON gives shares as fractions. Nobody asks for a fill rate of 0.95 %, but a scale error of 0.5 % is usual.
        if known.more_is_better:
            return value
        raise UsageError(f"{typed!r} could mean {value:g} % or {value * 100:g} %. Write one of these.")
    return round(value / 100, 12)
