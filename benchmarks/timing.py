"""Times our way and a peer's in turns, so that both meet the same machine."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable

from result import Result


def in_turns(
    ours: Callable[[], object],
    theirs: Callable[[], object],
    rounds: int = 5,
    clock: Callable[[], float] = time.process_time,
) -> tuple[float, float]:
    """The median seconds of each, after one round that warms both up. The usual clock is the CPU of all threads."""
    seconds: tuple[list[float], list[float]] = ([], [])
    for _ in range(rounds + 1):
        for work, taken in zip((ours, theirs), seconds, strict=True):
            start = clock()
            work()
            taken.append(clock() - start)
    return statistics.median(seconds[0][1:]), statistics.median(seconds[1][1:])


def ratio_row(what: str, seconds: tuple[float, float], at_most: float | None) -> Result:
    """A row for the result of `in_turns`. Without a target, the ratio is only reported."""
    ours, theirs = seconds
    measured = f"{ours / theirs:.2f} × ({ours * 1000:,.3g} against {theirs * 1000:,.3g} ms)"
    if max(seconds) >= 1:
        measured = f"{ours / theirs:.2f} × ({ours:.2f} against {theirs:.2f} s)"
    if at_most is None:
        return Result(what, "", measured)
    return Result(what, f"at most {at_most:g} ×", measured, ours / theirs <= at_most)
