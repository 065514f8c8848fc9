"""The datagrams that carry an image, with packet header 1 or 2. No I/O."""

from __future__ import annotations

import struct
import zlib
from binascii import crc_hqx
from collections.abc import Sequence
from typing import NamedTuple

STREAM_PORT = 10002
FACTORY_GROUP = "224.0.0.1"

VERSION = 1
PACKET_HEADER_BYTES = 32
PAYLOAD_BYTES = 1400
# This leaves room for four channels of 1024×768 beside an uncompressed colour picture of 1920×1080.
MAX_IMAGE_BYTES = 16 * 1024 * 1024

HEADER = struct.Struct(">HHHHIII12x")
NO_CHECKSUM = 0x0001

HEADER2 = struct.Struct(
    "<"
    "xB"  # 0 version, which alone is big-endian
    "H"  # 2 frame counter
    "H"  # 4 packet number
    "H"  # 6 payload bytes
    "I"  # 8 bytes of the whole image
    "H"  # 12 checksum
    "Bx"  # 14 flags
    "I"  # 16 where the payload goes in the image
    "H"  # 20 packets of the image
    "10x"
)
CHECKS_HEADER, CHECKS_PACKET, CAN_RESEND, IS_RESENT = 0x01, 0x02, 0x04, 0x08
GONE = 0xFFFF
"""The packet number of a notice, whose payload lists the packets that the camera cannot send again."""
_SMALLEST_FULL_PACKET = 512  # other protocols' short messages often begin with a small number too
_CHECKSUM_FLAGS = {"none": 0, "header": CHECKS_HEADER, "packet": CHECKS_PACKET}

Datagram = bytes | bytearray | memoryview


class PacketHeader(NamedTuple):
    """The fields of `HEADER` or `HEADER2`. What the flags mean depends on the version."""

    version: int
    frame_counter: int
    packet_number: int
    payload_bytes: int
    image_bytes: int
    checksum: int
    flags: int
    offset: int = 0
    packets: int = 0
    """0 in version 1, which tells neither this nor the offset."""

    @property
    def can_resend(self) -> bool:
        return self.version == 2 and bool(self.flags & CAN_RESEND)

    @property
    def is_resent(self) -> bool:
        return self.version == 2 and bool(self.flags & IS_RESENT)

    @property
    def is_notice(self) -> bool:
        return self.version == 2 and self.packet_number == GONE


def packet_checksum(datagram: Datagram) -> int:
    """CRC-32 of a version 1 datagram with its checksum field zeroed. zlib, as crcmod may be pure Python."""
    return zlib.crc32(datagram[16:], zlib.crc32(bytes(datagram[:12]) + bytes(4)))


def split_image(
    image: bytes, frame_counter: int, *, checked: bool = False, payload_bytes: int = PAYLOAD_BYTES
) -> list[bytes]:
    """An encoded image as the datagrams that a camera sends, with packet header 1."""
    datagrams = []
    for number, start in enumerate(range(0, len(image), payload_bytes)):
        payload = image[start : start + payload_bytes]
        fields = (VERSION, frame_counter & 0xFFFF, number, len(payload), len(image))
        datagram = HEADER.pack(*fields, 0, 0 if checked else NO_CHECKSUM) + payload
        datagrams.append(
            HEADER.pack(*fields, packet_checksum(datagram), 0) + payload if checked else datagram
        )
    return datagrams


def split_image2(
    image: bytes,
    frame_counter: int,
    *,
    payload_bytes: int = PAYLOAD_BYTES,
    checksum: str = "none",
    can_resend: bool = False,
) -> list[bytes]:
    """The same with packet header 2, whose checksum covers "none", the "header" or the whole "packet"."""
    flags = _CHECKSUM_FLAGS[checksum]
    if can_resend:
        flags |= CAN_RESEND
    starts = range(0, len(image), payload_bytes)
    datagrams = []
    for number, start in enumerate(starts):
        payload = image[start : start + payload_bytes]
        fields = (2, frame_counter & 0xFFFF, number, len(payload), len(image), 0, flags, start, len(starts))
        datagrams.append(_sealed(HEADER2.pack(*fields) + payload))
    return datagrams


def as_resent(datagram: bytes) -> bytes:
    """A datagram of `split_image2` as the camera sends it again."""
    return _sealed(datagram[:14] + bytes([datagram[14] | IS_RESENT]) + datagram[15:])


def gone_notice(frame_counter: int, numbers: Sequence[int]) -> bytes:
    """The camera's answer when it is asked for packets that it no longer has."""
    fields = (2, frame_counter & 0xFFFF, GONE, 2 * len(numbers), 0, 0, CAN_RESEND | CHECKS_PACKET, 0, 0)
    return _sealed(HEADER2.pack(*fields) + struct.pack(f"<{len(numbers)}H", *numbers))


def parse_header(datagram: Datagram) -> PacketHeader | None:
    """None for a datagram that is no part of a camera's stream."""
    if len(datagram) <= PACKET_HEADER_BYTES or datagram[0] or datagram[1] not in (1, 2):
        return None
    header = PacketHeader(*(HEADER if datagram[1] == 1 else HEADER2).unpack_from(datagram))
    return (
        header
        if 0 < header.payload_bytes <= header.image_bytes <= MAX_IMAGE_BYTES or header.is_notice
        else None
    )


def unknown_header(datagram: Datagram) -> str:
    """What to tell the user if the datagram looks like a camera's packet with a later header, or else ""."""
    if len(datagram) < _SMALLEST_FULL_PACKET or datagram[0] or not 2 < datagram[1] < 16:
        return ""
    return (
        f"The stream has packet header version {datagram[1]}, which is unknown. ToF Studio reads versions 1 and 2. "
        "Check for a newer ToF Studio, or use an older firmware."
    )


def is_intact(header: PacketHeader, datagram: Datagram) -> bool:
    if len(datagram) != PACKET_HEADER_BYTES + header.payload_bytes:
        return False
    if header.version == 1:
        return bool(header.flags & NO_CHECKSUM) or packet_checksum(datagram) == header.checksum
    inside = (
        header.packet_number < header.packets and header.offset + header.payload_bytes <= header.image_bytes
    )
    return (inside or header.is_notice) and checksum_holds(datagram)


def checksum_holds(datagram: Datagram) -> bool:
    """For packet header 2. It also holds where there is none."""
    return not datagram[14] & (CHECKS_HEADER | CHECKS_PACKET) or _checksum2(datagram) == datagram[12:14]


def _checksum2(datagram: Datagram) -> bytes:
    rest = datagram[14:] if datagram[14] & CHECKS_PACKET else datagram[14:PACKET_HEADER_BYTES]
    return crc_hqx(rest, crc_hqx(b"\0\0", crc_hqx(datagram[:12], 0))).to_bytes(2, "little")


def _sealed(datagram: bytes) -> bytes:
    checked = datagram[14] & (CHECKS_HEADER | CHECKS_PACKET)
    return datagram[:12] + _checksum2(datagram) + datagram[14:] if checked else datagram
