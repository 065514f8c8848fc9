"""Control over TCP, as the Argos3D-P310 has it."""

from __future__ import annotations

import errno
import selectors
import socket

from ....frames.errors import ConnectionLost, DeviceError
from ..clock import CLOCK
from ..host import error_text, hear_refusal_soon
from ..protocol.control import HEADER_BYTES, PREAMBLE, ControlReply, ControlRequest, ProtocolError
from ..traffic import Packet
from .link import WAIT_SLICE_S, Busy, ControlLink, NoAnswer, PortClosed, Sent

_PIECE_BYTES = 32 * 1024
# A camera that has just lost its one client needs a moment before it takes the next.
_RECONNECT_PAUSE_S = 0.2
# A camera may read a file before it turns to the next request. So much longer does that one wait.
_BEHIND_FILE_S = 4.0
_UNDER_WAY = (0, errno.EINPROGRESS, errno.EWOULDBLOCK)
_ONE_CLIENT = (
    "The camera serves one control connection at a time, so another program probably holds it. "
    "Close that program, or wait 10 s if it has just ended."
)


class TcpLink(ControlLink):
    """Any failure ends the connection, so that a late reply has nowhere to arrive.

    Only a file may stay owed, since its command tells that reply from all others.
    """

    scheme = "tcp"
    timeout_s = 2.0
    tries = 2

    _socket: socket.socket | None = None
    _served = False
    _told = False
    """Whether a request went out whose reply, if the camera sends one, nobody waits for."""
    _failed_at_s = 0.0
    _owed: ControlRequest | None = None
    """The last request for a file on this connection."""
    _file: bytes | None = None
    _file_due_s = 0.0

    def write(self, address: int, word: int, *, once: bool = False) -> None:
        # A camera may apply a setting before it replies, and a second try would only start that over.
        self.request(ControlRequest.write(address, [word]), timeout_s=2 * self.timeout_s, once=once)

    def tell(self, request: ControlRequest) -> bool:
        if not self._lock.acquire(blocking=False):
            return False
        try:
            self._begin()
            if self._socket is None:
                return False
            self._told = True
            self._send(request, WAIT_SLICE_S, None)
            return True
        except DeviceError:
            return False
        finally:
            self._lock.release()

    def _begin(self) -> None:
        while self._socket is not None:
            self._socket.setblocking(False)
            try:
                if self._socket.recv(1, socket.MSG_PEEK) and (self._owed is not None or self._told):
                    self._socket.settimeout(WAIT_SLICE_S)
                    self._next_frame(CLOCK.now() + self.timeout_s, self.timeout_s)
                    continue
            except BlockingIOError:
                return
            except (OSError, DeviceError):
                pass
            # It has ended, or holds bytes that nobody asked for.
            self._fail(f"{self.host} dropped the control connection.")

    def _send(self, request: ControlRequest, timeout_s: float, sent: Sent | None) -> bytes:
        frame = request.encode()
        done, deadline_s = 0, CLOCK.now() + timeout_s
        try:
            sock = self._socket or self._connect(min(timeout_s, self.timeout_s * self.tries))
            sock.settimeout(WAIT_SLICE_S)
            while done < len(frame):
                try:
                    done += sock.send(frame[done : done + _PIECE_BYTES])
                except TimeoutError:
                    if not self._wait_slice(deadline_s):
                        raise self._silent(timeout_s) from None
                except OSError:
                    raise self._hung_up() from None
                else:
                    deadline_s = CLOCK.now() + timeout_s
                if sent is not None:
                    sent(done)
            self._note_sent(sock.getsockname(), frame)
        except BaseException as error:
            self._fail(str(error))
            raise
        return frame

    def _receive(self, request: ControlRequest, timeout_s: float) -> bytes:
        deadline_s = max(CLOCK.now(), self._file_due_s) + timeout_s
        try:
            while True:
                frame = self._next_frame(deadline_s, timeout_s)
                if ControlReply.decode_header(frame).answers(request):
                    return frame
                if not self._wait_slice(deadline_s):
                    raise self._silent(timeout_s)
        except BaseException as error:
            self._fail(str(error))
            raise

    def _set_aside(self, request: ControlRequest) -> None:
        self._owed, self._file, self._file_due_s = request, None, CLOCK.now() + _BEHIND_FILE_S

    def _collect(self, request: ControlRequest) -> bytes | None:
        CLOCK.sleep(WAIT_SLICE_S / 5)
        with self._lock:
            self._begin()
            frame, self._file = self._file, None
            if frame is None and self._owed is not request:
                raise NoAnswer(f"The connection to {self.host} ended before the file had arrived.")
            return frame

    def _next_frame(self, deadline_s: float, timeout_s: float) -> bytes:
        frame = self._read_until(b"", HEADER_BYTES, deadline_s, timeout_s)
        frame = self._read_until(frame, ControlReply.frame_bytes(frame), deadline_s, timeout_s)
        self._served, self._file_due_s = True, 0.0
        assert self._socket is not None
        self.traffic.emit(Packet(self.scheme, (self.host, self.port), self._socket.getsockname(), frame))
        if self._owed is not None and ControlReply.decode_header(frame).answers(self._owed):
            self._file = frame
        return frame

    def _disconnect(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket, self._served, self._owed, self._file_due_s = None, False, None, 0.0

    def _fail(self, why: str) -> None:
        self._disconnect()
        self._break, self._failed_at_s = why or "A request was given up.", CLOCK.now()

    def _connect(self, timeout_s: float) -> socket.socket:
        while pause_s := self._wait_slice(self._failed_at_s + _RECONNECT_PAUSE_S):
            CLOCK.sleep(pause_s)
        deadline_s = CLOCK.now() + timeout_s
        sock = self._socket = socket.socket()
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sock.setblocking(False)
        hear_refusal_soon(sock)
        code = sock.connect_ex((self.host, self.port))
        if code in _UNDER_WAY:
            with selectors.DefaultSelector() as selector:
                selector.register(sock, selectors.EVENT_WRITE)
                while not selector.select(wait_s := self._wait_slice(deadline_s)):
                    if not wait_s:
                        raise self._unreachable(f"No answer from {self.host}:{self.port} in {timeout_s:g} s")
            code = sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        if code == errno.ECONNRESET:
            raise self._hung_up()
        # With nothing listening, a local port can end up connected to itself.
        if code == errno.ECONNREFUSED or (not code and sock.getsockname() == (self.host, self.port)):
            raise PortClosed(
                f"{self.host} refused the connection to TCP port {self.port}. The camera may be starting, "
                "be held by another program, or use another port or UDP. Check the address."
            )
        if code:
            raise self._unreachable(f"Cannot reach {self.host}:{self.port}: {error_text(code)}")
        self.local_host = sock.getsockname()[0]
        return sock

    def _read_until(self, frame: bytes, size: int, deadline_s: float, timeout_s: float) -> bytes:
        assert self._socket is not None
        while len(frame) < size:
            try:
                piece = self._socket.recv(size - len(frame))
            except TimeoutError:
                if not self._wait_slice(deadline_s):
                    raise self._silent(timeout_s) from None
                continue
            except OSError:
                piece = b""
            if not piece:
                raise self._hung_up()
            frame += piece
            if not PREAMBLE.startswith(frame[:2]):
                raise ProtocolError(f"it begins with {frame[:16]!r}")
        return frame

    def _silent(self, timeout_s: float) -> ConnectionLost:
        if self._served:
            return self._unreachable(f"No answer from {self.host}:{self.port} in {timeout_s:g} s")
        return Busy(
            f"{self.host}:{self.port} took the connection but gave no answer in {timeout_s:g} s. {_ONE_CLIENT}"
        )

    def _hung_up(self) -> ConnectionLost:
        if self._served:
            return NoAnswer(f"{self.host} dropped the control connection.")
        return Busy(f"{self.host}:{self.port} is busy: it closed the connection at once. {_ONE_CLIENT}")
