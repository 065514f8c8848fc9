"""The Linux commands are also run, by the doctor's tests. Those for Windows are only spelt here."""

import shlex
from ipaddress import IPv4Address, IPv4Interface, IPv4Network

import pytest

from tofstudio.devices.kit import _host_commands


@pytest.fixture
def system(monkeypatch):
    return lambda name: monkeypatch.setattr(_host_commands, "_windows", lambda: name == "windows")


def test_interface_name_stays_one_word_in_a_posix_shell(system):
    system("linux")
    (command,) = _host_commands.add_address("a b;$(c)", IPv4Interface("192.168.0.250/24"))
    assert shlex.split(command.text)[-1] == "a b;$(c)"


def test_interface_name_stays_one_word_in_powershell(system):
    system("windows")
    command = _host_commands.add_address("Bob's $NIC", IPv4Interface("192.168.0.250/24"))[-1]
    assert command.text == "netsh interface ipv4 add address 'Bob''s $NIC' 192.168.0.250 255.255.255.0"


def test_windows_firewall_rule_is_limited_to_the_camera(system):
    system("windows")
    (command,) = _host_commands.allow_udp(IPv4Address("192.168.0.10"), 10002, 10002)
    assert command.text.endswith("dir=in action=allow protocol=UDP localport=10002 remoteip=192.168.0.10")


@pytest.mark.parametrize("prefix", range(8, 31))
def test_spare_address_is_a_host_that_is_not_the_camera(prefix):
    subnet = IPv4Network(("10.0.0.0", prefix))
    camera = _host_commands.spare_address(subnet, []).ip
    spare = _host_commands.spare_address(subnet, [camera]).ip
    assert spare != camera
    assert subnet.network_address < spare < subnet.broadcast_address
