"""Running a set-up on any source."""

from __future__ import annotations

import logging
import math
import os
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack

from ...devices.device import Device
from ...frames.checks.checker import Checker
from ...frames.checks.results import FrameResult
from ...frames.checks.setup import Setup
from ...frames.errors import UsageError
from ...frames.frame import frames_text
from ...frames.progress import Progress
from ...frames.units import parse_time_s
from ..feed import FRAME_TIMEOUT_S, checked_frames
from ..sources import FilePath, Source, opened_source
from .file import read_setup
from .watch import replay, watch

_log = logging.getLogger("tofstudio")
_TELL_LOSSES_EVERY_S = 10


def check(
    source: Source,
    setup: Setup | FilePath,
    *,
    frames: int | None = None,
    seconds: float | None = None,
    progress: Progress | None = None,
) -> Iterator[FrameResult]:
    """Run a set-up's [checks](checks.md) on each frame.

    A file is checked from its start to its end. A live device is checked until the loop is left, unless `frames` or
    `seconds` ends it. Where frames are overdue, dropped or damaged, a result without a frame is unknown.

    :param source: An open device, an address, a path, or frames.
    :param setup: A set-up, or the path of its file.
    :param frames: End after so many frames, or once a live device has sent none for about 5 s.
    :param seconds: End after this time. In a file, it is the recorded time.
    :param progress: Shows how far a file has been checked, and cancels.
    :return: The results as they come. The source is opened when the first one is asked for.
    :raises UsageError: If the set-up has no checks, or `frames` or `seconds` is not above 0.
    :raises FileError: If the set-up or the source is a file that cannot be read.
    :raises DeviceError: If the device cannot be opened.
    :raises Cancelled: If `progress` was cancelled.
    """
    return run_checker(source, checker_for(setup), frames=frames, seconds=seconds, progress=progress)


def checker_for(setup: Setup | FilePath) -> Checker:
    if isinstance(setup, str | os.PathLike):
        setup = read_setup(setup)
    if not isinstance(setup, Setup):
        raise UsageError(f"Give a set-up or the path of one, not {type(setup).__name__}.")
    if not setup.checks:
        raise UsageError("The set-up has no checks, so nothing could pass. Add one.")
    return Checker(setup, _log.warning)


def run_checker(
    source: Source,
    checker: Checker,
    *,
    frames: int | None = None,
    seconds: float | None = None,
    progress: Progress | None = None,
) -> Generator[FrameResult, None, None]:
    """As `check`, for a caller that reads the checker's histories too."""
    if frames is not None:
        frames = checked_frames(frames)
    if seconds is not None and (seconds := parse_time_s(seconds)) <= 0:
        raise UsageError(f"The time to check for must be above 0 s, not {seconds:g}.")
    return _results(source, checker, frames, seconds, progress or Progress())


def _results(
    source: Source, checker: Checker, frames: int | None, seconds: float | None, progress: Progress
) -> Generator[FrameResult, None, None]:
    with ExitStack() as stack:
        opened = stack.enter_context(opened_source(source, progress))
        live = isinstance(opened, Device) and opened.playback is None
        if not isinstance(opened, Device):
            results = replay(opened, checker, progress)
        elif opened.playback is not None:
            results = replay(opened.playback, checker, progress)
        else:
            results = watch(opened, checker, progress=progress)
        checked, first_s, heard_s = 0, None, time.monotonic()
        losses = None
        for result in results:
            now_s = time.monotonic() if live else result.time_ns / 1e9
            if first_s is None:
                first_s = now_s
                if live and isinstance(opened, Device):  # a stream that begins within a frame loses that one
                    losses = _Losses(opened)
                    stack.callback(losses.tell)
            if losses is not None and now_s - losses.told_s >= _TELL_LOSSES_EVERY_S:
                losses.tell()
            over = seconds is not None and now_s - first_s >= seconds
            if result.frame is not None:
                if over:
                    return
                checked, heard_s = checked + 1, now_s
            elif live and frames is not None:
                over |= now_s - heard_s >= FRAME_TIMEOUT_S
            yield result
            if over or checked == frames:
                return
        if live:
            yield checker.missing("The device was closed.", time.time_ns())
        elif first_s is None:
            yield checker.missing("There is no frame to check.", time.time_ns())
        elif frames is not None:
            _log.warning("Checked %d of %d frames: there are no more.", checked, frames)


class _Losses:
    """Warns of the frames that got lost since the last warning."""

    def __init__(self, device: Device) -> None:
        self._device, self._told = device, device.stats.lost
        self.told_s = -math.inf

    def tell(self) -> None:
        if not self._device.closed and (lost := self._device.stats.lost - self._told) > 0:
            _log.warning("%s got lost on the way, and could not be checked.", frames_text(lost))
            self._told, self.told_s = self._told + lost, time.monotonic()
