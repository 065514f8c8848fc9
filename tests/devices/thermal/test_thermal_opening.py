"""Addresses, bad input and the command line. scripts/thermal-kernel-check has the real device nodes."""

import errno
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from support.thermal import Bench
from tofstudio import devices
from tofstudio.devices.thermal import hardware
from tofstudio.devices.thermal.video import node_error
from tofstudio.frames import FileError, UsageError
from tofstudio.tasks.profiles.file import capture
from tofstudio.tasks.profiles.loading import ProfileLoad

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="hardware addresses need Linux")


@pytest.fixture
def module(monkeypatch):
    """A simulated module in the place of smbus2, whatever the bus."""
    module = Bench("sim://vm-051?board=plain", start=False).module
    monkeypatch.setattr(hardware, "_open_smbus", lambda node: module)
    return module


@linux_only
@pytest.mark.parametrize(
    ("chip", "spellings"),
    [(0x4A, "0x4a 0x94 4A 74 148"), (0x4E, "0x4E 0x9C 9Ch"), (0x5A, "0x5a 0XB4 90"), (0x5E, "0x5e 0xbc")],
)
def test_each_address_opens_in_each_spelling(module, chip, spellings):
    module.address = chip
    for spelling in spellings.split():
        with devices.open(f"thermal://?i2c=1&address={spelling}") as device:
            assert device.info.model == "vm-051" and not device.info.simulated


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("thermal://?i2c=1&address=0x50", "one of 0x4a, 0x4e, 0x5a, 0x5e"),
        ("thermal://?i2c=1&address=94", "could mean 0x94 or 0x5e"),
        ("sim://vm-050?emissivity=95", "takes 0.1 to 1"),
        ("sim://vm-050?reflected=warm", "REFLECTED_TEMP takes"),
        ("thermal://?i2c=one", "number of the I²C bus"),
        ("thermal://dev/video0?i2c=1", "three slashes"),
        ("thermal://?i2c=1&adress=0x4a", "unknown option 'adress'"),
        ("sim://vm-050?dead=25", "takes 0 to 24"),
        ("sim://vm-050?align=left", "takes low or high"),
    ],
)
def test_a_wrong_address_is_explained(module, address, words):
    with pytest.raises(UsageError, match=words):
        devices.open(address)


@linux_only
def test_no_answer_names_the_other_addresses(module):
    with pytest.raises(devices.DeviceError, match=r"No answer at address 0x5a on /dev/i2c-3.*0x4a, 0x4e"):
        devices.open("thermal://?i2c=3&address=0x5a")


@linux_only
@pytest.mark.parametrize("word", [0xFFFF, 0x0000, 0x0101])
def test_another_chip_is_named_and_not_written_to(module, monkeypatch, word):
    monkeypatch.setattr(module, "read_word_data", lambda *_: word)
    monkeypatch.setattr(module, "write_word_data", lambda *_: pytest.fail("it was written to"))
    with pytest.raises(devices.DeviceError, match=f"not a VM-050 or VM-051: it reports type 0x{word:04X}"):
        devices.open("thermal://?i2c=1")


@linux_only
def test_a_missing_or_foreign_video_node_is_named(module, tmp_path):
    (tmp_path / "video1").touch()
    with pytest.raises(devices.DeviceError, match=r"There is no .*video0\. This computer has .*video1"):
        devices.open(f"thermal://{tmp_path}/video0?i2c=1")
    with pytest.raises(devices.DeviceError, match="not a video capture node"):
        devices.open(f"thermal://{tmp_path}/video1?i2c=1")


def test_no_permission_names_the_group(tmp_path):
    node = tmp_path / "i2c-1"
    node.touch(mode=0o600)
    text = str(node_error(str(node), OSError(errno.EACCES, "Permission denied"), "i2c", ""))
    assert "usermod -aG i2c" in text and "udev rule" in text


def test_on_windows_a_hardware_address_says_what_works_instead(module, monkeypatch):
    monkeypatch.setattr(hardware, "sys", type("Windows", (), {"platform": "win32"}))
    with pytest.raises(devices.DeviceError, match=r"needs Linux.*sim://vm-050"):
        devices.open("thermal:///dev/video0?i2c=1")


def test_the_simulator_needs_no_display_and_nothing_of_linux():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['PySide6', 'smbus2', 'videodev2']))\n"
        "from tofstudio import devices\n"
        "with devices.open('sim://vm-051') as module: print(next(module.frames(60)).shape)\n"
        "assert 'tofstudio.devices.thermal.v4l2' not in sys.modules"
    )
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    result = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stdout.strip()) == (0, "(64, 80)"), result.stderr


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"distance": np.ones((1, 2, 2))}, "no `temperature`"),
        ({"temperature": np.ones(5)}, "shaped"),
        ({"temperature": np.ones((0, 2, 2))}, "shaped"),
        ({"temperature": np.array([["a"]])}, "must be numbers"),
        ({"temperature": np.array([[None]])}, "damaged"),
        ({"temperature": np.full((2, 2), np.nan)}, "without a value"),
    ],
)
def test_a_bad_scene_is_explained(tmp_path, arrays, words):
    np.savez(tmp_path / "scene.npz", **arrays)
    with pytest.raises(FileError, match=words):
        devices.open(f"sim://vm-050?scene={tmp_path / 'scene.npz'}")


def test_a_scene_that_claims_four_gigabytes_is_refused(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "scene.npz", "w") as archive,
        archive.open("temperature.npy", "w") as stream,
    ):
        np.lib.format.write_array_header_1_0(
            stream, {"descr": "<f4", "fortran_order": False, "shape": (1 << 20, 32, 32)}
        )
    with pytest.raises(FileError, match="more than 256 MiB"):
        devices.open(f"sim://vm-050?scene={tmp_path / 'scene.npz'}")


def test_get_and_set_work_in_degrees_and_raw(cli):
    result = cli("set", "sim://vm-050", "CONTROL2.AutoScaleMetering=Manual", "TEMP_WINDOW_MAX=373.2 K")
    assert "TEMP_WINDOW_MAX = 100.05 °C" in result.stdout and not result.stderr
    assert "overwrites TEMP_WINDOW_MAX" in cli("set", "sim://vm-050", "TEMP_WINDOW_MAX=90C").stderr
    values = json.loads(cli("get", "sim://vm-051", "RES_X", "SENSOR_TYPE.SensorType", "--json").stdout)
    assert values == {"RES_X": 80, "SENSOR_TYPE.SensorType": 2}


def test_a_profile_carries_the_window_and_the_image_to_another_module():
    first, second = Bench(), Bench()
    settings = {
        "CONTROL2.AutoScaleMetering": 0,
        "TEMP_WINDOW_MAX": 4000,
        "TEMP_WINDOW_MIN": 3900,
        "RES_X": 9,
        "OFFSET_X": 20,
    }
    first.set(settings)
    with devices.Device(first.driver) as source, devices.Device(second.driver) as target:
        assert ProfileLoad(target, capture(source)).run(yes=True).complete
        assert second.settled().shape == (32, 9) and second.registers.read_values(settings) == settings
