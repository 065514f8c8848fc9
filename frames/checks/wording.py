"""A check's figures and state in a few characters, for the window and for clips."""

from __future__ import annotations

from dataclasses import replace

from ..measure.degrees import CELSIUS, Unit
from ..measure.figure import Figure
from .limits import State
from .results import CheckResult


def shown_unit(figure: Figure, degrees: Unit) -> Unit:
    """Temperatures are in the thermal view's unit, and shares in per cent."""
    if figure.unit == "%":
        return Unit("%", 100, 0)
    if figure.unit == "K" and degrees.factor != 1:  # a difference of temperatures
        return replace(degrees, zero=0)
    return degrees if figure.unit == CELSIUS.symbol else Unit(figure.unit, 1, 0)


def number_text(figure: Figure, degrees: Unit) -> str:
    if figure.unit in (CELSIUS.symbol, "K") and figure.value is not None:
        unit = shown_unit(figure, degrees)
        spread = None if figure.uncertainty is None else figure.uncertainty * unit.factor
        value = unit.from_celsius(figure.value)
        figure = replace(figure, value=value, uncertainty=spread, unit=unit.symbol, floor=None, ceiling=None)
    return f"≈ {figure.number}" if figure.doubts else figure.number


def summary(result: CheckResult, degrees: Unit) -> str:
    """A box's three sides, or else the first figure that has a limit, or the main one."""
    sides = [result.figures.get(key) for key in ("length_mm", "width_mm", "height_mm")]
    known = [side for side in sides if side is not None and side.value is not None and not side.bound]
    if len(known) == len(sides):
        about = "≈ " if any(side.doubts for side in known) else ""
        return about + " × ".join(f"{side.value:.0f}" for side in known) + " mm"
    main = next(iter(result.figures))
    limited = [key for key in result.figures if key in result.check.limits]
    figure = result.figures[limited[0] if limited else main]
    text = number_text(figure, degrees)
    plain = figure.value is None or (figure.key == main and figure.unit)
    return text if plain else f"{figure.label[:1].lower()}{figure.label[1:]} {text}"


def verdict_of(result: CheckResult) -> State | None:
    """A check without limits only measures, so it does not claim to pass."""
    return result.state if result.check.limits or result.state is State.UNKNOWN else None
