"""One camera's packets into whole images, in order, and an account of those that never came whole. No I/O."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from .image import check_image as check_header
from .image3 import IMAGE_HEADER_BYTES
from .image_header import ImageError, UnknownFormat
from .packets import PACKET_HEADER_BYTES, PAYLOAD_BYTES, PacketHeader, is_intact

MAX_PENDING = 8
# How long an unfinished image waits for its next packet, and a finished one's stragglers are expected.
PATIENCE_NS = 1_000_000_000
# A counter further than this from the last one means an outage or a restart, and not reordering.
NEAR = 64
_COUNTERS = 0x10000
_CLOCK_US = 1 << 32
_CLOCKS_AGREE_US = 5_000_000
_SHORTEST_PERIOD_US = 100
_TIMESTAMP = slice(0x0C, 0x10)


@dataclass
class Counts:
    """`lost` is all frames that were not delivered: incomplete, damaged, unknown, or never seen."""

    lost: int = 0
    incomplete: int = 0
    damaged: int = 0
    unknown_format: int = 0
    missing_packets: int = 0
    spare_packets: int = 0
    """Duplicates, and those that came after their frame was given up."""


class Image(NamedTuple):
    data: memoryview
    counter: int
    mark: object
    """What came with its first packet."""


@dataclass(slots=True)
class _Partial:
    image_bytes: int
    heard_ns: int
    mark: object
    chunks: dict[int, bytes | memoryview] = field(default_factory=dict)
    numbers: int = 0
    """A bit for each packet that it has."""
    filled: int = 0
    payload_bytes: int = 0
    damaged: int = 0

    @property
    def packets(self) -> int:
        # With only its short last packet at hand, the usual size is the better guess.
        size = self.payload_bytes if self.numbers.bit_count() > 1 else max(self.payload_bytes, PAYLOAD_BYTES)
        return -(-self.image_bytes // size)

    def join(self) -> memoryview | None:
        """None unless the packets are numbered from 0 or 1 without a hole, and add up."""
        numbers = self.numbers if self.numbers & 1 else self.numbers >> 1
        if numbers & (numbers + 1) or self.filled != self.image_bytes:
            return None
        if len(self.chunks) == 1:
            return memoryview(*self.chunks.values())
        return memoryview(b"".join([self.chunks[number] for number in sorted(self.chunks)]))


class Reassembler:
    def __init__(self, counts: Counts | None = None) -> None:
        self.counts = counts or Counts()
        self.stride = 1
        """The camera sends only every nth frame, so such steps of the counter are no loss."""
        self.complaint = ""
        """Why the latest whole image could not be used, or "" if it could."""
        self.pending: dict[int, _Partial] = {}
        self.next_counter: int | None = None
        """That of the image that is due, while nothing else is under way."""
        self._given_up: deque[int] = deque(maxlen=2 * MAX_PENDING)
        self._written_off = 0
        self._fresh = True
        self._last: int | None = None
        self._last_header = b""
        self._last_ns = 0

    def add(
        self, header: PacketHeader, datagram: bytes | memoryview, now_ns: int, mark: object = None
    ) -> Image | None:
        """Take any packet. Returns the image that it completes."""
        payload = bytes(datagram[PACKET_HEADER_BYTES:])
        partial = self._partial(header, payload, now_ns, mark)
        if partial is None or partial.numbers >> header.packet_number & 1:
            self.counts.spare_packets += 1
        elif header.image_bytes == partial.image_bytes and is_intact(header, datagram):
            return self._store(partial, header, 1, payload, now_ns)
        else:
            partial.damaged += 1
        return None

    def takes_run(self, header: PacketHeader, count: int, now_ns: int) -> bool:
        """Whether `add_run` may have these packets, since none is a duplicate or late."""
        partial = self.pending.get(header.frame_counter)
        if partial is None:
            return not self._is_over(header.frame_counter, now_ns)
        fits = partial.image_bytes == header.image_bytes
        return fits and not partial.numbers >> header.packet_number & ((1 << count) - 1)

    def add_run(self, header: PacketHeader, count: int, payloads: memoryview, now_ns: int) -> Image | None:
        """Take `count` intact packets in a row, of which `header` is the first."""
        partial = self._partial(header, b"", now_ns, None)
        assert partial is not None
        return self._store(partial, header, count, payloads, now_ns)

    def add_next(self, data: memoryview, now_ns: int) -> Image | None:
        """A short cut for the whole image that `next_counter` names. None leaves it to the other ways."""
        counter, header = self.next_counter, data[:IMAGE_HEADER_BYTES].tobytes()
        if counter is None or header[:12] != self._last_header[:12]:
            return None
        try:
            check_header(data, len(data))
        except ImageError:
            return None
        self._last, self._last_header, self._last_ns = counter, header, now_ns
        self.next_counter = (counter + 1) % _COUNTERS
        return Image(data, counter, None)

    def is_idle(self, now_ns: int) -> bool:
        return not self.pending and abs(now_ns - self._last_ns) > PATIENCE_NS

    def successor(self) -> Reassembler:
        """For the same camera on another port. It counts the frames in between as lost."""
        heir = Reassembler(self.counts)
        heir._last, heir._last_header, heir._last_ns = self._last, self._last_header, self._last_ns
        heir._written_off = self._written_off
        return heir

    def expire(self, now_ns: int) -> None:
        for counter, partial in list(self.pending.items()):
            if abs(now_ns - partial.heard_ns) > PATIENCE_NS:
                self._give_up(counter)

    def _partial(self, header: PacketHeader, payload: bytes, now_ns: int, mark: object) -> _Partial | None:
        counter = header.frame_counter
        partial = self.pending.get(counter)
        if partial is not None and abs(now_ns - partial.heard_ns) > PATIENCE_NS:
            self._give_up(counter)  # after a restart, the same counter belongs to another picture
            self._given_up.remove(counter)
            partial = None
        if partial is None:
            if self._is_over(counter, now_ns) and not self._reuses_counter(header, payload):
                return None
            if len(self.pending) >= MAX_PENDING:
                self._give_up(next(iter(self.pending)))
            partial = self.pending[counter] = _Partial(header.image_bytes, now_ns, mark)
            self.next_counter = None
        return partial

    def _is_over(self, counter: int, now_ns: int) -> bool:
        return counter in self._given_up or (
            self._is_behind(counter) and abs(now_ns - self._last_ns) < PATIENCE_NS
        )

    def _is_behind(self, counter: int) -> bool:
        return self._last is not None and (self._last - counter) % _COUNTERS < NEAR

    def _reuses_counter(self, header: PacketHeader, payload: bytes) -> bool:
        """Whether another image begins under the last one's counter, as those of a burst might."""
        if header.frame_counter != self._last or header.packet_number > 1:
            return False
        try:
            check_header(payload[:IMAGE_HEADER_BYTES], header.image_bytes)
        except ImageError:
            return False
        return payload[:IMAGE_HEADER_BYTES] != self._last_header

    def _store(
        self, partial: _Partial, header: PacketHeader, count: int, payloads: bytes | memoryview, now_ns: int
    ) -> Image | None:
        partial.chunks[header.packet_number] = payloads
        partial.numbers |= ((1 << count) - 1) << header.packet_number
        partial.filled += len(payloads)
        partial.heard_ns = now_ns
        if header.payload_bytes > partial.payload_bytes:
            partial.payload_bytes = header.payload_bytes
        return (
            self._finish(header.frame_counter, partial, now_ns)
            if partial.filled >= partial.image_bytes
            else None
        )

    def _finish(self, counter: int, partial: _Partial, now_ns: int) -> Image | None:
        data = partial.join()
        try:
            if data is None:
                raise ImageError("The packets of an image don't add up to its size.")
            header = bytes(data[:IMAGE_HEADER_BYTES])
            check_header(data, len(data))
        except ImageError as error:
            self.complaint = str(error)
            self._give_up(counter, error)
            return None
        del self.pending[counter]
        if self.pending:
            for other in [each for each in self.pending if (each - counter) % _COUNTERS > NEAR]:
                self._give_up(other)
        if self._last is not None and (step := (counter - self._last) % _COUNTERS) != 1:
            unseen = step // self.stride - 1 - self._written_off
            if unseen > 0 and (step <= NEAR or self._ran_on(step, header, now_ns)):
                self.counts.lost += unseen
                self.counts.missing_packets += unseen * partial.packets
        self._last, self._last_header, self._last_ns = counter, header, now_ns
        self._written_off, self._fresh, self.complaint = 0, False, ""
        self._given_up.clear()
        self.next_counter = None if self.pending else (counter + 1) % _COUNTERS
        return Image(data, counter, partial.mark)

    def _ran_on(self, step: int, header: bytes, now_ns: int) -> bool:
        """Whether the camera's clock kept pace with ours across a jump of its counter. If not, it restarted."""
        its_us = (
            int.from_bytes(header[_TIMESTAMP]) - int.from_bytes(self._last_header[_TIMESTAMP])
        ) % _CLOCK_US
        our_us = (now_ns - self._last_ns) // 1000
        return abs(its_us - our_us) < _CLOCKS_AGREE_US and step * _SHORTEST_PERIOD_US <= its_us

    def _give_up(self, counter: int, error: ImageError | None = None) -> None:
        partial, counts = self.pending.pop(counter), self.counts
        self._given_up.append(counter)
        under_way_at_start = self._fresh and not (error or partial.damaged or partial.numbers & 1)
        self._fresh = False
        if under_way_at_start:
            return
        if error is None and self._is_behind(counter):
            counts.spare_packets += partial.numbers.bit_count()
            return
        counts.lost += 1
        self._written_off += 1
        if isinstance(error, UnknownFormat):
            counts.unknown_format += 1
        elif error or partial.damaged:
            counts.damaged += 1
        else:
            counts.incomplete += 1
        if error is None:
            counts.missing_packets += max(0, partial.packets - partial.numbers.bit_count() - partial.damaged)
