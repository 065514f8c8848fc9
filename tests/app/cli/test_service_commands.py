"""`flash`, `network` and `doctor` on loopback. tests/devices/tof/service runs them across networks."""

import json
import os
import signal
import sys

import pytest

from support.hurry import hurried
from support.simulated_tof import MODELS, P310, TIM
from support.updating import firmware, lens_table
from tofstudio.devices.tof.protocol.control import Command
from tofstudio.devices.tof.simulator.faults import Fault
from tofstudio.devices.tof.simulator.simulator import Simulator


@pytest.fixture
def tim():
    with Simulator(TIM, scene="wall", boot_s=0.05, noise=False) as simulator, hurried():
        yield simulator


@pytest.fixture
def file(tmp_path):
    (tmp_path / "new.ldr").write_bytes(firmware(TIM).data)
    return tmp_path / "new.ldr"


def test_flash_shows_both_sides_and_waits_for_a_yes(cli, tim, file, private_home):
    result = cli("flash", tim.address, file, status=2)
    assert "Add --yes" in result.stderr and "6,000 bytes" in result.stdout and "1.6.0" in result.stdout
    assert {each.command for each in tim.requests} == {Command.READ, Command.KEEP_ALIVE}
    tim.registers["IntegrationTime"] = 321
    result = cli("flash", tim.address, file, "--yes")
    assert "runs firmware 2.3.4" in result.stdout and tim.flash.application == file.read_bytes()
    (backup,), (log,) = ((private_home / folder).iterdir() for folder in ("backups", "logs"))
    assert f"Log: {log}" in result.stdout and "tofstudio profile load" in result.stdout
    assert str(backup) in result.stdout and "--network --calibration" in result.stdout
    cli("profile", "load", tim.address, backup, "--network", "--calibration", "--yes")
    assert tim.registers["IntegrationTime"] == 321


@pytest.mark.parametrize(
    ("content", "options", "status", "words"),
    [
        (b"", (), 1, "is empty"),
        (b"%PDF-1.4\x80", (), 1, "PDF"),
        (b"\x01\x02\x83", ("--generic", "x"), 2, "not a flash address"),
        (b"\x01\x02\x83", ("--bank", "spi"), 2, "belongs to a generic file"),
    ],
)
def test_bad_input_is_refused_before_anything_is_sent(cli, tim, file, content, options, status, words):
    file.write_bytes(content)
    assert words in cli("flash", tim.address, file, "--yes", *options, status=status).stderr
    assert not tim.requests


def test_lens_calibration_is_written(cli, tim, file):
    file.write_bytes(lens_table())
    cli("flash", tim.address, file, "--lens", "--yes")
    assert (tim.flash.lens, tim.flash.application) == (file.read_bytes(), b"")


def test_failed_flash_exits_with_the_way_back(cli, tim, file):
    tim.faults.update_failure = 6
    result = cli("flash", tim.address, file, "--yes", status=1)
    assert all(each in result.stderr for each in ("file checksum wrong", "runs its old firmware", "Log: "))


def test_piped_output_tells_of_a_stall_and_says_each_thing_once(cli, tim, file):
    fates = {3: [Fault.LOSE_REQUEST] * 3}
    tim.faults.on_request = lambda request: (fates.get(request.packet_number) or [None]).pop()
    result = cli("flash", tim.address, file, "--yes")
    lines = (result.stdout + result.stderr).splitlines()
    assert sum("Still trying" in line for line in lines) == 1
    assert len(lines) == len(set(lines))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_interrupt_does_not_stop_a_camera_that_writes(cli, tim, file):
    tim.faults.on_step = lambda step: step == "erase" and os.kill(os.getpid(), signal.SIGINT)
    result = cli("flash", tim.address, file, "--yes")
    assert "cannot be stopped safely" in result.stderr and "runs firmware 2.3.4" in result.stdout


def test_device_without_firmware_or_network_says_so(cli, file):
    assert "takes no firmware" in cli("flash", "sim://vm-050", file, "--yes", status=2).stderr
    assert "no network settings" in cli("network", "sim://vm-050", status=2).stderr


def test_network_shows_the_settings_and_refuses_a_bad_one(cli, tim):
    assert json.loads(cli("network", tim.address, "--json").stdout)["control_port"] == 10003
    assert "outside" in cli("network", tim.address, "--gateway", "10.0.0.1", "--yes", status=2).stderr
    assert tim.flash.settings is None


@pytest.mark.parametrize("model", MODELS)
def test_doctor_passes_a_simulator_and_misses_it_once_it_has_gone(cli, model):
    with Simulator(model, scene="wall") as simulator:
        assert cli("doctor", simulator.address).stdout.startswith("OK")
    assert "No camera answers" in cli("doctor", simulator.address, status=1).stdout


def test_doctor_tries_any_other_device(cli):
    assert "delivers frames" in cli("doctor", f"sim://{P310}").stdout
    assert "not an IPv4 address" in cli("doctor", "127.0.1", status=2).stderr


def test_command_that_flash_gives_for_a_control_port_of_0_mends_it(cli, tim, file):
    tim.registers["Eth0UdpConfigPort"] = 0
    refusal = cli("flash", tim.address, file, "--yes", status=1).stderr
    result = cli(*refusal.split("tofstudio ")[-1].split(), "--yes")
    assert tim.registers["Eth0UdpConfigPort"] == 10003
    assert result.stderr.count("being serviced") == 1
