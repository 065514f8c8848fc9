"""Who answers at an address, asked over a link of our own."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network

from ....frames.errors import DeviceError
from ...kit.family import parse_address
from ...registers.access import Registers
from ...registers.loader import load_map
from ..control.connect import open_link
from ..control.link import ControlLink, NoAnswer
from ..host import Interface, interface_to, interfaces
from ..models import COMMON_MAP, map_name
from ..protocol.control import FACTORY_HOST, TCP_PORT, UDP_PORT, Version

FACTORY_SUBNET = IPv4Network((FACTORY_HOST, 24), strict=False)
FACTORY_PORTS = {"tcp": TCP_PORT, "udp": UDP_PORT}
PROBE_S = 0.5

_WHO = ("DeviceType", "SerialNumber", "FactoryMacAddress", "FirmwareInfo", "Status.Bootloader", "UpTime")


@dataclass(frozen=True)
class Place:
    """Where a camera takes control requests. With the scheme "", that is over TCP or UDP."""

    scheme: str
    host: str
    port: int | None = None

    @classmethod
    def of(cls, link: ControlLink) -> Place:
        return cls(link.scheme, link.host, link.port)

    @classmethod
    def parse(cls, text: str) -> Place:
        address = parse_address(text)
        return cls(address.scheme, address.host, address.port or FACTORY_PORTS.get(address.scheme))

    @property
    def is_loopback(self) -> bool:
        return IPv4Address(self.host).is_loopback

    def __str__(self) -> str:
        """As the user would type it."""
        usual = self.port in (None, FACTORY_PORTS.get(self.scheme))
        return (f"{self.scheme}://" if self.scheme else "") + self.host + ("" if usual else f":{self.port}")


@dataclass(frozen=True)
class ProbedCamera:
    """A number that the camera doesn't tell is 0."""

    device_type: int
    serial: int
    factory_mac: int
    firmware: Version
    """In the bootloader, the bootloader's own."""
    in_bootloader: bool
    uptime_s: int

    @property
    def model(self) -> str:
        return map_name(self.device_type)

    @property
    def anonymous(self) -> bool:
        return not (self.serial or self.factory_mac)

    def is_same(self, other: ProbedCamera) -> bool:
        """Every number that both tell agrees, and there is one. No manual says which a bootloader tells."""
        pairs = ((self.serial, other.serial), (self.factory_mac, other.factory_mac))
        told = [mine == theirs for mine, theirs in pairs if mine and theirs]
        return bool(told) and all(told)

    def __str__(self) -> str:
        return f"the camera with serial {self.serial}" if self.serial else "a camera that tells no serial"


def control_port_name(scheme: str) -> str:
    return "Eth0TcpConfigPort" if scheme == "tcp" else "Eth0UdpConfigPort"


def registers_of(link: ControlLink, model: str = COMMON_MAP) -> Registers:
    # One at a time, since the firmware is not known yet, and the TIM's 1.7.5 gets longer reads wrong.
    link.largest_read, link.names = 1, load_map(model)
    return Registers(link.names, link)


def identify(registers: Registers) -> ProbedCamera:
    values = registers.read_values(_WHO)
    device_type, serial, mac, firmware, bootloader, uptime_s = (values.get(name, 0) for name in _WHO)
    erased_serial, erased_mac = serial == (1 << 32) - 1, mac == (1 << 48) - 1
    return ProbedCamera(
        device_type,
        0 if erased_serial else serial,
        0 if erased_mac else mac,
        Version.from_word(firmware),
        bool(bootloader),
        uptime_s,
    )


def probe(place: Place) -> tuple[Place, ProbedCamera] | DeviceError:
    """Who is there and by which transport, or why nobody answered. It leaves the control port free."""
    try:
        with open_link(place.scheme, place.host, place.port, timeout_s=PROBE_S, tries=2) as link:
            return Place.of(link), identify(registers_of(link))
    except DeviceError as error:
        return error


def probe_all(places: Iterable[Place]) -> dict[Place, tuple[Place, ProbedCamera] | DeviceError]:
    places = list(dict.fromkeys(places))
    with ThreadPoolExecutor(16, "probe") as pool:
        return dict(zip(places, pool.map(probe, places), strict=True))


def occupant(host: str) -> str:
    """Who answers at this address, in words, or "" if it is free."""
    if isinstance(answer := probe(Place("", host)), DeviceError):
        return "" if isinstance(answer, NoAnswer) else "another device"
    return str(answer[1])


def beside(host: str) -> Interface | None:
    """The interface that packets to `host` leave from, if they need no router."""
    interface = interface_to(host)
    return interface if interface and IPv4Address(host) in interface.network else None


def is_this_computer(host: str) -> bool:
    return any(each.host == host for each in interfaces())
