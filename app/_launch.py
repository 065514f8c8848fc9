"""From the command line to the window, with a clear message where no window can open."""

from __future__ import annotations

import argparse
import ctypes
import os
import sys
from pathlib import Path

from ..frames import StudioError, UsageError
from ..frames._files import refuse_existing

DEMO_ADDRESS = "sim://argos3d-p310"
_WITHOUT_WINDOW = "The commands in `tofstudio --help` work without a window."


def run_window(options: argparse.Namespace) -> int:
    screenshot = Path(options.screenshot) if options.screenshot else None
    if screenshot is not None:
        if screenshot.suffix.lower() != ".png":
            raise UsageError(f"--screenshot writes PNG, so {screenshot} must end in .png.")
        if not options.force:
            refuse_existing(screenshot)
    addresses = [*options.addresses, *[DEMO_ADDRESS] * options.demo]
    lens_file = Path(options.lens_file).expanduser() if options.lens_file else None
    if lens_file is not None and not addresses:
        raise UsageError("--lens-file is for the devices and files that are named with it. Add an address.")
    _check_display()
    try:
        from ._application import run
    except ImportError as error:
        raise StudioError(
            f"The window cannot start: {error}. In a checkout, `./run demo` installs what Qt needs. {_WITHOUT_WINDOW}"
        ) from error
    return run(addresses, screenshot, lens_file)


def _check_display() -> None:
    """Qt aborts in these cases, with a message that names neither."""
    if sys.platform != "linux" or os.environ.get("QT_QPA_PLATFORM") or os.environ.get("WAYLAND_DISPLAY"):
        return
    if not os.environ.get("DISPLAY"):
        raise StudioError(
            f"There is no display: DISPLAY is not set. Use a desktop or `ssh -X`. {_WITHOUT_WINDOW}"
        )
    try:
        ctypes.CDLL("libxcb-cursor.so.0")
    except OSError:
        raise StudioError(
            "Qt needs libxcb-cursor.so.0. Install it, as with `apt install libxcb-cursor0`."
        ) from None
