from dataclasses import replace
from ipaddress import IPv4Address

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tofstudio.devices.kit.network import NETWORK_LABELS, NetworkSettings
from tofstudio.frames import UsageError

FACTORY = NetworkSettings(
    *map(IPv4Address, ("192.168.0.10", "255.255.255.0", "0.0.0.0")), 10001, IPv4Address("224.0.0.1"), 10002
)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({"ip": "192.168.0.256"}, "four numbers"),
        ({"ip": "192.168.0.010"}, "leading zeros"),
        ({"ip": "192.168.10"}, "four numbers"),
        ({"ip": "192.168.0.0"}, "name of the subnet"),
        ({"ip": "192.168.0.255"}, "broadcast address"),
        ({"ip": "224.0.0.1"}, "multicast"),
        ({"ip": "127.0.0.5"}, "loopback"),
        ({"ip": "0.1.2.3"}, "reserved"),
        ({"mask": "255.0.255.0"}, "not a usable subnet mask"),
        ({"mask": "0.0.0.255"}, "not a usable subnet mask"),
        ({"mask": "32"}, "not a usable subnet mask"),
        ({"gateway": "10.0.0.1"}, "outside 192.168.0.0/24"),
        ({"gateway": "192.168.0.10"}, "it is the device"),
        ({"control_port": "0"}, "1 to 65535"),
        ({"stream_port": "65536"}, "1 to 65535"),
        ({"stream_port": "١٢"}, "1 to 65535"),
        ({"stream_ip": "192.168.0.10"}, "never leave the device"),
        ({"stream_ip": "0.0.0.0"}, "never leave the device"),
    ],
)
def test_settings_that_would_strand_a_camera_are_refused(texts, words):
    with pytest.raises(UsageError, match=words):
        FACTORY.edited(texts)


def test_mask_may_be_a_prefix_length_and_the_gateway_none():
    new = FACTORY.edited({"ip": " 10.1.2.3 ", "mask": "/16", "gateway": "none"})
    assert new.changes_from(FACTORY) == [
        "IP address: 192.168.0.10 → 10.1.2.3",
        "Subnet mask: 255.255.255.0 → 255.255.0.0",
    ]


def test_dhcp_is_only_for_a_device_that_has_it():
    with pytest.raises(UsageError, match="no DHCP"):
        FACTORY.edited({}, dhcp=True)
    assert replace(FACTORY, dhcp=False).edited({}, dhcp=True).dhcp


def test_stream_to_another_subnet_needs_a_gateway():
    assert FACTORY.edited({"stream_ip": "10.0.0.5"}).stream_caution()
    assert not FACTORY.edited({"stream_ip": "10.0.0.5", "gateway": "192.168.0.1"}).stream_caution()


@given(st.dictionaries(st.sampled_from(list(NETWORK_LABELS)), st.text() | st.ip_addresses(v=4).map(str)))
def test_any_text_gives_settings_or_our_error(texts):
    try:
        settings = FACTORY.edited(texts)
    except UsageError:
        return
    assert FACTORY.edited(settings.texts()) == settings
