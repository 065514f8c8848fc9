"""Where a camera will answer during and after an update, and whether this computer can follow it there."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from ipaddress import IPv4Address, IPv4Interface

from .....frames import remedies
from .....frames.errors import DeviceError
from .....frames.progress import Progress
from ....kit.firmware import ImageKind
from ....kit.host_commands import add_address, add_route, spare_address
from ....registers.access import Caution, Registers
from ....registers.loader import load_map
from ...host import Interface, interface_to
from ...protocol.control import FACTORY_HOST, Version
from ..discovery import discover_on
from ..probe import (
    FACTORY_PORTS,
    FACTORY_SUBNET,
    Place,
    ProbedCamera,
    beside,
    control_port_name,
    is_this_computer,
    occupant,
)

_KEEP_NETWORK = "Mode0.StartBootloaderKeepNetwork"
_DHCP = "Eth0Config.Dhcp"
_KEEP_NETWORK_SINCE = Version(1, 0, 1)


def entry_bit(model: str, who: ProbedCamera) -> str:
    keeps = _KEEP_NETWORK in load_map(model) and who.firmware >= _KEEP_NETWORK_SINCE
    return _KEEP_NETWORK if keeps else "Mode0.StartBootloader"


def factory_place(place: Place) -> Place:
    """Where its bootloader answers after a power cut. A simulator on loopback stays where it is."""
    return place if place.is_loopback else Place(place.scheme, FACTORY_HOST, FACTORY_PORTS[place.scheme])


def bootloader_place(place: Place, model: str, who: ProbedCamera) -> Place:
    factory, keeps = factory_place(place), entry_bit(model, who) == _KEEP_NETWORK
    return Place(place.scheme, place.host, factory.port) if keeps else factory


def places_near(place: Place, homes: Iterable[Place]) -> list[Place]:
    """Everywhere that a camera may turn up. The factory address is never tried through a router."""
    factory = factory_place(place)
    return [place, *homes, *([factory] if place.is_loopback or beside(factory.host) else [])]


def factory_neighbour() -> IPv4Interface:
    return spare_address(FACTORY_SUBNET, [])


def check_way(place: Place, who: ProbedCamera, model: str, kind: ImageKind) -> list[Caution]:
    """Raises DeviceError if an update would strand the camera, or could end up in another."""
    if place.is_loopback:
        return []
    _refuse_twins(place)
    if who.in_bootloader or not kind.is_program:
        return []
    obstacle = _obstacle(place)
    if obstacle and entry_bit(model, who) != _KEEP_NETWORK:
        raise DeviceError(f"The camera's bootloader answers only at {FACTORY_HOST}, and {obstacle}")
    risk = f"After a power cut during the update, the camera would wait at {FACTORY_HOST}, and {obstacle}"
    return [Caution(risk, advisory=True)] if obstacle else []


def check_return(place: Place, registers: Registers) -> tuple[Place, list[Caution]]:
    """Where the firmware's present settings put it after a restart. Raises DeviceError if that is out of reach."""
    port_name = control_port_name(place.scheme)
    names = (port_name, "IpAddress", "SubnetMask", "Gateway", _DHCP)
    values = registers.read_values(name for name in names if name in registers.map)
    port = values.get(port_name, place.port)
    if port == 0:
        raise DeviceError(
            f"{port_name} is 0, so after the update's restart the camera would have no control port.",
            remedies.GIVE_CONTROL_PORT.filled(address=place, port=FACTORY_PORTS[place.scheme]),
        )
    if place.is_loopback or values.get(_DHCP) or not {"IpAddress", "SubnetMask"} <= values.keys():
        return Place(place.scheme, place.host, port), []
    home = Place(place.scheme, str(IPv4Address(values["IpAddress"])), port)
    interface = beside(place.host)
    if interface is None:  # a router may translate its address
        doubt = f"The camera's settings name {home}. After its restart it may answer only there."
        return home, [Caution(doubt)] if home.host != place.host else []
    if obstacle := _home_obstacle(place, home, interface, values):
        raise DeviceError(
            f"The update restarts the camera with network settings that are not in effect yet, and {obstacle}.",
            remedies.CORRECT_NETWORK.filled(address=place),
        )
    return home, []


def _home_obstacle(place: Place, home: Place, interface: Interface, values: Mapping[str, int]) -> str:
    way = beside(home.host)
    if way is None or way.name != interface.name:
        return f"this computer cannot reach {home.host} through {interface.name}"
    apart = (values["IpAddress"] ^ int(IPv4Address(way.host))) & values["SubnetMask"]
    if apart and not values.get("Gateway"):
        return f"their subnet mask leaves out this computer's address, {way.host}"
    if home.host != place.host and (is_this_computer(home.host) or occupant(home.host)):
        return f"their address, {home.host}, is taken"
    return ""


def _refuse_twins(place: Place) -> None:
    if interface := beside(place.host):
        serials = [each.serial for each in discover_on([interface], Progress()) if each.ip == place.host]
        if len(serials) > 1:
            raise DeviceError(
                f"Several cameras have the address {place.host}: serials {', '.join(serials)}. "
                "Unplug all but the one to update."
            )


def _obstacle(place: Place) -> str:
    interface, way = beside(place.host), interface_to(FACTORY_HOST)
    if interface is None:
        return "a router stands between this computer and the camera. Connect them to one switch."
    if place.host == FACTORY_HOST:
        return ""
    if is_this_computer(FACTORY_HOST):
        return "that is this computer's own address. Give the computer another."
    if way is None or way.name != interface.name or not beside(FACTORY_HOST):
        steps = add_address(interface.name, factory_neighbour())
        if beside(FACTORY_HOST):  # another interface has that subnet, and would keep winning
            steps += add_route(interface.name, IPv4Address(FACTORY_HOST))
        lines = "\n".join(command.text for command in steps)
        return f"this computer cannot reach that through {interface.name}. To change that, run:\n{lines}"
    other = occupant(FACTORY_HOST)
    return other and f"{other} has that address. Unplug it or move it first."
