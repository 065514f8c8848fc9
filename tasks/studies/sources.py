"""Where a study's frames come from, and what their device tells about itself."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from ...devices.device import Device
from ...devices.device import open as open_device
from ...frames.errors import DeviceError, UsageError
from ...frames.frame import Frame
from ...frames.geometry import has_depth
from ...frames.measure.findings import Origin
from ...frames.progress import Progress
from ..gaps import AcrossGaps
from ..origin import origin_of

FilePath = str | os.PathLike[str]
Source = Device | FilePath | Iterable[Frame]

# A camera that restarts, or a cable that is plugged in again, should not end a log of hours.
LOST_AFTER_S = 20.0
_MOST_FRAMES_WITHOUT_DEPTH = 16


@dataclass
class Feed:
    """The depth frames of one exposure and one lens, from any source."""

    device: Device | None
    frames: Iterator[Frame]
    count: float = math.inf
    """How many frames a recording has."""
    _place: object = None
    _passed_over: bool = False

    @property
    def notes(self) -> list[str]:
        notes = list(self.frames.notes) if isinstance(self.frames, AcrossGaps) else []
        if self._passed_over:
            notes.append("The camera takes several exposures in turn, and only one of them was measured.")
        return notes

    @property
    def live(self) -> bool:
        return self.device is not None and self.device.live

    def __iter__(self) -> Feed:
        return self

    def __next__(self) -> Frame:
        for passed, frame in enumerate(self.frames):
            if not isinstance(frame, Frame):
                raise UsageError(f"A study takes a device, an address or frames, not {type(frame).__name__}.")
            if not has_depth(frame) and passed < _MOST_FRAMES_WITHOUT_DEPTH and self.count > passed + 1:
                continue
            place = frame.meta.get("sequence", 0), frame.meta.get("lens_index", 0)
            if place == (self._place or place):
                self._place = place
                return frame
            self._passed_over = True
        raise StopIteration

    def first(self) -> Frame:
        if (frame := next(self, None)) is None:
            raise DeviceError("There is no depth frame. Choose a depth camera, or a recording of one.")
        return frame

    def origin(self, first: Frame) -> Origin:
        return origin_of(self.device, float(first.meta.get("modulation_hz", 0)))


@contextmanager
def feed_of(source: Source, progress: Progress) -> Iterator[Feed]:
    """An address is opened and closed again. A recording is read from its start, and its position stays."""
    with ExitStack() as stack:
        if isinstance(source, str | os.PathLike):
            source = stack.enter_context(open_device(source, progress))
            source.lenses.settle()
        if isinstance(source, Device):
            stack.enter_context(source.running(progress))
            if source.playback is None:
                yield Feed(source, AcrossGaps(source.frames(LOST_AFTER_S, progress)))
            else:
                yield Feed(source, iter(source.playback), len(source.playback))
        elif isinstance(source, Frame) or not isinstance(source, Iterable):
            raise UsageError(
                "A study takes a device, an address or several frames. Put a single one into a list."
            )
        else:
            yield Feed(
                None, AcrossGaps(source), len(source) if isinstance(source, list | tuple) else math.inf
            )
