"""The loop that takes a device's frames, and carries on when the device goes away and comes back."""

from __future__ import annotations

import threading
from collections.abc import Callable

from ..frames import Frame
from ..frames._errors import ConnectionLost, DeviceError
from .kit._driver import Driver

POLL_S = 0.1
RETRY_S = 1.0


def pump(driver: Driver, deliver: Callable[[Frame], object], stop: threading.Event) -> None:
    """Hand each frame of a started driver to `deliver`, until `stop` is set."""
    driver.lenses.ask()
    while not stop.is_set():
        try:
            frame = driver.read(POLL_S)
        except ConnectionLost as error:
            driver.set_link(False, f"{error} Reconnecting…")
            _reconnect(driver, stop)
            continue
        if frame is not None:
            deliver(driver.lenses.apply(frame))


def _reconnect(driver: Driver, stop: threading.Event) -> None:
    while not stop.wait(RETRY_S):
        try:
            driver.reconnect()
        except DeviceError:
            continue
        driver.set_link(True)
        return
