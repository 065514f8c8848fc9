"""Where a simulated camera listens, given its network registers, and what it says of that to a discovery."""

from __future__ import annotations

from collections.abc import Callable
from ipaddress import IPv4Address

from ..protocol.control import Discovered, Version
from .models import Model
from .register_file import RegisterFile

Readdress = Callable[[str, str, str], object]
"""Is given the address, mask and gateway at each start, to set up the interface of a network namespace."""


class Whereabouts:
    """On loopback, `host` stands in for any address outside it, and `port` for the factory's port.

    Its bootloader stays where its firmware was, since no client looks for that at the factory address.
    """

    def __init__(self, model: Model, host: str, port: int, readdress: Readdress | None) -> None:
        self._model = model
        self._home = self._last = (host, port)
        self._loopback = IPv4Address(host).is_loopback
        self._readdress = readdress
        self._mask = self._gateway = ""

    def settings_for_home(self, factory: RegisterFile) -> dict[int, int] | None:
        """What the camera must have saved, to be where it was asked to be."""
        registers = RegisterFile(factory.map, factory.words)
        if not self._loopback:
            registers["IpAddress"] = int(IPv4Address(self._home[0]))
            registers[self._model.port_register] = self._home[1]
        return registers.settings() if registers.words != factory.words else None

    def take_up(self, registers: RegisterFile) -> tuple[str, int]:
        """The host and port for a program that starts with these registers."""
        host, self._mask, self._gateway = (
            _dotted(registers, name) for name in ("IpAddress", "SubnetMask", "Gateway")
        )
        port = registers[self._model.port_register]
        if self._loopback:
            if not registers["Status.Bootloader"]:
                usual = port == self._model.default(self._model.port_register)
                self._last = (
                    host if IPv4Address(host).is_loopback else self._home[0],
                    self._home[1] if usual else port,
                )
            return self._last
        if self._readdress:
            self._readdress(host, self._mask, self._gateway)
        return host, port

    def describe(self, registers: RegisterFile, host: str, port: int) -> Discovered:
        return Discovered(
            mac=registers["MacAddress"].to_bytes(6, "big").hex(":"),
            host=host,
            mask="255.0.0.0" if self._loopback else self._mask,
            gateway=self._gateway,
            stream_host=_dotted(registers, "StreamAddress"),
            stream_port=registers["Eth0UdpStreamPort"],
            udp_control_port=port,
            tcp_data_port=0,
            tcp_control_port=0,
            device_type=registers["DeviceType"],
            serial=registers["SerialNumber"],
            uptime_s=registers["UpTime"],
            mode0=registers["Mode0"],
            status=registers["Status"],
            firmware=Version.from_word(registers["FirmwareInfo"]),
        )


def _dotted(registers: RegisterFile, name: str) -> str:
    return str(IPv4Address(registers[name]))
