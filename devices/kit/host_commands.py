"""The commands that change this computer's network settings. We show them, and never run them."""

from __future__ import annotations

import ctypes
import re
import shlex
import shutil
import sys
from collections.abc import Collection
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface, IPv4Network

_LINUX_FIREWALLS = ("ufw", "firewall-cmd", "nft", "iptables")
_WINDOWS_SHELL = "In PowerShell, as administrator"
_UNTIL_RESTART = "It lasts until this computer restarts"


@dataclass(frozen=True)
class HostCommand:
    text: str
    note: str = ""


def _windows() -> bool:
    return sys.platform == "win32"


def _program() -> str:
    """The file that Windows' firewall sees running. In a virtual environment, that is the base interpreter."""
    if sys.platform != "win32":
        return sys.executable
    path = ctypes.create_unicode_buffer(32768)
    ctypes.WinDLL("kernel32").GetModuleFileNameW(None, path, len(path))
    return path.value


def quoted(word: str) -> str:
    """One word for PowerShell or a POSIX shell."""
    if not _windows():
        return shlex.quote(word)
    if re.fullmatch(r"[\w.:/\\-]+", word):
        return word
    return "'" + re.sub("(['‘’‚‛])", r"\1\1", word) + "'"  # PowerShell takes curly quotes for straight ones


def tofstudio_command(*words: str, note: str = "") -> HostCommand:
    """One of our own commands."""
    return HostCommand(" ".join(("tofstudio", *map(quoted, words))), note)


def spare_address(network: IPv4Network, taken: Collection[IPv4Address]) -> IPv4Interface:
    """An address for this computer, from the end of the subnet, where cameras and routers rarely are."""
    last = network.broadcast_address - (5 if network.num_addresses > 16 else 1)
    while last in taken and last > network.network_address + 1:
        last -= 1
    return IPv4Interface((last, network.prefixlen))


def add_address(interface: str, address: IPv4Interface) -> tuple[HostCommand, ...]:
    """A further address, beside those that the interface has."""
    name = quoted(interface)
    if not _windows():
        return (HostCommand(f"sudo ip address add {address} dev {name}", _UNTIL_RESTART),)
    return (
        HostCommand(
            f"netsh interface ipv4 set interface {name} dhcpstaticipcoexistence=enabled",
            f"{_WINDOWS_SHELL}. This keeps an address that came by DHCP",
        ),
        HostCommand(f"netsh interface ipv4 add address {name} {address.ip} {address.netmask}"),
    )


def add_route(interface: str, target: IPv4Address) -> tuple[HostCommand, ...]:
    """Reach one host or multicast group through this interface."""
    name = quoted(interface)
    if _windows():
        command = f"netsh interface ipv4 add route {target}/32 {name} metric=1 store=active"
        return (HostCommand(command, f"{_WINDOWS_SHELL}. {_UNTIL_RESTART}"),)
    return (HostCommand(f"sudo ip route replace {target}/32 dev {name}", _UNTIL_RESTART),)


def allow_udp(source: IPv4Address | IPv4Network, first: int, last: int) -> tuple[HostCommand, ...]:
    """Let datagrams from `source` in to a range of ports, for each firewall that is installed."""
    ports = str(first) if first == last else f"{first}-{last}"
    if _windows():
        rule = f"dir=in action=allow protocol=UDP localport={ports} remoteip={source}"
        blocking = "Where-Object { $_.Direction -eq 'Inbound' -and $_.Action -eq 'Block' }"
        return (
            HostCommand(
                f"Get-NetFirewallApplicationFilter -Program {quoted(_program())} -ErrorAction SilentlyContinue"
                f" | Get-NetFirewallRule | {blocking} | Disable-NetFirewallRule",
                f"{_WINDOWS_SHELL}. A cancelled firewall prompt leaves rules that block this program, and these "
                "win over any rule that allows. This turns them off",
            ),
            HostCommand(f"netsh advfirewall firewall add rule name=ToFStudio {rule}"),
        )
    span = ports.replace("-", ":")
    rich = f"rule family=ipv4 source address={source} port port={ports} protocol=udp accept"
    by_tool = {
        "ufw": HostCommand(f"sudo ufw allow proto udp from {source} to any port {span}", "With ufw"),
        "firewall-cmd": HostCommand(
            f"sudo firewall-cmd --add-rich-rule='{rich}'", "With firewalld. Repeat it with --permanent"
        ),
        "nft": HostCommand(
            f"sudo nft insert rule inet filter input ip saddr {source} udp dport {ports} accept",
            "With nftables, if its table and chain have the usual names",
        ),
        "iptables": HostCommand(
            f"sudo iptables -I INPUT -p udp -s {source} --dport {span} -j ACCEPT", "With iptables"
        ),
    }
    installed = [tool for tool in _LINUX_FIREWALLS if shutil.which(tool, path="/usr/sbin:/sbin:/usr/bin")]
    return tuple(by_tool[tool] for tool in installed or ["nft"])


def allow_outgoing(target: IPv4Address) -> tuple[HostCommand, ...]:
    if _windows():
        # There a blocking rule wins over any that allows, so the user has to find it.
        command = "Get-NetFirewallRule -Direction Outbound -Action Block -Enabled True"
        return (HostCommand(command, f"{_WINDOWS_SHELL}. Turn off the rule that covers {target}"),)
    command = f"sudo nft insert rule inet filter output ip daddr {target} accept"
    return (HostCommand(command, "With nftables, if its table and chain have the usual names"),)


def raise_receive_buffer(size_bytes: int) -> tuple[HostCommand, ...]:
    """Windows has no such limit: it grants what a program asks for."""
    if _windows():
        return ()
    setting = f"net.core.rmem_max={size_bytes}"
    return (
        HostCommand(f"sudo sysctl -w {setting}", "Then open the camera again"),
        HostCommand(
            f"echo {setting} | sudo tee /etc/sysctl.d/60-tofstudio.conf", "To keep it after a restart"
        ),
    )


def who_connects(host: IPv4Address, port: int) -> tuple[HostCommand, ...]:
    note = "Names the program, if it runs on this computer"
    if _windows():
        connections = f"Get-NetTCPConnection -RemoteAddress {host} -RemotePort {port} -State Established"
        return (HostCommand(f"Get-Process -Id ({connections}).OwningProcess", f"In PowerShell. {note}"),)
    return (HostCommand(f"sudo ss -tnp dst {host}:{port}", note),)


def who_listens(port: int) -> tuple[HostCommand, ...]:
    if _windows():
        command = f"Get-Process -Id (Get-NetUDPEndpoint -LocalPort {port}).OwningProcess"
        return (HostCommand(command, "In PowerShell. Names the program"),)
    return (HostCommand(f"sudo ss -uanp sport = :{port}", "Names the program"),)


def link_errors(interface: str) -> tuple[HostCommand, ...]:
    note = "Shows the interface's error counts"
    if _windows():
        command = f"Get-NetAdapterStatistics -Name {quoted(interface)} | Format-List *"
        return (HostCommand(command, f"In PowerShell. {note}"),)
    return (HostCommand(f"ip -s link show dev {quoted(interface)}", note),)
