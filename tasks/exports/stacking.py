"""Joining a scanner's profiles into the one cloud of a stacked export."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

from ...frames import remedies
from ...frames.errors import UsageError
from ...frames.frame import Frame
from ...frames.measure.scan_lines import NO_TRAVEL, ProfileStack, Travel
from ...frames.progress import Progress

_LONGEST_STACK = 50_000


def travel_of(stack: bool, speed_mm_s: float | None, mm_per_count: float | None) -> Travel | None:
    """How the profiles are spaced, or None without `stack`."""
    given = [value for value in (speed_mm_s, mm_per_count) if value is not None]
    if len(given) > 1 or (given and not stack):
        raise UsageError("A stack is spaced by a speed or by the encoder.", remedies.STACK_AND_SPACING)
    if not stack:
        return None
    if not all(value and math.isfinite(value) for value in given):
        raise UsageError("The speed, or the travel per count, must be a number other than 0.")
    if not given:
        raise UsageError(NO_TRAVEL)
    return Travel(bool(mm_per_count), speed_mm_s or 0, mm_per_count or 0)


def stacked(
    profiles: Iterable[Frame], count: int | None, travel: Travel, progress: Progress
) -> Iterator[Frame]:
    """The one frame that the profiles make. They are read only once the target is known to be free."""
    stack = ProfileStack(_LONGEST_STACK)
    stack.travel = travel
    for number, frame in enumerate(profiles, 1):
        progress.report(number / count if count else None, f"Profile {number}")
        _add_profile(stack, frame, number, count)
    if travel.by_encoder and len(stack) and not stack.positions().any():
        raise UsageError("The encoder did not move.", remedies.GIVE_SPEED)
    if len(stack):
        yield stack.cloud()


def _add_profile(stack: ProfileStack, frame: Frame, number: int, count: int | None) -> None:
    if len(frame.shape) != 1 or "x" not in frame or "z" not in frame:
        raise UsageError("Only a line scanner's profiles can be stacked.", remedies.NO_STACK)
    if max(number, count or 0) > _LONGEST_STACK:
        raise UsageError(f"A stack holds at most {_LONGEST_STACK} profiles.", remedies.CHOOSE_PART)
    if not stack.goes_on_with(frame):
        raise UsageError(
            f"The format or the clock starts anew at profile {number}. Stack each part by itself."
        )
    stack.add(frame)


def stack_check(count: int) -> Callable[[Frame], None]:
    """A check for each profile in turn, which raises at one that cannot join the stack."""
    latest, numbers = ProfileStack(2), itertools.count(1)
    return lambda frame: _add_profile(latest, frame, next(numbers), count)
