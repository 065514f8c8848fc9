"""The datagrams that carry an image. No I/O."""

from __future__ import annotations

import struct
import zlib
from typing import NamedTuple

STREAM_PORT = 10002
FACTORY_GROUP = "224.0.0.1"

VERSION = 1
PACKET_HEADER_BYTES = 32
PAYLOAD_BYTES = 1400
NO_CHECKSUM = 0x0001
# The cameras' largest image has 153,664 bytes. This leaves room for four channels of 1024×768.
MAX_IMAGE_BYTES = 8 * 1024 * 1024

HEADER = struct.Struct(">HHHHIII12x")


class PacketHeader(NamedTuple):
    """The fields of `HEADER`."""

    version: int
    frame_counter: int
    packet_number: int
    payload_bytes: int
    image_bytes: int
    checksum: int
    flags: int


def packet_checksum(datagram: bytes | bytearray | memoryview) -> int:
    """CRC-32 of the datagram with its checksum field zeroed. zlib, as crcmod may be pure Python."""
    return zlib.crc32(datagram[16:], zlib.crc32(bytes(datagram[:12]) + bytes(4)))


def split_image(
    image: bytes, frame_counter: int, *, checked: bool = False, payload_bytes: int = PAYLOAD_BYTES
) -> list[bytes]:
    """An encoded image as the datagrams that a camera sends."""
    datagrams = []
    for number, start in enumerate(range(0, len(image), payload_bytes)):
        payload = image[start : start + payload_bytes]
        fields = (VERSION, frame_counter & 0xFFFF, number, len(payload), len(image))
        datagram = HEADER.pack(*fields, 0, 0 if checked else NO_CHECKSUM) + payload
        datagrams.append(
            HEADER.pack(*fields, packet_checksum(datagram), 0) + payload if checked else datagram
        )
    return datagrams


def parse_header(datagram: bytes | memoryview) -> PacketHeader | None:
    """None for a datagram that is no part of a camera's stream."""
    if len(datagram) <= PACKET_HEADER_BYTES:
        return None
    header = PacketHeader._make(HEADER.unpack_from(datagram))
    if header.version == VERSION and 0 < header.payload_bytes <= header.image_bytes <= MAX_IMAGE_BYTES:
        return header
    return None


def is_intact(header: PacketHeader, datagram: bytes | memoryview) -> bool:
    if len(datagram) != PACKET_HEADER_BYTES + header.payload_bytes:
        return False
    return bool(header.flags & NO_CHECKSUM) or packet_checksum(datagram) == header.checksum
