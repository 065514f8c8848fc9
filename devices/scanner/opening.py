"""From an address to an open head."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from dataclasses import dataclass
from urllib.parse import urlencode

from ...frames.errors import DeviceError, UsageError
from ..kit.capabilities import Companion
from ..kit.family import Address
from .driver import ScannerDriver
from .fifo import VERSIONS
from .head import Head, probe
from .ports import Ports, claim, head_ports, parse_base

OPTIONS = ("head", "laser", "format")
SWITCH = {"off": False, "on": True}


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
            address.choice("head", {"1": 1, "2": 2}, 1),
            address.choice("laser", SWITCH, False),
            address.choice("format", versions, None),
        )


def open_card(address: Address) -> ScannerDriver:
    address.allow_options(OPTIONS)
    base, request = parse_base(address.host), HeadOptions.of(address)
    ports = head_ports(base, request.head)
    return open_head(address, request, Head(system_ports(ports), base, request.head, claim(ports.start)))


def system_ports(ports: range) -> Ports:
    if sys.platform == "linux":
        from .linux_ports import LinuxPorts

        return LinuxPorts(ports)
    if sys.platform == "win32":
        from .windows_ports import WindowsPorts

        return WindowsPorts(ports)
    raise DeviceError("The ISA card can only be reached from Linux or Windows on an x86 PC.")


def open_head(address: Address, request: HeadOptions, head: Head) -> ScannerDriver:
    """Takes `head` over. If it fails or is cancelled, the laser is off, or else the error says that it isn't."""
    progress = address.progress
    with ExitStack() as undo:
        undo.callback(head.close)
        found = probe(head, progress, may_use_laser=request.laser, version=request.version)
        driver = ScannerDriver(address.text, head, found, progress, simulated=address.scheme == "sim")
        undo.callback(driver.reader.stop)
        if address.scheme == "sim":
            driver.write_standard()
        progress.check()
        if request.laser:
            driver.registers.write("Laser", 1)
        undo.pop_all()
    other = 3 - request.head
    options = {name: value for name, value in address.options.items() if name != "laser"} | {"head": other}
    companion = Companion(f"Open head {other}", f"{address.scheme}://{address.host}?{urlencode(options)}")
    driver.capabilities.append(companion)
    return driver
