"""Gives a stream's frames to a Checker, and makes its checks unknown where frames are overdue or lost."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from typing import cast

from ...devices.device import Device
from ...devices.kit.playback import Playback
from ...devices.receiver import POLL_S, FrameQueue, FramesDropped
from ...frames.bursts import BurstMerger
from ...frames.checks.checker import Checker, ReadAhead
from ...frames.checks.results import FrameResult
from ...frames.errors import DeviceError, FileError
from ...frames.frame import Frame, frames_text
from ...frames.measure.sameness import LONGEST_BURST, burst_place, passed_over_note
from ...frames.parallel import map_in_order
from ...frames.progress import Progress
from ..turns import Turns
from .events import logged

STALE_S = 1.0
FIRST_FRAME_S = 5.0
_STALE_PERIODS = 3
# How many frames a playing file may be ahead of the checks, for a pause in it to be told from a seek.
_PLAYED_AHEAD = 16
# Checks that are so far behind matter more than a smooth window.
_LATE_NS = 250_000_000

_checking = Turns(patience_s=0.25)


class _Stream:
    """Knows a stream's pace, and which of its frames are checked."""

    def __init__(self, checker: Checker) -> None:
        self.checker = checker
        self.last_ns: int | None = None
        self._periods_s: deque[float] = deque(maxlen=2 * LONGEST_BURST)
        self._passed_over = 0
        self._checked: Frame | None = None
        self._told = False
        self._merger = BurstMerger()

    @property
    def stale_s(self) -> float:
        """After so long without a frame, the last one no longer counts."""
        if not self._periods_s:
            return FIRST_FRAME_S
        # The longest period may be a stall. The pause between bursts comes more than once.
        return max(STALE_S, _STALE_PERIODS * sorted(self._periods_s)[-2:][0])

    def pause_before(self, frame: Frame) -> float:
        return 0 if self.last_ns is None else (frame.host_time_ns - self.last_ns) / 1e9

    def stall_before(self, frame: Frame) -> Iterator[FrameResult]:
        """The unknown result that a live run gave, if frames were overdue before this one."""
        if self.last_ns is not None and (pause_s := self.pause_before(frame)) > self.stale_s:
            overdue_ns = self.last_ns + round(self.stale_s * 1e9)
            yield self.checker.missing(f"No frame came for {pause_s:.1f} s.", overdue_ns)

    def take(self, frame: Frame, ahead: ReadAhead | None = None) -> Iterator[FrameResult]:
        if (pause_s := self.pause_before(frame)) > 0:
            self._periods_s.append(pause_s)
        self.last_ns = frame.host_time_ns
        merges = self.checker.setup.filters.merge_bursts
        for whole in self._merger.add(frame) if merges else [frame]:
            yield from self._check(whole, ahead)

    def _check(self, frame: Frame, ahead: ReadAhead | None) -> Iterator[FrameResult]:
        # A place belongs to one lens and one exposure. A stream that has no such frames is checked as it is.
        lens, exposure = burst_place(frame)
        wanted = lens == 0 and (exposure == 0 or self.checker.setup.filters.merge_bursts)
        if wanted and frame.channels.keys() != {"colour"}:
            self._passed_over, self._checked = 0, frame
        elif self._passed_over < LONGEST_BURST:
            self._passed_over += 1
            if self._checked is not None and not wanted and not self._told:
                self._told = True
                logging.getLogger("tofstudio").warning("%s", passed_over_note(self._checked, frame))
            return
        yield from self.checker.take(frame, ahead)

    def lose(self, reason: str) -> FrameResult:
        return self.checker.missing(reason, self.last_ns or time.time_ns())

    def dropped(self, gap: FramesDropped) -> FrameResult:
        result = self.lose(f"This computer fell behind the camera, and left out {frames_text(gap.count)}.")
        self.last_ns = None
        return result


def watch(
    device: Device, checker: Checker, stop: threading.Event | None = None, progress: Progress | None = None
) -> Iterator[FrameResult]:
    """A result for each frame from now on, until `stop` is set or the device closes.

    While a live device's frames are overdue, an unknown result comes each second. In a file that is being played,
    a seek restarts the checker.
    """
    # It subscribes at once, so that no frame is missed while another thread gets ready to take the results.
    results = _watched(cast(FrameQueue, device.frames(POLL_S, progress)), device, checker, stop)
    return logged(results, checker, device.events) if device.live else results


def _watched(
    frames: FrameQueue, device: Device, checker: Checker, stop: threading.Event | None
) -> Iterator[FrameResult]:
    stream = _Stream(checker)
    with closing(frames):
        heard_s = reported_s = time.monotonic()
        stale = False
        while stop is None or not stop.is_set():
            try:
                frame = frames.poll()
            except StopIteration:
                return
            except FramesDropped as gap:
                yield stream.dropped(gap)
                continue
            now_s = time.monotonic()
            if frame is not None:
                if device.playback is not None and _is_seek(stream, frame, device.playback):
                    checker.restart()
                    stream = _Stream(checker)
                if not stale:
                    yield from stream.stall_before(frame)
                heard_s, stale = now_s, False
                with _checking.take(is_late=time.time_ns() - frame.host_time_ns > _LATE_NS):
                    results = list(stream.take(frame))
                yield from results
            elif (
                device.live
                and now_s - heard_s > stream.stale_s
                and (not stale or now_s - reported_s >= STALE_S)
            ):
                reported_s, stale = now_s, True
                yield checker.missing(_silence(device, now_s - heard_s), time.time_ns())


def _silence(device: Device, seconds: float) -> str:
    link = "" if device.linked else " The link to the device is lost."
    return f"No frame has come for {seconds:.0f} s.{link}"


def _is_seek(stream: _Stream, frame: Frame, playback: Playback) -> bool:
    pause_s = stream.pause_before(frame)
    if pause_s <= stream.stale_s:
        return pause_s < 0
    recent = range(max(playback.position - _PLAYED_AHEAD, 1), playback.position + 1)
    return not any(playback.time_at(index) - playback.time_at(index - 1) > STALE_S for index in recent)


def replay(frames: Iterable[Frame], checker: Checker, progress: Progress) -> Iterator[FrameResult]:
    """A result for each of these frames, and an unknown one for each stall, gap or damaged frame among them."""
    stream = _Stream(checker)
    source = (
        _of_file(frames, checker, progress) if isinstance(frames, Playback) else _as_given(frames, progress)
    )
    with closing(source):
        for item, ahead in source:
            if isinstance(item, Frame):
                yield from stream.stall_before(item)
                yield from stream.take(item, ahead)
            elif isinstance(item, FramesDropped):
                yield stream.dropped(item)
            else:
                yield stream.lose(str(item))
                if not isinstance(frames, Playback):
                    return
    yield from checker.finish()


_Item = tuple[Frame | Exception, ReadAhead | None]


def _as_given(frames: Iterable[Frame], progress: Progress) -> Generator[_Item, None, None]:
    """Each frame, or the error in its place. None is taken before its turn, as it may come from a camera."""
    source = iter(frames)
    while True:
        progress.check()
        try:
            frame = next(source)
        except StopIteration:
            return
        except (FramesDropped, FileError, DeviceError) as error:
            yield error, None
        else:
            yield frame, None


def _of_file(playback: Playback, checker: Checker, progress: Progress) -> Generator[_Item, None, None]:
    """As `_as_given`, while all cores read the checks in the next few frames."""

    def read_ahead(item: _Item) -> _Item:
        frame, _ = item
        return frame, checker.read_ahead(frame) if isinstance(frame, Frame) else None

    count = len(playback)
    # Unlike a generator, `map` goes on after an error.
    items = _as_given(map(playback.__getitem__, range(count)), progress)
    with closing(map_in_order(read_ahead, items)) as ready:
        for done in range(count + 1):
            progress.check()
            progress.report(done / count, f"Checked {done} of {frames_text(count)}")
            if done < count:
                yield next(ready)
