"""Keeping a camera's stream coming, and the borrowed destination out of its flash."""

from __future__ import annotations

from ...registers.access import Registers
from ..clock import CLOCK
from ..control.connection import Connection
from ..control.health import WAITS_FOR_TRIGGER, why_stopped
from .receiver import StreamReceiver
from .route import Route

CHECK_S = 1.0
# The pauses before further redirects of a stream that is out of reach: a firewall may have been asking.
RETRIES_S = (3.0, 10.0, 30.0)
# A save that nobody asks the result of is taken to be over after this long.
SAVE_S = 5.0
_PASSWORD, _COMMAND, _RESULT = 0x0022, 0x0033, 0x0034  # CmdEnablePasswd, CmdExec, CmdExecResult
_FLASH_PASSWORD, _SAVE = 0x4877, 0xDD9E
_PASSWORD_PAUSE_S = 0.2
_MODE, _TRIGGER = 0x0001, 0x0010  # Mode0, and its bit


class StreamWatch:
    """Decides when a silent stream is fetched. Its callers hold `registers.lock`, except for `is_silent`."""

    def __init__(
        self, connection: Connection, registers: Registers, receiver: StreamReceiver, route: Route
    ) -> None:
        self._connection = connection
        self._registers = registers
        self._receiver = receiver
        self._route = route
        self._packets = self._looks = 0
        self._checked_at_s = CLOCK.now()
        self._counter: int | None = None
        """FrameCounter, as last read during this silence."""
        self._counted_at_s = 0.0
        """When it was first read, or last seen to move."""
        self._missed = 0
        """How many frames the camera has captured during this silence."""
        self._gave_up_at_s = 0.0
        self._saving_until_s = 0.0
        self._may_have_left = False
        self._changed = False
        """The destination has changed by our own doing, so the stream is to be fetched back."""

    @property
    def due(self) -> bool:
        return self._changed and CLOCK.now() >= self._saving_until_s

    def is_silent(self) -> bool:
        """True once a `CHECK_S`, for as long as someone looks for the camera's packets and none comes."""
        now_s, packets, looks = CLOCK.now(), self._receiver.sorter.packets, self._receiver.looks
        if packets != self._packets or now_s < self._saving_until_s:
            self._packets, self._looks, self._checked_at_s = packets, looks, now_s
            self._count_anew()
        if now_s - self._checked_at_s < CHECK_S or looks - self._looks < 2:
            return False
        self._looks, self._checked_at_s = looks, now_s
        return True

    def reroute(self, *, afresh: bool) -> None:
        self._route.establish(afresh=afresh or self._changed)
        self._changed, self._may_have_left = False, True
        self._count_anew()
        self.tend(silent=False)

    def tend(self, *, silent: bool) -> None:
        """Redirect the stream only of a camera that is seen to capture, and only if it has never arrived."""
        route = self._route
        route.review()
        if silent:
            if self._may_have_left:  # not sooner, since a new socket would cost a running stream some packets
                self._may_have_left = False
                route.rejoin()
            route.check()
        if not (silent or self._may_fetch):
            return
        if route.elsewhere or why_stopped(self._registers) not in ("", WAITS_FOR_TRIGGER):
            self._count_anew()
            return
        # A single frame may still be on its way, and so may those that are counted only now.
        enough, missed_before = 2 * self._receiver.sorter.stride, self._missed
        self._count()
        if self._may_fetch:
            if self._missed:
                self._fetch()
        elif route.trial is not None:
            if missed_before >= enough and route.trial.is_over:
                route.give_up()
                self._gave_up_at_s = CLOCK.now()
                self._count_anew()
        elif self._missed >= enough and not (
            route.has_arrived or route.borrowing or route.is_direct or route.failures
        ):
            route.borrow("but did not arrive here")
            self._count_anew()

    def stands_still(self) -> bool:
        """Whether FrameCounter has not moved during this silence, for longer than the frame rate explains."""
        self._count()
        rate = self._registers.read_values(["Framerate"]).get("Framerate") or 1
        return CLOCK.now() - self._counted_at_s >= max(CHECK_S / 2, 2 / rate)

    @property
    def _may_fetch(self) -> bool:
        route, pauses_s = self._route, (0.0, *RETRIES_S)
        if not route.out_of_reach or route.elsewhere or route.failures >= len(pauses_s):
            return False
        return CLOCK.now() >= max(self._gave_up_at_s + pauses_s[route.failures], self._saving_until_s)

    def _fetch(self) -> None:
        self._route.check()
        if self._may_fetch:
            self._route.borrow(self._route.out_of_reach)
        self._count_anew()

    def _count_anew(self) -> None:
        self._counter, self._missed = None, 0

    def _count(self) -> None:
        counter = self._registers.read_values(["FrameCounter"]).get("FrameCounter")
        if counter is None:  # firmware that doesn't tell is taken to capture
            counter = (self._counter or 0) + 2 * self._receiver.sorter.stride
        if counter != self._counter:
            self._missed += 0 if self._counter is None else (counter - self._counter) % 0x10000
            self._counter, self._counted_at_s = counter, CLOCK.now()

    def before_write(self, address: int, word: int) -> None:
        if address == _MODE and word & _TRIGGER and self._may_fetch:
            self._fetch()  # its counter is about to move, and that frame is wanted here
        if address != _COMMAND:
            return
        if word == _SAVE and self._route.before_save():
            self._changed |= self._route.borrowing
            # No manual says whether the password outlasts other writes.
            self._connection.link.write(_PASSWORD, _FLASH_PASSWORD)
        CLOCK.sleep(_PASSWORD_PAUSE_S)  # as the vendor's library waits
        self._changed |= word != _SAVE and self._route.elsewhere is None  # loading settings replaces it
        self._saving_until_s = CLOCK.now() + SAVE_S

    def after_read(self, address: int, words: list[int]) -> None:
        if address <= _RESULT < address + len(words) and CLOCK.now() < self._saving_until_s:
            self._saving_until_s = 0.0 if words[_RESULT - address] else CLOCK.now() + SAVE_S
