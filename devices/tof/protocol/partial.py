"""The packets of one image, while it is being put together. No I/O."""

from __future__ import annotations

from dataclasses import dataclass, field

from .image_header import ImageError, Stamp
from .packets import PAYLOAD_BYTES, PacketHeader


@dataclass(slots=True)
class PartialImage:
    header: PacketHeader
    """That of its first intact packet, once it has one."""
    heard_ns: int
    mark: object
    chunks: dict[int, bytes | memoryview] = field(default_factory=dict)
    """By the packet's number in packet header 1, and by its offset in header 2."""
    numbers: int = 0
    """A bit for each packet that it has."""
    filled: int = 0
    payload_bytes: int = 0
    damaged: int = 0
    asks: int = 0
    asked_ns: int = 0
    whole: tuple[memoryview, Stamp] | None = None
    """The image, while it waits for an earlier one."""

    @property
    def packets(self) -> int:
        # With only its short last packet at hand, the usual size is the better guess.
        size = self.payload_bytes if self.numbers.bit_count() > 1 else max(self.payload_bytes, PAYLOAD_BYTES)
        return self.header.packets or -(-self.header.image_bytes // size)

    @property
    def can_be_mended(self) -> bool:
        return self.header.can_resend and self.whole is None and bool(self.numbers)

    def missing(self) -> list[int]:
        bits = f"{self.numbers:0{self.packets}b}"[::-1]
        return [number for number, bit in enumerate(bits) if bit == "0"]

    def fits(self, header: PacketHeader) -> bool:
        """Whether the packet describes the same image as those before it."""
        own = self.header
        return not self.numbers or (header.image_bytes == own.image_bytes and header.packets == own.packets)

    def store(self, header: PacketHeader, count: int, payloads: bytes | memoryview, now_ns: int) -> bool:
        """Take `count` packets in a row. True once there are enough bytes."""
        if not self.numbers:
            self.header = header
        self.chunks[header.offset if header.packets else header.packet_number] = payloads
        self.numbers |= ((1 << count) - 1) << header.packet_number
        self.filled += len(payloads)
        self.heard_ns = now_ns
        if header.payload_bytes > self.payload_bytes:
            self.payload_bytes = header.payload_bytes
        return self.filled >= header.image_bytes

    def join(self) -> memoryview:
        """Raises ImageError unless the packets cover the image without a hole or an overlap."""
        keys = sorted(self.chunks)
        if self.header.packets:
            ends = [key + len(self.chunks[key]) for key in keys]
            seamless = [*keys, self.header.image_bytes] == [0, *ends]
        else:
            numbers = self.numbers if self.numbers & 1 else self.numbers >> 1  # they count from 0 or 1
            seamless = not numbers & (numbers + 1)
        if not seamless or self.filled != self.header.image_bytes:
            raise ImageError("The packets of an image don't add up to its size.")
        chunks, self.chunks = self.chunks, {}
        return memoryview(chunks[keys[0]] if len(keys) == 1 else b"".join([chunks[key] for key in keys]))
