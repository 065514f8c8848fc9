"""Runs a set-up over the frames of one stream."""

from __future__ import annotations

import math
import threading
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..advice import Message
from ..errors import UsageError
from ..filters import FilterChain
from ..frame import Frame
from ..geometry import geometry_caveat, needs_lens
from ..measure.figure import Figure
from .history import History
from .kind import Reading
from .kinds import KINDS
from .limits import HeldLimit, State, worst
from .results import CheckResult, FrameResult, StateChange
from .scene import Scene
from .setup import Check, Setup

MOST_CHANGES = 10_000
# On smaller frames, threads would mostly wait for Python's lock.
_READ_AHEAD_FROM_PIXELS = 250_000


def read(check: Check, scene: Scene) -> Reading:
    kind, shape = KINDS[check.kind], scene.frame.shape
    try:
        if kind.space == "profile" and len(shape) != 1:
            raise UsageError(
                f"A check of the kind {kind.name} needs a scanner's profile, and this is a picture."
            )
        if kind.space != "profile" and len(shape) != 2:
            raise UsageError(
                f"A check of the kind {kind.name} needs a picture, and this is a scanner's profile."
            )
        reading = kind.measure(scene, check.place)
    except UsageError as error:
        return Reading((), unknown=str(error))
    if kind.space == "room" and scene.shared(geometry_caveat):
        return replace(reading, figures=tuple(each.doubted("approximate lens") for each in reading.figures))
    return reading


def preview(check: Check, frame: Frame) -> CheckResult:
    """One check on one prepared frame, without hold times or history, as for a picture that stands still."""
    limits = {key: replace(limit, hold_s=0) for key, limit in check.limits.items()}
    held = {key: HeldLimit(limit) for key, limit in limits.items()}
    return _judged(check, read(check, Scene(frame)), held, 0)


def _judged(check: Check, reading: Reading, limits: dict[str, HeldLimit], clock_us: int) -> CheckResult:
    figures: dict[str, Figure] = {each.key: each for each in reading.figures}
    for key, blank in check.figures.items():
        if key not in figures or not math.isfinite(figures[key].value or 0):
            figures[key] = blank.withheld(reading.unknown or f"{blank.label} could not be measured.")
    figures = {key: figures[key] for key in check.figures}
    verdicts = {}
    for key, limit in limits.items():
        figure, unit = figures[key], check.figures[key].unit
        if figure.unit != unit:
            figure = figure.withheld(f"{figure.label} is in {figure.unit}, and its limit is in {unit}.")
        verdicts[key] = limit.judge(figure, clock_us)
    parts = [(State.UNKNOWN if reading.unknown else State.PASS, reading.unknown), *verdicts.values()]
    state = worst([each for each, _ in parts])
    reason = ""
    if state is not State.PASS:
        reason = Message(*dict.fromkeys(why for each, why in parts if each is state))
    states = {key: verdict[0] for key, verdict in verdicts.items()}
    return CheckResult(check, state, reason, figures, states, reading.outlines, reading.curve)


@dataclass(frozen=True)
class ReadAhead:
    """What a set-up's checks read in a frame whose turn has not come yet."""

    setup: Setup
    readings: dict[str, Reading]


class _Running:
    """What one check remembers."""

    def __init__(self, check: Check) -> None:
        self.check = check
        self.limits = {key: HeldLimit(limit) for key, limit in check.limits.items()}
        self.history = History(check.figures)
        self.state: State | None = None
        self.counts: Counter[State] = Counter()


class Checker:
    """Frame in, result out. One thread feeds it, and any other may read it or give it another set-up.

    Hold times follow the frames' own clock, so a recording gives the same results as the live stream did.
    """

    def __init__(self, setup: Setup, warn: Callable[[str], object] | None = None) -> None:
        """`warn` hears of filters that have nothing to work on."""
        self.setup = setup
        self._warn = warn
        self._lock = threading.RLock()
        self._changes: deque[StateChange] = deque(maxlen=MOST_CHANGES)
        self._clock_us = 0
        self.restart()

    def restart(self) -> None:
        """Forget the states, histories and averages, as after a seek. The list of changes stays."""
        with self._lock:
            self._running = {check.name: _Running(check) for check in self.setup.checks}
            self._filters = FilterChain(self.setup.filters, self._warn)
            self._last: Frame | None = None
            self._basis: object = None

    def update(self, setup: Setup) -> None:
        """Go on with another set-up. A check keeps its history while its place, the filters and the pose stay."""
        with self._lock:
            before, old, self.setup = self.setup, self._running, setup
            same_frames = (before.filters, before.pose) == (setup.filters, setup.pose)
            if not same_frames:
                self._filters = FilterChain(setup.filters, self._warn)
            names = {check.name for check in setup.checks}
            renamed = [each for name, each in old.items() if name not in names]
            running = {}
            for check in setup.checks:
                running[check.name] = new = _Running(check)
                if check.name in old:
                    new.state = old[check.name].state
                for was in [old[check.name]] if check.name in old else renamed:
                    if same_frames and (was.check.kind, was.check.place) == (check.kind, check.place):
                        new.history, new.counts, new.state = was.history, was.counts, was.state
                        new.limits |= {
                            key: held
                            for key, held in was.limits.items()
                            if held.limit == check.limits.get(key)
                        }
                        if was in renamed:
                            renamed.remove(was)
                        break
            self._running = running

    def add(self, frame: Frame) -> FrameResult:
        """Check the next frame, as the device gave it. Within a burst that is merged, the one before is checked."""
        with self._lock:
            return self._check(self._filters(self._posed(frame)))

    def read_ahead(self, frame: Frame) -> ReadAhead | None:
        """The costly part of `take`, for any thread. None for a small frame, and with filters, which need the order."""
        setup = self.setup
        if setup.filters.active or setup.filters.merge_bursts or frame.reason.size < _READ_AHEAD_FROM_PIXELS:
            return None
        scene = Scene(self._posed(frame))
        return ReadAhead(setup, {check.name: read(check, scene) for check in setup.checks})

    def take(self, frame: Frame, ahead: ReadAhead | None = None) -> list[FrameResult]:
        """As `add`, but a burst that is merged gives just one result, once it is complete."""
        with self._lock:
            if ahead is not None and ahead.setup is not self.setup:
                ahead = None
            return [self._check(each, ahead) for each in self._filters.take(self._posed(frame))]

    def finish(self) -> list[FrameResult]:
        """At the end of a stream, check the burst that is still being merged."""
        with self._lock:
            return [self._check(each) for each in self._filters.stream([])]

    def missing(self, reason: str, time_ns: int) -> FrameResult:
        """Frames are overdue or were lost, so every check is unknown."""
        with self._lock:
            return self._result(lambda _: Reading((), unknown=reason), time_ns, None)

    def history(self, name: str) -> History:
        return self._running[name].history

    def counts(self, name: str) -> Counter[State]:
        """How many results of a check had each state."""
        with self._lock:
            return self._running[name].counts.copy()

    def changes(self) -> list[StateChange]:
        """The newest changes of state, oldest first."""
        with self._lock:
            return list(self._changes)

    def clear_histories(self) -> None:
        """Begin the histories and counts anew. The states, hold times and averages go on."""
        with self._lock:
            for running in self._running.values():
                running.history, running.counts = History(running.check.figures), Counter()

    def clear_changes(self) -> None:
        with self._lock:
            self._changes.clear()

    def _posed(self, frame: Frame) -> Frame:
        return frame if self.setup.pose is None else replace(frame, pose=self.setup.pose)

    def _check(self, frame: Frame, ahead: ReadAhead | None = None) -> FrameResult:
        self._advance(frame)
        self._follow_basis(frame)
        if ahead is not None:
            return self._result(lambda check: ahead.readings[check.name], frame.host_time_ns, frame)
        scene = Scene(frame)
        return self._result(lambda check: read(check, scene), frame.host_time_ns, frame)

    def _advance(self, frame: Frame) -> None:
        if self._last is not None:
            step_us = frame.timestamp_us - self._last.timestamp_us
            if step_us <= 0:  # the device has restarted, or has no clock
                step_us = (frame.host_time_ns - self._last.host_time_ns) // 1000
            self._clock_us += max(step_us, 0)
        self._last = frame

    def _follow_basis(self, frame: Frame) -> None:
        """Figures from before a change of the size, units, pose, lens or emissivity are not comparable."""
        lens = frame.lens if needs_lens(frame) else None
        correction = frame.meta.get("emissivity"), frame.meta.get("reflected_temp_c")
        basis = (frame.shape[1:], dict(frame.units), frame.pose, lens, correction)
        if self._basis not in (None, basis):
            for running in self._running.values():
                running.history = History(running.check.figures)
        self._basis = basis

    def _result(self, measure: Callable[[Check], Reading], time_ns: int, frame: Frame | None) -> FrameResult:
        results, changes = {}, []
        counter = None if frame is None else frame.counter
        for name, running in self._running.items():
            results[name] = result = _judged(
                running.check, measure(running.check), running.limits, self._clock_us
            )
            running.history.add(time_ns, result.figures)
            running.counts[result.state] += 1
            if result.state is not running.state:
                changes.append(
                    StateChange(name, running.state, result.state, result.reason, time_ns, counter)
                )
                running.state = result.state
        self._changes.extend(changes)
        return FrameResult(results, time_ns, frame, tuple(changes))
