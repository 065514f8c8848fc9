"""A device's network settings, and the checks that they pass before any is written."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from ipaddress import IPv4Address, IPv4Network
from typing import Any

from ...frames.errors import UsageError
from ...frames.progress import Progress
from ..registers.access import Caution
from .host_commands import HostCommand

NO_GATEWAY = IPv4Address(0)
SAVES_ALL_SETTINGS = "The camera saves all its present settings to flash with these, and restarts."
NETWORK_LABELS = {
    "ip": "IP address",
    "mask": "Subnet mask",
    "gateway": "Gateway",
    "control_port": "Control port",
    "stream_ip": "Stream address",
    "stream_port": "Stream port",
}


@dataclass(frozen=True)
class NetworkSettings:
    ip: IPv4Address
    mask: IPv4Address
    gateway: IPv4Address
    control_port: int
    stream_ip: IPv4Address
    stream_port: int
    dhcp: bool | None = None
    """None for a device that has no DHCP client."""
    on_loopback: bool = False
    """It is a simulator, which may have a loopback address and stream to one."""

    @property
    def subnet(self) -> IPv4Network:
        return IPv4Network((self.ip, int(self.mask).bit_count()), strict=False)

    def texts(self) -> dict[str, str]:
        """The values under the keys of `NETWORK_LABELS`, as `edited` takes them."""
        return {name: str(getattr(self, name)) for name in NETWORK_LABELS}

    def edited(self, texts: Mapping[str, str], dhcp: bool | None = None) -> NetworkSettings:
        """With what the user typed. Raises UsageError unless a device could work with the result."""
        if dhcp is not None and self.dhcp is None:
            raise UsageError("This device has no DHCP client. Give it a fixed address.")
        values: dict[str, Any] = {name: _parse(name, text.strip()) for name, text in texts.items()}
        settings = replace(self, dhcp=self.dhcp if dhcp is None else dhcp, **values)
        settings._check()
        return settings

    def changes_from(self, old: NetworkSettings) -> list[str]:
        before = old.texts()
        lines = [
            f"{NETWORK_LABELS[n]}: {before[n]} → {text}"
            for n, text in self.texts().items()
            if text != before[n]
        ]
        if self.dhcp != old.dhcp:
            lines.append("DHCP: on" if self.dhcp else "DHCP: off")
        return lines

    def _check(self) -> None:
        subnet, loopback = self.subnet, self.on_loopback
        if subnet.netmask != self.mask or not 1 <= subnet.prefixlen <= 30:
            raise UsageError(f"{self.mask} is not a usable subnet mask. Give one like 255.255.255.0, or 24.")
        if problem := _unfit_for_host(self.ip, subnet, loopback):
            raise UsageError(f"A device cannot have the address {self.ip}: {problem}.")
        if self.gateway != NO_GATEWAY:
            if self.gateway not in subnet:
                raise UsageError(
                    f"The gateway {self.gateway} is outside {subnet}. Give one inside it, or 0.0.0.0 for none."
                )
            problem = _unfit_for_host(self.gateway, subnet, loopback)
            if problem or self.gateway == self.ip:
                raise UsageError(f"{self.gateway} cannot be the gateway: {problem or 'it is the device'}.")
        stream = self.stream_ip
        if stream.is_unspecified or (not loopback and (stream.is_loopback or stream == self.ip)):
            raise UsageError(
                f"A stream to {stream} would never leave the device. "
                "Give a computer's address, or the multicast group 224.0.0.1."
            )

    def stream_caution(self) -> list[Caution]:
        stream = self.stream_ip
        everyone = stream.is_multicast or int(stream) == 0xFFFFFFFF
        if everyone or stream in self.subnet or stream.is_loopback or self.gateway != NO_GATEWAY or self.dhcp:
            return []
        text = f"The stream cannot get to {stream}: that is outside {self.subnet}, with no gateway."
        return [Caution(text)]


@dataclass(frozen=True)
class NetworkResult:
    """How a change of settings ended. `reached` says whether the device was found again, at `address`."""

    reached: bool
    address: str
    text: str
    commands: tuple[HostCommand, ...] = ()


class NetworkSetup(ABC):
    """The capability of a device to move to another network."""

    @abstractmethod
    def read(self) -> NetworkSettings:
        """The device's own settings, without what the driver changed for this connection."""

    @abstractmethod
    def review(self, settings: NetworkSettings) -> list[Caution]:
        """Look at the network without changing anything. Raises UsageError, or returns why to ask first."""

    @abstractmethod
    def apply(self, settings: NetworkSettings, progress: Progress) -> NetworkResult:
        """Write, save and restart, then follow the device to its new address."""


def _parse(name: str, text: str) -> IPv4Address | int:
    if (label := NETWORK_LABELS.get(name)) is None:
        raise UsageError(
            f"There is no network setting {name!r}. Choose from: {', '.join(NETWORK_LABELS)}, dhcp."
        )
    if name.endswith("_port"):
        if not re.fullmatch(r"[0-9]{1,5}", text) or not 1 <= int(text) <= 0xFFFF:
            raise UsageError(f"{label} takes a number from 1 to 65535, not {text!r}.")
        return int(text)
    if name == "gateway" and text.lower() in ("", "none"):
        return NO_GATEWAY
    if name == "mask" and re.fullmatch(r"/?([12]?[0-9]|3[012])", text):
        return IPv4Network((0, int(text.lstrip("/")))).netmask
    try:
        return IPv4Address(text)
    except ValueError:
        example = "255.255.255.0" if name == "mask" else "192.168.0.10"
        raise UsageError(
            f"{label} takes four numbers from 0 to 255 without leading zeros, like {example}, not {text!r}."
        ) from None


def _unfit_for_host(address: IPv4Address, subnet: IPv4Network, loopback: bool) -> str:
    if address.is_multicast:
        return "it is a multicast group"
    if address.is_reserved or address.packed[0] == 0:
        return "it is reserved"
    if address.is_loopback and not loopback:
        return "it is a loopback address"
    if address == subnet.network_address:
        return f"it is the name of the subnet {subnet}"
    if address == subnet.broadcast_address:
        return f"it is the broadcast address of {subnet}"
    return ""
