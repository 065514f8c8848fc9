import shlex
import sys

import pytest

from support.bench_device import BenchDevice
from tofstudio.devices.addresses import demos
from tofstudio.devices.registers.loader import load_map
from tofstudio.devices.registers.snippets import as_command
from tofstudio.frames import UsageError


@pytest.fixture
def device():
    return BenchDevice()


def test_a_field_is_written_with_its_neighbours_kept(device):
    device.bus.words[0x0019] = 0x8800
    device.registers.write("Mode1.Aec", 1)
    assert device.bus.writes == [(0x0019, 0x8808)]


def test_a_command_bit_that_reads_as_set_is_not_written_again(device):
    device.bus.words[0x0001] = 0x0011
    device.registers.write("Mode0.VideoMode", 0)
    assert device.bus.writes == [(0x0001, 0x0000)]


def test_a_value_out_of_range_writes_nothing(device):
    with pytest.raises(UsageError, match="1 µs to 25000 µs"):
        device.registers.write("IntegrationTime", 25001)
    with pytest.raises(UsageError, match="read-only"):
        device.registers.write("Status", 0)
    assert device.bus.writes == []


def test_the_change_holds_what_the_device_really_took(device):
    device.bus.ceilings[0x000A] = 30
    change = device.registers.write("Framerate", 35)
    assert (change.before, change.after, change.taken) == (40, 30, False)
    assert change.describe() == "Framerate was set to 35 Hz, but the device took 30 Hz."


def test_a_spanning_value_is_written_low_word_first(device):
    device.registers.write("IpAddress", 0x0A010203)
    assert device.bus.writes == [(0x0244, 0x0203), (0x0245, 0x0A01)]


def test_a_protected_command_is_preceded_by_its_password(device):
    device.registers.write("Mode0.StartBootloader", 1)
    assert device.bus.writes == [(0x0022, 0x5E6B), (0x0001, 0x0101)]


def test_reading_everything_leaves_out_what_clears_on_read(device):
    clearing = {entry.address for entry in device.registers.map.registers if not entry.pollable}
    words = device.registers.read_words()
    assert clearing and len(words) > 100
    assert not clearing & set(device.bus.reads)


def test_a_register_that_older_firmware_lacks_costs_no_other(device):
    everything = device.registers.read_words()
    del device.bus.words[0x0009], everything[0x0009]
    assert device.registers.read_words() == everything


@pytest.mark.parametrize(
    ("name", "raw", "asks"),
    [
        ("IntegrationTime", 1000, False),
        ("Mode0", 0x0000, False),
        ("Mode0", 0x0101, True),
        ("IpAddress", 0x0A010203, True),
        ("DistOffset0", 5, True),
        ("MaxLedTemp", 8000, True),
        (0x7777, 1, True),
    ],
)
def test_only_hazardous_writes_ask_first(device, name, raw, asks):
    assert bool(device.registers.review([(device.registers.map.find(name), raw)])) == asks
    assert device.bus.writes == []


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX quoting")
def test_a_copied_command_keeps_a_strange_address_as_one_word(device):
    address = "sim://argos3d-p310?scene=a b;$(reboot)'.npz"
    line = as_command(address, [(device.registers.map.find("DistOffset0"), 0xFFFE)])
    assert shlex.split(line) == ["tofstudio", "set", address, "DistOffset0=-2"]


@pytest.mark.parametrize("model", demos())
def test_a_map_has_no_overlap_and_explains_each_register(model):
    register_map = load_map(model)
    assert len({entry.address for entry in register_map.registers}) == len(register_map.registers)
    for register in register_map.registers:
        assert register.help and register.group, register.name
        masks = [field.parts[0].mask for field in register.fields]
        assert sum(mask.bit_count() for mask in masks) == sum(masks).bit_count(), register.name
