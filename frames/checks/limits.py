"""A least or greatest value for a figure, and the verdict on it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum
from numbers import Real

from ..errors import UsageError
from ..measure.figure import Figure


class State(StrEnum):
    """The verdict of a check. Each equals its word, so `state == "pass"` works."""

    PASS = "pass"
    FAIL = "fail"
    UNKNOWN = "unknown"


def worst(states: list[State]) -> State:
    """One failure fails the whole. Otherwise it passes only if there are parts, and all of them pass."""
    if State.FAIL in states:
        return State.FAIL
    return State.PASS if states and State.UNKNOWN not in states else State.UNKNOWN


@dataclass(frozen=True)
class Limit:
    """The values that a figure may have, in the figure's own unit. Both ends are allowed.

    :param min: The least value, or None.
    :param max: The greatest value, or None.
    :param hysteresis: How far a figure that has failed must come back inside before it passes again.
    :param hold_s: How long a figure must stay outside before it fails, and inside before it passes again.
    :raises UsageError: If it has neither end, or if no value could keep it.
    """

    min: float | None = None
    max: float | None = None
    hysteresis: float = 0
    hold_s: float = 0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None and name in ("min", "max"):
                continue
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise UsageError(f"A limit's {name} must be a number, not {value!r}.")
        if self.min is None and self.max is None:
            raise UsageError("A limit needs a min, a max or both.")
        if self.hysteresis < 0 or self.hold_s < 0:
            raise UsageError("A limit's hysteresis and hold time cannot be negative.")
        low, high = self._ends(0)
        if low > high:
            raise UsageError(f"The range is empty: min {low:g} is above max {high:g}. Swap them.")
        if 2 * self.hysteresis > high - low:
            raise UsageError(
                f"With a hysteresis of {self.hysteresis:g}, no value from {low:g} to {high:g} could pass again. "
                "Make it at most half of that range."
            )

    def judge(self, figure: Figure, *, failing: bool = False) -> tuple[State, str]:
        """The verdict on one figure, with the reason unless it passes. `failing` brings in the hysteresis.

        A bound without a value lies beyond every number, as the nearest point of an empty zone does.
        """
        if figure.value is None and figure.bound:
            other_end = self.max if figure.bound == "at least" else self.min
            if other_end is None:
                return State.PASS, ""
            return State.FAIL, figure.remark or f"{figure.label} has no value, since nothing is there."
        if figure.value is None:
            return State.UNKNOWN, figure.remark or f"{figure.label} was not measured."
        low, high = self._ends(self.hysteresis if failing else 0)
        least = -math.inf if figure.floor is None else figure.floor
        most = math.inf if figure.ceiling is None else figure.ceiling
        if figure.bound != "at most":
            least = figure.value
        if figure.bound != "at least":
            most = figure.value
        if low <= least and most <= high:
            return State.PASS, ""
        said = f"{figure.label}: {figure.number}"
        if least > high:
            return State.FAIL, f"{said} is above {_amount(high, figure.unit)}."
        if most < low:
            return State.FAIL, f"{said} is below {_amount(low, figure.unit)}."
        why = f" ({figure.remark.rstrip('.')})" if figure.remark else ""
        return State.UNKNOWN, f"{said}{why}, so it may or may not be {self.describe(figure.unit)}."

    def describe(self, unit: str = "") -> str:
        """Such as "580 mm to 620 mm" or "at most 0"."""
        low, high = (_amount(end, unit) for end in self._ends(0))
        if self.min is None:
            return f"at most {high}"
        return f"at least {low}" if self.max is None else f"{low} to {high}"

    def _ends(self, margin: float) -> tuple[float, float]:
        low = -math.inf if self.min is None else self.min + margin
        high = math.inf if self.max is None else self.max - margin
        return low, high


def _amount(value: float, unit: str) -> str:
    if unit == "%":
        value *= 100
    return f"{value:zg}{unit}" if unit in ("", "°") else f"{value:zg} {unit}"


class HeldLimit:
    """A limit over time, with its hysteresis and hold time. Unknown is never held back."""

    def __init__(self, limit: Limit) -> None:
        self.limit = limit
        self._settled = State.UNKNOWN
        self._differs_since_us: int | None = None

    def judge(self, figure: Figure, clock_us: int) -> tuple[State, str]:
        state, reason = self.limit.judge(figure, failing=self._settled is State.FAIL)
        if state is State.UNKNOWN:
            self.interrupt()
            return state, reason
        if state is self._settled or (state is State.PASS and self._settled is State.UNKNOWN):
            self._settled, self._differs_since_us = state, None
            return state, reason
        if self._differs_since_us is None:
            self._differs_since_us = clock_us
        if clock_us - self._differs_since_us >= round(self.limit.hold_s * 1e6):
            self._settled, self._differs_since_us = state, None
            return state, reason
        waiting = f"That has not yet lasted {self.limit.hold_s:g} s."
        if self._settled is State.FAIL:
            return State.FAIL, f"{figure.label} is back within its limit. {waiting}"
        if self._settled is State.UNKNOWN:
            return State.UNKNOWN, f"{reason} {waiting}"
        return State.PASS, ""

    def interrupt(self) -> None:
        """Nothing could be seen. That ends a pass, and does not count towards the end of a failure."""
        if self._settled is State.FAIL:
            self._differs_since_us = None
        else:
            self._settled = State.UNKNOWN
