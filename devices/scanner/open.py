"""From an address to an open head."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar
from urllib.parse import urlencode

from ...frames import UsageError
from ...frames._errors import DeviceError
from ..kit._capabilities import Companion
from ..kit._family import Address
from .claim import ClaimedPorts
from .driver import ScannerDriver
from .fifo import VERSIONS
from .head import Head
from .ports import Ports, head_ports, parse_base
from .probe import probe

T = TypeVar("T")

OPTIONS = ("head", "laser", "format")
SWITCH = {"off": False, "on": True}


def choice(address: Address, name: str, choices: Mapping[str, T], default: T) -> T:
    if name not in address.options:
        return default
    given = address.options[name]
    if given.lower() not in choices:
        raise UsageError(f"The option {name} takes {' or '.join(choices)}, not {given!r}.")
    return choices[given.lower()]


@dataclass(frozen=True)
class HeadOptions:
    head: int
    laser: bool
    version: int | None

    @classmethod
    def of(cls, address: Address) -> HeadOptions:
        if address.port is not None or address.path.strip("/"):
            raise UsageError(f"{address.text} has a port or path. Choose the head as in isa://0x300?head=2.")
        versions: dict[str, int | None] = {str(version): version for version in VERSIONS}
        return cls(
            choice(address, "head", {"1": 1, "2": 2}, 1),
            choice(address, "laser", SWITCH, False),
            choice(address, "format", versions, None),
        )


def open_card(address: Address) -> ScannerDriver:
    address.allow_options(OPTIONS)
    base, request = parse_base(address.host), HeadOptions.of(address)
    ports = head_ports(base, request.head)
    return open_head(address, request, ClaimedPorts(system_ports(ports), ports.start), base)


def system_ports(ports: range) -> Ports:
    if sys.platform == "linux":
        from .linux_ports import LinuxPorts

        return LinuxPorts(ports)
    if sys.platform == "win32":
        from .windows_ports import WindowsPorts

        return WindowsPorts(ports)
    raise DeviceError("The ISA card can only be reached from Linux or Windows on an x86 PC.")


def open_head(address: Address, request: HeadOptions, ports: Ports, base: int) -> ScannerDriver:
    """Takes `ports` over, and closes them if it fails."""
    head = Head(ports, base, request.head)
    try:
        found = probe(head, may_use_laser=request.laser, version=request.version)
        driver = ScannerDriver(address.text, head, found, simulated=address.scheme == "sim")
    except BaseException:
        head.close()
        raise
    other = 3 - request.head
    options = {name: value for name, value in address.options.items() if name != "laser"} | {"head": other}
    driver.capabilities.append(
        Companion(f"Open head {other}", f"{address.scheme}://{address.host}?{urlencode(options)}")
    )
    try:
        if request.laser:
            driver.registers.write("Laser", 1)
    except BaseException:
        driver.close()
        raise
    return driver
