"""Sockets that receive a stream."""

from __future__ import annotations

import ctypes
import errno
import mmap
import socket
import struct
import sys
from array import array
from collections.abc import Sequence
from contextlib import suppress
from ctypes import c_char, c_int, c_size_t, c_uint, c_void_p
from ipaddress import IPv4Address

import numpy as np

from ....frames import remedies
from ....frames.advice import Remedy
from ....frames.errors import DeviceError
from ..host import claim_alone
from ..protocol.packets import PACKET_HEADER_BYTES

# Over a second of the cameras' fastest stream. Linux grants no more than net.core.rmem_max.
BUFFER_BYTES = 8 * 1024 * 1024
_IP_MULTICAST_ALL = 49
_SO_MEMINFO = 55
_MEMINFO_DROPS = struct.Struct("32xI")


class CannotListen(DeviceError):
    """`cause` is the reason alone, as part of a sentence."""

    def __init__(self, host: str, port: int, cause: str, step: str | Remedy) -> None:
        super().__init__(f"Cannot listen on {host}:{port}: {cause}.", step)
        self.cause = cause


def open_stream_socket(host: str, port: int, interfaces: Sequence[str] = ()) -> socket.socket:
    """For a local address, or a multicast group that is joined on the interfaces with these addresses."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        sock.setblocking(False)
        _enlarge_buffer(sock)
        if IPv4Address(host).is_multicast:
            _join(sock, host, port, interfaces)
        else:
            # Of two sockets that share a unicast port only one gets the packets, so it is never shared.
            claim_alone(sock, host, port)
            sock.bind((host, port))
    except OSError as error:
        sock.close()
        raise CannotListen(host, port, *_explain(error, host, port)) from None
    return sock


def buffer_bytes(sock: socket.socket) -> int:
    """How much of datagrams' contents the socket holds, roughly. Linux reports its overhead too."""
    size = sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
    return size // 2 if sys.platform == "linux" else size


def dropped_packets(sock: socket.socket) -> int | None:
    """How many datagrams found the socket's buffer full, or None where the system doesn't tell."""
    if sys.platform == "linux":
        with suppress(OSError, struct.error):
            return int(
                _MEMINFO_DROPS.unpack(sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size))[0]
            )
    return None


def _enlarge_buffer(sock: socket.socket) -> None:
    for size in (BUFFER_BYTES >> halvings for halvings in range(5)):
        with suppress(OSError):  # some systems refuse a size instead of lowering it
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
            return


def _join(sock: socket.socket, group: str, port: int, interfaces: Sequence[str]) -> None:
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # each member gets its own copy
    if sys.platform == "linux":
        # Or it would also hear the group on other interfaces, where a camera may have the same address.
        sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
    sock.bind(("" if sys.platform == "win32" else group, port))  # Windows cannot bind to a group
    failures = []
    for interface in interfaces:
        membership = socket.inet_aton(group) + socket.inet_aton(interface)
        try:
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        except OSError as error:
            failures.append(error)
    if len(failures) == len(interfaces):
        raise OSError(0, "no network interface could join the group")


def _explain(error: OSError, host: str, port: int) -> tuple[str, str | Remedy]:
    # Windows answers "access denied" for a port that another program holds exclusively.
    if error.errno == errno.EADDRINUSE or (sys.platform == "win32" and isinstance(error, PermissionError)):
        return f"another program is using UDP port {port}", "Close that program, or choose another port."
    if error.errno == errno.EADDRNOTAVAIL:
        return (
            f"{host} is not an address of this computer",
            "Give the address that the camera sends to, or 0.0.0.0 for any. To open a camera, leave out stream://.",
        )
    return error.strerror or str(error), remedies.DIAGNOSE_NETWORK


# A frame of 352×287 has 289 packets. From 500 elements on, numpy would release the GIL to copy them.
SLOTS = 480
_LARGEST_DATAGRAM = 0x10000
# Packet header 2 allows any size. The rest keeps the slots from sharing lines of the processor's cache.
SLOT_BYTES = _LARGEST_DATAGRAM + 1536
NAME_BYTES = 16  # a sockaddr_in

Sender = tuple[str, int]


def sender_of(name: bytes) -> Sender:
    return socket.inet_ntoa(name[4:8]), int.from_bytes(name[2:4], "big")


class Batch:
    """Slots that `fill` overwrites. It makes one `recvfrom` a datagram, which every system has."""

    def __init__(self) -> None:
        # Mapped memory costs only the pages that datagrams reach.
        self._memory = (c_char * (SLOTS * SLOT_BYTES)).from_buffer(mmap.mmap(-1, SLOTS * SLOT_BYTES))
        self._names = (c_char * (SLOTS * NAME_BYTES))()
        self.data = memoryview(self._memory).cast("B")
        self.names = memoryview(self._names).cast("B")
        self.lengths = memoryview(array("I", [0] * SLOTS))
        self._columns: dict[tuple[int, int | str], np.ndarray] = {}
        # Fields of each slot's header. A memoryview gathers such small ones much sooner than numpy.
        self.starts = self.data.cast("Q")[:: SLOT_BYTES // 8]  # version, counter, number and payload bytes
        self.image_bytes = self.data.cast("I")[2 :: SLOT_BYTES // 4]
        self.flags = self.data[0x13::SLOT_BYTES]  # the last byte of header 1's
        self._payloads = [self.data[:0]]
        self._prepare()

    def datagram(self, slot: int) -> memoryview:
        return self.data[slot * SLOT_BYTES : slot * SLOT_BYTES + self.lengths[slot]]

    def payloads(self, size: int) -> list[memoryview]:
        """So many bytes behind each slot's header."""
        if len(self._payloads[0]) != size:
            starts = range(PACKET_HEADER_BYTES, len(self.data), SLOT_BYTES)
            self._payloads = [self.data[start : start + size] for start in starts]
        return self._payloads

    def column(self, offset: int, kind: int | str) -> np.ndarray:
        """The same field of each slot, given its number of bytes or its numpy type."""
        column = self._columns.get((offset, kind))
        if column is None:
            if len(self._columns) >= SLOTS:
                self._columns.clear()
            # One element a slot: numpy copies so few elements without releasing the GIL.
            dtype = kind if isinstance(kind, str) else f"V{kind}"
            column = self._columns[offset, kind] = np.ndarray(SLOTS, dtype, self.data, offset, (SLOT_BYTES,))
        return column

    def fill(self, sock: socket.socket, limit: int = SLOTS) -> int:
        """How many waiting datagrams it took. An error only ends the batch, since none of UDP's lasts."""
        handle, recvfrom, name_bytes = c_size_t(sock.fileno()), self._recvfrom, self._name_bytes
        lengths = array("I")
        for slot, size, name in self._arguments[:limit]:
            length = recvfrom(handle, slot, size, 0, name, name_bytes)
            if length < 0:
                break
            lengths.append(length)
        self.lengths[: len(lengths)] = memoryview(lengths)
        return len(lengths)

    def _prepare(self) -> None:
        if sys.platform == "win32":
            # PyDLL has only the C calling convention, which 32-bit Winsock doesn't use.
            self._recvfrom = (ctypes.PyDLL if sys.maxsize > 2**32 else ctypes.WinDLL)("ws2_32").recvfrom
        else:
            self._recvfrom = ctypes.PyDLL(None).recvfrom
        self._name_bytes = ctypes.byref(c_int(NAME_BYTES))
        size = c_size_t.from_param(_LARGEST_DATAGRAM)
        self._arguments = [
            (ctypes.byref(self._memory, n * SLOT_BYTES), size, ctypes.byref(self._names, n * NAME_BYTES))
            for n in range(SLOTS)
        ]


class _IoVector(ctypes.Structure):
    _fields_ = (("base", c_void_p), ("length", c_size_t))


class _MessageHeader(ctypes.Structure):
    _fields_ = (
        ("name", c_void_p),
        ("name_length", c_uint),
        ("vectors", c_void_p),
        ("vector_count", c_size_t),
        ("control", c_void_p),
        ("control_length", c_size_t),
        ("flags", c_int),
    )


class _Message(ctypes.Structure):
    _fields_ = (("header", _MessageHeader), ("length", c_uint))


class LinuxBatch(Batch):
    """One `recvmmsg` for all slots."""

    def fill(self, sock: socket.socket, limit: int = SLOTS) -> int:
        count: int = self._recvmmsg(sock.fileno(), self._messages, limit, 0, None)
        return count if count > 0 else 0

    def _prepare(self) -> None:
        self._recvmmsg = ctypes.PyDLL(None).recvmmsg
        self._vectors = (_IoVector * SLOTS)()
        self._messages = (_Message * SLOTS)()
        for n, (vector, message) in enumerate(zip(self._vectors, self._messages, strict=True)):
            vector.base, vector.length = ctypes.addressof(self._memory) + n * SLOT_BYTES, SLOT_BYTES
            name = ctypes.addressof(self._names) + n * NAME_BYTES
            message.header = _MessageHeader(name, NAME_BYTES, ctypes.addressof(vector), 1)
        words = memoryview(self._messages).cast("B").cast("I")
        self.lengths = words[_Message.length.offset // 4 :: ctypes.sizeof(_Message) // 4]


def best_batch() -> Batch:
    return LinuxBatch() if sys.platform == "linux" else Batch()
