"""This computer's IPv4 interfaces, and which of them leads to a host. Nothing here sends a packet."""

from __future__ import annotations

import ctypes
import os
import socket
import struct
import sys
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network

from ...frames.errors import DeviceError, UsageError


@dataclass(frozen=True)
class Interface:
    """One address of a network adapter."""

    name: str
    host: str
    network: IPv4Network

    @property
    def is_loopback(self) -> bool:
        return self.network.is_loopback


def interfaces() -> list[Interface]:
    import ifaddr

    # On Windows, the adapter's own name describes its hardware. netsh and PowerShell want that of the address.
    return [
        Interface(ip.nice_name, ip.ip, IPv4Network((ip.ip, ip.network_prefix), strict=False))
        for adapter in ifaddr.get_adapters()
        for ip in adapter.ips
        if isinstance(ip.ip, str)
    ]


def interfaces_beside(host: str) -> list[Interface]:
    """Those in the same subnet as `host`."""
    return [each for each in interfaces() if IPv4Address(host) in each.network]


def local_host_for(host: str) -> str:
    """The address that packets to `host` leave from. Raises OSError where there is no route."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, 9))
        return str(probe.getsockname()[0])


def interface_to(host: str) -> Interface | None:
    """The interface that the routing table picks for `host`, or None where there is no route."""
    try:
        local_host = local_host_for(host)
    except OSError:
        return None
    return next((each for each in interfaces() if each.host == local_host), None)


def resolve(host: str) -> str:
    """A name or address as a dotted IPv4 address."""
    if not host:
        raise UsageError("The address has no host. Give one like 192.168.0.10.")
    if ":" in host or host.replace(".", "").isdigit():
        try:
            # The system would read 192.168.10 and 192.168.0.010 as other addresses than were meant.
            return str(IPv4Address(host))
        except ValueError:
            raise UsageError(
                f"{host} is not an IPv4 address. Give four numbers from 0 to 255, like 192.168.0.10."
            ) from None
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise DeviceError(
            f"No computer or camera is known by the name {host!r}. Check it, or give the IP address."
        ) from None


_SIO_TCP_INITIAL_RTO = 0x98000011
_USUAL_ROUND_TRIP = 0xFFFF


def hear_refusal_soon(sock: socket.socket) -> None:
    """Windows knocks at a closed TCP port for 2 s, which we would take for silence. This allows one retry."""
    if sys.platform == "win32":
        settings = struct.pack("HBx", _USUAL_ROUND_TRIP, 1)
        handle, code = ctypes.c_size_t(sock.fileno()), ctypes.c_uint32(_SIO_TCP_INITIAL_RTO)
        returned = ctypes.byref(ctypes.c_uint32())
        ctypes.WinDLL("ws2_32").WSAIoctl(handle, code, settings, len(settings), None, 0, returned, None, None)


def claim_alone(sock: socket.socket, host: str, port: int) -> None:
    """Call it before binding a UDP socket. Raises OSError where another program listens on all addresses.

    Windows would let us bind one of them, and that program's stream would then come to us instead.
    """
    if sys.platform == "win32":
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        if port and not IPv4Address(host).is_loopback:  # a simulator should not wake the firewall
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as multicast listeners do
                probe.bind(("", port))


def error_text(code: int) -> str:
    """`os.strerror` calls each of Winsock's codes "Unknown error"."""
    if sys.platform == "win32":
        return ctypes.FormatError(code).rstrip(". ")
    return os.strerror(code)
