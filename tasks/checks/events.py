"""Tells a live device's events of the set-up and of each change of state, so that recordings and clips hold them."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator

from ...devices.kit.event_log import EventLog
from ...frames.advice import worded
from ...frames.checks.checker import Checker
from ...frames.checks.limits import State
from ...frames.checks.results import FrameResult, StateChange
from ...frames.formats.mcap.marks import MarkKind, TimelineMark
from .file import setup_text

# Dragging a place gives a new set-up with each frame.
_SETUP_EVERY_S = 1.0
_VERBS = {State.PASS: "passes", State.FAIL: "fails", State.UNKNOWN: "is unknown"}


def logged(results: Iterable[FrameResult], checker: Checker, log: EventLog) -> Iterator[FrameResult]:
    told, told_s = None, 0.0
    try:
        for result in results:
            setup = checker.setup
            if not log.has_setup or (setup != told and time.monotonic() - told_s >= _SETUP_EVERY_S):
                told, told_s = setup, time.monotonic()
                names = ", ".join(check.name for check in setup.checks)
                log.post(TimelineMark(MarkKind.SETUP, f"Set-up: {names}", setup=setup_text(setup)))
            for change in result.changes:
                if change.before is not None or change.state is not State.PASS:
                    log.post(_event(change))
            yield result
    finally:
        log.forget_checks()


def _event(change: StateChange) -> TimelineMark:
    kind = MarkKind.FAIL if change.state is State.FAIL else MarkKind.CHECK
    text = f"{change.name} {_VERBS[change.state]}"
    if change.reason:
        text += f": {worded(change.reason, 'script')}"
    return TimelineMark(kind, text, time_ns=change.time_ns, subject=change.name)
