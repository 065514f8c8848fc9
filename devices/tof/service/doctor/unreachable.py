"""The doctor's findings for a camera whose control port does not answer."""

from __future__ import annotations

import socket
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network

from .....frames.advice import cause_of
from .....frames.errors import DeviceError
from .....frames.progress import Progress
from ....kit.events import Level
from ....kit.findings import DoctorFinding, FoundDevice
from ....kit.host_commands import (
    HostCommand,
    add_address,
    add_route,
    allow_outgoing,
    allow_udp,
    spare_address,
    tofstudio_command,
    who_connects,
)
from ...control.link import Busy, NoAnswer, PortClosed
from ...host import Interface, interface_to, interfaces
from ...protocol.control import DISCOVERY_PORT, FACTORY_HOST, TCP_PORT, UDP_PORT, ControlRequest
from ...protocol.packets import STREAM_PORT
from ..discovery import REPLY_PORTS, discover_on, one_for_each
from ..probe import Place, beside, is_this_computer


def real_interfaces() -> list[Interface]:
    return [each for each in interfaces() if not each.is_loopback]


def join_subnet(host: str, mask: str, names: Sequence[str]) -> tuple[HostCommand, ...]:
    """Commands that give one of these interfaces an address beside `host`. An unknown mask counts as /24."""
    try:
        subnet = IPv4Network(f"{host}/{mask or 24}", strict=False)
    except ValueError:
        subnet = IPv4Network((host, 24), strict=False)
    address = spare_address(subnet, [IPv4Address(host)])
    steps: list[HostCommand] = []
    for name in names:
        first, *rest = add_address(name, address)
        which = f"If the camera is on {name}. " if len(names) > 1 else ""
        steps += [HostCommand(first.text, which + first.note), *rest]
    return tuple(steps)


def in_bootloader(address: str, name: str) -> DoctorFinding:
    return DoctorFinding(
        "bootloader",
        f"{name} sits in its bootloader",
        "A bootloader sends no picture. An update did not finish, or the BOOT button was held. "
        "Restart the camera, and if it stays there, write its firmware again.",
        commands=(tofstudio_command("flash", address, "FILE", note="With its firmware file"),),
        recover=address,
    )


def nothing_found() -> DoctorFinding:
    adapters = one_for_each(real_interfaces())
    steps = () if beside(FACTORY_HOST) else join_subnet(FACTORY_HOST, "", [each.name for each in adapters])
    for subnet in dict.fromkeys(each.network for each in adapters):
        steps += allow_udp(subnet, STREAM_PORT, STREAM_PORT)
        steps += allow_udp(subnet, DISCOVERY_PORT, REPLY_PORTS[-1])
    looked = ", ".join(f"{each.name} ({each.host})" for each in adapters) or "none, since none has an address"
    return DoctorFinding(
        "nothing-found",
        "No camera was found",
        f"Interfaces searched: {looked}. Check the camera's power and cable. A new camera has the address "
        f"{FACTORY_HOST}, so its interface needs one in that subnet. A firewall can also hide a camera.",
        commands=steps,
    )


def why_unreachable(
    place: Place, error: DeviceError, progress: Progress, found: Sequence[FoundDevice] | None = None
) -> list[DoctorFinding]:
    if isinstance(error, Busy):
        return [_held(place)]
    if not isinstance(error, NoAnswer | PortClosed):
        return [DoctorFinding("no-camera", f"{place} does not answer as it should", cause_of(error))]
    if found is None:
        found = [] if place.is_loopback else discover_on(real_interfaces(), progress)
    if there := [device for device in found if device.ip == place.host]:
        return [_heard_but_silent(place, error, min(there, key=lambda device: device.other_subnet))]
    findings = [_not_heard(place, error)]
    for device in found:
        name = f"{device.title} {device.serial}".rstrip() + f" at {device.ip}"
        if device.in_bootloader and device.opens:
            findings.append(in_bootloader(device.address, name))
        else:
            text = f"It is on {device.interface}, and is {device.state}. Is that the one you meant?"
            step = tofstudio_command("doctor", device.address)
            findings.append(
                DoctorFinding("other-camera", f"There is a {name}", text, Level.INFO, commands=(step,))
            )
    return findings


def _heard_but_silent(place: Place, error: DeviceError, seen: FoundDevice) -> DoctorFinding:
    host, route = IPv4Address(place.host), interface_to(place.host)
    if seen.other_subnet:
        return DoctorFinding(
            "wrong-subnet",
            f"The camera at {host} is on another subnet",
            f"It is heard on {seen.interface}, which has no address in its subnet. Add one. "
            "Then you can open the camera, and move it to your own subnet.",
            commands=join_subnet(seen.ip, seen.mask, [seen.interface]),
        )
    if route is not None and route.name != seen.interface:
        return DoctorFinding(
            "wrong-route",
            f"Requests to {host} leave by the wrong interface",
            f"The camera is on {seen.interface}, but this computer sends to it through {route.name}. "
            "That happens when two interfaces, or a VPN, share a subnet.",
            commands=add_route(seen.interface, host),
        )
    if isinstance(error, PortClosed) and seen.answers and str(place) not in (seen.ip, seen.address):
        text = f"The camera is there, and takes requests at {seen.address}."
        step = tofstudio_command(seen.address, note="Opens it")
        return DoctorFinding(
            "wrong-port", f"{place} is not the camera's control port", text, commands=(step,)
        )
    if isinstance(error, PortClosed):
        return _held(place, " If none does, the camera has another control port: name it as tcp://HOST:PORT.")
    return _firewall(place, f"The camera is heard on {seen.interface}, but requests get no answer.")


def _not_heard(place: Place, error: DeviceError) -> DoctorFinding:
    host, route = IPv4Address(place.host), interface_to(place.host)
    if isinstance(error, PortClosed) or place.is_loopback:
        own = " That is this computer's own address." if is_this_computer(place.host) else ""
        text = cause_of(error) + own
        return DoctorFinding("no-camera", f"No camera answers at {place}", text)
    if route is not None and _kept_in(place):
        return _firewall(place, "This computer's firewall does not let requests out.")
    adapters = [each.name for each in one_for_each(real_interfaces())]
    join = join_subnet(place.host, "", adapters)
    if route is None:
        text = "No interface has an address in its subnet, and no gateway leads there. Plug in the camera, "
        text += "and give the interface that it is on an address in its subnet."
        return DoctorFinding("no-route", f"This computer has no route to {host}", text, commands=join)
    if host not in route.network:
        text = f"Requests go to a router through {route.name} ({route.host}), and nothing answers. "
        text += "If the camera is plugged into this computer or its switch, add an address in its subnet."
        return DoctorFinding(
            "wrong-subnet", f"{host} is in none of this computer's subnets", text, commands=join
        )
    text = f"{route.name} is in the right subnet. Check the camera's power, its cable and the address. "
    text += f"A camera that was reset, or that sits in its bootloader, is at {FACTORY_HOST}"
    steps = () if beside(FACTORY_HOST) else join_subnet(FACTORY_HOST, "", [route.name])
    text += ", which needs the first command below." if steps else "."
    text += " A firewall that drops all that the camera sends looks the same."
    steps += allow_udp(host, 1024, 65535)
    return DoctorFinding("no-answer", f"Nothing answers at {host}", text, commands=steps)


def _held(place: Place, otherwise: str = "") -> DoctorFinding:
    return DoctorFinding(
        "control-port-held",
        f"Another program holds the control port of {place.host}",
        "The camera serves one control connection at a time. Close the other program, on this or another "
        f"computer. The camera drops a connection that is idle for 10 s.{otherwise}",
        commands=who_connects(IPv4Address(place.host), place.port or TCP_PORT),
    )


def _firewall(place: Place, evidence: str) -> DoctorFinding:
    host = IPv4Address(place.host)
    return DoctorFinding(
        "firewall",
        f"A firewall blocks the control port of {host}",
        f"{evidence} Allow traffic with the camera in both directions. Its control port is TCP {TCP_PORT} "
        f"or UDP {UDP_PORT} unless it was changed.",
        commands=allow_outgoing(host) + allow_udp(host, 1024, 65535),
    )


def _kept_in(place: Place) -> bool:
    """Linux tells a sender that its own firewall dropped the datagram."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        try:
            sock.sendto(ControlRequest.keep_alive().encode(), (place.host, place.port or UDP_PORT))
        except OSError as error:
            return isinstance(error, PermissionError)
    return False
