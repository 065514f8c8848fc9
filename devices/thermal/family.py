"""The addresses of the thermal modules."""

from __future__ import annotations

from ..kit.driver import Driver
from ..kit.family import Address, Demo, Family


def _open_hardware(address: Address) -> Driver:
    from .hardware import open_hardware

    return open_hardware(address)


def _open_simulator(address: Address) -> Driver:
    from .simulator.opening import open_simulator

    return open_simulator(address)


FAMILY = Family(
    order=20,
    schemes={"thermal": _open_hardware},
    examples=("thermal://", "thermal:///dev/video0?i2c=1&address=0x4a"),
    demos={
        "vm-050": Demo("VM-050", "Thermal module, 32 × 32", "thermometer", _open_simulator),
        "vm-051": Demo("VM-051", "Thermal module, 80 × 64", "thermometer", _open_simulator),
    },
)
