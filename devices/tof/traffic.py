"""What went through our own sockets, and a pcap file of it. No I/O."""

from __future__ import annotations

import socket
import struct
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

Endpoint = tuple[str, int]

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0x40000, 101)  # microseconds, raw IP
_SEGMENT_BYTES = 1460
_PUSH_AND_ACK = 0x5018


@dataclass(frozen=True)
class Packet:
    """A datagram, or a whole message of a TCP connection."""

    scheme: str
    source: Endpoint
    destination: Endpoint
    data: bytes
    time_ns: int = field(default_factory=time.time_ns)


def encode_pcap(packets: Iterable[Packet]) -> bytes:
    """A socket shows no IP, UDP or TCP headers, so those are made up around the real ports and contents."""
    parts = [_FILE_HEADER]
    sent = Counter[tuple[Endpoint, Endpoint]]()
    for packet in packets:
        seconds, microseconds = divmod(packet.time_ns // 1000, 1_000_000)
        for data in _segments(packet, sent) if packet.scheme == "tcp" else [_datagram(packet)]:
            parts += [struct.pack("<4I", seconds, microseconds, len(data), len(data)), data]
    return b"".join(parts)


def _datagram(packet: Packet) -> bytes:
    header = struct.pack(">4H", packet.source[1], packet.destination[1], 8 + len(packet.data), 0)
    return _in_ip(packet, socket.IPPROTO_UDP, header + packet.data)


def _segments(packet: Packet, sent: Counter[tuple[Endpoint, Endpoint]]) -> Iterator[bytes]:
    source, destination = packet.source, packet.destination
    for start in range(0, len(packet.data), _SEGMENT_BYTES):
        data = packet.data[start : start + _SEGMENT_BYTES]
        numbers = 1 + sent[source, destination], 1 + sent[destination, source]
        head = struct.pack(">HHIIHH", source[1], destination[1], *numbers, _PUSH_AND_ACK, 0xFFFF)
        pseudo_header = _hosts(packet) + struct.pack(">HH", socket.IPPROTO_TCP, 20 + len(data))
        sent[source, destination] += len(data)
        checksum = _checksum(pseudo_header + head + data)
        yield _in_ip(packet, socket.IPPROTO_TCP, head + checksum + bytes(2) + data)


def _in_ip(packet: Packet, protocol: int, payload: bytes) -> bytes:
    head, hosts = struct.pack(">BxH4xBB", 0x45, 20 + len(payload), 64, protocol), _hosts(packet)
    return head + _checksum(head + hosts) + hosts + payload


def _hosts(packet: Packet) -> bytes:
    return socket.inet_aton(packet.source[0]) + socket.inet_aton(packet.destination[0])


def _checksum(data: bytes) -> bytes:
    """The Internet's: adding 16-bit words with their carries is taking the whole number modulo 0xFFFF."""
    return (-int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF).to_bytes(2)
