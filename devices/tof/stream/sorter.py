"""From all that arrives on a port to the images of one camera. No I/O."""

from __future__ import annotations

import struct
from collections.abc import Callable
from functools import lru_cache

from ..protocol import (
    NO_CHECKSUM,
    PACKET_HEADER_BYTES,
    PAYLOAD_BYTES,
    VERSION,
    Counts,
    Image,
    PacketHeader,
    Reassembler,
    parse_header,
)
from .sockets import NAME_BYTES, SLOT_BYTES, SLOTS, Batch, Sender, sender_of

MAX_SENDERS = 8
_HEAD = struct.Struct(">HH")  # the version and the frame counter
_FLAGGED = bytes(range(1, 256, 2))  # last bytes of the flags that say that there is no checksum


class Sorter:
    """It follows the first sender that `wanted` allows and that gets an image across, and keeps to its host."""

    def __init__(self, wanted: Callable[[Sender], bool] = lambda _: True) -> None:
        self.counts = Counts()
        self.sender: Sender | None = None
        self.packets = 0
        """Those of the senders that it follows or might."""
        self.foreign = 0
        self.other_packets = 0
        self.others: dict[Sender, None] = {}
        """The first few other cameras."""
        self.stride = 1
        self.complaint = ""
        self.awaited = 0
        """How many packets would complete the next image, or 0 where that is not known."""
        self._wanted = wanted
        self._name = b""
        self._reassemblers: dict[bytes, Reassembler] = {}
        self._idle = False
        self._heard_beside: set[Sender] = set()
        self._usual: _Usual | None = None

    def sort(self, batch: Batch, count: int, now_ns: int) -> list[Image]:
        usual = self._usual
        if usual is not None and count == usual.packets and (image := self._next_image(batch, usual, now_ns)):
            return [image]
        images, slot, strangers = [], 0, self.foreign + self.other_packets
        while slot < count:
            length, start = batch.lengths.item(slot), slot * SLOT_BYTES
            datagram = batch.data[start : start + length]
            header = parse_header(datagram) if length < SLOT_BYTES else None
            name = batch.names[slot * NAME_BYTES : (slot + 1) * NAME_BYTES].tobytes()
            taken = 1
            if header is None:
                self.foreign += 1
            elif (reassembler := self._reassembler(name)) is None:
                self.other_packets += 1
            else:
                first, usual = header.packet_number, _usual_of(header, name)
                run = min(count - slot, usual.packets - first) if usual else 0
                if (
                    usual
                    and run > 1
                    and usual.matches(batch, slot, header.frame_counter, first, run)
                    and reassembler.takes_run(header, run, now_ns)
                ):
                    image, taken = (
                        reassembler.add_run(header, run, usual.payloads(batch, slot, first, run), now_ns),
                        run,
                    )
                else:
                    image = reassembler.add(header, datagram, now_ns)
                self.packets += taken
                self.complaint = reassembler.complaint
                self.awaited = (
                    (usual.packets - first - taken) % usual.packets or usual.packets if usual else 0
                )
                if image is not None:
                    images.append(image)
                    self._follow(name, reassembler)
                    self._usual = usual if usual and usual.image_bytes == len(image.data) else None
                elif usual is not self._usual:
                    self._usual = None
            slot += taken
        if strangers != self.foreign + self.other_packets:
            self.awaited = 0
        return images

    def expire(self, now_ns: int) -> None:
        """Call it now and then, when no datagram is waiting."""
        for reassembler in self._reassemblers.values():
            reassembler.expire(now_ns)
        self._idle = bool(self._name) and self._reassemblers[self._name].is_idle(now_ns)

    def restart(self) -> None:
        """The camera has restarted, so its counter begins anew, perhaps from another port."""
        self._name, self._reassemblers, self._usual = b"", {}, None

    def _next_image(self, batch: Batch, usual: _Usual, now_ns: int) -> Image | None:
        """The short cut for a batch that is just the image that is due."""
        reassembler = self._reassemblers[usual.name]
        counter = reassembler.next_counter
        if counter is None or not usual.matches(batch, 0, counter, 0, usual.packets):
            return None
        image = reassembler.add_next(usual.payloads(batch, 0, 0, usual.packets), now_ns)
        if image is not None:
            self.packets += usual.packets
            self.awaited = usual.packets
            self._hear_followed()
        return image

    def _hear_followed(self) -> None:
        self._idle = False
        if len(self.others) != len(self._heard_beside):
            self._heard_beside = set(self.others)

    def _follow(self, name: bytes, reassembler: Reassembler) -> None:
        if name != self._name:
            self._name, self.sender, self._reassemblers = name, sender_of(name), {name: reassembler}
            self._idle = False
            self.others.pop(self.sender, None)

    def _reassembler(self, name: bytes) -> Reassembler | None:
        if name == self._name:
            self._hear_followed()
        elif not self._may_take_over(sender := sender_of(name)):
            if len(self.others) < MAX_SENDERS:
                self.others[sender] = None
            return None
        reassembler = self._reassemblers.get(name)
        if reassembler is None:
            if len(self._reassemblers) >= MAX_SENDERS:
                del self._reassemblers[next(each for each in self._reassemblers if each != self._name)]
            followed = self._reassemblers.get(self._name)
            reassembler = followed.successor() if followed else Reassembler(self.counts)
            self._reassemblers[name] = reassembler
        reassembler.stride = self.stride
        return reassembler

    def _may_take_over(self, sender: Sender) -> bool:
        if not self._wanted(sender) or (self.sender is not None and sender[0] != self.sender[0]):
            return False
        # After a break, a camera may send from a new port. One that was heard beside it is another camera.
        return (self._idle or not self._name) and sender not in self._heard_beside


class _Usual:
    """The packets of an image as the cameras send them: full, in order and without checksums.

    That is nearly always so, and four comparisons of bytes then check a whole run of them.
    """

    def __init__(self, name: bytes, image_bytes: int) -> None:
        sizes = [min(PAYLOAD_BYTES, image_bytes - start) for start in range(0, image_bytes, PAYLOAD_BYTES)]
        self.name, self.image_bytes, self.packets = name, image_bytes, len(sizes)
        self._tails = [struct.pack(">HHI", number, size, image_bytes) for number, size in enumerate(sizes)]
        self._lengths = struct.pack(f"={len(sizes)}I", *(PACKET_HEADER_BYTES + size for size in sizes))

    def matches(self, batch: Batch, slot: int, counter: int, first: int, run: int) -> bool:
        head, end = _HEAD.pack(VERSION, counter), slot + run
        return (
            batch.headers[slot:end].tobytes() == head + head.join(self._tails[first : first + run])
            and not batch.flags[slot:end].tobytes().strip(_FLAGGED)
            and batch.names[slot * NAME_BYTES : end * NAME_BYTES].tobytes() == self.name * run
            and batch.lengths[slot:end].tobytes() == self._lengths[4 * first : 4 * (first + run)]
        )

    def payloads(self, batch: Batch, slot: int, first: int, run: int) -> memoryview:
        return memoryview(batch.payloads[slot : slot + run].tobytes())[
            : self.image_bytes - first * PAYLOAD_BYTES
        ]


_cached_usual = lru_cache(maxsize=32)(_Usual)


def _usual_of(header: PacketHeader, name: bytes) -> _Usual | None:
    if header.flags & NO_CHECKSUM and header.image_bytes <= SLOTS * PAYLOAD_BYTES:
        return _cached_usual(name, header.image_bytes)
    return None
