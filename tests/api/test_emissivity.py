"""Emissivity and reflected temperature, as scripts and commands set them."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from tofstudio import devices, tasks
from tofstudio.devices import DeviceError
from tofstudio.frames import Reason

# A surface at 400 K with emissivity 0.5, in a room at 300 K, radiates as a black body at ⁴√16 850 000 000 K.
SEEN_C, TRUE_C = 360.2882 - 273.15, 400 - 273.15


@pytest.fixture
def oven(tmp_path):
    scene = np.full((32, 32), SEEN_C)
    scene[0, 0] = -40  # colder than the reflection alone
    np.savez(tmp_path / "oven.npz", temperature=scene)
    return f"sim://vm-050?scene={tmp_path / 'oven.npz'}"


def test_a_corrected_frame_states_its_model_also_in_a_recording(oven, tmp_path):
    with devices.open(oven) as module:
        module.registers["OUTPUT_CONTROL.TemperatureResolution"] = "12 bit"
        plain = next(module.frames(60))
        module.registers["EMISSIVITY"], module.registers["REFLECTED_TEMP"] = 0.5, "300 K"
        assert "model" in module.notices.current["emissivity"].text
        next(frame for frame in module.frames(60) if frame.meta["reflected_temp_c"] == 26.85)
        tasks.record(module, tmp_path / "a.mcap", frames=1)
    assert (
        plain["temperature"][5, 5] == pytest.approx(SEEN_C, abs=0.04) and not plain.meta["temperature_model"]
    )
    with devices.open(tmp_path / "a.mcap") as recording:
        frame = next(recording.frames())
        assert recording.registers["EMISSIVITY"] == 500
    assert frame["temperature"][5, 5] == pytest.approx(TRUE_C, abs=0.06)
    assert frame.meta["temperature_model"] == "grey body, emissivity 0.5, reflected 26.85 °C"
    assert frame.reason[0, 0] == Reason.INCONSISTENT and np.isnan(frame["temperature"][0, 0])


def test_a_command_takes_them_from_the_address_and_says_so(oven, cli, tmp_path):
    result = cli("export", f"{oven}&emissivity=0.5&reflected=26.85", str(tmp_path / "a.npz"))
    found = np.load(tmp_path / "a.npz")
    assert "come from a model" in result.stderr and found["emissivity"].tolist() == [0.5]
    assert found["temperature"][0, 5, 5] == pytest.approx(TRUE_C, abs=0.25)


@pytest.mark.skipif(sys.platform != "linux", reason="hardware addresses need Linux")
def test_a_real_module_keeps_them_between_commands(cli, monkeypatch, private_home):
    from support.thermal_kernel import Booted

    def values(address="thermal://"):
        return list(json.loads(cli("get", address, "EMISSIVITY", "REFLECTED_TEMP", "--json").stdout).values())

    Booted(monkeypatch, np.zeros((32, 32)))
    cli("set", "thermal://?reflected=100", "EMISSIVITY=0.8")
    assert values("thermal://?emissivity=1") == [1000, 2932] and values() == [800, 2932]
    (file,) = (private_home / "emissivity").iterdir()
    shutil.copy(Path(__file__).parents[1] / "fixtures" / "emissivity-v1.json", file)
    assert values() == [950, 2982]
    for damage in ("", "[]", '{"version": 1, "EMISSIVITY": 0, "REFLECTED_TEMP": 2982}'):
        file.write_text(damage)
        with devices.open("thermal://") as module:
            assert "damaged" in module.notices.current["emissivity-file"].text
            with pytest.raises(DeviceError, match="set EMISSIVITY and REFLECTED_TEMP"):
                module.registers["EMISSIVITY"]
    assert values("thermal://?emissivity=0.5&reflected=26.85") == [500, 3000]
    with devices.open("thermal://") as module:
        module.registers["EMISSIVITY"] = 0.9
        frame = next(module.frames(60))
        assert not frame["valid"].any() and np.isfinite(frame["temperature"]).all()
        assert frame.meta["doubt"].endswith("set REFLECTED_TEMP") and file.read_text() == damage
        with pytest.raises(DeviceError, match="set REFLECTED_TEMP"):
            tasks.export([frame], private_home / "a.csv")
        module.registers["REFLECTED_TEMP"] = "300 K"
        assert next(each for each in module.frames(60) if each["valid"].any()).meta["emissivity"] == 0.9
    assert values() == [900, 3000]
    file.write_text("")
    cli("set", "thermal://", "EMISSIVITY=1.0")
    assert values() == [1000, 2932]
    file.write_text("")
    cli("set", "thermal://", "EMISSIVITY=0.7", "REFLECTED_TEMP=26.85C")
    assert values() == [700, 3000]
