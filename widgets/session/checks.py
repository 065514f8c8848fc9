"""A session's checks, which run on a thread of their own for as long as the set-up has any."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from ...devices.kit.events import Level
from ...frames.advice import Message
from ...frames.checks.checker import Checker, preview
from ...frames.checks.limits import State, worst
from ...frames.checks.results import CheckResult, FrameResult
from ...frames.checks.setup import Check, Setup
from ...frames.errors import StudioError
from ...frames.frame import Frame
from ...frames.progress import Hook
from ...tasks.checks.watch import watch
from ..parts.jobs import attempt, make_timer, on_gui_thread
from .session import Session

REFRESH_MS = 100


class RunningChecks(QObject):
    """They see every frame, whatever the views show, and whether or not a tool is open."""

    setup_changed = Signal()
    refreshed = Signal()
    """`results` and `state` may have changed. It comes at most ten times a second."""
    state_changed = Signal(object)
    """Each StateChange, in order."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.checker = Checker(Setup(filters=session.filters))
        """It holds the histories and the list of changes."""
        self.checked = Hook[FrameResult]()
        """Every result with its frame, on the checks' thread."""
        self._session = session
        self._newest: FrameResult | None = None
        self._failure = ""
        self._previews: dict[str, tuple[Frame, CheckResult]] = {}
        self._stop: threading.Event | None = None
        self._refresh = make_timer(self, REFRESH_MS, self.refreshed.emit)
        session.filters_changed.connect(self._take_filters)
        session.closing.connect(self._end)

    @property
    def checks(self) -> Sequence[Check]:
        return self.checker.setup.checks

    @property
    def setup(self) -> Setup:
        """The checks, the host filters, and the pose that the frames have now."""
        frame = self._session.raw_frame
        return replace(self.checker.setup, pose=None if frame is None else frame.pose)

    def set_checks(self, checks: Sequence[Check]) -> None:
        """Raises UsageError, and then nothing has changed."""
        self.checker.update(Setup(checks, self._session.filters))
        self._previews.clear()
        if not checks:
            self._end()
        elif self._stop is None and not self._session.closed:
            self._begin()
        self.setup_changed.emit()
        self.refreshed.emit()

    @property
    def state(self) -> State | None:
        """That of the whole stream, also while its picture is frozen. It is None if no check has a limit."""
        if not any(check.limits for check in self.checks):
            return None
        return worst([result.state for result in self.results()])

    def results(self, *, on_display: bool = False) -> list[CheckResult]:
        """The newest of each check. With `on_display`, a frozen picture gives its own."""
        session, playback = self._session, self._session.device.playback
        still = (on_display and session.frozen) or (playback is not None and not playback.playing)
        return [self._result(check, still) for check in self.checks]

    def _result(self, check: Check, still: bool) -> CheckResult:
        newest, frame = self._newest, self._session.frame
        if self._failure:
            return _unknown(check, self._failure)
        if newest is not None and not still:
            result = newest.checks.get(check.name)
            if result is not None and newest.frame is None:
                return _unknown(check, result.reason)
            if result is not None and result.check is check:
                return result
        if frame is None or (self._session.stale and not still):
            return _unknown(check, "No frames arrive.")
        # The check is new, or no further frame will come.
        if check.name not in self._previews or self._previews[check.name][0] is not frame:
            self._previews[check.name] = frame, preview(check, frame)
        return self._previews[check.name][1]

    def _take_filters(self) -> None:
        self.set_checks(self.checks)

    def _begin(self) -> None:
        stop = self._stop = threading.Event()
        self._failure, self._newest = "", None
        self.destroyed.connect(lambda: stop.set())
        results = watch(self._session.device, self.checker, stop)

        def run() -> None:
            for result in results:
                self._take(result)

        def failed(error: StudioError) -> None:
            if not stop.is_set():
                self._end()
                self._failure = Message("The checks have stopped.", error)
                again = [("Start them again", lambda: self.set_checks(self.checks))]
                self._session.notify("checks", self._failure, Level.ERROR, again)
                self.refreshed.emit()

        self._session.notify("checks", "")
        threading.Thread(target=attempt, args=(self, run, None, failed), name="checks", daemon=True).start()
        self._refresh.start()

    def _end(self) -> None:
        self._refresh.stop()
        if self._stop is not None:
            self._stop.set()
            self._stop = None

    def _take(self, result: FrameResult) -> None:
        self._newest = result
        self.checked.emit(result)
        if result.changes:
            on_gui_thread(self, lambda: self._announce(result))

    def _announce(self, result: FrameResult) -> None:
        for change in result.changes:
            self.state_changed.emit(change)


def _unknown(check: Check, reason: str) -> CheckResult:
    figures = {key: blank.withheld(reason) for key, blank in check.figures.items()}
    return CheckResult(check, State.UNKNOWN, reason, figures)


def checks_of(session: Session) -> RunningChecks:
    return session.findChild(RunningChecks) or RunningChecks(session)
