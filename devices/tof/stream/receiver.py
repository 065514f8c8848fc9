"""Frames from a stream's sockets, with the counts and notices that tell how the stream is doing."""

from __future__ import annotations

import select
import socket
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

from ....frames.frame import Frame, MetaValue
from ...kit.driver import Stats
from ...kit.events import Level, Notices
from ..protocol.image import decode_frames
from ..protocol.image_header import ImageError
from ..protocol.packets import PACKET_HEADER_BYTES, PAYLOAD_BYTES
from ..protocol.reassembly import ASKING_HOLD_NS, AskForResend, Counts, Image
from ..traffic import Packet
from .bursts import BURST_SILENCE_S, Bursts, Shot
from .sockets import (
    BUFFER_BYTES,
    NAME_BYTES,
    SLOTS,
    Batch,
    Sender,
    best_batch,
    buffer_bytes,
    dropped_packets,
    sender_of,
)
from .sorter import Sorter

# A packet takes 120 µs on Fast Ethernet, and a few on loopback.
_PACE_LIMITS_S = (2e-6, 130e-6)
_SHORTEST_NAP_S, _LONGEST_NAP_S = 100e-6, 16e-3
_WAIT_SLICE_S = 0.1
_MENDING_SLICE_S = 0.01
_REVIEW_S = 0.25
# A notice of overflow or of a channel left out goes away after this long without another.
_SHOWN_S = 30.0


def frame_losses(counts: Counts) -> dict[str, int]:
    return {
        "Incomplete frames": counts.incomplete,
        "Damaged frames": counts.damaged,
        "Frames in an unknown format": counts.unknown_format,
        "Duplicate or late packets": counts.spare_packets,
    } | ({"Packets sent again": counts.resent_packets} if counts.resent_packets else {})


def left_out_text(frame: Frame) -> str:
    """What to tell the user if the frame lacks some of its image's channels, or else ""."""
    return f"Frames are shown without {frame.meta['left_out']}." if "left_out" in frame.meta else ""


def sender_text(sender: Sender) -> str:
    host, port = sender
    return f"{host}:{port}"


def _packets(batch: Batch, count: int, sock: socket.socket, now_ns: int) -> list[Packet]:
    senders = (sender_of(bytes(batch.names[slot * NAME_BYTES :][:NAME_BYTES])) for slot in range(count))
    place = sock.getsockname()
    return [
        Packet("udp", each, place, bytes(batch.datagram(slot)), now_ns) for slot, each in enumerate(senders)
    ]


class StreamReceiver:
    """One thread calls `read`. Any other may give it more sockets, take them away, or close it."""

    def __init__(
        self,
        notices: Notices,
        wanted: Callable[[Sender], bool] = lambda _: True,
        batch: Batch | None = None,
        ask: AskForResend | None = None,
    ) -> None:
        self.sorter = Sorter(wanted)
        self.bursts = Bursts[list[Frame]]()
        self.frames_per_image = 1
        """Of the latest image. Header 4 may bring several."""
        self._hold_until_s = 0.0
        self._ask = ask
        if ask is not None:
            self.sorter.hold_ns = ASKING_HOLD_NS
        self.lens: Mapping[str, MetaValue] = {}
        self.buffer_bytes = 0
        self.looks = 0
        """How often it has looked for packets, which tells a silent camera from an idle reader."""
        self.heard = Counter[Hashable]()
        """How many of the camera's packets have arrived at each place."""
        self.tap: Callable[[Packet], object] | None = None
        """Is given each datagram, on the reading thread."""
        self._notices = notices
        self._batch = batch
        self._lock = threading.Lock()
        self._sockets: dict[Hashable, socket.socket] = {}
        """It is replaced and never changed, so that waiting needs no lock."""
        self._images: deque[tuple[Image, int]] = deque()
        self._decoded: deque[Frame] = deque()
        self._undecodable = ""
        self._left_out = ("", 0.0)
        self._frames = 0
        self._drained = False
        self._pace_s = _PACE_LIMITS_S[0]
        self._room = 0
        """How many packets may gather during a nap: half of what the socket holds."""
        self._poll: tuple[object, Callable[[float], object]] | None = None
        """The sockets that were last waited for, and the function that does it."""
        self._review_at_s = 0.0
        self._backlog = 0
        self._times_full = 0
        self._dropped: int | None = None
        self._dropped_before = 0
        self._overflow_seen = (0, 0.0)

    @property
    def places(self) -> list[Hashable]:
        return list(self._sockets)

    def listen(self, sock: socket.socket, place: Hashable = None) -> None:
        """Take over this socket, and close the one that listened at the same place."""
        self.leave(place)
        with self._lock:
            self.heard.setdefault(place, 0)  # so that it never grows on the reading thread
            self._sockets = self._sockets | {place: sock}
            self._batch = self._batch or best_batch()
            self.buffer_bytes = buffer_bytes(sock)
            self._room = self.buffer_bytes // 2 // (PACKET_HEADER_BYTES + PAYLOAD_BYTES)
            self._count_drops()

    def leave(self, place: Hashable) -> None:
        with self._lock:
            if (sock := self._sockets.get(place)) is not None:
                self._dropped_before += dropped_packets(sock) or 0
                self._sockets = {key: each for key, each in self._sockets.items() if key != place}
                sock.close()

    def restart(self) -> None:
        with self._lock:
            self.sorter.restart()
            self.bursts.triggered.clear()

    def close(self) -> None:
        for place in self.places:
            self.leave(place)

    def read(self, timeout_s: float) -> Frame | None:
        deadline_s = time.monotonic() + timeout_s
        while not self._decoded:
            if not (self._images or self._drained):
                self._take()
            if not self._images and not self._await_image(deadline_s):
                if not self._end_hold():
                    return None
                break
            if not self._frames % 64:  # under overload, it never gets to wait
                self._review(time.monotonic())
            self._decode(*self._images.popleft())
            if not self._decoded and time.monotonic() >= deadline_s:
                return None
        self._frames += 1
        return self._decoded.popleft()

    def stats(self) -> Stats:
        sorter, counts = self.sorter, self.sorter.counts
        details = frame_losses(counts)
        if self._dropped is None:
            details |= {
                "Missing packets": counts.missing_packets,
                "Times our buffer was full": self._times_full,
            }
        else:
            details["Packets lost on the network"] = max(0, counts.missing_packets - self._dropped)
            details["Packets lost in our buffer"] = self._dropped
        details |= {"Packets of other cameras": sorter.other_packets, "Foreign datagrams": sorter.foreign}
        return Stats(self._frames, counts.lost, details)

    def trouble(self) -> str:
        """Why what does arrive gives no frames, or "" if there is no such sign."""
        sorter = self.sorter
        if sorter.complaint or self._undecodable:
            return sorter.complaint or self._undecodable
        if self._frames:
            return ""
        if sorter.counts.lost:
            return (
                f"Packets arrive, but none of {sorter.counts.lost} frames was whole. Check the cable and the "
                "switch, and don't use Wi-Fi."
            )
        if others := sorter.others.copy():
            return f"A stream arrives only from {', '.join(map(sender_text, others))}."
        if sorter.foreign:
            return f"{sorter.foreign} datagrams arrived that are not a ToF camera's stream. Check the port."
        return ""

    def _end_hold(self) -> bool:
        """Deliver the frames that wait for their places in a burst, if no more are coming to tell them."""
        if self._is_hold_over(time.monotonic()):
            self._deliver(self.bursts.pause())
        return bool(self._decoded)

    def _is_hold_over(self, now_s: float) -> bool:
        return self.bursts.is_holding and (now_s >= self._hold_until_s or not self.bursts.may_hold)

    def _deliver(self, images: list[tuple[list[Frame], int]]) -> None:
        for frames, place in images:
            if place and "sequence" not in frames[0].meta:
                frames = [replace(frames[0], meta={**frames[0].meta, "sequence": place})]
            self._decoded += frames

    def _decode(self, image: Image, arrived_ns: int) -> None:
        try:
            frames = decode_frames(image.data, arrived_ns, self.lens, image.counter)
        except ImageError as error:
            self.sorter.counts.lost += 1
            self.sorter.counts.damaged += 1
            self._undecodable = str(error)
            return
        self._undecodable = ""
        if not frames:
            return
        first, self.frames_per_image = frames[0], len(frames)
        self._deliver(self.bursts.add(Shot(first.counter, first.timestamp_us, first.meta), frames))
        self._hold_until_s = time.monotonic() + BURST_SILENCE_S
        if text := left_out_text(first):
            if text != self._left_out[0]:
                self._notices.post("channels", text, Level.WARNING)
            self._left_out = (text, time.monotonic())

    def _await_image(self, deadline_s: float) -> bool:
        now_s = time.monotonic()
        while True:
            if self._drained:
                slice_s = _MENDING_SLICE_S if self.sorter.is_mending else _WAIT_SLICE_S
                self._wait(max(0.0, min(deadline_s - now_s, slice_s)))
            else:
                self._take()
            now_s = time.monotonic()
            if now_s >= self._review_at_s:
                self._review(now_s)
            if self._images or now_s >= deadline_s or self._is_hold_over(now_s):
                return bool(self._images)

    def _wait(self, timeout_s: float) -> None:
        """Once an image begins to arrive, sleep until it is probably whole: waking costs more than a packet."""
        awaited = min(self.sorter.awaited, self._room) if self._is_readable(timeout_s) else 0
        if (nap_s := min(awaited * self._pace_s, timeout_s, _LONGEST_NAP_S)) >= _SHORTEST_NAP_S:
            time.sleep(nap_s)
        count = self._take(spare=1)
        if awaited:
            fastest, slowest = _PACE_LIMITS_S
            change = 0.99 if count >= awaited else min(1.2 * awaited / (count or 1), 2.0)
            self._pace_s = min(max(self._pace_s * change, fastest), slowest)

    def _is_readable(self, timeout_s: float) -> bool:
        sockets = self._sockets
        if not sockets:
            time.sleep(timeout_s)
            return False
        try:
            if sys.platform == "win32":
                return bool(select.select(list(sockets.values()), [], [], timeout_s)[0])
            if self._poll is None or self._poll[0] is not sockets:
                poll = select.poll()  # select fails for descriptors above 1023
                for sock in sockets.values():
                    poll.register(sock, select.POLLIN)
                self._poll = sockets, poll.poll
            return bool(self._poll[1](timeout_s * 1000))
        except (OSError, ValueError):
            if sockets is self._sockets:
                raise
            return False  # it was closed meanwhile

    def _take(self, spare: int = 0) -> int:
        """A `spare` slot that stays empty shows that nothing else waits, which saves a second look."""
        with self._lock:
            self.looks += 1
            self._drained, total = True, 0
            if self._batch is None:
                return 0
            for place, sock in self._sockets.items():
                # One image at a time keeps it in the processor's cache, and lets the sorter take its short cut.
                limit, before = min((self.sorter.awaited or SLOTS) + spare, SLOTS), self.sorter.packets
                count, now_ns = self._batch.fill(sock, limit), time.time_ns()
                if count:
                    if (tap := self.tap) is not None:
                        for packet in _packets(self._batch, count, sock, now_ns):
                            tap(packet)
                    for image in self.sorter.sort(self._batch, count, now_ns):
                        self._images.append((image, now_ns))
                    self.heard[place] += self.sorter.packets - before
                total += count
                self._drained &= count < limit
            self._backlog += total
            if self._drained:
                if self._backlog * (PACKET_HEADER_BYTES + PAYLOAD_BYTES) >= 0.9 * self.buffer_bytes:
                    self._times_full += 1
                self._backlog = 0
            if self.sorter.is_mending:
                self._mend()
            return total

    def _mend(self) -> None:
        if self._ask is not None:
            self.sorter.chase(self._ask, time.time_ns(), drained=self._drained)
        self._expire()

    def _expire(self) -> None:
        if self._drained:  # else the rest of a frame may still be waiting
            now_ns = time.time_ns()
            self._images += [(image, now_ns) for image in self.sorter.expire(now_ns)]

    def _count_drops(self) -> None:
        counts = [each for each in map(dropped_packets, self._sockets.values()) if each is not None]
        if counts:
            self._dropped = self._dropped_before + sum(counts)

    def _review(self, now_s: float) -> None:
        self._review_at_s = now_s + _REVIEW_S
        with self._lock:
            self._expire()
            self._count_drops()
        if self.sorter.is_unknown:
            self._notices.post("format", self.sorter.complaint, Level.ERROR)
        else:
            self._notices.withdraw("format")
        left_out, left_out_at_s = self._left_out
        if left_out and now_s - left_out_at_s > _SHOWN_S:
            self._left_out = ("", 0.0)
            self._notices.withdraw("channels")
        overflows = min(self._times_full, self.sorter.counts.lost) if self._dropped is None else self._dropped
        seen_overflows, seen_at_s = self._overflow_seen
        if overflows != seen_overflows:
            self._overflow_seen = (overflows, now_s)
            self._notices.post("overflow", self._overflow_text(), Level.WARNING)
        elif now_s - seen_at_s > _SHOWN_S:
            self._notices.withdraw("overflow")

    def _overflow_text(self) -> str:
        text = "This computer did not take the packets in time, and its receive buffer ran full. "
        if sys.platform == "linux" and self.buffer_bytes < BUFFER_BYTES // 4:
            return text + f"For a larger buffer, run `sudo sysctl -w net.core.rmem_max={BUFFER_BYTES}`."
        return text + "Close other programs, or lower the frame rate."
