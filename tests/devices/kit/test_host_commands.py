"""The Linux commands are also run, by the doctor's tests. Those for Windows are only spelt here."""

import shlex
from ipaddress import IPv4Address, IPv4Interface, IPv4Network

import ifaddr
import pytest

from tofstudio.devices.kit import host_commands
from tofstudio.devices.tof.host import interfaces


@pytest.fixture
def system(monkeypatch):
    return lambda name: monkeypatch.setattr(host_commands, "_windows", lambda: name == "windows")


def test_interface_name_stays_one_word_in_a_posix_shell(system):
    system("linux")
    (command,) = host_commands.add_address("a b;$(c)", IPv4Interface("192.168.0.250/24"))
    assert shlex.split(command.text)[-1] == "a b;$(c)"


def test_interface_name_stays_one_word_in_powershell(system):
    system("windows")
    command = host_commands.add_address("Bob's $NIC", IPv4Interface("192.168.0.250/24"))[-1]
    assert command.text == "netsh interface ipv4 add address 'Bob''s $NIC' 192.168.0.250 255.255.255.0"


def test_windows_firewall_rule_is_limited_to_the_camera(system):
    system("windows")
    _, command = host_commands.allow_udp(IPv4Address("192.168.0.10"), 10002, 10002)
    assert command.text.endswith("dir=in action=allow protocol=UDP localport=10002 remoteip=192.168.0.10")


def test_windows_advice_first_turns_off_the_rules_that_block_this_program(system, monkeypatch):
    system("windows")
    monkeypatch.setattr(host_commands, "_program", lambda: r"C:\Program Files\ToF Studio\bin\tofstudio.exe")
    text = host_commands.allow_udp(IPv4Address("192.168.0.10"), 10002, 10002)[0].text
    assert text.startswith(
        r"Get-NetFirewallApplicationFilter -Program 'C:\Program Files\ToF Studio\bin\tofstudio.exe' "
    )
    assert "$_.Action -eq 'Block'" in text and text.endswith("| Disable-NetFirewallRule")


def test_an_adapter_has_the_name_that_netsh_takes_and_not_its_description(monkeypatch):
    adapter = ifaddr.Adapter("{GUID}", "Intel(R) Ethernet I219-LM", [ifaddr.IP("10.1.2.3", 24, "Ethernet 2")])
    monkeypatch.setattr(ifaddr, "get_adapters", lambda: [adapter])
    assert [each.name for each in interfaces()] == ["Ethernet 2"]


@pytest.mark.parametrize("prefix", range(8, 31))
def test_spare_address_is_a_host_that_is_not_the_camera(prefix):
    subnet = IPv4Network(("10.0.0.0", prefix))
    camera = host_commands.spare_address(subnet, []).ip
    spare = host_commands.spare_address(subnet, [camera]).ip
    assert spare != camera
    assert subnet.network_address < spare < subnet.broadcast_address
