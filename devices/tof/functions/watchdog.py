"""Feeding the camera's keep-alive watchdog (CKA).

Only a watchdog that the user armed through this connection is fed: feeding a dormant one would arm it,
and the camera would then reboot after we close.
"""

from __future__ import annotations

import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from ....frames import UsageError
from ....frames._errors import DeviceError
from ...kit._driver import Action, Readout
from ...kit._events import Level
from ...registers.access import Change
from ..clock import CLOCK

if TYPE_CHECKING:
    from ..camera import Camera

_TIMEOUT, _RESET = "CommKeepAliveTimeout", "CommKeepAliveReset"
_FOOD = 0xCA82
_LONGEST_PAUSE_S = 2.0


class Watchdog:
    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._stop = threading.Event()
        self._stop.set()
        camera.registers.changed.connect(self._written)
        camera.closing.connect(lambda _: self._stop.set())
        camera.restarted.connect(lambda _: self._stop.set())
        camera.actions["feed-watchdog"] = Action(
            "Arm and feed…",
            "Feed the watchdog now, and for as long as the camera is open.",
            self._feed_from_now,
            "Feeding arms the watchdog. Once no program feeds it, the camera reboots and loses its unsaved settings.",
        )
        camera.actions["starve-watchdog"] = Action(
            "Stop feeding…",
            "Stop feeding the watchdog, to see the camera reboot.",
            self._starve,
            "An armed watchdog then reboots the camera, which loses its unsaved settings.",
        )
        camera.readouts["watchdog"] = Readout(
            "Watchdog",
            (_TIMEOUT, "UpTime"),
            self._describe,
            "Whether ToF Studio keeps the camera from rebooting.",
        )

    def _written(self, change: Change) -> None:
        if change.entry.name == _TIMEOUT:
            self._feed_within(change.after)

    def _feed_from_now(self) -> str:
        timeout_s = self._timeout_s()
        self._feed()
        self._feed_within(timeout_s)
        return f"Fed the watchdog. The camera reboots {timeout_s} s after the last feeding."

    def _starve(self) -> str:
        timeout_s = self._timeout_s()
        self._stop.set()
        return f"The watchdog is not fed. If it is armed, the camera reboots within {timeout_s} s."

    def _timeout_s(self) -> int:
        if timeout_s := self._camera.registers.read(_TIMEOUT):
            return timeout_s
        raise UsageError(f"The watchdog is off. Set {_TIMEOUT} to a number of seconds first.")

    def _feed_within(self, timeout_s: int) -> None:
        self._stop.set()
        if timeout_s:
            self._stop = threading.Event()
            pause_s = min(timeout_s / 4, _LONGEST_PAUSE_S)
            threading.Thread(
                target=self._run, args=(self._stop, pause_s), name="watchdog", daemon=True
            ).start()

    def _run(self, stop: threading.Event, pause_s: float) -> None:
        while not CLOCK.sleep(pause_s, stop):
            if self._camera.linked:  # otherwise the camera reconnects by itself, or is being serviced
                with suppress(DeviceError):
                    self._feed()

    def _feed(self) -> None:
        # Past the registers' lock, which a save or a calibration holds for longer than a short timeout.
        self._camera.link.write(self._camera.registers.map.find(_RESET).address, _FOOD)

    def _describe(self, values: Mapping[str, int]) -> tuple[str, Level]:
        if not values[_TIMEOUT]:
            return "off", Level.INFO
        return (
            ("not fed from here", Level.WARNING) if self._stop.is_set() else ("fed by ToF Studio", Level.INFO)
        )
