"""Following one camera through restarts and changes of address, and never taking another for it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from ....frames.errors import ConnectionLost, DeviceError
from ....frames.progress import Progress
from ...kit.events import ProtocolLog
from ..clock import CLOCK
from ..control.connect import new_link
from ..control.link import ControlLink
from ..host import Interface
from ..protocol.control import ControlRequest, ProtocolError
from .discovery import discover_on
from .probe import Place, ProbedCamera, identify, probe_all, registers_of


@dataclass(frozen=True)
class Timing:
    """The first four are the vendor library's."""

    chunk_gap_s: float = 0.022
    reply_s: float = 120.0
    poll_s: float = 1.0
    write_s: float = 300.0
    resend_s: float = 0.5
    """The first wait for a chunk's reply. It doubles up to ten times that, until `reply_s` have passed."""
    read_back_s: float = 15.0
    """For the lens calibration that is about to be overwritten. A camera may ignore that request."""
    boot_s: float = 45.0
    """From a restart to the first answer. The manuals give no figure."""


Waiting = Callable[[float], object]
"""Is told the seconds waited so far, and may raise to give up."""

REMINDERS = 3
_UDP_PATIENCE_S = 4.0


class CameraFollower:
    def __init__(self, who: ProbedCamera, place: Place, log: ProtocolLog, timing: Timing) -> None:
        self.who = who
        """As it was first seen."""
        self.seen = who
        self.place = place
        self.timing = timing
        self.strangers: dict[Place, ProbedCamera] = {}
        """Other cameras, which answered where this one was looked for."""
        self.vouched = {place.host}
        """Hosts where no other camera was, so that a bootloader there need not tell who it is."""
        self._log = log
        self._reset_at_s = 0.0
        self._reset_heard = False

    def settle(self) -> None:
        """Take the last sighting as the first. Numbers that it didn't tell are kept."""
        who, seen = self.who, self.seen
        self.who = replace(
            seen, serial=seen.serial or who.serial, factory_mac=seen.factory_mac or who.factory_mac
        )

    def link(self) -> ControlLink:
        """To where it was seen last. The link makes sure of who answers, now and after every break."""
        link = new_link(self.place.scheme, self.place.host, self.place.port, self._log)
        registers, resend_s = registers_of(link), self.timing.resend_s
        if link.scheme == "udp":  # more tries than usual, since giving up costs a whole update
            link.timeout_s, link.tries = resend_s, round(_UDP_PATIENCE_S / resend_s)

        def greet(_: str) -> None:
            if link.scheme == "udp" and 0 <= CLOCK.wall() - link.answered_at_s < 2 * resend_s:
                return  # one lost datagram, which leaves no time for a restart
            now = identify(registers)
            if not self._is_ours(self.place, now):
                raise DeviceError(f"{self.place} is now {now}, not {self.who}.")
            if now.in_bootloader != self.seen.in_bootloader:
                raise DeviceError("The camera has restarted meanwhile, as after a power cut.")

        try:
            greet("")
        except BaseException:
            link.close()
            raise
        link.greet = greet
        return link

    def look(self, places: Iterable[Place]) -> bool:
        """Try each place once. `place` and `seen` then say where and how the camera was found."""
        for answer in probe_all(places).values():
            if isinstance(answer, DeviceError):
                continue
            if self._is_ours(*answer):
                self.place, self.seen = answer
                return True
            where, who = answer
            self.strangers[where] = who
        return False

    def sightings(
        self, places: Iterable[Place], waiting: Waiting, around: Interface | None = None
    ) -> Iterator[float]:
        """Each answer within the boot time, as the seconds waited. Discovery on `around` adds to the places."""
        places, began_s = list(places), CLOCK.now()
        while True:
            waiting(CLOCK.now() - began_s)
            found = self.look(places)
            waited_s = CLOCK.now() - began_s
            if found:
                yield waited_s
            if waited_s >= self.timing.boot_s:
                return
            if not found and around is not None and not around.is_loopback:
                places += self._discovered(around)
            CLOCK.sleep(self.timing.poll_s / 4)

    def reset(self) -> None:
        self._reset_at_s, self._reset_heard = CLOCK.now(), False
        try:
            with self.link() as link:
                link.request(ControlRequest.reset(), tries=1)
            self._reset_heard = True
        except (ConnectionLost, ProtocolError):
            pass  # `await_restart` finds out whether it arrived

    def await_restart(
        self,
        places: Iterable[Place],
        waiting: Waiting,
        around: Interface | None,
        *,
        or_bootloader: bool = False,
    ) -> bool:
        """After `reset`: whether its firmware runs again in time. A reset that got lost is repeated."""
        CLOCK.sleep(self.timing.poll_s)
        reminders, before = REMINDERS, (self.place, self.seen.in_bootloader)
        for _ in self.sightings([*places, self.place], waiting, around):
            since_s = CLOCK.now() - self._reset_at_s
            fresh = self.seen.uptime_s <= since_s + 1 or (self.place, self.seen.in_bootloader) != before
            if fresh and (not self.seen.in_bootloader or (or_bootloader and self._reset_heard)):
                return True
            if not (fresh and self._reset_heard) and reminders and since_s > 3 * self.timing.poll_s:
                reminders -= 1
                self.reset()
                CLOCK.sleep(self.timing.poll_s)
        return False

    def _is_ours(self, place: Place, other: ProbedCamera) -> bool:
        if self.who.anonymous:  # all that is known of it is where the user said that it is
            return place.host == self.place.host and (other.anonymous or not other.in_bootloader)
        if other.anonymous:
            return other.in_bootloader and place.host in self.vouched
        return self.who.is_same(other)

    def _discovered(self, interface: Interface) -> Iterator[Place]:
        for device in discover_on([interface], Progress()):
            if device.opens and device.serial == str(self.who.serial):
                yield Place.parse(device.address)
