"""sim://m2df-isa and its options."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

from ....frames import UsageError
from ...kit._family import Address
from ..driver import ScannerDriver
from ..open import OPTIONS, SWITCH, HeadOptions, choice, open_head
from .card import SimulatedCard
from .scene import PARTS, Conveyor

_CARD_OPTIONS = ("part", "speed", "encoder", "fault")
_FAULTS = ("no-card", "no-head", "version", "overflow")
_FASTEST_MM_S = 2000


@dataclass(eq=False)
class _Slot:
    options: Mapping[str, str]
    card: SimulatedCard
    open_heads: set[int] = field(default_factory=set)


_slots: list[_Slot] = []
_lock = threading.RLock()


class _Connector:
    """The ports of one head. The card goes when its last head is closed."""

    def __init__(self, slot: _Slot, head: int) -> None:
        self._slot, self._head = slot, head
        slot.open_heads.add(head)

    def read_words(self, port: int, count: int) -> bytes:
        return self._slot.card.read_words(port, count)

    def write_byte(self, port: int, value: int) -> None:
        self._slot.card.write_byte(port, value)

    def write_word(self, port: int, value: int) -> None:
        self._slot.card.write_word(port, value)

    def close(self) -> None:
        with _lock:
            self._slot.open_heads.discard(self._head)
            if not self._slot.open_heads:
                _slots.remove(self._slot)


def open_simulator(address: Address) -> ScannerDriver:
    """The two heads of one address share a card. A head that is open already gets a new one."""
    address.allow_options((*OPTIONS, *_CARD_OPTIONS))
    request = HeadOptions.of(address)
    options = {name: value for name, value in address.options.items() if name in _CARD_OPTIONS}
    with _lock:
        slot = next((s for s in _slots if s.options == options and request.head not in s.open_heads), None)
        if slot is None:
            _slots.append(slot := _Slot(options, _card(address)))
        connector = _Connector(slot, request.head)
    driver = open_head(address, request, connector, slot.card.base)
    driver.capabilities.append(slot.card)
    driver.write_standard()
    return driver


def _card(address: Address) -> SimulatedCard:
    conveyor = Conveyor(_speed_mm_s(address), choice(address, "part", {part: part for part in PARTS}, ""))
    card = SimulatedCard(conveyor, encoder=choice(address, "encoder", SWITCH, False))
    fault = choice(address, "fault", {fault: fault for fault in _FAULTS}, "")
    card.present = fault != "no-card"
    for head in card.heads:
        head.plugged = fault != "no-head"
        if fault == "version":
            head.announced_version = 9
        elif fault == "overflow":
            head.overflow_every = 50
    return card


def _speed_mm_s(address: Address) -> float:
    given = address.options.get("speed", str(Conveyor.speed_mm_s))
    try:
        speed = float(given)
    except ValueError:
        speed = math.nan
    if not abs(speed) <= _FASTEST_MM_S:
        raise UsageError(
            f"The option speed takes mm/s from -{_FASTEST_MM_S} to {_FASTEST_MM_S}, not {given!r}."
        )
    return speed
