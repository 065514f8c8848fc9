"""From all that arrives on a port to the images of one camera. No I/O."""

from __future__ import annotations

from collections.abc import Callable

from ..protocol.image_header import UnknownFormat
from ..protocol.packets import parse_header, unknown_header
from ..protocol.reassembly import LISTENING_HOLD_NS, AskForResend, Counts, Image, Reassembler
from .runs import UsualPackets, usual_of
from .sockets import NAME_BYTES, SLOTS, Batch, Sender, sender_of

MAX_SENDERS = 8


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
        self.hold_ns = LISTENING_HOLD_NS
        self.complaint = ""
        """Why what arrived last gave no image."""
        self.is_unknown = False
        """Whether the complaint is of a header or mode that we don't know, and not of damage."""
        self.can_resend = False
        self.awaited = 0
        """How many packets would complete the next image or a batch, or 0 where that is not known."""
        self._wanted = wanted
        self._name = b""
        self._reassemblers: dict[bytes, Reassembler] = {}
        self._idle = False
        self._heard_beside: set[Sender] = set()
        self._usual: UsualPackets | None = None

    def sort(self, batch: Batch, count: int, now_ns: int) -> list[Image]:
        usual = self._usual
        if usual is not None and count == usual.packets and (image := self._next_image(batch, usual, now_ns)):
            return [image]
        images, slot, strangers = [], 0, self.foreign + self.other_packets
        while slot < count:
            datagram, taken = batch.datagram(slot), 1
            header = parse_header(datagram)
            name = batch.names[slot * NAME_BYTES : (slot + 1) * NAME_BYTES].tobytes()
            if header is None:
                self._hear_foreign(datagram, name)
            elif (reassembler := self._reassembler(name)) is None:
                self.other_packets += 1
            else:
                first, usual = header.packet_number, usual_of(header, name)
                run = usual.run_at(batch, slot, count - slot, header) if usual else 0
                if usual and run and reassembler.takes_run(header, run, now_ns):
                    taken, payloads = run, usual.payloads(batch, slot, first, run)
                    whole = reassembler.add_run(header, run, payloads, now_ns)
                else:
                    whole = reassembler.add(header, datagram, now_ns)
                self.packets += taken
                self.can_resend = header.can_resend
                self.complaint = str(reassembler.complaint or "")
                self.is_unknown = isinstance(reassembler.complaint, UnknownFormat)
                left = 0
                if usual:
                    left = (usual.packets - first - taken) % usual.packets or usual.packets
                self.awaited = min(left, SLOTS)
                if whole:
                    images += whole
                    self._follow(name, reassembler)
                    self._usual = usual if usual and usual.image_bytes == len(whole[-1].data) else None
                elif usual is not self._usual:
                    self._usual = None
            slot += taken
        if strangers != self.foreign + self.other_packets:
            self.awaited = 0
        return images

    @property
    def is_mending(self) -> bool:
        """Whether an unfinished image may get its packets again, so that `chase` and `expire` are due soon."""
        return self.can_resend and any(each.pending for each in list(self._reassemblers.values()))

    def chase(self, ask: AskForResend, now_ns: int, *, drained: bool) -> None:
        for reassembler in self._reassemblers.values():
            reassembler.chase(ask, now_ns, drained=drained)

    def expire(self, now_ns: int) -> list[Image]:
        """Call it now and then, when no datagram is waiting. Returns the images that waited for a lost one."""
        images = []
        for name, reassembler in self._reassemblers.items():
            if name in self._reassemblers and (whole := reassembler.expire(now_ns)):
                images += whole
                self._follow(name, reassembler)
        self._idle = bool(self._name) and self._reassemblers[self._name].is_idle(now_ns)
        return images

    def restart(self) -> None:
        """The camera has restarted, so its counter begins anew, perhaps from another port."""
        self._name, self._reassemblers, self._usual = b"", {}, None

    def _next_image(self, batch: Batch, usual: UsualPackets, now_ns: int) -> Image | None:
        """The short cut for a batch that is just the image that is due."""
        reassembler = self._reassemblers[usual.name]
        counter = reassembler.next_counter
        if counter is None or not usual.matches(batch, 0, counter, 0, usual.packets):
            return None
        image = reassembler.add_next(usual.payloads(batch, 0, 0, usual.packets), now_ns)
        if image is not None:
            self.packets += usual.packets
            self.awaited, self.complaint, self.is_unknown = usual.packets, "", False
            self._hear_followed()
        return image

    def _hear_foreign(self, datagram: memoryview, name: bytes) -> None:
        self.foreign += 1
        if (
            (self._idle or not self._name)
            and (text := unknown_header(datagram))
            and self._wanted(sender_of(name))
        ):
            self.complaint, self.is_unknown = text, True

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
            reassembler = followed.successor() if followed else Reassembler(self.counts, self.hold_ns)
            self._reassemblers[name] = reassembler
        reassembler.stride = self.stride
        return reassembler

    def _may_take_over(self, sender: Sender) -> bool:
        if not self._wanted(sender) or (self.sender is not None and sender[0] != self.sender[0]):
            return False
        # After a break, a camera may send from a new port. One that was heard beside it is another camera.
        return (self._idle or not self._name) and sender not in self._heard_beside
