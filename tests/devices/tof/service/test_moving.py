from ipaddress import IPv4Address

import pytest

from support.lab import TEN_PERCENT_LOSS
from support.simulated_tof import MODELS, P310, TIM
from support.updating import bench
from support.waiting import wait_until
from tofstudio.devices import DeviceError
from tofstudio.devices.tof.protocol.control import Command
from tofstudio.devices.tof.simulator.faults import Fault
from tofstudio.frames.errors import Cancelled
from tofstudio.frames.progress import Progress
from tofstudio.tasks import NetworkChange, network_settings

IP = "192.168.0.10"
both = pytest.mark.parametrize("model", MODELS)


def move(camera, **texts):
    return NetworkChange(camera, **texts).run(yes=True)


@both
def test_camera_is_followed_into_another_subnet_of_its_interface(lab, model):
    camera = lab.camera(model)
    lab.office()
    lab.host.ip("address add 172.16.0.1/16 dev eth0")
    options = ("--ip", "172.16.3.4", "--mask", "16", "--gateway", "172.16.0.254", "--control-port", "12000")
    arrival = lab.json(
        "network", IP, *options, "--stream-ip", "172.16.0.1", "--stream-port", "10010", "--yes"
    )
    assert arrival["reached"] and arrival["address"].endswith("://172.16.3.4:12000")
    assert "172.16.3.4/16" in camera.space.ip("address show eth0").stdout
    assert lab.json("network", arrival["address"]) == {
        "ip": "172.16.3.4",
        "mask": "255.255.0.0",
        "gateway": "172.16.0.254",
        "control_port": 12000,
        "stream_ip": "172.16.0.1",
        "stream_port": 10010,
        "dhcp": False if model == P310 else None,
    }


@both
def test_camera_that_leaves_our_subnets_is_reached_by_the_command_given(lab, model):
    camera = lab.camera(model)
    lab.office()
    refusal = lab.cli("network", IP, "--ip", "172.16.3.4", status=2).stderr
    assert "sudo ip address add" in refusal and camera("sim.flash.settings") is None
    arrival = lab.json("network", IP, "--ip", "172.16.3.4", "--yes")
    assert not arrival["reached"]
    lab.obey(*arrival["commands"])
    camera.await_state("firmware")
    assert lab.json("get", arrival["address"], "SerialNumber") == {"SerialNumber": int(camera.serial)}


def test_address_in_the_other_interfaces_subnet_needs_replugging(lab):
    lab.camera(TIM)
    lab.office()
    assert "plug it into the network of eth1" in lab.cli("network", IP, "--ip", "10.9.0.5", "--yes").stdout


def test_address_that_is_taken_is_refused(lab):
    camera = lab.camera(P310)
    lab.office()
    for ip, words in (("192.168.0.1", "this computer's own"), ("10.9.0.254", "already has the address")):
        assert words in lab.cli("network", IP, "--ip", ip, "--yes", status=2).stderr
    assert camera("[sim.boots, sim.registers['IpAddress']]") == [1, int(IPv4Address(IP))]


def test_move_outlasts_ten_percent_loss(lab):
    lab.camera(TIM).set(Eth0Config_Streaming=0)
    lab.office()
    lab.host.nft(TEN_PERCENT_LOSS.replace("random", "inc"))  # every tenth, so that each run is alike
    assert (
        lab.json("network", f"udp://{IP}", "--ip", "192.168.0.55", "--yes")["address"] == "udp://192.168.0.55"
    )


@both
def test_open_camera_streams_on_and_its_borrowed_destination_is_not_saved(model):
    with bench(model) as (simulator, camera):
        camera.subscribe(id)
        assert camera.registers.borrowed
        assert move(camera, ip="127.0.0.9").reached and simulator.host == "127.0.0.9"
        assert "//127.0.0.9:" in camera.address
        assert [simulator.flash.settings[address] for address in (0x024C, 0x024D, 0x024E)] == [
            1,
            0xE000,
            10002,
        ]
        frames = camera.stats.frames
        wait_until(lambda: camera.stats.frames > frames + 5)


def test_destination_that_equals_the_borrowed_one_is_saved_when_asked_for():
    with bench(P310) as (simulator, camera):
        camera.subscribe(id)
        host, port = IPv4Address(camera.registers["StreamAddress"]), camera.registers["Eth0UdpStreamPort"]
        assert port != network_settings(camera).stream_port
        move(camera, stream_ip=host, stream_port=port)
        assert [simulator.flash.settings[address] for address in (0x024D, 0x024E)] == [0x7F00, port]


def test_order_is_address_password_save_and_reset():
    with bench(TIM) as (simulator, camera):
        assert "stays on loopback" in move(camera, ip="192.168.0.55").text
        acts = [each for each in simulator.requests if each.command in (Command.WRITE, Command.RESET)]
        done = [(each.address, *each.words) for each in acts]
        # The example of both manuals.
        assert done[:2] == [(0x0244, 0x0037), (0x0245, 0xC0A8)]
        assert done[-3:-1] == [(0x0022, 0x4877), (0x0033, 0xDD9E)] and acts[-1].command == Command.RESET


def test_lost_save_command_is_repeated():
    with bench(TIM) as (simulator, camera):
        fates = [Fault.LOSE_REQUEST]
        simulator.faults.on_request = lambda request: (
            fates.pop() if fates and request.address == 0x0033 else None
        )
        assert move(camera, ip="127.0.0.9").reached and not fates


def test_dhcp_is_saved_after_a_warning():
    with bench(P310) as (simulator, camera):
        change = NetworkChange(camera, dhcp=True)
        assert "DHCP" in change.cautions[0].text
        assert change.run(yes=True).reached and simulator.flash.settings[0x0240] == 0x0007


def test_cancel_after_the_save_says_where_the_camera_went_and_follows_it():
    with bench(TIM) as (simulator, camera):
        change = NetworkChange(camera, ip="127.0.0.9")
        progress = Progress(lambda _, text: "Waiting" in text or progress.cancel())
        with pytest.raises(Cancelled, match=r"has saved.*127\.0\.0\.9"):
            change.run(yes=True, progress=progress)
        assert change.result.address == camera.address == simulator.address


def test_failed_save_puts_the_old_settings_back():
    with bench(P310) as (simulator, camera):
        simulator.faults.settings_flash_fails = True
        with pytest.raises(DeviceError, match=r"could not save.*as they were"):
            move(camera, ip="192.168.0.55")
        assert (camera.registers.read("IpAddress"), simulator.boots) == (int(IPv4Address(IP)), 1)


def test_power_cut_during_the_save_names_the_other_address():
    with bench(P310) as (simulator, camera):
        simulator.faults.on_request = lambda request: (
            simulator.cut_power() if request.address == 0x0033 else None
        )
        with pytest.raises(DeviceError, match=r"look for it at 192\.168\.0\.55 too"):
            move(camera, ip="192.168.0.55")
