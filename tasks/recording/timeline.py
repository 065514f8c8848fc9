"""Places in a recording: the frame at a time, and the marks of its timeline."""

from __future__ import annotations

from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace

from ...devices.device import Device
from ...frames.checks.setup import Setup
from ...frames.errors import FileError, UsageError
from ...frames.formats.mcap.marks import (
    ExposureWatch,
    MarkKind,
    Standing,
    TimelineMark,
    TimelineMarks,
)
from ...frames.frame import frames_text
from ...frames.progress import Progress
from ..checks.file import parse_setup
from ..sources import DeviceSource, opened_device
from .journal import clock_text, with_causes

# Times are differences of nanoseconds in floats, so that the frame at 0.3 s may lie a hair before it.
_SLACK_S = 1e-6


def seek_start(device: Device, start: int | None = None, start_s: float | None = None) -> None:
    """Make a file go on from the frame of that index, or from the first one that many seconds after its beginning."""
    if (index := start_index(device, start, start_s)) is not None and device.playback is not None:
        device.playback.seek(index)


def start_index(device: Device, start: int | None, start_s: float | None) -> int | None:
    """The index of a file's frame that one of the two names, or None if neither is given."""
    if start is None and start_s is None:
        return None
    if (playback := device.playback) is None:
        raise UsageError(f"{device.address} is live, and only a file can start later. Leave the start out.")
    if start is not None and start_s is not None:
        raise UsageError("The start is given both as a frame and as a time. Leave one out.")
    if start_s is not None:
        if not (hasattr(start_s, "__float__") and start_s >= 0):
            raise UsageError(f"The start must be a number of seconds from 0, not {start_s!r}.")
        start = bisect_left(range(len(playback)), start_s - _SLACK_S, key=playback.time_at)
    if start is None or not (hasattr(start, "__index__") and start >= 0):
        raise UsageError(f"The start must be a frame's index, from 0, not {start!r}.")
    if start >= len(playback):
        length = f"{frames_text(len(playback))} in {clock_text(playback.time_at(-1), decimals=2)}"
        raise UsageError(
            f"The start lies after the end of {device.address}, which has {length}. Start sooner."
        )
    return start


def list_events(recording: DeviceSource, progress: Progress | None = None) -> list[TimelineMark]:
    """List a recording's [events](events.md): faults, changes of the checks' states, bookmarks, gaps and settings.

    :param recording: The path of a recording, or an open one.
    :param progress: Watches and cancels the search, which reads every frame of some older files.
    :return: The events in order, each with its `frame`, `time`, `kind` and `text`.
    :raises UsageError: If it is a live device.
    :raises FileError: If the file cannot be read.
    """
    with opened_device(recording, progress) as device:
        marks = find_marks(device, progress)
        playback = device.playback
        assert playback is not None
        marks = with_causes(playback, marks)
        began_ns = 0
        if not all(mark.time_ns for mark in marks):
            with suppress(FileError):  # playing it will say so
                began_ns = playback[0].host_time_ns
        events, standing = [], Standing()
        for mark in marks:
            # Each part of a recording repeats what still holds.
            if any(replace(each, frame=mark.frame) == mark for each in standing.marks()):
                continue
            standing.see(mark)
            index = min(mark.frame, len(playback) - 1)
            time_ns = mark.time_ns or began_ns + round(playback.time_at(index) * 1e9)
            events.append(replace(mark, frame=index, time_ns=time_ns))
    return sorted(events, key=lambda event: (event.frame, event.time_ns))


def recorded_setup(recording: DeviceSource) -> Setup | None:
    """Give the set-up that was in use last while a recording was made.

    :param recording: The path of a recording, or an open one.
    :return: The set-up, or None if the recording holds none, or the device is live.
    :raises FileError: If the file, or the set-up in it, cannot be read.
    """
    with opened_device(recording) as device:
        marks = device.playback.marks if device.playback is not None else ()
        setups = [mark for mark in marks if mark.setup]
        return setup_in(setups[-1], device) if setups else None


def setup_in(mark: TimelineMark, device: Device) -> Setup:
    """That of a mark of the kind "setup". Raises FileError."""
    try:
        return parse_setup(mark.setup)
    except UsageError as error:
        raise FileError(f"The set-up in {device.address} cannot be read.", error) from None


def find_marks(device: Device, progress: Progress | None = None) -> list[TimelineMark]:
    """A file's gaps and changes, in order. Where it doesn't list its changes of exposure, every frame is read."""
    if (playback := device.playback) is None:
        raise UsageError(f"{device.address} is live. Name a recording.")
    if isinstance(playback.marks, TimelineMarks) and playback.marks.with_exposure:
        return list(playback.marks)
    found, watch = TimelineMarks(), ExposureWatch()
    with device.running(progress) as watched:
        for index in range(len(playback)):
            watched.report(index / len(playback))
            with suppress(FileError):  # playing it will say so
                if mark := watch.see(playback[index].meta, index):
                    found.add(mark)
                if not watch.has_seen_any or found.is_full(MarkKind.EXPOSURE):
                    break
    others = [mark for mark in playback.marks if mark.kind is not MarkKind.EXPOSURE]
    return sorted(others + found, key=lambda mark: mark.frame)
