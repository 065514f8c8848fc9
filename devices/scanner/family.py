"""The addresses of the scanner."""

from __future__ import annotations

from ..kit.driver import Driver
from ..kit.family import Address, Demo, Family


def _open_card(address: Address) -> Driver:
    from .opening import open_card

    return open_card(address)


def _open_simulator(address: Address) -> Driver:
    from .simulator.card import open_simulator

    return open_simulator(address)


FAMILY = Family(
    order=30,
    schemes={"isa": _open_card},
    examples=("isa://0x300?head=1",),
    acting_options=("laser",),
    demos={"m2df-isa": Demo("M2DF-ISA", "Laser line scanner over a conveyor", "laser", _open_simulator)},
)
