"""Record every frame and the registers to an .mcap file, until Ctrl+C or a limit."""

from __future__ import annotations

import argparse
import logging
import math
import sys
import threading
import time
from contextlib import suppress
from itertools import islice, takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from ....devices import Device, DeviceError
from ....devices._pump import RETRY_S, pump
from ....devices.kit._driver import Driver
from ....devices.kit._playback import FileDriver
from ....frames import Frame, StudioError
from ....frames._frame import frames_text
from ....frames._geometry import geometry_caveat
from ....frames._progress import Progress
from ....frames.measure.regions import emptiness
from ..options import add_lens_file, connect_with_lens
from ..terminal import add_address, add_force, positive_float, positive_int, printable, progress_line

if TYPE_CHECKING:
    from ....tasks.recording.recorder import Recorder

_SHOW_S = 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_address(parser)
    parser.add_argument("file", type=Path, metavar="FILE.mcap")
    limit = parser.add_mutually_exclusive_group()
    limit.add_argument("--frames", type=positive_int, metavar="N", help="stop after this many")
    limit.add_argument(
        "--seconds", type=positive_float, metavar="S", help="stop this long after the first frame"
    )
    parser.add_argument(
        "--wait",
        type=positive_float,
        default=5.0,
        metavar="S",
        help="how long to wait for the first (default: 5)",
    )
    parser.add_argument(
        "--no-clouds",
        action="store_true",
        help="leave out the point clouds for ROS tools: a far smaller file",
    )
    add_lens_file(parser)
    add_force(parser)


def run(options: argparse.Namespace) -> None:
    from ....tasks.recording.recorder import Recorder

    with connect_with_lens(options) as driver, progress_line() as progress:
        path = options.file.expanduser()
        recorder = Recorder(driver, path, overwrite=options.force, clouds=not options.no_clouds)
        try:
            with suppress(KeyboardInterrupt):  # the usual way to end it
                if isinstance(driver, FileDriver):
                    _copy(driver, recorder, options, progress)
                else:
                    _Live(driver, recorder, options).record(progress)
        except BaseException:
            with suppress(StudioError):
                recorder.finish()
            raise
        status = recorder.finish()
    if status.dropped:
        print(
            f"{frames_text(status.dropped)} could not be written. Try --no-clouds, or a faster disk.",
            file=sys.stderr,
        )
    print(f"Recorded {path}: {status.describe()}")


def _copy(driver: FileDriver, recorder: Recorder, options: argparse.Namespace, progress: Progress) -> None:
    seconds = options.seconds or math.inf
    frames = takewhile(
        lambda _: driver.position_s < seconds and not recorder.failure, Device(driver).frames()
    )
    for frame in islice(frames, min(options.frames or driver.count, driver.count)):
        if driver.position == 0:
            _warn_of_lens(frame)
        recorder.put(frame)
        progress.report(driver.position / driver.count, recorder.status.describe())


def _warn_of_lens(frame: Frame) -> None:
    if caveat := geometry_caveat(frame):
        print(printable(caveat), file=sys.stderr)


class _Live:
    """Frames are received on a thread of their own, where Ctrl+C cannot interrupt one."""

    def __init__(self, driver: Driver, recorder: Recorder, options: argparse.Namespace) -> None:
        self._driver, self._recorder, self._options = driver, recorder, options
        self._stop = threading.Event()
        self._frames = 0
        self._deadline_s = math.inf
        self._failure: Exception | None = None

    def record(self, progress: Progress) -> None:
        self._driver.start()
        self._deadline_s = time.monotonic() + self._options.wait
        thread = threading.Thread(target=self._receive, name="frames", daemon=True)
        thread.start()
        try:
            while not (
                self._stop.wait(_SHOW_S) or self._recorder.failure or time.monotonic() > self._deadline_s
            ):
                status = self._recorder.status
                progress.report(None, f"{status.describe()}; {status.describe_space()}. Ctrl+C stops.")
        finally:
            self._stop.set()
            thread.join()
        if not self._frames:
            silent = (
                f"No frame from {self._driver.address} in {self._options.wait:g} s. {self._driver.silence()}"
            )
            raise self._failure or DeviceError(silent)

    def _receive(self) -> None:
        while not self._stop.is_set():
            try:
                pump(self._driver, self._take, self._stop)
            except Exception as error:
                if not self._frames:
                    self._stop.set()
                elif repr(error) != repr(self._failure):
                    logging.getLogger("tofstudio").info("Receiving failed", exc_info=error)
                    print(printable(f"Receiving failed ({error}). The recording goes on."), file=sys.stderr)
                self._failure = error
                self._stop.wait(RETRY_S)

    def _take(self, frame: Frame) -> None:
        if not self._frames:
            self._deadline_s = time.monotonic() + (self._options.seconds or math.inf)
            _warn_of_lens(frame)
            if why := emptiness(frame):
                print(f"Warning: The first frame holds no valid measurement: {why}.", file=sys.stderr)
        if time.monotonic() <= self._deadline_s or not self._frames:
            self._recorder.put(frame)
            self._frames += 1
        if self._frames == self._options.frames:
            self._stop.set()
