"""`--lens-file`, and opening a device so that its very first frame has the best lens."""

from __future__ import annotations

import argparse
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from ..devices._driver import Driver
from ..devices._errors import DeviceError
from ..devices._playback import FileDriver
from ..frames import Frame, UsageError
from ..frames._geometry import has_depth, has_own_points
from ._terminal import connect

_FIRST_FRAME_S = 5.0


def add_lens_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--lens-file",
        type=Path,
        metavar="FILE",
        help="compute points with this calibration: the vendor's table or model, or ROS or OpenCV YAML",
    )


def connect_with_lens(options: argparse.Namespace) -> Driver:
    with ExitStack() as on_failure:
        driver = on_failure.enter_context(connect(options.address))
        if options.lens_file is None:
            driver.lenses.settle()
        else:
            if driver.lenses.shape is None:
                _warn_of_own_points(first_depth_frame(driver))
            driver.lenses.load(options.lens_file, keep=False)
        on_failure.pop_all()
    return driver


def first_depth_frame(driver: Driver) -> Frame:
    """Shows `driver.lenses` the size of the pictures, and the lens that they come with."""
    frame = driver.frame_at(0) if isinstance(driver, FileDriver) else _receive_one(driver)
    if not has_depth(frame):
        raise UsageError(f"{driver.address} gives no depth images, so it has no lens. Name a ToF camera.")
    return driver.lenses.apply(frame)


def _receive_one(driver: Driver) -> Frame:
    driver.start()
    deadline_s = time.monotonic() + _FIRST_FRAME_S
    while (frame := driver.read(0.1)) is None:
        if time.monotonic() > deadline_s:
            raise DeviceError(f"No frame from {driver.address} in {_FIRST_FRAME_S:g} s. {driver.silence()}")
    return frame


def _warn_of_own_points(frame: Frame) -> None:
    if has_own_points(frame):
        print(
            "These frames hold the camera's own points, which the lens file does not change.", file=sys.stderr
        )
