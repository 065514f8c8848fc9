"""Each fault is made between network namespaces, is told from the others, and is mended as the doctor says."""

from ipaddress import IPv4Address

import pytest

from support.lab import Remote, RemoteCamera
from support.simulated_tof import MODELS, P310, TIM

IP = "192.168.0.10"
OPEN_CAMERA = f"from tofstudio import devices, tasks; camera = devices.open({IP!r}); camera.subscribe(id)"


def firewall(hook, rule):
    return f"table inet filter {{ chain {hook} {{ type filter hook {hook} priority 0; {rule}; }}; }}"


def faults(findings):
    return [key for key, each in findings.items() if each["level"] == "fault"]


def only_fault(lab, key, address=IP):
    findings = lab.examine(address)
    assert faults(findings) == [key], findings
    return findings[key]


def mend(lab, finding, containing="", address=IP):
    lab.obey(next(each["text"] for each in finding["commands"] if containing in each["text"]))
    findings = lab.examine(address)
    assert "ok" in findings and not faults(findings), findings
    return findings


@pytest.fixture
def p310(lab):
    lab.office()
    return lab.camera(P310)


@pytest.mark.parametrize("model", MODELS)
def test_sound_camera_is_found_without_an_address_and_left_unchanged(lab, model):
    camera = lab.camera(model)
    lab.office()
    assert "OK: 192.168.0.10: The camera works" in lab.cli("doctor").stdout
    assert camera("sorted({int(each.command) for each in sim.requests} - {0x03, 0xFD, 0xFE})") == []


def test_no_camera_at_all(lab):
    lab.office()
    finding = lab.examine()["nothing-found"]
    assert "eth1 (10.9.0.1)" in finding["text"]
    assert finding["commands"][0]["text"] == "sudo ip address add 192.168.0.250/24 dev eth1"


def test_no_route(lab):
    lab.camera(P310, ours="10.1.0.1/24").set(Eth0Config_Streaming=0)
    lab.obey(only_fault(lab, "no-route")["commands"][0]["text"])
    only_fault(lab, "stream-off")


@pytest.mark.parametrize("model", MODELS)
def test_wrong_subnet(lab, model):
    lab.camera(model, ours="10.1.0.1/24")
    lab.office()
    mend(lab, only_fault(lab, "wrong-subnet"))


def test_two_interfaces_in_one_subnet(lab):
    lab.office("192.168.0.2/24", "192.168.0.254")
    lab.camera(TIM)
    mend(lab, only_fault(lab, "wrong-route"))


def test_camera_that_is_off(lab, p310):
    with p310.space.unplugged("eth0"):
        assert "power" in only_fault(lab, "no-answer")["text"]


def test_wrong_address_beside_a_camera(lab, p310):
    findings = lab.examine("192.168.0.11")
    assert faults(findings) == ["no-answer"] and p310.serial in findings["other-camera"]["title"]


def test_control_port_held(lab, p310):
    Remote(lab.host)(OPEN_CAMERA)
    assert only_fault(lab, "control-port-held")["commands"][0]["text"] == f"sudo ss -tnp dst {IP}:10001"


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("stream-off", {"Eth0Config_Streaming": 0}),
        ("stream-off", {"Eth0UdpStreamStride": 0}),
        ("asleep", {"Mode0_Sleep": 1}),
        ("trigger-mode", {"Mode0_VideoMode": 0}),
        ("stream-elsewhere", {"StreamAddress": IPv4Address("192.168.0.77")}),
    ],
)
def test_setting_that_stops_the_picture(lab, p310, key, values):
    p310.set(**values)
    assert only_fault(lab, key)["fix"]
    assert "ok" in lab.examine(IP, "--fix")
    assert p310("sim.flash.settings") is None


def test_stream_to_our_other_interface_which_the_camera_cannot_reach(lab, p310):
    p310.set(StreamAddress=IPv4Address("10.9.0.1"))
    assert only_fault(lab, "stream-lost")["fix"]


def test_multicast_joined_on_the_wrong_interface(lab, p310):
    p310.set(StreamAddress=IPv4Address("239.1.2.3"))
    finding = lab.examine(IP)["multicast-interface"]
    assert "arrives on eth0" in finding["text"] and "on eth1" in finding["text"]
    assert "multicast-interface" not in mend(lab, finding)


def test_multicast_that_stays_behind_a_router(lab):
    router, space = lab.office(), lab.namespace("camera")
    lab.cable(lab.host, "eth0", "10.1.0.1/24", lab.namespace("other"), "eth0", None)
    lab.cable(router, "eth1", "192.168.0.254/24", space, "eth0", f"{IP}/24")
    router.run("sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward")
    RemoteCamera(space, TIM, IP)
    space.ip("route add default via 192.168.0.254")
    only_fault(lab, "multicast-interface")
    assert "ok" in lab.examine(IP, "--fix")


def test_firewall_blocks_the_stream(lab, p310):
    lab.host.nft(firewall("input", "udp dport 10002 drop"))
    finding = only_fault(lab, "firewall")
    assert "blocks the stream" in finding["title"]
    mend(lab, finding, "nft")


def test_firewall_blocks_the_requests(lab, p310):
    lab.host.nft(firewall("output", f"ip daddr {IP} drop"))
    mend(lab, only_fault(lab, "firewall"), "output")


def test_switch_that_filters_multicast_is_no_firewall(lab, p310):
    p310.space.nft(firewall("output", "ip daddr 224.0.0.1 drop"))
    only_fault(lab, "stream-lost")
    assert "ok" in lab.examine(IP, "--fix")


def test_fix_that_brings_nothing_is_undone_and_offers_to_save_and_restart(lab, p310):
    p310("sim.start_with({'StreamAddress': 0xC0A8004D}); sim.faults.new_destination = 'after-restart'")
    assert "stream-here" in lab.cli("doctor", IP, "--fix", status=1).stderr
    assert p310("sim.registers['StreamAddress']") == 0xC0A8004D
    assert "--stream-ip 192.168.0.77 --stream-port 10002" in lab.cli("do", IP, "stream-here", "--yes").stdout
    p310("wait_until(lambda: sim.boots == 2)")
    assert "ok" in lab.examine(IP)


def test_fix_leaves_the_stream_of_a_camera_that_captures_nothing(lab, p310):
    p310.set(StreamAddress=IPv4Address("192.168.0.77"))
    p310("sim.later(0, lambda: sim.board.frame_timers.cancel('video'))")
    assert "captures nothing" in lab.cli("doctor", IP, "--fix", status=1).stderr
    assert p310("sum(each.command == 4 for each in list(sim.requests))") == 0


def test_stream_port_held(lab, p310):
    p310.set(StreamAddress=IPv4Address("192.168.0.1"))
    Remote(lab.host)("import socket; s = socket.socket(2, 2); s.bind(('', 10002))")
    only_fault(lab, "stream-port-held")


def test_receive_buffer_too_small(lab, p310):
    # net.core.rmem_max belongs to the whole machine, so the request is lowered in its place.
    lower = "from tofstudio.devices.tof.stream import sockets; sockets.BUFFER_BYTES = 4096"
    finding, *_ = lab.json("doctor", IP, first=lower, status=None)
    assert finding["key"] == "receive-buffer" and "grants 4 KiB" in finding["text"]
    assert finding["commands"][0]["text"].startswith("sudo sysctl -w net.core.rmem_max=")


def test_ten_percent_loss(lab, p310):
    lab.host.nft(firewall("input", "udp dport 10002 numgen random mod 10 0 drop"))
    (finding,) = (each for each in lab.examine(IP).values() if each["level"] == "fault")
    assert finding["key"] in ("packet-loss", "receive-buffer")  # the second where rmem_max is small too
    assert "% of the frames are lost" in finding["title"] + finding["text"]


def test_over_temperature(lab, p310):
    p310("sim.set_led_temperature(120)")
    assert "its limit is 70.0 °C" in only_fault(lab, "over-temperature")["text"]


def test_bootloader(lab, p310):
    p310("sim.cut_power(); sim.restore_power(boot_button=True)")
    p310.await_state("bootloader")
    assert only_fault(lab, "bootloader")["commands"][0]["text"] == f"tofstudio flash tcp://{IP} FILE"


def test_silent_stream_address_leads_to_the_camera(lab, p310):
    p310.set(Mode0_VideoMode=0)
    assert faults(lab.examine("stream://224.0.0.1")) == ["no-frames", "trigger-mode"]


def test_open_camera_is_examined_through_its_own_connection(lab, p310):
    program = Remote(lab.host)
    program(OPEN_CAMERA)

    def examine(fix=False):
        program("faults = [each for each in tasks.diagnose(camera) if each.is_fault]")
        if fix:
            program("faults[0].fix.apply()")
        return program("[[each.key for each in faults], bool(camera.registers.borrowed)]")

    assert examine() == [[], False]
    p310.set(StreamAddress=IPv4Address("192.168.0.77"))
    assert examine(fix=True) == [["stream-elsewhere"], True]
    assert examine() == [[], True]
    lab.host.nft(firewall("input", "udp dport 10002 drop"))
    examine()  # it may still count the last frames
    assert examine()[0] == ["firewall"]
    # Each look at the counts now finds another frame that was given up, though nothing arrives.
    program("import itertools; from tofstudio.devices import Stats; late = itertools.count()")
    program("camera._driver.stats = lambda: Stats(0, next(late))")
    assert examine()[0] == ["firewall"]
