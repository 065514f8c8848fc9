"""The address of a device on another computer."""

from __future__ import annotations

from ..kit.driver import Driver
from ..kit.family import Address, Family


def _open(address: Address) -> Driver:
    from .driver import RemoteDriver

    return RemoteDriver(address)


FAMILY = Family(
    order=40, schemes={"remote": _open}, examples=("remote://board:7450",), acting_options=("token",)
)
