"""A register that measures nothing now has no value, instead of an old one or 0 °C."""

import pytest

from tofstudio import devices
from tofstudio.devices import DeviceError


@pytest.mark.parametrize("switch", ["CONTROL1.SensorEnableSampling", "CONTROL1.SensorPowerOn"])
def test_a_module_that_does_not_sample_has_no_readings(switch):
    with devices.open("sim://vm-050?video=off") as module:
        module.registers[switch] = 0
        with pytest.raises(DeviceError, match=f"Turn {switch} on"):
            module.registers["TEMP_MEAN"]
        assert [each.text for each in module.status()[:4]] == ["unknown"] * 4
        module.registers[switch] = 1
        assert "TEMP_MEAN" in module.registers.read_values(["TEMP_MEAN"])
