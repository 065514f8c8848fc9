import pytest

from tofstudio.devices._addresses import open_driver
from tofstudio.devices.tof.functions import storage


@pytest.fixture
def camera(request, monkeypatch):
    """Opens a simulated camera that looks at the wall."""
    monkeypatch.setattr(storage, "BEFORE_RESULT_S", 0.01)

    def open_camera(model="argos3d-p310"):
        driver = open_driver(f"sim://{model}?scene=wall")
        request.addfinalizer(driver.close)
        return driver

    return open_camera
