"""Updates in which the bootloader really answers at the factory address."""

import hashlib

import pytest

from support.lab import TEN_PERCENT_LOSS, RemoteCamera
from support.simulated_tof import MODELS, P310, TIM
from support.updating import firmware

HOME = "10.1.0.7"
FLASHED = "__import__('hashlib').sha256(sim.flash.application).hexdigest()"


@pytest.fixture
def file(tmp_path):
    def write(model, size=20_000):
        (tmp_path / "new.ldr").write_bytes(firmware(model, size).data)
        return tmp_path / "new.ldr"

    return write


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def at_home(lab, model):
    lab.office()
    return lab.camera(model, HOME, ours="10.1.0.1/24")


def command_in(text):
    return next(line for line in text.splitlines() if line.startswith("sudo"))


def test_p310_is_only_sent_to_a_bootloader_that_can_be_reached(lab, file):
    camera, path = at_home(lab, P310), file(P310)
    refusal = lab.cli("flash", HOME, path, "--yes", status=1).stderr
    assert "answers only at 192.168.0.10" in refusal and camera("sim.boots") == 1
    lab.obey(command_in(refusal))
    camera("hosts = []; sim.faults.on_step = lambda step: hosts.append(sim.host)")
    assert f"runs firmware 2.3.4 at tcp://{HOME}" in lab.cli("flash", HOME, path, "--yes").stdout
    assert "192.168.0.10" in camera("hosts") and camera(FLASHED) == digest(path)


def test_p310_stays_put_while_another_camera_has_the_factory_address(lab, file):
    camera = at_home(lab, P310)
    lab.host.ip("address add 192.168.0.1/24 dev eth0")
    camera.space.macvlan("eth0", "twin")
    space = lab.namespace("twin")
    camera.space.ip(f"link set twin netns {space.pid} name eth0 up")
    space.ip("address add 192.168.0.10/24 dev eth0")
    twin = RemoteCamera(space, TIM, "192.168.0.10")
    refusal = lab.cli("flash", HOME, file(P310), "--yes", status=1).stderr
    assert f"serial {twin.serial} has that address" in refusal and camera("sim.boots") == 1


@pytest.mark.parametrize("model", MODELS)
def test_camera_that_lost_power_while_writing_is_found_and_recovered(lab, file, model):
    camera, path = at_home(lab, model), file(model)
    lab.host.ip("address add 192.168.0.1/24 dev eth0")
    camera.set(IntegrationTime=321)
    camera("sim.faults.on_step = lambda step: step == 'write' and (sim.cut_power(), sim.restore_power())")
    failure = lab.cli("flash", HOME, path, "--yes", status=1).stderr
    camera("sim.faults.on_step = None")
    (found,) = lab.json("discover")
    assert found["in_bootloader"] and f"waits in its bootloader at {found['address']}" in failure
    result = lab.cli("flash", found["address"], path, "--yes", "--restore")
    assert HOME in result.stdout and camera(FLASHED) == digest(path)
    assert camera("sim.flash.settings[5]") == 321


@pytest.mark.parametrize("model", MODELS)
def test_update_outlasts_ten_percent_loss_each_way(lab, file, model):
    camera, path = lab.camera(model), file(model, 20_000)
    lab.office()
    camera.set(Eth0Config_Streaming=0)
    for space in (lab.host, camera.space):
        space.nft(TEN_PERCENT_LOSS)
    # A request can be lost on each of its tries. That must end in a clear failure, and another run mends it.
    for _ in range(4):
        if lab.cli("flash", "192.168.0.10", path, "--yes", status=None).returncode == 0:
            break
    assert camera(FLASHED) == digest(path) and camera("sim.state") == "firmware"


def test_address_that_is_not_in_effect_yet_is_refused_if_out_of_reach_and_else_followed(lab, file):
    camera, path = at_home(lab, TIM), file(TIM)
    camera.set(IpAddress=0x0A090007)
    refusal = lab.cli("flash", HOME, path, "--yes", status=1).stderr
    assert "cannot reach 10.9.0.7" in refusal and camera("sim.boots") == 1
    camera.set(IpAddress=0x0A010008)
    assert "runs firmware 2.3.4 at udp://10.1.0.8" in lab.cli("flash", HOME, path, "--yes").stdout
