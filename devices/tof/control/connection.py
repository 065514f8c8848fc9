"""The state of an open camera's link, all in one place.

from         to           when
UP, BACK     LOST         a request fails, or we restart the camera
UP, LOST     BACK         our camera answers after a break, or its uptime shows a restart
BACK         UP           its stream has been set up again
any          SUSPENDED    an update or a move needs the camera's control port
SUSPENDED    LOST         that has ended
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from enum import Enum, auto

from ....frames.advice import Message
from ....frames.errors import ConnectionLost, DeviceError, Refused
from ...kit.driver import Driver
from ...kit.events import Level
from ...registers.access import Registers
from ..clock import CLOCK
from ..protocol.control import ControlRequest
from .identity import Identity, identify
from .link import ControlLink, NoAnswer

KEEP_ALIVE_S = 2.0
RETRY_S = 1.0
_SERVICED = "The camera is being serviced."


class ConnectionState(Enum):
    UP = auto()
    LOST = auto()
    BACK = auto()
    SUSPENDED = auto()


class OtherCamera(ConnectionLost):
    """Another camera answers where ours did."""


class Connection:
    """Keeps the link alive, and tells the driver when it goes and comes. Its callers hold `registers.lock`.

    After each break it asks who answers, so that what was meant for this camera never reaches another.
    """

    def __init__(self, driver: Driver, link: ControlLink, who: Identity) -> None:
        self.state, self.who = ConnectionState.UP, who
        self._driver = driver
        self._uptime = Uptime(who.uptime_s)
        self._why = ""
        self._restarted = False
        self._restarts = 0
        self._retry_at_s = 0.0
        self._adopt(link)

    @property
    def due(self) -> bool:
        """Whether the camera may be checked now."""
        return self.state is not ConnectionState.SUSPENDED and CLOCK.now() >= self._retry_at_s

    def pause(self) -> None:
        self._retry_at_s = CLOCK.now() + RETRY_S

    def check(self, *, suspicious: bool) -> None:
        """A keep-alive, if one is due. Raises ConnectionLost."""
        link = self.link
        if not (suspicious or link.broken or abs(CLOCK.wall() - link.answered_at_s) >= KEEP_ALIVE_S):
            return
        with suppress(Refused):
            link.request(ControlRequest.keep_alive(), tries=2)
        # Over UDP, a quick restart breaks nothing, and only the uptime tells of it.
        if suspicious or not self._uptime.runs:
            self._ask_uptime()

    def restarts(self) -> int:
        """How often a restart was noticed, after a fresh look at the uptime. Raises ConnectionLost."""
        self._ask_uptime()
        return self._restarts

    def lose(self, why: str, *, overrule: bool = False) -> None:
        """The first cause is the telling one, unless this one is to `overrule` it."""
        self.link.interrupt(why)
        self.pause()
        if self.state is not ConnectionState.SUSPENDED:
            self.state = ConnectionState.LOST
        if overrule or self._driver.linked:
            self._driver.set_link(False, why if overrule else Message(why, "Reconnecting…"))

    def reset(self) -> None:
        self.link.request(ControlRequest.keep_alive())  # so that silence after the reset means it was sent
        with suppress(NoAnswer):  # it may restart before it replies
            self.link.request(ControlRequest.reset(), tries=1)
        self._note_restart()
        self.lose("The camera is restarting.")

    def move(self, link: ControlLink) -> None:
        self.link.close()
        link.interrupt(f"The camera has moved to {link.host}.")
        self._adopt(link)
        self._note_restart()

    def suspend(self) -> None:
        self.state = ConnectionState.SUSPENDED
        self.link.interrupt(_SERVICED)
        self._driver.set_link(False, _SERVICED, Level.INFO)

    def release(self) -> None:
        self.state, self._retry_at_s = ConnectionState.LOST, 0.0

    @contextmanager
    def resuming(self) -> Iterator[bool]:
        """The block sets the camera up again, and is told whether it has restarted."""
        restarted = self._restarted
        if self._driver.linked:
            self._driver.set_link(False, Message(self._why, "Reconnecting…"))
        yield restarted
        self.state, self._restarted = ConnectionState.UP, False
        self._driver.set_link(True)

    def _ask_uptime(self) -> None:
        with suppress(Refused):
            asked_s = CLOCK.now()
            uptime_s = Registers(self._driver.registers.map, self.link).read("UpTime")
            if self._uptime.shows_restart(uptime_s, asked_s):
                self._note_restart()
                self._greet("The camera has restarted.")

    def _note_restart(self) -> None:
        self._restarted = True
        self._restarts += 1

    def _adopt(self, link: ControlLink) -> None:
        link.names, link.greet = self._driver.registers.map, self._greet
        self.link = link

    def _greet(self, why: str) -> None:
        if self.state is ConnectionState.SUSPENDED:
            raise DeviceError(f"{_SERVICED} Try again when that has finished.")
        asked_s, before, who = CLOCK.now(), self.who, identify(self.link)
        if who.is_other_than(before):
            raise OtherCamera(
                f"{self.link.host} is now another camera, with serial {who.serial} instead of {before.serial}. "
                "Open it anew to use it."
            )
        if self._uptime.shows_restart(who.uptime_s, asked_s) or who.in_bootloader != before.in_bootloader:
            self._note_restart()
        self.who = replace(
            who, serial=who.serial or before.serial, device_type=who.device_type or before.device_type
        )
        if self.state in (ConnectionState.UP, ConnectionState.LOST):  # it may have been suspended meanwhile
            self.state, self._why = ConnectionState.BACK, why


class Uptime:
    """Tells from a camera's uptime whether it has restarted."""

    def __init__(self, uptime_s: int) -> None:
        self.runs = False
        """Whether it was seen to advance. Until then, only a smaller one means a restart."""
        self._uptime_s, self._at_s = uptime_s, CLOCK.now()

    def shows_restart(self, uptime_s: int, asked_s: float) -> bool:
        """Takes note of a fresh reading. It counts from when it was asked for, so a slow reply is no restart."""
        passed_s = max(0.0, 0.99 * (asked_s - self._at_s) - 1.5)  # it has whole seconds, and clocks drift
        least_uptime_s = self._uptime_s + passed_s if self.runs else self._uptime_s
        restarted = uptime_s < least_uptime_s
        self.runs |= uptime_s > self._uptime_s
        self._uptime_s, self._at_s = uptime_s, CLOCK.now()
        return restarted
