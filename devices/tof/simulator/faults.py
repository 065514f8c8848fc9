"""What goes wrong on request. Any thread may change it at any time."""

from __future__ import annotations

import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal

from ..protocol.control import ControlRequest

LensTable = Literal["answer", "refuse", "ignore"]
NewDestination = Literal["at-once", "after-restart"]
Quirk = Literal[
    "long-reads", "registers", "read-across", "frame-counter", "resend", "formats", "test-pattern", "point-length",
    "point-direction", "invalid-points", "distance-codes", "unsigned-phases", "exposure", "packet-checksum",
    "trigger",
]  # fmt: skip
"""Each breaks the assumption that has this key in the survey. docs/survey.md says how."""

_FARTHEST_SWAP = 8


class Fault(Enum):
    """What befalls one control request."""

    LOSE_REQUEST = auto()
    DAMAGE_REQUEST = auto()
    """It is not carried out, and the reply is a checksum error."""
    DUPLICATE_REQUEST = auto()
    LOSE_REPLY = auto()
    LATE_REPLY = auto()
    DUPLICATE_REPLY = auto()
    DROP_CONNECTION = auto()
    """It is carried out, and the TCP connection ends instead of a reply."""


@dataclass
class Faults:
    loss: float = 0
    """The share of stream packets that are lost. The next three are shares likewise."""
    reordering: float = 0
    duplicates: float = 0
    damage: float = 0
    """A flipped bit in the pixels, which only a packet checksum reveals."""
    reply_delay_s: float = 0
    """Of every reply."""
    late_s: float = 3.0
    """Of a `Fault.LATE_REPLY`."""
    next_requests: deque[Fault | None] = field(default_factory=deque)
    """The fates of the coming requests, in order."""
    on_request: Callable[[ControlRequest], Fault | None] | None = None
    """Decides where `next_requests` is empty. It may also cut the power or pull the cable."""
    on_step: Callable[[str], object] | None = None
    """Is told "boot", "bootloader", "firmware", "erase", "write", "verify" and "done" as each begins."""
    update_failure: int = 0
    """The FileUpdateStatus that the next update ends with, in place of success."""
    firmware_starts: bool = True
    """False keeps the camera in its bootloader, as firmware does that crashes."""
    settings_flash_fails: bool = False
    lens_table: LensTable = "answer"
    """How it treats command 121, which asks for its lens table."""
    new_destination: NewDestination = "at-once"
    """When the stream follows its destination registers. With "after-restart", only what was saved counts."""
    quirks: set[Quirk] = field(default_factory=set)

    def fate(self, request: ControlRequest) -> Fault | None:
        if self.next_requests:
            return self.next_requests.popleft()
        return self.on_request(request) if self.on_request else None

    def step(self, name: str) -> None:
        if self.on_step:
            self.on_step(name)

    def mangle(self, datagrams: list[bytes], chance: random.Random) -> list[bytes]:
        """A frame's packets as they arrive."""
        if not (self.loss or self.reordering or self.duplicates or self.damage):
            return datagrams
        arrivals: list[tuple[float, bytes]] = []
        for place, datagram in enumerate(datagrams):
            if chance.random() < self.damage:
                datagram = datagram[:-1] + bytes([datagram[-1] ^ 0x10])
            copies = 0 if chance.random() < self.loss else 1
            if chance.random() < self.duplicates:
                copies += 1
            for _ in range(copies):
                delay = chance.uniform(1, _FARTHEST_SWAP) if chance.random() < self.reordering else 0
                arrivals.append((place + delay, datagram))
        return [datagram for _, datagram in sorted(arrivals)]
