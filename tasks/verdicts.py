"""Judging a study's results by its requirements, and what is still to measure."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from ..frames.checks.limits import State
from ..frames.measure.figure import Figure
from ..frames.measure.findings import Findings, listed
from ..frames.measure.stillness import FILTERED
from ..frames.measure.studies.wiggling import HOLDS_WAVE
from .requirements import MEASUREMENTS, Requirement

SAME_DISTANCE = 0.05
# A known distance this far from the measured one is not where the target stood.
_MISPLACED = 0.1


class Outcome(StrEnum):
    """Each equals its words, so `verdict.state == "met"` works."""

    MET = "met"
    NOT_MET = "not met"
    NOT_SHOWN = "not shown"


_WORST_FIRST = (Outcome.NOT_MET, Outcome.NOT_SHOWN, Outcome.MET)


@dataclass(frozen=True)
class Verdict:
    """What a study shows about one requirement.

    :ivar requirement: What was asked for.
    :ivar state: "met", "not met" or "not shown".
    :ivar reason: Why, in a sentence. It is empty if the requirement is met.
    :ivar figure: The figure that decides, or None if it was not measured.
    :ivar result: The number of the result that holds the figure, from 1, or None.
    :ivar distance_mm: Where the target stood for that figure, or None.
    """

    requirement: Requirement
    state: Outcome
    reason: str = ""
    figure: Figure | None = None
    result: int | None = None
    distance_mm: float | None = None

    @property
    def measured(self) -> str:
        """The figure in words, with the distance at which it was measured."""
        if self.figure is None or self.figure.value is None:
            return "–"
        if self.distance_mm is None:
            return self.figure.number
        return f"{self.figure.number} at {_metres(self.distance_mm)}"

    def as_json(self) -> dict[str, object]:
        """Give the verdict as plain values.

        :return: What `tofstudio study --json` prints for it.
        """
        asked, figure = self.requirement, self.figure or Figure("", "", None)
        return {
            "requirement": str(asked),
            "figure": asked.figure,
            "min": asked.limit.min,
            "max": asked.limit.max,
            "distance_mm": asked.distance_mm,
            "state": str(self.state),
            "reason": self.reason,
            "value": figure.value,
            "interval": figure.interval and list(figure.interval),
            "bound": figure.bound,
            "measured_at_mm": self.distance_mm,
            "result": self.result,
        }


@dataclass(frozen=True)
class Step:
    """One measurement that is still to make."""

    measurement: str
    """A key of MEASUREMENTS."""
    distance_mm: float | None
    verdicts: tuple[Verdict, ...]
    """Those that it may settle."""

    def __str__(self) -> str:
        title = MEASUREMENTS[self.measurement]
        return title if self.distance_mm is None else f"{title} at {self.distance_mm / 1000:g} m"

    @property
    def needs_known_distance(self) -> bool:
        return any(each.requirement.figure == "error_mm" for each in self.verdicts)


def overall(verdicts: Iterable[Verdict]) -> Outcome:
    """The worst of them. Without requirements, nothing is shown."""
    return min((each.state for each in verdicts), key=_WORST_FIRST.index, default=Outcome.NOT_SHOWN)


def summary(verdicts: Sequence[Verdict]) -> str:
    """Such as "Of 3 requirements, 2 are met and 1 is not shown."."""
    states = [each.state for each in verdicts]
    if not states:
        return "No requirements are stated."
    if len(states) == 1:
        return f"The requirement is {states[0]}."
    if set(states) == {Outcome.MET}:
        return (
            "Both requirements are met." if len(states) == 2 else f"All {len(states)} requirements are met."
        )
    counts = {state: states.count(state) for state in Outcome if state in states}
    parts = [f"{count} {'is' if count == 1 else 'are'} {state}" for state, count in counts.items()]
    return f"Of {len(states)} requirements, {listed(parts)}."


def still_to_measure(verdicts: Iterable[Verdict]) -> tuple[Step, ...]:
    """A step for each measurement and distance that leaves a requirement not shown."""
    groups: dict[tuple[str, float | None], list[Verdict]] = {}
    for each in verdicts:
        if each.state is Outcome.NOT_SHOWN:
            groups.setdefault((each.requirement.known.measurement, _where_to_measure(each)), []).append(each)
    for kind, distance_mm in list(groups):
        placed = [key for key in groups if key[0] == kind and key[1] is not None]
        if distance_mm is None and placed:
            groups[placed[0]] += groups.pop((kind, None))  # any distance will do for these
    return tuple(Step(*key, tuple(members)) for key, members in groups.items())


def _where_to_measure(verdict: Verdict) -> float | None:
    """An unclear figure counts until another is measured at its distance."""
    if verdict.requirement.distance_mm is not None:
        return verdict.requirement.distance_mm
    if verdict.distance_mm is None or _was_not_asked(verdict):
        return None
    return round(verdict.distance_mm, -1)


def _was_not_asked(verdict: Verdict) -> bool:
    """A measurement without a known distance gives no error, and takes nothing from one that did."""
    return verdict.figure is not None and (verdict.figure.key, verdict.figure.value) == ("error_mm", None)


def judge(requirement: Requirement, study: Sequence[Findings]) -> Verdict:
    """The latest figure of each camera at each distance counts, and the worst of those decides."""
    known, wanted_mm = requirement.known, requirement.distance_mm
    found = [
        (findings.camera, _judged(requirement, figure, number, findings))
        for number, findings in enumerate(study, 1)
        for figure in findings.estimates
        if findings.kind == known.measurement and figure.key == known.key
    ]
    if not found:
        return Verdict(requirement, Outcome.NOT_SHOWN, "It has not been measured.")
    here = [pair for pair in found if wanted_mm is None or _same_place(pair[1].distance_mm, wanted_mm)]
    if not here:
        places = sorted(each.distance_mm for _, each in found if each.distance_mm)
        where = listed(list(dict.fromkeys(map(_metres, places)))) or "a distance that is not known"
        return Verdict(requirement, Outcome.NOT_SHOWN, f"It was measured only at {where}.")
    here = [pair for pair in here if not _was_not_asked(pair[1])] or here
    counted: list[tuple[str, Verdict]] = []
    for camera, verdict in reversed(here):
        later = [each.distance_mm for name, each in counted if name == camera]
        unplaced = wanted_mm is not None or verdict.distance_mm is None
        if not any(unplaced or _same_place(place, verdict.distance_mm) for place in later):
            counted.append((camera, verdict))
    return min((each for _, each in counted), key=_rank)


def _rank(verdict: Verdict) -> tuple[int, float]:
    """The worst state comes first, and within a state the worst figure."""
    size = abs(verdict.figure.value or 0) if verdict.figure else 0
    return _WORST_FIRST.index(verdict.state), size if verdict.requirement.limit.max is None else -size


def _same_place(distance_mm: float | None, other_mm: float | None) -> bool:
    if distance_mm is None or other_mm is None:
        return False
    return abs(distance_mm - other_mm) <= SAME_DISTANCE * other_mm


def _metres(distance_mm: float) -> str:
    return f"{distance_mm / 1000:.3g} m"


def _place_mm(findings: Findings, key: str) -> float | None:
    """Where the target stood. Results of version 1 tell it only by their figures and conditions."""
    measured_mm = findings.target_mm or findings.figures.get("distance_mm")
    try:
        known_mm = float(dict(findings.conditions).get("Known distance", "").removesuffix(" mm"))
    except ValueError:
        return measured_mm
    if key == "error_mm" or not measured_mm or math.isclose(known_mm, measured_mm, rel_tol=_MISPLACED):
        return known_mm
    return measured_mm


def _judged(requirement: Requirement, figure: Figure, number: int, findings: Findings) -> Verdict:
    place_mm = _place_mm(findings, figure.key) if requirement.known.takes_distance else None
    return Verdict(requirement, *_outcome(requirement, figure), figure, number, place_mm)


def _outcome(requirement: Requirement, figure: Figure) -> tuple[Outcome, str]:
    if figure.value is None:
        return Outcome.NOT_SHOWN, f"There is no figure: {_clause(figure.remark or 'it was not measured')}."
    if requirement.known.unit not in ("", figure.unit):
        return Outcome.NOT_SHOWN, f"The figure is in {figure.unit or 'no unit'}, and its limit is not."
    # Filters are a setting like the exposure: the figure is true of the camera as it was set.
    doubts = [each for each in figure.doubts if each != FILTERED]
    if figure.remark == HOLDS_WAVE:
        doubts.append(HOLDS_WAVE)
    if figure.key == "temporal_noise_mm" and figure.uncertainty is None and not doubts:
        doubts.append("its uncertainty is not known")
    if doubts:
        return Outcome.NOT_SHOWN, f"The figure is doubtful ({', '.join(doubts)})."
    limit = requirement.limit
    if figure.bound:
        state = limit.judge(figure)[0]
        if state is State.UNKNOWN:
            return Outcome.NOT_SHOWN, f"The figure is only a bound: {_clause(figure.remark)}."
        low = high = figure.value
    else:
        low, high = figure.interval or (figure.value, figure.value)
        if requirement.known.signed:
            low, high = max(low, -high, 0), max(-low, high)
    if limit.max is not None and low > limit.max:
        subject = "Its size" if figure.value < 0 else "It"
        return Outcome.NOT_MET, f"{subject} is above the limit."
    if limit.min is not None and high < limit.min:
        return Outcome.NOT_MET, "It is below the limit."
    if all(limit.judge(replace(figure, value=end, bound=""))[0] is State.PASS for end in (low, high)):
        return Outcome.MET, ""
    return Outcome.NOT_SHOWN, "Its uncertainty reaches across the limit."


def _clause(remark: str) -> str:
    """The first sentence of a remark, to stand after a colon."""
    first = remark.partition(". ")[0].rstrip(".")
    return first[:1].lower() + first[1:]
