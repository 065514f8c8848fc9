"""A figure: the one form in which depth quality, sweeps and studies give a measured value."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

Bound = Literal["", "at least", "at most"]


@dataclass(frozen=True)
class Figure:
    """A value with its unit, its uncertainty and its doubts, or the reason why there is no value."""

    key: str
    """Its name in JSON, and as an attribute."""
    label: str
    value: float | None
    uncertainty: float | None = None
    """Half the width of the 95 % interval."""
    unit: str = ""
    """That of the value. A value in "%" is a fraction, and is shown times 100."""
    remark: str = ""
    """Why there is no value, or else how to read it."""
    doubts: tuple[str, ...] = ()
    """Each condition of the value that does not hold, in a few words."""
    decimals: int | None = None
    """How many to show, unless the uncertainty allows fewer. Without it, the uncertainty decides."""
    bound: Bound = ""
    """Set if the value only bounds the true one. The remark then says why."""
    floor: float | None = None
    """The least that such a figure can be, such as 0 for a noise. Its interval ends there."""
    ceiling: float | None = None
    """The most that such a figure can be."""

    def __post_init__(self) -> None:
        if self.decimals is not None and not 0 <= self.decimals <= 9:
            raise ValueError("the number of decimals is out of range")

    @property
    def missing(self) -> str:
        """Why there is no value, or "" if there is one."""
        return self.remark if self.value is None else ""

    @property
    def qualifier(self) -> str:
        """The remark and the doubts, as they stand beside the number."""
        return "; ".join(filter(None, [self.remark, ", ".join(self.doubts)]))

    @property
    def interval(self) -> tuple[float, float] | None:
        """The ends of the 95 % interval, within what the figure can be, or None if it has none."""
        if self.value is None or self.uncertainty is None or self.bound:
            return None
        low, high = self.value - self.uncertainty, self.value + self.uncertainty
        if self.floor is not None:
            low = max(low, self.floor)
        if self.ceiling is not None:
            high = min(high, self.ceiling)
        return low, high

    @property
    def plus_minus(self) -> float | None:
        """The uncertainty, unless the interval is cut short, so that a ± would reach an impossible value."""
        if self.value is None or self.uncertainty is None:
            return None
        whole = self.interval == (self.value - self.uncertainty, self.value + self.uncertainty)
        return self.uncertainty if whole else None

    @property
    def number(self) -> str:
        """The value with its unit, and its bound or its uncertainty."""
        if self.value is None:
            return "–"
        factor, unit = 1.0, self.unit
        if unit == "%":
            factor = 100
        elif unit == "s" and self.value >= 120:
            factor, unit = 1 / 60, "min"
        value, spread = self.value * factor, (self.uncertainty or 0) * factor
        decimals = _justified_decimals(value, spread, unit)
        if self.decimals is not None:
            decimals = min(decimals, self.decimals) if spread else self.decimals
        text, after = _rounded(value, decimals), unit if unit in ("", "°") else f" {unit}"
        if self.bound:
            return f"{self.bound} {text}{after}"
        if not self.uncertainty or (ends := self.interval) is None:
            return text + after
        if self.plus_minus:
            return f"{text} ± {_rounded(max(spread, 10**-decimals), decimals)}{after}"
        low, high = (_rounded(end * factor, decimals) for end in ends)
        return f"{text} [{low} to {high}]{after}"

    @property
    def text(self) -> str:
        """The number, and in brackets what qualifies it."""
        return f"{self.number} ({self.qualifier})" if self.qualifier else self.number

    def doubted(self, *reasons: str) -> Figure:
        """The figure with these doubts too. One without a value has none."""
        if self.value is None:
            return self
        return replace(self, doubts=tuple(dict.fromkeys(filter(None, [*self.doubts, *reasons]))))

    def bounded(self, bound: Bound, reason: str) -> Figure:
        """The figure as a mere bound, for this reason. It moves to the safe end of its interval, if it has one."""
        if self.value is None or not bound:
            return self
        low, high = self.interval or (self.value, self.value)
        value, remark = low if bound == "at least" else high, "; ".join(filter(None, [reason, self.remark]))
        return replace(self, value=value, uncertainty=None, remark=remark, bound=bound)

    def withheld(self, reason: str) -> Figure:
        """The figure without its value, for this reason."""
        return replace(self, value=None, uncertainty=None, remark=reason, doubts=(), bound="")


def _rounded(value: float, decimals: int) -> str:
    """With negative decimals, to tens or hundreds."""
    return f"{round(value, decimals):z.{max(decimals, 0)}f}"


def _justified_decimals(value: float, spread: float, unit: str) -> int:
    """Enough for one digit of the uncertainty (two if it begins with 1), or else for about three of the value."""
    if not (value or spread):
        return 0
    most = 3 if unit else 9
    if abs(value) >= 10:
        most = 2
    if abs(value) >= 1000:
        most = 1
    if spread:
        return min(-math.floor(math.log10(spread / 2)), most)
    size = max(abs(value) / 100, 0.1)
    return min(max(1 - math.floor(math.log10(size)), 0), most)
