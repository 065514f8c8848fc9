"""The connection doctor: why there is no picture, and what mends it."""

from __future__ import annotations

import time
from pathlib import Path

from ..devices._addresses import families, locate, open_driver
from ..devices.kit._driver import Driver
from ..devices.kit._events import Level
from ..devices.kit._findings import Finding
from ..frames._errors import DeviceError
from ..frames._progress import Progress

FIRST_FRAME_S = 5.0


def diagnose(text: str | None, progress: Progress) -> list[Finding]:
    """Examine a device that is not open, or without an address, all that discovery finds."""
    if text is None:
        return [each for family in families() if family.diagnose for each in family.diagnose(None, progress)]
    address = locate(text)
    if not isinstance(address, Path):
        for family in families():
            if family.diagnose and address.scheme in family.schemes:
                return family.diagnose(address, progress)
    return [try_out(text, progress)]


def try_out(address: str, progress: Progress) -> Finding:
    """All that can be done for any device: open it, and wait for a frame."""
    try:
        with open_driver(address) as driver:
            driver.start()
            return _first_frame(driver, progress)
    except DeviceError as error:
        return Finding("no-answer", "The device does not work", str(error))


def _first_frame(driver: Driver, progress: Progress) -> Finding:
    deadline = time.monotonic() + FIRST_FRAME_S
    while time.monotonic() < deadline:
        progress.report(None, "Waiting for a frame…")
        if driver.read(0.1) is not None:
            return Finding("ok", "No fault found", f"{driver.info.title} delivers frames.", Level.INFO)
    return Finding("no-frames", f"No frame came in {FIRST_FRAME_S:g} s", driver.silence())
