"""What the checks found in one frame, and a change of a check's state."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from ..frame import Array, Frame
from ..measure.figure import Figure
from .kind import Outline
from .limits import State, worst
from .setup import Check


def local_time(time_ns: int) -> datetime:
    return (datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time_ns // 1000)).astimezone()


def time_text(time_ns: int) -> str:
    """ISO 8601 to the millisecond, in this computer's time zone."""
    return local_time(time_ns).isoformat(timespec="milliseconds")


def plain_number(value: float | None) -> float | None:
    """As files hold it: a whole number has no point, and no number has more digits than mean something."""
    if value is None:
        return None
    rounded = float(f"{value:.7g}")
    return int(rounded) if rounded.is_integer() else rounded


@dataclass(frozen=True, eq=False)
class CheckResult:
    """One check in one frame. Each figure's value is also an attribute, such as `length_mm`, or None if it has none.

    :param check: The check.
    :param state: "pass", "fail" or "unknown".
    :param reason: Why it fails or is unknown, or "" if it passes.
    :param figures: Each figure by its key, with its `value`, `unit`, `uncertainty`, `bound` and `text`.
    """

    check: Check
    state: State
    reason: str
    figures: Mapping[str, Figure]
    verdicts: Mapping[str, State] = field(default_factory=dict)
    """The state of each figure that has a limit."""
    outlines: tuple[Outline, ...] = ()
    curve: tuple[Array, Array] | None = None

    def __getattr__(self, key: str) -> float | None:
        figures: Mapping[str, Figure] = vars(self).get("figures", {})
        if key not in figures:
            raise AttributeError(f"This check has no figure {key!r}. It has: {', '.join(figures)}.")
        return figures[key].value

    def __repr__(self) -> str:
        values = ", ".join(f"{key}={plain_number(figure.value)}" for key, figure in self.figures.items())
        return f"<CheckResult {self.check.name!r} {self.state}: {values}>"

    def as_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = {"state": self.state.value}
        if self.reason:
            found["reason"] = self.reason
        found |= {key: plain_number(figure.value) for key, figure in self.figures.items()}
        figures = self.figures.items()
        remarks: dict[str, dict[str, Any]] = {
            "uncertainties": {
                key: plain_number(each.uncertainty) for key, each in figures if each.uncertainty
            },
            "bounds": {key: each.bound for key, each in figures if each.bound and each.value is not None},
            "doubts": {key: list(each.doubts) for key, each in figures if each.doubts},
        }
        return found | {name: values for name, values in remarks.items() if values}


@dataclass(frozen=True)
class StateChange:
    """A check took another state.

    :param name: The check's name.
    :param before: Its last state, or None for its first result.
    :param state: Its new state.
    :param reason: Why it fails or is unknown, or "".
    :param time_ns: When that was, since the Unix epoch.
    :param counter: The frame's counter, or None if no frame came.
    """

    name: str
    before: State | None
    state: State
    reason: str
    time_ns: int
    counter: int | None

    @property
    def time(self) -> datetime:
        """The time of day, in this computer's time zone."""
        return local_time(self.time_ns)


@dataclass(frozen=True, eq=False)
class FrameResult:
    """All checks in one frame, or at a time when frames were missing. `result["door"]` gives one check.

    :param checks: Each check's result, by its name.
    :param time_ns: When the frame arrived, since the Unix epoch.
    :param frame: The frame with the set-up's filters and pose, or None if none came.
    :param changes: The checks whose state differs from that in the result before. In the first result, all do.
    """

    checks: Mapping[str, CheckResult]
    time_ns: int
    frame: Frame | None
    changes: tuple[StateChange, ...] = ()

    def __getitem__(self, name: str) -> CheckResult:
        if name not in self.checks:
            raise KeyError(f"There is no check {name!r}. There are: {', '.join(self.checks)}.")
        return self.checks[name]

    def __repr__(self) -> str:
        return f"<FrameResult {self.counter}: {self.state}>"

    @property
    def state(self) -> State:
        """It is "fail" if any check fails, or else "unknown" if any is unknown, or else "pass"."""
        return worst([each.state for each in self.checks.values()])

    @property
    def counter(self) -> int | None:
        """The frame's counter, or None if no frame came."""
        return None if self.frame is None else self.frame.counter

    @property
    def time(self) -> datetime:
        """The time of day, in this computer's time zone."""
        return local_time(self.time_ns)

    def as_dict(self) -> dict[str, Any]:
        """Give the result in plain values.

        :return: What `tofstudio check --json` prints for it.
        """
        return {
            "counter": self.counter,
            "time": time_text(self.time_ns),
            "state": self.state.value,
            "checks": {name: each.as_dict() for name, each in self.checks.items()},
        }
