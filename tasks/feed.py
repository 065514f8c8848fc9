"""The one way in which frames reach a measurement, whatever their source."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import ExitStack, contextmanager
from numbers import Real
from typing import Protocol, TypeVar

from ..devices.device import Device
from ..devices.kit.playback import Playback
from ..devices.receiver import FramesDropped
from ..frames.advice import Message, advised
from ..frames.averaging import showing_fill
from ..frames.bursts import merged_bursts
from ..frames.errors import DeviceError, UsageError
from ..frames.filters import Filters
from ..frames.frame import Frame, frames_text
from ..frames.geometry import has_depth
from ..frames.measure.findings import Origin
from ..frames.measure.sameness import (
    LONGEST_BURST,
    burst_place,
    change_at,
    passed_over_note,
    restarted_between,
)
from ..frames.progress import Progress
from .origin import camera_filters, origin_of
from .sources import Source, opened_device, opened_source

FRAME_TIMEOUT_S = 5.0
# A setting that was written just now may still change the first frames.
_UNSETTLED_FRAMES = 4
_RESTARTED = (
    "The camera restarted during the measurement, and lost the settings that were not saved. "
    "Check its power and its settings, and measure again."
)


class Meter(Protocol):
    """Whatever takes frames one at a time."""

    @property
    def frames(self) -> int: ...

    def add(self, frame: Frame) -> None: ...


M = TypeVar("M", bound=Meter)


class AcrossGaps(Iterator[Frame]):
    """Frames in their order, going on where some were dropped. `newest=True` would miss the start of each burst."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self.dropped = 0
        self._frames = iter(frames)

    def __next__(self) -> Frame:
        while True:
            try:
                return next(self._frames)
            except FramesDropped as gap:
                self.dropped += gap.count

    @property
    def notes(self) -> list[str]:
        """What a result should say about the gaps, if there were any."""
        if not self.dropped:
            return []
        return [f"This computer fell behind the camera, and left out {frames_text(self.dropped)}."]


class Feed(Iterator[Frame]):
    """A source's depth frames, from one lens and one place in a burst.

    :param device: The device that the frames come from, if any.
    :param restart_fails: Whether a restart of a live device is an error. Otherwise it only ends the measurement.
    :param follows_registers: Whether the device is a file whose registers follow these frames.
    """

    def __init__(
        self,
        frames: Iterable[Frame],
        device: Device | None = None,
        *,
        restart_fails: bool = True,
        follows_registers: bool = False,
    ) -> None:
        self.device = device
        self.live = device is not None and device.live
        self.count = len(frames) if isinstance(frames, Sized) else math.inf
        """How many frames the source has."""
        self.change = ""
        """What ended a measurement early, as a clause, or "" if nothing changed."""
        self._given = AcrossGaps(frames)
        self._frames: Iterator[Frame] = self._given
        self._restart_fails = restart_fails and self.live
        self._file = device if follows_registers else None
        self._ahead: deque[Frame] = deque()
        self._first: Frame | None = None
        self._passed_over: dict[str, None] = {}
        self._begin_again: Frame | None = None

    @property
    def notes(self) -> list[str]:
        """What a result should say about the frames that were left out."""
        return [*self._given.notes, *self._passed_over]

    def __next__(self) -> Frame:
        if self._first is None:
            self._first = self._choose_first()
        while True:
            frame = self._ahead.popleft() if self._ahead else self._next_with_depth()
            if burst_place(frame) == burst_place(self._first):
                return frame
            self._passed_over[passed_over_note(self._first, frame)] = None

    def first(self) -> Frame:
        """The next frame. Raises DeviceError if there is none."""
        if (frame := next(self, None)) is None:
            raise DeviceError("There is no frame to measure. Choose a depth camera, or a recording of one.")
        return frame

    def origin(self, first: Frame) -> Origin:
        return origin_of(self.device, float(first.meta.get("modulation_hz", 0)))

    def measure(
        self,
        begin: Callable[[Frame], M],
        wanted: int,
        filters: Filters | None = None,
        progress: Progress | None = None,
    ) -> Iterator[M]:
        """Give frames to the meter that `begin` makes from the first, and yield it after each.

        It ends after `wanted` frames, with the source, or where the frames change. A live device whose very first
        frames change gets a new meter. `progress` hears of the frames that only fill an average.

        :raises DeviceError: If there is no frame to measure, or a live device restarts.
        """
        if filters and filters.merge_bursts:
            self._frames = merged_bursts(self._frames)
        restarts = self._restarts()
        meter, unsettled = None, _UNSETTLED_FRAMES if self.live else 0
        self._begin_again = self.first()
        while (first := self._begin_again) is not None:
            meter, self._begin_again = None, None
            frames = self._unchanged(first, unsettled)
            if filters:
                frames = filters.apply(showing_fill(frames, filters.average_frames, progress or Progress()))
            for frame in frames:
                if meter is None:
                    meter = begin(frame)
                else:
                    meter.add(frame)
                yield meter
                if meter.frames >= wanted:
                    break
            unsettled = max(unsettled - 1, 0)
        if self._restarts() != restarts:  # the frames' clock does not show every restart
            raise DeviceError(_RESTARTED)
        if meter is None:
            raise DeviceError(
                advised(
                    Message("There are fewer frames than the average takes:", self._why_no_more()),
                    "Choose a longer recording.",
                )
            )

    def shortfall(self, measured: int, wanted: int) -> list[str]:
        """What to say if a measurement has fewer frames than were wanted."""
        if measured >= wanted:
            return []
        return [Message(f"Measured {measured} of {wanted} frames:", self._why_no_more())]

    def _why_no_more(self) -> str:
        if not self.change:
            return "no more were given." if self.device is None else "the file ends there."
        if self._file is not None and self._file.playback is not None:
            return advised(
                f"{self.change}.",
                f"Start at frame {self._file.playback.position + 1} to measure what follows.",
            )
        if self.live:
            return advised(f"{self.change}.", "Keep the settings as they are, and automatic exposure off.")
        return f"{self.change}."

    def _unchanged(self, first: Frame, unsettled: int) -> Iterator[Frame]:
        """`first` and the frames that were taken as it was. A change within `unsettled` frames is a new beginning."""
        last, filters = first, self._file_filters()
        yield first
        for count, frame in enumerate(self, 1):
            if self._restart_fails and restarted_between(last, frame):
                raise DeviceError(_RESTARTED)
            change = change_at(frame, first, last)
            if not change and self._file_filters() != filters:
                change = "the camera's own filters change there"
            if change and count <= unsettled:
                self._begin_again = frame
                return
            if change:
                self.change = change
                return
            yield (last := frame)

    def _file_filters(self) -> tuple[str, ...] | None:
        """A file's registers cost nothing to read, unlike a camera's."""
        return None if self._file is None else camera_filters(self._file)

    def _restarts(self) -> int:
        return self.device.restarts() if self.device is not None and self._restart_fails else 0

    def _choose_first(self) -> Frame:
        """Read ahead to the first frame of a burst, since a source may begin in the middle of one."""
        ahead = self._ahead
        ahead.append(self._next_with_depth())
        while burst_place(ahead[-1]) != (0, 0) and len(ahead) <= LONGEST_BURST:
            try:
                ahead.append(self._next_with_depth())
            except StopIteration:
                break
            if burst_place(ahead[-1]) <= burst_place(ahead[-2]):
                break
        return min(ahead, key=burst_place)

    def _next_with_depth(self) -> Frame:
        """Pass over colour frames. If no depth follows, give the last of them, for the meter to refuse."""
        frame = next(self._frames)
        for _ in range(LONGEST_BURST):
            if has_depth(frame) or (following := next(self._frames, None)) is None:
                break
            frame = following
        return frame


def checked_frames(frames: object) -> int:
    """A number of frames to measure. Raises UsageError if it is none."""
    if not (isinstance(frames, Real) and 1 <= float(frames) < math.inf and float(frames).is_integer()):
        raise UsageError(f"A measurement takes a whole number of frames, 1 or more, not {frames}.")
    return int(float(frames))


@contextmanager
def feed_of(
    source: Source,
    progress: Progress,
    *,
    from_start: bool = False,
    last_frames: int = 0,
    timeout_s: float = FRAME_TIMEOUT_S,
) -> Iterator[Feed]:
    """The feed of any source, for a block. An address or a path is closed again at its end.

    :param from_start: Read an open file from its start and leave its position, rather than go on from there.
    :param last_frames: How many frames to go back in a file that has been read to its end.
    :param timeout_s: How long to wait for each frame of a live device.
    """
    with ExitStack() as stack:
        opened = stack.enter_context(opened_source(source, progress))
        if not isinstance(opened, Device):
            yield Feed(opened)
            return
        stack.enter_context(opened.running(progress))
        if from_start and opened is source and opened.playback is not None:
            if camera_filters(opened) is None:
                yield Feed(opened.playback, opened)
                return
            # Its registers stay at its position, so those of a second opening follow the frames.
            twin = stack.enter_context(opened_device(opened.address))
            feed = Feed(_followed_by(twin, opened.playback), twin, follows_registers=True)
        else:
            frames: Iterable[Frame] = opened.frames(timeout_s, progress)
            if last_frames and opened.playback is not None and not opened.playback.paced:
                frames = _or_last(opened, opened.playback, last_frames, progress)
            feed = Feed(frames, opened, follows_registers=opened.playback is not None)
        if opened.playback is not None:
            feed.count = len(opened.playback)
        yield feed


def _followed_by(twin: Device, playback: Playback) -> Iterator[Frame]:
    """The frames of `playback`, which have its lens and pose, while the same file in `twin` keeps step."""
    assert twin.playback is not None
    for index in range(min(len(playback), len(twin.playback))):
        frame = playback[index]
        twin.playback.pass_to(index)
        yield frame


def _or_last(file: Device, playback: Playback, count: int, progress: Progress) -> Iterator[Frame]:
    """The frames from the file's position on, or its last ones if none is left."""
    frames = file.frames(progress=progress)
    if (first := next(frames, None)) is None:
        playback.seek(max(len(playback) - count, 0))
        frames = file.frames(progress=progress)
    else:
        yield first
    yield from frames
