"""One camera's packets into whole images, in order, and an account of those that never came whole. No I/O."""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .image import check_image
from .image3 import IMAGE_HEADER_BYTES
from .image_header import ImageError, UnknownFormat
from .packets import PACKET_HEADER_BYTES, PacketHeader, is_intact
from .partial import PartialImage

MAX_PENDING = 8
# How long an unfinished image waits for its next packet, and a finished one's stragglers are expected.
PATIENCE_NS = 1_000_000_000
# How long whole images wait behind one whose packets may be sent again, if we ask for them and if we don't.
ASKING_HOLD_NS, LISTENING_HOLD_NS = 400_000_000, 60_000_000
# A counter further than this from the last one means an outage or a restart, and not reordering.
NEAR = 64
# The vendor's library also asks six times, 50 ms apart.
_ASKS, _ASK_AGAIN_NS = 6, 50_000_000
_MOST_ASKED = 128  # in one request, as the vendor's library does
_MOST_REQUESTS = 8  # at a time, so that a false packet count cannot flood the camera
_MOST_HELD = 24
_COUNTERS = 0x10000
_CLOCK_US = 1 << 32
_CLOCKS_AGREE_US = 5_000_000
_SHORTEST_PERIOD_US = 100

AskForResend = Callable[[int, list[int]], bool]
"""Asks the camera for these packets of the frame with this counter. False if it cannot just now."""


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
    resent_packets: int = 0
    """Those that filled a gap."""


class Image(NamedTuple):
    data: memoryview
    counter: int
    mark: object
    """What came with its first packet."""


class _DeliveredImage(NamedTuple):
    """The latest image that was delivered."""

    counter: int
    start: bytes
    timestamp_us: int
    at_ns: int


class Reassembler:
    def __init__(self, counts: Counts | None = None, hold_ns: int = LISTENING_HOLD_NS) -> None:
        self.counts = counts or Counts()
        self.hold_ns = hold_ns
        self.stride = 1
        """The camera sends only every nth frame, so such steps of the counter are no loss."""
        self.complaint: ImageError | None = None
        """Why the latest whole image could not be used."""
        self.pending: dict[int, PartialImage] = {}
        self.next_counter: int | None = None
        """That of the image that is due, while nothing else is under way."""
        self._given_up: deque[int] = deque(maxlen=_MOST_HELD)
        self._written_off = 0
        self._fresh = True
        self._last: _DeliveredImage | None = None

    def add(
        self, header: PacketHeader, datagram: bytes | memoryview, now_ns: int, mark: object = None
    ) -> list[Image]:
        """Take any packet. Returns the image that it completes, and those that waited for it."""
        payload, intact = bytes(datagram[PACKET_HEADER_BYTES:]), is_intact(header, datagram)
        if header.is_notice:
            return self._hear_notice(header.frame_counter, payload, now_ns) if intact else []
        stray = header.frame_counter not in self.pending and (
            header.is_resent or not (intact or self._is_near(header.frame_counter))
        )
        partial = None if stray else self._partial(header, payload, now_ns, mark)
        if partial is None or partial.whole or partial.numbers >> header.packet_number & 1:
            self.counts.spare_packets += 1
        elif intact and partial.fits(header):
            if header.is_resent:
                self.counts.resent_packets += 1
            if partial.store(header, 1, payload, now_ns):
                return self._finish(header.frame_counter, partial, now_ns)
        else:
            partial.damaged += 1
        return []

    def takes_run(self, header: PacketHeader, count: int, now_ns: int) -> bool:
        """Whether `add_run` may have these packets, since none is a duplicate or late."""
        partial = self.pending.get(header.frame_counter)
        if partial is None:
            return not self._is_over(header.frame_counter, now_ns)
        known = partial.whole or partial.numbers >> header.packet_number & ((1 << count) - 1)
        return partial.fits(header) and not known

    def add_run(self, header: PacketHeader, count: int, payloads: memoryview, now_ns: int) -> list[Image]:
        """Take `count` intact packets in a row, of which `header` is the first."""
        partial = self._partial(header, b"", now_ns, None)
        if partial is None or not partial.store(header, count, payloads, now_ns):
            return []
        return self._finish(header.frame_counter, partial, now_ns)

    def add_next(self, data: memoryview, now_ns: int) -> Image | None:
        """A short cut for the whole image that `next_counter` names. None leaves it to the other ways."""
        counter, start = self.next_counter, data[:IMAGE_HEADER_BYTES].tobytes()
        try:
            stamp = check_image(data, len(data))
        except ImageError:
            return None
        if counter is None or not stamp.has_pictures:
            return None
        self._last = _DeliveredImage(counter, start, stamp.timestamp_us, now_ns)
        self.next_counter = (counter + 1) % _COUNTERS
        return Image(data, counter, None)

    def is_idle(self, now_ns: int) -> bool:
        return not self.pending and (self._last is None or abs(now_ns - self._last.at_ns) > PATIENCE_NS)

    def successor(self) -> Reassembler:
        """For the same camera on another port. It counts the frames in between as lost."""
        heir = Reassembler(self.counts, self.hold_ns)
        heir._last, heir._written_off = self._last, self._written_off
        return heir

    def expire(self, now_ns: int) -> list[Image]:
        """Give up the images that are overdue. Returns those that waited for them."""
        images = self._release(now_ns)
        for counter, partial in list(self.pending.items()):
            if not partial.whole and abs(now_ns - partial.heard_ns) > PATIENCE_NS:
                self._give_up(counter)
        return images

    def chase(self, ask: AskForResend, now_ns: int, *, drained: bool) -> None:
        """Ask for missing packets. Silence counts only when `drained`, as the answer may be waiting unread."""
        newest = next(reversed(self.pending), None)
        for counter, partial in self.pending.items():
            if not partial.can_be_mended or partial.asks >= _ASKS:
                continue
            ended = counter != newest or partial.numbers >> (partial.packets - 1)
            silent = drained and abs(now_ns - max(partial.heard_ns, partial.asked_ns)) >= _ASK_AGAIN_NS
            due = silent or (ended and not partial.asks)
            missing = partial.missing() if due else []
            requests = [missing[at : at + _MOST_ASKED] for at in range(0, len(missing), _MOST_ASKED)]
            if requests and all(ask(counter, numbers) for numbers in requests[:_MOST_REQUESTS]):
                partial.asks, partial.asked_ns = partial.asks + 1, now_ns

    def _partial(
        self, header: PacketHeader, payload: bytes, now_ns: int, mark: object
    ) -> PartialImage | None:
        counter = header.frame_counter
        partial = self.pending.get(counter)
        if partial is not None and abs(now_ns - partial.heard_ns) > PATIENCE_NS:
            self._give_up(counter)  # after a restart, the same counter belongs to another picture
            self._given_up.remove(counter)
            partial = None
        if partial is None:
            if self._is_over(counter, now_ns) and not self._reuses_counter(header, payload):
                return None
            if len(self.pending) >= (_MOST_HELD if header.can_resend else MAX_PENDING):
                self._give_up(next(iter(self.pending)))
            partial = self.pending[counter] = PartialImage(header, now_ns, mark)
            self.next_counter = None
        return partial

    def _is_over(self, counter: int, now_ns: int) -> bool:
        recent = self._last is not None and abs(now_ns - self._last.at_ns) < PATIENCE_NS
        return counter in self._given_up or (recent and self._is_behind(counter))

    def _is_behind(self, counter: int) -> bool:
        return self._last is not None and (self._last.counter - counter) % _COUNTERS < NEAR

    def _is_near(self, counter: int) -> bool:
        """If not, and its packet is damaged, then the counter probably is too."""
        latest = next(reversed(self.pending), self._last.counter if self._last else counter)
        return (counter - latest + NEAR) % _COUNTERS <= 2 * NEAR

    def _reuses_counter(self, header: PacketHeader, payload: bytes) -> bool:
        """Whether another image begins under the last one's counter, as those of a burst might."""
        if self._last is None or header.frame_counter != self._last.counter or header.packet_number > 1:
            return False
        try:
            check_image(payload, header.image_bytes)
        except ImageError:
            return False
        return payload[:IMAGE_HEADER_BYTES] != self._last.start

    def _hear_notice(self, counter: int, payload: bytes, now_ns: int) -> list[Image]:
        partial, gone = self.pending.get(counter), struct.unpack_from(f"<{len(payload) // 2}H", payload)
        if partial is not None and partial.can_be_mended and not set(gone).isdisjoint(partial.missing()):
            self._give_up(counter)
        return self._release(now_ns)

    def _finish(self, counter: int, partial: PartialImage, now_ns: int) -> list[Image]:
        try:
            data = partial.join()
            stamp = check_image(data, len(data))
        except ImageError as error:
            self.complaint = error.with_traceback(None)
            self._give_up(counter, error)
        else:
            if stamp.has_pictures:
                partial.whole = (data, stamp)
            else:  # a sign of life, which may or may not use up a counter
                del self.pending[counter]
                self._written_off += 1
        return self._release(now_ns)

    def _release(self, now_ns: int) -> list[Image]:
        """The whole images, oldest first, up to one that is still being mended."""
        images = []
        while whole := [counter for counter, partial in self.pending.items() if partial.whole]:
            counter = min(whole, key=lambda each: (each - whole[0] + NEAR) % _COUNTERS)
            earlier = [each for each in self.pending if (each - counter) % _COUNTERS > NEAR]
            if any(
                (counter - each) % _COUNTERS <= NEAR and self._is_awaited(each, now_ns) for each in earlier
            ):
                break
            for other in earlier:
                self._give_up(other)
            images.append(self._deliver(counter, now_ns))
        return images

    def _is_awaited(self, counter: int, now_ns: int) -> bool:
        partial = self.pending[counter]
        return partial.can_be_mended and abs(now_ns - partial.heard_ns) < self.hold_ns

    def _deliver(self, counter: int, now_ns: int) -> Image:
        partial, last = self.pending.pop(counter), self._last
        assert partial.whole is not None
        data, stamp = partial.whole
        # While this one was mended, later ones may have been given up. They belong to the next step.
        later = [
            each
            for each in self._given_up
            if partial.header.can_resend and 0 < (each - counter) % _COUNTERS <= NEAR
        ]
        if last is not None and (step := (counter - last.counter) % _COUNTERS) != 1:
            unseen = step // self.stride - 1 - (self._written_off - len(later))
            if unseen > 0 and (step <= NEAR or _ran_on(last, step, stamp.timestamp_us, now_ns)):
                self.counts.lost += unseen
                self.counts.missing_packets += unseen * partial.packets
        self._last = _DeliveredImage(counter, data[:IMAGE_HEADER_BYTES].tobytes(), stamp.timestamp_us, now_ns)
        self._written_off, self._fresh, self.complaint = len(later), False, None
        self._given_up = deque(later, _MOST_HELD)
        self.next_counter = None if self.pending or later else (counter + 1) % _COUNTERS
        return Image(data, counter, partial.mark)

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
        if error is None and partial.numbers:
            counts.missing_packets += max(0, partial.packets - partial.numbers.bit_count() - partial.damaged)


def _ran_on(last: _DeliveredImage, step: int, timestamp_us: int, now_ns: int) -> bool:
    """Whether the camera's clock kept pace with ours across a jump of its counter. If not, it restarted."""
    its_us, our_us = (timestamp_us - last.timestamp_us) % _CLOCK_US, (now_ns - last.at_ns) // 1000
    return abs(its_us - our_us) < _CLOCKS_AGREE_US and step * _SHORTEST_PERIOD_US <= its_us
