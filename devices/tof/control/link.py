"""Requests to a camera's control port: what TCP and UDP have in common."""

from __future__ import annotations

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from ipaddress import IPv4Network
from typing import Self

from ....frames import remedies
from ....frames.errors import ConnectionLost, DeviceError, Refused
from ....frames.progress import Hook
from ...kit.events import Exchange, ProtocolLog
from ...registers.map import RegisterMap
from ..clock import CLOCK
from ..host import interfaces_beside
from ..models import SHARED_FORMATS
from ..protocol.control import (
    FLASH_COMMANDS,
    FLASH_READS,
    Command,
    ControlReply,
    ControlRequest,
    ProtocolError,
    Status,
    status_text,
)
from ..traffic import Endpoint, Packet

# Well inside one Ethernet frame, and the small buffers that the cameras may have.
MAX_REGISTERS = 64
# The longest that a waiting request overlooks `close`.
WAIT_SLICE_S = 0.05
# The P310 hangs up after this long. Keep-alives prevent it, unless this computer was asleep.
LONGEST_IDLE_S = 10.0
_LOGGED_BYTES = 1024

Sent = Callable[[int], object]


class NoAnswer(ConnectionLost):
    """Nothing came back, or there is no route."""


class PortClosed(ConnectionLost):
    """The host is there, and nothing listens on the port."""


class Busy(ConnectionLost):
    """The TCP port takes connections and doesn't serve them, as when another program holds the camera."""


class Closed(ConnectionLost):
    """We closed the link ourselves."""


class Rejected(Refused):
    """The camera answered with a result code other than OK."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


_FORMAT = 0x0004  # ImageDataFormat
REFUSAL_S = 2.0


def _await_refusal(request: ControlRequest) -> None:
    """A camera may seem to take a mode that it lacks. As in the vendor's library, reading back waits for that."""
    is_format = request.command == Command.WRITE and request.address == _FORMAT
    if is_format and request.words[0] not in SHARED_FORMATS:
        CLOCK.sleep(REFUSAL_S)


class ControlLink(ABC):
    """One request at a time, from any thread. After a failure, the next request connects again."""

    scheme: str
    timeout_s: float
    tries: int

    def __init__(self, host: str, port: int, log: ProtocolLog | None = None) -> None:
        self.host = host
        self.port = port
        self.log = log or ProtocolLog()
        self.local_host = ""
        """This computer's address as the camera sees it, once a request was sent."""
        self.names: RegisterMap | None = None
        """Gives the log and the errors their register names."""
        self.largest_read = MAX_REGISTERS
        self.largest_write = 1
        """With `largest_read`, how many registers one request may hold. `identify` sets both."""
        self.single_reads = False
        """Whether a survey has found longer reads wrong, so that `identify` allows none."""
        self.traffic = Hook[Packet]()
        """Is told each request and each reply, as it passes a socket."""
        self.greet: Callable[[str], object] | None = None
        """Runs before the first request after a break, and is told its cause. It may send requests."""
        self.answered_at_s = 0.0
        """By the wall clock, which goes on while this computer sleeps."""
        self._lock = threading.RLock()
        self._file_lock = threading.Lock()
        self._closes_at_s = math.inf
        self._break = ""
        self._greeting = False

    @property
    def address(self) -> str:
        return f"{self.scheme}://{self.host}:{self.port}"

    @property
    def broken(self) -> bool:
        """Whether the next request has to greet the camera first."""
        return bool(self._break)

    def interrupt(self, why: str) -> None:
        """Let go of the camera's control port. The next request connects again, and greets."""
        with self._lock:
            self._disconnect()
            self._break = why

    def request(
        self,
        request: ControlRequest,
        *,
        timeout_s: float | None = None,
        tries: int | None = None,
        once: bool = False,
        sent: Sent | None = None,
    ) -> ControlReply:
        """The camera's OK reply, or else Rejected, ProtocolError or a kind of ConnectionLost.

        `timeout_s` is for each try. With `once`, a single try gets the time of all.
        `sent` is told how many bytes have left so far, also while none do, and may raise to give up.
        """
        timeout_s, tries = timeout_s or self.timeout_s, tries or self.tries
        if once:
            timeout_s, tries = timeout_s * tries, 1
        with self._lock:
            self._begin()
            try:
                while True:
                    tries -= 1
                    self._greet_after_break()
                    try:
                        reply = self._try(request, timeout_s, sent, once)
                        break
                    except DeviceError as error:
                        if not (tries and self._worth_repeating(error)):
                            if isinstance(error, ConnectionLost):
                                self._break = str(error)
                            raise
            finally:
                if self._closes_at_s <= time.monotonic():
                    self._disconnect()
        _await_refusal(request)  # without the lock, so that the watchdog can be fed meanwhile
        return reply

    def read(self, address: int, count: int = 1, *, once: bool = False) -> list[int]:
        words: list[int] = []
        for start in range(address, address + count, self.largest_read):
            request = ControlRequest.read(start, min(self.largest_read, address + count - start))
            words += self.request(request, once=once).words
        return words

    def try_read(self, address: int, count: int) -> list[int] | None:
        """One try of a single request that the camera may not support. Silence breaks nothing."""
        with self._lock:
            self._begin()
            try:
                return self._try(ControlRequest.read(address, count), self.timeout_s, None, once=False).words
            except DeviceError:
                return None

    @abstractmethod
    def write(self, address: int, word: int, *, once: bool = False) -> None:
        """It waits at least the 4 s for a reply that the vendor's library does."""

    @abstractmethod
    def tell(self, request: ControlRequest) -> bool:
        """Send a request that has no reply, without waiting. False if the link is busy or broken."""

    def write_run(self, address: int, words: Sequence[int]) -> None:
        """Write neighbouring registers, lowest first: in one request, or singly where the camera needs that."""
        if len(words) <= self.largest_write:
            self.request(ControlRequest.write(address, words))
            return
        with self._lock:
            for offset, word in enumerate(words):
                self.write(address + offset, word)

    def read_flash(self, command: int, *, timeout_s: float) -> bytes:
        """The file that `command` writes. Other requests go on while the camera looks for it.

        Raises Rejected if the camera has no such file or command. Silence raises NoAnswer, and breaks nothing.
        """
        request = ControlRequest.read_flash(command)
        with self._file_lock:
            return self._try(request, timeout_s, None, once=False).data

    def close_within(self, seconds: float) -> None:
        """Let every request fail from that time on, also one that is under way."""
        self._closes_at_s = min(self._closes_at_s, time.monotonic() + seconds)

    def close(self) -> None:
        self.close_within(0)
        with self._lock:
            self._disconnect()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _begin(self) -> None:
        """Make sure that no reply to an earlier request can answer the next one."""

    @abstractmethod
    def _send(self, request: ControlRequest, timeout_s: float, sent: Sent | None) -> bytes:
        """Returns the bytes that were sent."""

    @abstractmethod
    def _receive(self, request: ControlRequest, timeout_s: float) -> bytes: ...

    @abstractmethod
    def _set_aside(self, request: ControlRequest) -> None:
        """Keep the reply to the request just sent for `_collect`, and away from later requests."""

    @abstractmethod
    def _collect(self, request: ControlRequest) -> bytes | None:
        """The reply that was set aside, or None after a short wait. It is called without the lock."""

    @abstractmethod
    def _disconnect(self) -> None: ...

    def _note_sent(self, local: Endpoint, data: bytes) -> None:
        self.traffic.emit(Packet(self.scheme, local, (self.host, self.port), data))

    def _wait_slice(self, deadline_s: float) -> float:
        """How long to block next: 0 once the deadline has passed. Raises Closed."""
        if time.monotonic() >= self._closes_at_s:
            raise Closed(f"The connection to {self.host} is closed. Open the camera again.")
        return max(0.0, min(WAIT_SLICE_S, deadline_s - CLOCK.now()))

    def _unreachable(self, what: str) -> NoAnswer:
        if interfaces_beside(self.host):
            hint = "Check the camera's power, cable and address."
        else:
            hint = f"This computer has no address in {IPv4Network((self.host, 24), strict=False)}."
        return NoAnswer(f"{what}.", hint, remedies.DIAGNOSE.filled(host=self.host))

    def _greet_after_break(self) -> None:
        if self.greet is None or self._greeting:
            return
        if not self._break and self.answered_at_s and CLOCK.wall() - self.answered_at_s > LONGEST_IDLE_S:
            self._break = "The connection was interrupted, as when this computer sleeps."
        if self._break:
            self._greeting = True
            try:
                self.greet(self._break)
            finally:
                self._greeting = False
            self._break = ""
            self._begin()

    def _worth_repeating(self, error: DeviceError) -> bool:
        if isinstance(error, Rejected):
            return error.status in (Status.HEADER_CHECKSUM, Status.DATA_CHECKSUM)
        return not isinstance(error, Closed | PortClosed)

    def _ask_for_file(self, request: ControlRequest) -> bytes:
        with self._lock:
            self._begin()
            self._greet_after_break()
            self._wait_slice(math.inf)
            frame = self._send(request, self.timeout_s, None)
            self._set_aside(request)
            return frame

    def _await_file(self, request: ControlRequest, timeout_s: float) -> bytes:
        deadline_s = CLOCK.now() + timeout_s
        while self._wait_slice(deadline_s):
            if frame := self._collect(request):
                return frame
        raise NoAnswer(f'{self.host} gave no answer to "{self._describe(request)}" in {timeout_s:g} s.')

    def _try(self, request: ControlRequest, timeout_s: float, sent: Sent | None, once: bool) -> ControlReply:
        summary, began_s = self._describe(request), time.perf_counter()
        raw_request = raw_reply = b""
        outcome, ok = "Given up", False
        try:
            self._wait_slice(math.inf)
            if request.command in FLASH_READS:
                raw_request = self._ask_for_file(request)
                raw_reply = self._await_file(request, timeout_s)
            else:
                raw_request = self._send(request, timeout_s, sent)
                raw_reply = self._receive(request, timeout_s)
            reply = ControlReply.decode(raw_reply)
            self.answered_at_s = CLOCK.wall()
            outcome, ok = self._accept(request, reply, summary), True
            return reply
        except ProtocolError as error:
            outcome = (
                f"The reply from {self.host}:{self.port} is not a ToF camera's, or is damaged: {error}. "
                "Check the address, the port and the cable."
            )
            raise ProtocolError(outcome, error.status) from None
        except DeviceError as error:
            outcome = str(error)
            if once and raw_request and isinstance(error, NoAnswer | Busy):
                outcome += f' "{summary}" was not repeated, since the camera may have carried it out.'
                raise type(error)(outcome) from None
            raise
        finally:
            shown = raw_request[:_LOGGED_BYTES], raw_reply[:_LOGGED_BYTES]
            self.log.add(Exchange(summary, outcome, *shown, time.perf_counter() - began_s, ok))

    def _accept(self, request: ControlRequest, reply: ControlReply, summary: str) -> str:
        if reply.status != Status.OK:
            no_file = request.command in FLASH_READS and reply.status == Status.ILLEGAL_READ
            why = f"{'it holds no such file' if no_file else status_text(reply.status)} (result code {reply.status})"
            raise Rejected(f'{self.host} refused "{summary}": {why}.', reply.status)
        if request.command != Command.READ:
            return f"{len(reply.data)} bytes" if request.command in FLASH_READS else "OK"
        if len(reply.data) != request.length:
            raise ProtocolError(f"it has {len(reply.data)} data bytes instead of {request.length}")
        return _hex_words(reply.words)

    def _describe(self, request: ControlRequest) -> str:
        if request.command in (Command.READ, Command.WRITE):
            count = request.length // 2
            names = self._name(request.address)
            if count > 1:
                names += f" to {self._name(request.address + count - 1)} ({count} registers)"
            if request.command == Command.READ:
                return f"Read {names}"
            return f"Write {names} = {_hex_words(request.words)}"
        known = request.command in list(Command)
        text = Command(request.command).name if known else f"Command {request.command}"
        text = text.replace("_", " ").capitalize()
        if request.command in FLASH_COMMANDS:
            chunk = f"chunk {request.packet_number}, " if request.packet_number else ""
            text += f" ({chunk}{request.length} bytes)"
        return text

    def _name(self, address: int) -> str:
        return self.names.at(address).name if self.names and address in self.names else f"0x{address:04X}"


def _hex_words(words: list[int]) -> str:
    return " ".join(f"0x{word:04X}" for word in words)
