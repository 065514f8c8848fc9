"""Control over UDP, as the TIM-UP-19K-S3-ETH has it."""

from __future__ import annotations

import math
import socket
import sys
from collections import deque
from contextlib import suppress

from ....frames.errors import ConnectionLost
from ...kit.events import ProtocolLog
from ..clock import CLOCK
from ..host import local_host_for
from ..protocol.control import ControlReply, ControlRequest, ProtocolError
from ..traffic import Packet
from .link import WAIT_SLICE_S, ControlLink, NoAnswer, PortClosed, Sent

_IP_RECVERR = 11
# While closing there is little time, so a lost datagram is sent again sooner.
_HURRIED_TIMEOUT_S = 0.25


class UdpLink(ControlLink):
    """Requests have no number, so each has a reply port of its own: a late reply never reaches a later one."""

    scheme = "udp"
    timeout_s = 0.8
    tries = 4

    def __init__(self, host: str, port: int, log: ProtocolLog | None = None) -> None:
        super().__init__(host, port, log)
        self._socket: socket.socket | None = None
        self._file_socket: socket.socket | None = None
        # Used ports stay bound for a while, so that the system cannot hand them out again.
        self._used: deque[socket.socket] = deque()

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        # A camera may apply a setting before it replies. The reply to any try counts.
        self.request(ControlRequest.write(address, [word]), tries=self.tries + 1, once=once)

    def tell(self, request: ControlRequest) -> bool:
        # From a port of its own, and with the request's own callback.
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.sendto(frame := request.encode(), (self.host, self.port))
            self._note_sent((self.local_host or "0.0.0.0", sock.getsockname()[1]), frame)
            return True
        return False

    def _begin(self) -> None:
        if self._socket is not None:
            self._used.append(self._socket)
            self._socket = None
        if len(self._used) > 8:
            self._used.popleft().close()

    def _send(self, request: ControlRequest, timeout_s: float, sent: Sent | None) -> bytes:
        try:
            sock = self._socket or self._bind()
            # Firmware before 1.6 needs the real address and port, and doesn't answer to the sender.
            frame = request.with_callback(*sock.getsockname()).encode()
            with suppress(PermissionError):  # this computer's firewall dropped it: a loss like any other
                sock.sendto(frame, (self.host, self.port))
                self._note_sent(sock.getsockname(), frame)
        except OSError as error:
            raise self._failure(error) from None
        if sent is not None:
            sent(len(frame))
        return frame

    def _receive(self, request: ControlRequest, timeout_s: float) -> bytes:
        assert self._socket is not None
        hurried = self._closes_at_s < math.inf
        deadline_s = CLOCK.now() + (min(timeout_s, _HURRIED_TIMEOUT_S) if hurried else timeout_s)
        wrong: ProtocolError | None = None
        while True:
            last_look = not self._wait_slice(deadline_s)
            try:
                frame, host = self._take(self._socket)
                if host == self.host:
                    reply = ControlReply.decode_header(frame)
                    if reply.answers(request):
                        return frame
                    wrong = ProtocolError(
                        f"it answers command {reply.command} at 0x{reply.address:04X} instead"
                    )
            except ProtocolError as error:
                wrong = error
            except TimeoutError:
                pass
            except OSError as error:
                raise self._failure(error) from None
            if last_look:
                raise wrong or self._unreachable(
                    f"No answer from {self.host}:{self.port} (UDP) in {timeout_s:g} s"
                )

    def _set_aside(self, request: ControlRequest) -> None:
        self._socket, self._file_socket = self._file_socket, self._socket
        self._begin()

    def _collect(self, request: ControlRequest) -> bytes | None:
        sock = self._file_socket
        try:
            if sock is not None:
                frame, host = self._take(sock)
                ours = host == self.host and ControlReply.decode_header(frame).answers(request)
                return frame if ours else None
        except TimeoutError:
            return None
        except OSError:
            pass
        raise NoAnswer(f"The connection to {self.host} ended before the file had arrived.")

    def _take(self, sock: socket.socket) -> tuple[bytes, str]:
        frame, sender = sock.recvfrom(0x10000)
        if sender[0] == self.host:
            self.traffic.emit(Packet(self.scheme, sender, sock.getsockname(), frame))
        return frame, sender[0]

    def _disconnect(self) -> None:
        self._begin()
        if self._file_socket is not None:
            self._used.append(self._file_socket)
            self._file_socket = None
        while self._used:
            self._used.pop().close()

    def _bind(self) -> socket.socket:
        self.local_host = local_host_for(self.host)
        while True:
            # Not connected, since no manual promises that the reply comes from the control port.
            sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            self._used.append(sock)
            if sys.platform == "linux":
                sock.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)  # Windows reports a closed port unasked
            sock.settimeout(WAIT_SLICE_S)
            sock.bind((self.local_host, 0))
            if sock.getsockname() != (self.host, self.port):  # a local simulator's, while it reboots
                self._socket = self._used.pop()
                return sock
            self._used.pop().close()

    def _failure(self, error: OSError) -> ConnectionLost:
        self._begin()  # Linux keeps a socket that had an error ready for ever
        if isinstance(error, ConnectionRefusedError | ConnectionResetError):
            return PortClosed(
                f"Nothing listens on UDP port {self.port} of {self.host}. "
                "The camera may be starting, or use another port or TCP. Check the address."
            )
        return self._unreachable(f"Cannot reach {self.host}:{self.port}: {error.strerror or error}")
