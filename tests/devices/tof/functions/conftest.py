import pytest

from tofstudio.devices.addresses import open_driver


@pytest.fixture
def camera(request, hurry):
    """Opens a simulated camera that looks at the wall."""

    def open_camera(model="argos3d-p310"):
        driver = open_driver(f"sim://{model}?scene=wall")
        request.addfinalizer(driver.close)
        return driver

    return open_camera
