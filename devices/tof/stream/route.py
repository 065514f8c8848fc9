"""Bringing a camera's stream here: listening where it goes, or else borrowing it and giving it back."""

from __future__ import annotations

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from ....frames.advice import Message
from ....frames.errors import DeviceError, Refused
from ...kit.driver import Driver
from ...kit.events import Level
from ..clock import CLOCK
from ..control.connection import Connection
from ..control.link import ControlLink
from .destination import (
    ADDRESSES,
    NOT_SENT,
    NOWHERE,
    Destination,
    Loans,
    behind,
    is_broadcast,
    offer,
    open_private_socket,
    read_destination,
    reclaim,
    why_out_of_reach,
    write_destination,
)
from .receiver import StreamReceiver
from .sockets import CannotListen, open_stream_socket

# How long a redirect has for its first packet.
TRIAL_S = 3.0


class _Trial(NamedTuple):
    """A redirect that has brought no packet yet."""

    since_s: float
    asked: bool
    """By the user, who wants it even if the stream does arrive at the old place."""

    @property
    def is_over(self) -> bool:
        return CLOCK.now() - self.since_s >= TRIAL_S


class Route:
    """The stream's way to this computer. Its callers hold `registers.lock`.

    It listens at an old place until the stream arrives at the new one.
    """

    def __init__(self, camera: Driver, connection: Connection, receiver: StreamReceiver) -> None:
        self.listening: Destination | None = None
        self.elsewhere: Destination | None = None
        """Where the user or another program has sent the stream since. We don't fight over it."""
        self.out_of_reach = ""
        """Why the stream cannot be received where it goes now, for as long as it is not borrowed."""
        self.trial: _Trial | None = None
        self.failures = 0
        """How many redirects in a row have brought nothing."""
        self._connection = connection
        self._registers, self._notices = camera.registers, camera.notices
        self._receiver = receiver
        self._restore_note = camera.local_note
        self._demo = camera.info.simulated
        """A demo's camera ends with us, so its borrowing needs no note, and is no news."""
        self._loans: Loans | None = None
        self._known: Destination | None = None
        """What the camera's registers hold, unless someone else has written them."""
        self._own: Destination | None = None
        self._lent: Destination | None = None
        self._marks = receiver.heard.copy()
        """What had been heard when the stream last moved."""
        self._torn = False
        """A write of the destination was broken off, so the camera may hold any part of it."""
        self._keeping = False
        self._why = ""
        self._local_host = ""

    @property
    def borrowing(self) -> bool:
        return self._own is not None

    @property
    def is_direct(self) -> bool:
        """Whether the camera already sends straight to us, so that borrowing could not help."""
        return self.listening is not None and self.listening.host == self._connection.link.local_host

    @property
    def has_arrived(self) -> bool:
        """Whether the stream has ever come where we listen. Then a silence is not the destination's fault."""
        return self._receiver.heard[self.listening] > 0

    def reclaim(self) -> None:
        """Give back what a killed program left borrowed."""
        if self._demo:
            return
        who = self._connection.who
        self._loans = self._loans or Loans(who.device_type, who.serial, self._notices)
        if own := reclaim(self._connection.link, self._loans):
            self._registers.seen.emit(own.words)
            text = f"An earlier run ended without giving the camera's stream back. It goes to {own} again."
            self._notices.post("reclaimed", text)

    def check(self) -> None:
        """`establish`, if someone has changed the destination."""
        if read_destination(self._connection.link) == self._known:
            self.elsewhere = None
        else:
            self.establish()

    def rejoin(self) -> None:
        """A membership ends with its adapter, and one that is plugged in again is a new adapter."""
        if self.listening is not None and self.listening.is_group:
            self._local_host = ""
            self._listen(self.listening)

    def establish(self, *, afresh: bool = False) -> None:
        """Listen where the stream goes, or see to its borrowing. `afresh` overrules whoever directed it since."""
        link = self._connection.link
        if self._own is None:
            self.reclaim()
        if self._torn:
            self.give_back(link)
        now = read_destination(link)
        if self._own is not None and now == self._lent:
            if now.host != link.local_host and self.elsewhere is None:
                self.borrow(self._why)  # such as when this computer's address has changed
            return
        moved = self._known is not None and now not in (self._known, self._own)
        if not afresh and (now == self.elsewhere or (moved and not now.is_group)):
            self.elsewhere = now
        elif now == self._own and self.trial is None:
            self.borrow(self._why)  # it has worked, and a save or a restart has put it back
        else:
            if now != self._known:
                self.failures = 0
            self._follow(now)
            if self.out_of_reach in (NOWHERE, NOT_SENT) and not self.failures:
                self.borrow(self.out_of_reach)

    def borrow(self, why: str, *, asked: bool = False) -> None:
        """Point the stream at this computer, on trial until a packet of it comes."""
        link = self._connection.link
        own = self._own or read_destination(link)
        if self._connection.who.traits.late_destination and not asked and self._own is None:
            self.failures += 1
            text = (
                f"The camera's stream goes to {own}, {why}. Its survey showed that a redirect brings nothing."
            )
            self._notices.post("stream", Message(text, offer(link.address)), Level.WARNING)
            return
        ours = self._listen_privately(link.local_host)
        proven = self._own is not None and self.trial is None and ours == self._lent
        # Noted first, since a write whose reply is lost may have been carried out.
        self._lend(own, ours, why)
        self.trial = None if proven else _Trial(CLOCK.now(), asked)
        self._marks = self._receiver.heard.copy()
        try:
            self._write(link, ours)
        except Refused as error:
            with suppress(Refused):
                self.give_back(link)
            self._end_trial(own)
            raise DeviceError(
                f"The stream goes to {own}, {why}, and cannot be pointed here.", error
            ) from None
        self._registers.seen.emit(ours.words)
        if not self.failures:  # else the offer stays, until this attempt has worked
            self._announce()

    def review(self) -> None:
        """Draw the conclusion from where packets have arrived."""
        arrived = self._receiver.heard - self._marks
        if self.listening in arrived:
            for place in self._receiver.places:
                if place != self.listening:
                    self._receiver.leave(place)
            if self.failures:
                self.failures = 0
                self._announce()
            self.trial = None
        elif self.trial is not None and self._own in arrived and (not self.trial.asked or self.trial.is_over):
            self._take_back()  # it was only late, or the camera has not followed

    def give_up(self) -> None:
        """The redirect has brought nothing."""
        own, ours, why = self._own, self._lent, self._why
        self._take_back()
        self.failures += 1
        self._notices.post(
            "stream",
            Message(
                f"The camera's stream goes to {own}, {why}. Sending it to {ours} brought nothing, "
                "so that was undone.",
                offer(self._connection.link.address),
            ),
            Level.WARNING,
        )

    def give_back(self, link: ControlLink) -> None:
        """Put the camera's own destination back, if it still has ours. `establish` borrows it again."""
        if self._own is not None:
            now = self._lent if self._torn else read_destination(link)
            if now == self._lent:
                self._write(link, self._own)
                self._registers.seen.emit(self._own.words)
            # Else another program has it, and will give it back to where we listened.
            if now in (self._lent, self._own) and self._loans is not None:
                self._loans.settle()
        self._registers.borrowed.clear()

    def before_save(self) -> bool:
        """Keep passing values, such as a borrowed destination, out of the flash. Returns whether it wrote."""
        restored = self._restore_note().before_save()
        return self._own_destination_back() or restored

    def _own_destination_back(self) -> bool:
        if self._keeping:
            return False
        link, borrowed = self._connection.link, bool(self._registers.borrowed)
        if self._loans is not None and (notes := self._loans.of_others()):
            now = read_destination(link)
            place = self._own if self._own and now == self._lent else now
            if any(each.alive for each in behind(place, notes)):
                raise Refused(
                    "Another ToF Studio has borrowed this camera's stream, and saving would store that "
                    "destination. Save from that one, or close it first."
                )
            self.give_back(link)
            self.reclaim()
            return True
        if borrowed:
            self.give_back(link)
        return borrowed

    @contextmanager
    def made_own(self) -> Iterator[tuple[Destination, Destination]]:
        """The old destination and this computer's, which the block saves. If it fails, the old is put back."""
        link = self._connection.link
        self.before_save()
        own = read_destination(link)
        # The camera's own port is kept where that is on this computer, and free.
        ours = own if own.host == link.local_host and not self._listen(own) else None
        ours = ours or self._listen_privately(link.local_host)
        self._lend(own, ours, "and was asked for here")
        self._keeping = True
        try:
            self._write(link, ours)
            yield own, ours
        except BaseException:
            with suppress(DeviceError):
                self._take_back()
            raise
        finally:
            self._keeping = False
        self.failures = 0
        self._follow(ours)
        self._registers.seen.emit(ours.words)

    @contextmanager
    def diverted(self) -> Iterator[Destination]:
        """Point the stream at a new port of this computer for the block. It listens at the old place too."""
        link = self._connection.link
        own = self._own or read_destination(link)
        sock = open_private_socket(link.local_host)
        ours = Destination(*sock.getsockname())
        self._use(sock, ours)
        try:
            self._lend(own, ours, "and was asked for here")
            self._write(link, ours)
            yield ours
        finally:
            self._take_back()

    def note_new_identity(self) -> None:
        """Notes are found by the serial number, so a loan that has yet to begin uses the new one."""
        if not self.borrowing:
            self.close()
            self._loans = None
            self.reclaim()

    def follow_user(self, written: tuple[int, ...]) -> None:
        """The user has written some of the destination, which is then the camera's own."""
        now, own, why = read_destination(self._connection.link), self._own, self._why
        self.failures = 0
        self._follow(now)
        unreachable, self.out_of_reach = self.out_of_reach, ""
        if own is not None:
            own = Destination.of(*(own.words | {a: now.words[a] for a in written if a in ADDRESSES}).values())
            if own != now:
                self._lend(own, now, why)
        if unreachable:
            self.elsewhere, self._known = now, self.listening or own

    def close(self) -> None:
        if self._loans is not None:
            self._loans.leave()

    def _write(self, link: ControlLink, destination: Destination) -> None:
        self._torn = True
        write_destination(link, destination)
        self._torn = False

    def _lend(self, own: Destination, lent: Destination, why: str) -> None:
        if self._loans is not None:
            self._loans.note(self._connection.link.address, own, lent)
        self._own, self._lent, self._known, self._why = own, lent, lent, why
        self.elsewhere, self.out_of_reach = None, ""
        self._registers.borrowed.update(own.words)

    def _take_back(self) -> None:
        own = self._own
        self.give_back(self._connection.link)
        if own is not None:
            self._end_trial(own)

    def _end_trial(self, own: Destination) -> None:
        if self.listening != own:
            self._receiver.leave(self.listening)
        self.listening = None
        self._follow(own)

    def _follow(self, own: Destination) -> None:
        """The camera has this destination of its own, and nothing is borrowed."""
        if self._loans is not None:
            self._loans.settle()
        self._own = self._lent = self.elsewhere = self.trial = None
        self._known, self._why, self._torn = own, "", False
        self._registers.borrowed.clear()
        self.out_of_reach = self._listen(own)
        if not self.failures:
            self._announce()

    def _announce(self) -> None:
        if self._own is None or self._demo:
            self._notices.withdraw("stream")
        else:
            self._notices.post(
                "stream",
                f"The camera's stream went to {self._own}, {self._why}. It now goes to this computer, "
                f"at {self._lent}. That is not saved, and is put back on closing.",
            )

    def _listen(self, destination: Destination) -> str:
        """Returns why the stream cannot be received there, or "" if we now listen."""
        link, sock = self._connection.link, None
        if why := why_out_of_reach(destination, link.host):
            return why
        joined = not destination.is_group or link.local_host == self._local_host
        if destination not in self._receiver.places or not joined:
            host = "0.0.0.0" if is_broadcast(destination.host, link.host) else destination.host
            try:
                sock = open_stream_socket(host, destination.port, [link.local_host])
            except CannotListen as error:
                return f"but {error.cause}"
        self._use(sock, destination)
        return ""

    def _listen_privately(self, host: str) -> Destination:
        if self.listening is not None and self.listening.host == host:
            return self.listening
        sock = open_private_socket(host)
        ours = Destination(*sock.getsockname())
        self._use(sock, ours)
        return ours

    def _use(self, sock: socket.socket | None, destination: Destination) -> None:
        if sock is not None:
            self._receiver.listen(sock, destination)
        if destination != self.listening:
            self._marks = self._receiver.heard.copy()
        self.listening, self._local_host = destination, self._connection.link.local_host
