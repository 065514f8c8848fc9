"""Measuring every frame on a thread of its own, so that neither the views nor the receiver wait."""

from __future__ import annotations

from collections import deque

from ....devices.registers.access import Change
from ....frames import Frame, StudioError, UsageError
from ....frames._filters import FilterChain, Filters
from ....frames._lens import Lens
from ....frames._progress import Progress
from ....frames.measure.quality import LiveQuality, Quality, Target
from ...parts.jobs import in_background
from ...session.session import Session

# A slow computer leaves frames out rather than falling behind.
_BACKLOG_FRAMES = 32
_IDLE_S = 0.05


def filter_settings(session: Session) -> Filters:
    chain = session.make_filter()
    return chain.settings if isinstance(chain, FilterChain) else Filters()


def lens_in_use(session: Session) -> Lens | None:
    return session.raw_frame.lens if session.raw_frame else None


class Watch:
    """Runs until `stop`. The GUI thread looks at `latest` when it likes."""

    def __init__(self, session: Session, target: Target, block_frames: int) -> None:
        self.latest: Quality | StudioError | None = None
        self.conditions = (target, block_frames, filter_settings(session), lens_in_use(session))
        self._written = False
        # A paused recording sends nothing, so begin with the frame on display.
        self._waiting = deque([session.raw_frame] if session.raw_frame else [], _BACKLOG_FRAMES)
        self._disconnect = (
            session.device.subscribe(self._waiting.append),
            session.device.registers.changed.connect(self._notice_write),
        )
        self._progress = in_background(session, self._run, None, self._fail)

    def stop(self) -> None:
        self._progress.cancel()
        for disconnect in self._disconnect:
            disconnect()

    def _notice_write(self, change: Change) -> None:
        if change.before not in (None, change.after):
            self._written = True

    def _fail(self, error: StudioError) -> None:
        self.latest = error

    def _run(self, progress: Progress) -> None:
        target, block_frames, settings, _ = self.conditions
        live, chain = LiveQuality(target, block_frames), FilterChain(settings)
        while True:
            progress.sleep(0 if self._waiting else _IDLE_S)
            if self._written:  # frames from before and after a new setting would differ like noise
                self._written, live = False, LiveQuality(target, block_frames)
                self._waiting.clear()
            if self._waiting:
                self._measure(live, chain, self._waiting.popleft())

    def _measure(self, live: LiveQuality, chain: FilterChain, frame: Frame) -> None:
        try:
            quality = live.add(chain(frame))
        except UsageError as error:
            self.latest = error
            return
        if quality is not None:
            self.latest = quality.with_filters(chain.settings)
