import json
from ipaddress import IPv4Address

from hypothesis import given
from hypothesis import strategies as st

from support.lab import TEN_PERCENT_LOSS, RemoteCamera
from support.simulated_tof import P310, TIM
from tofstudio.devices.tof.host import Interface
from tofstudio.devices.tof.protocol.control import ControlRequest
from tofstudio.devices.tof.service import discovery
from tofstudio.devices.tof.service.discovery import note_stream


def facts(found, *names):
    return [tuple(each[name] for name in names) for each in found]


def test_cameras_on_two_interfaces_are_found_by_stream_and_by_command(lab):
    p310 = lab.camera(P310, "10.1.0.7", ours="10.1.0.1/24")
    tim = lab.camera(TIM, "10.2.0.8", ours="10.2.0.1/24", interface="eth1")
    tim.set(Eth0Config_Streaming=0)
    assert facts(
        lab.json("discover"), "model", "serial", "firmware", "address", "interface", "other_subnet"
    ) == [
        (P310, p310.serial, "1.1.0", "tcp://10.1.0.7", "eth0", False),
        (TIM, tim.serial, "1.6.0", "udp://10.2.0.8", "eth1", False),
    ]
    table = lab.cli("discover", "--interface", "eth1").stdout.splitlines()
    assert table[1:] and table[1].split() == [
        "TIM-UP-19K-S3-ETH",
        tim.serial,
        "1.6.0",
        "udp://10.2.0.8",
        "eth1",
        "ready",
    ]
    assert "eth0 (10.1.0.1)" in lab.cli("discover", "--interface", "eth7", status=2).stderr


def test_cameras_in_other_subnets_are_found(lab):
    lab.camera(P310, ours="10.1.0.1/24")
    tim = lab.camera(TIM, "172.16.5.5", ours="10.2.0.1/24", interface="eth1")
    tim.set(Eth0Config_Streaming=0)
    assert facts(lab.json("discover"), "ip", "serial", "firmware", "interface", "other_subnet") == [
        ("172.16.5.5", tim.serial, "1.6.0", "eth1", True),
        ("192.168.0.10", "", "1.1.0", "eth0", True),
    ]


def test_cameras_in_their_bootloaders_are_found(lab):
    cameras = lab.camera(P310), lab.camera(TIM, "10.2.0.8", ours="10.2.0.1/24", interface="eth1", seed=1)
    for camera in cameras:
        camera("sim.cut_power(); sim.restore_power(boot_button=True)")
        camera.await_state("bootloader")
    found = sorted(facts(lab.json("discover"), "interface", "address", "in_bootloader", "other_subnet"))
    assert found == [("eth0", "tcp://192.168.0.10", True, False), ("eth1", "udp://192.168.0.10", True, True)]


def test_new_cameras_with_one_address_on_two_interfaces_are_both_listed(lab):
    first = lab.camera(P310)
    lab.camera(P310, ours="192.168.0.2/24", interface="eth1", seed=1)
    assert facts(lab.json("discover"), "interface", "serial", "answers") == [
        ("eth0", first.serial, True),
        ("eth1", "", False),
    ]


def test_camera_that_two_interfaces_hear_is_listed_once(lab):
    camera = lab.camera(P310)
    lab.host.macvlan("eth0", "wlan0")
    lab.host.ip("address add 192.168.0.2/24 dev wlan0")
    assert facts(lab.json("discover"), "interface", "serial") == [("eth0", camera.serial)]


def test_simulator_on_loopback_is_found(lab):
    RemoteCamera(lab.host, TIM, "127.0.0.1")
    assert facts(lab.json("discover"), "address", "interface", "answers") == [("udp://127.0.0.1", "lo", True)]
    assert "ok" in lab.examine()


def test_discovery_outlasts_ten_percent_loss(lab):
    tim = lab.camera(TIM)
    lab.office()
    tim.set(Eth0Config_Streaming=0)
    for space in (lab.host, tim.space):
        space.nft(TEN_PERCENT_LOSS)
    for _ in range(2):
        assert facts(lab.json("discover"), "serial") == [(tim.serial,)]


def test_factory_address_is_not_asked_through_a_router(lab):
    office = lab.office()
    office.nft(
        "table ip seen { chain in { type filter hook prerouting priority 0; ip daddr 192.168.0.10 counter; }; }"
    )
    result = lab.cli("discover", "--json")
    assert json.loads(result.stdout) == [] and "No camera was found" in result.stderr
    assert "packets 0 " in office.run("nft", "list", "ruleset").stdout


def test_reply_that_the_vendors_library_accepted_is_shown_as_it_read_it(shared):
    cases = json.loads((shared / "vectors/control.json").read_text())["cases"]
    case = next(each for each in cases if each["name"] == "discovery_48")
    reply = discovery._decode(bytes.fromhex(case["exchanges"][0]["mock_reply"]))
    device, theirs = discovery._from_reply(reply, Interface("lo", "127.0.0.1", None)), case["library_result"]
    assert (device.model, device.firmware) == (TIM, "1.7.5")
    assert (device.serial, device.ip, device.mac) == (str(theirs["serial"]), theirs["ip"], theirs["mac"])


@given(st.binary(max_size=120))
def test_any_datagram_is_a_device_or_is_ignored(data):
    interface = Interface("lo", "127.0.0.1", None)
    for datagram in (data, ControlRequest.discovery().reply(data=data).encode()):
        if reply := discovery._decode(datagram):
            assert IPv4Address(discovery._from_reply(reply, interface).ip)
    heard = {}
    for datagram in (data, b"\0\1\0\0\0\0\0\4" + data):
        note_stream(heard, interface, datagram, "127.0.0.1")
    assert all(0 <= each.loss <= 1 for each in heard.values())
