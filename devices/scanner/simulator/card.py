"""The simulated card's eight ports, and sim://m2df-isa with its options."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from ....frames.errors import UsageError
from ....frames.units import parse_quantity
from ...kit.family import Address
from ..driver import ScannerDriver
from ..head import Head
from ..opening import OPTIONS, SWITCH, HeadOptions, open_head
from ..ports import CARD_PORTS, HEAD_PORTS
from .head import SimulatedHead
from .scene import PARTS, Conveyor


class SimulatedCard:
    """Any other port reads as all ones, like an empty bus."""

    def __init__(
        self,
        conveyor: Conveyor,
        base: int = 0x300,
        *,
        encoder: bool = False,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self.base = base
        self.heads = [SimulatedHead(number, conveyor, encoder=encoder) for number in (1, 2)]
        self.present = True
        self.lock = threading.RLock()
        """Hold it to change a head from outside."""
        self._clock = clock
        self._began_s = clock()

    def read_words(self, port: int, count: int) -> bytes:
        with self.lock:
            if head := self._head_at(port, 0):
                return head.read(2 * count, self._now_s())
            return (b"\0\0" if self._head_at(port, 2) else b"\xff\xff") * count

    def write_byte(self, port: int, value: int) -> None:
        with self.lock:
            if head := self._head_at(port, 0):
                head.write(value, self._now_s())

    def write_word(self, port: int, value: int) -> None:
        with self.lock:
            if head := self._head_at(port, 2):
                head.advance(self._now_s())
                head.control = value & 0x03
            else:
                self.write_byte(port, value & 0xFF)

    def pulse(self) -> None:
        """An edge on the sync input of both heads."""
        with self.lock:
            for head in self.heads:
                head.advance(self._now_s())
                head.pulse()

    def _now_s(self) -> float:
        return self._clock() - self._began_s

    def _head_at(self, port: int, offset: int) -> SimulatedHead | None:
        inside = self.present and self.base <= port < self.base + CARD_PORTS
        index, place = divmod(port - self.base, HEAD_PORTS)
        return self.heads[index] if inside and place == offset else None


_CARD_OPTIONS = ("part", "speed", "encoder", "no_echo", "fault")
_FAULTS = ("no-card", "no-head", "version", "overflow")
_FASTEST_MM_S = 2000


@dataclass(eq=False)
class _Slot:
    options: Mapping[str, str]
    card: SimulatedCard
    open_heads: set[int] = field(default_factory=set)


_slots: list[_Slot] = []
_lock = threading.RLock()


def _release(slot: _Slot, head: int) -> None:
    """The card goes when its last head is closed."""
    with _lock:
        slot.open_heads.discard(head)
        if not slot.open_heads:
            _slots.remove(slot)


def open_simulator(address: Address) -> ScannerDriver:
    """The two heads of one address share a card. A head that is open already gets a new one."""
    address.allow_options((*OPTIONS, *_CARD_OPTIONS))
    request = HeadOptions.of(address)
    options = {name: value for name, value in address.options.items() if name in _CARD_OPTIONS}
    with _lock:
        slot = next((s for s in _slots if s.options == options and request.head not in s.open_heads), None)
        if slot is None:
            _slots.append(slot := _Slot(options, _card(address)))
        slot.open_heads.add(request.head)
    head = Head(slot.card, slot.card.base, request.head, partial(_release, slot, request.head))
    driver = open_head(address, request, head)
    driver.capabilities.append(slot.card)
    return driver


def _card(address: Address) -> SimulatedCard:
    conveyor = Conveyor(_speed_mm_s(address), address.choice("part", {part: part for part in PARTS}, ""))
    card = SimulatedCard(conveyor, encoder=address.choice("encoder", SWITCH, False))
    fault = address.choice("fault", {fault: fault for fault in _FAULTS}, "")
    card.present = fault != "no-card"
    for head in card.heads:
        head.least_intensity = address.choice("no_echo", {"zeros": 0, "dim": 1}, 0)
        head.plugged = fault != "no-head"
        if fault == "version":
            head.announced_version = 9
        elif fault == "overflow":
            head.overflow_every = 50
    return card


def _speed_mm_s(address: Address) -> float:
    given = address.options.get("speed", str(Conveyor.speed_mm_s))
    try:
        speed = parse_quantity(given, "mm/s")
    except UsageError as error:
        raise UsageError("The option speed takes mm/s.", error) from None
    if abs(speed) > _FASTEST_MM_S:
        raise UsageError(
            f"The option speed takes mm/s from -{_FASTEST_MM_S} to {_FASTEST_MM_S}, not {given!r}."
        )
    return speed
