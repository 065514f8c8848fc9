import pytest

from support.hurry import hurried
from support.waiting import wait_until
from tofstudio import devices, frames, tasks


@pytest.fixture
def camera():
    with devices.open("sim://argos3d-p310?scene=wall") as camera:
        yield camera


def test_a_setting_is_unsaved_until_it_is_put_back_or_saved_by_anyone(camera):
    with tasks.UnsavedSettings(camera) as unsaved, hurried():
        next(camera.frames())  # borrowing the stream is no change of the user's
        assert unsaved.names == []
        camera.registers["IntegrationTime"], camera.registers["Framerate"] = 500, 10
        camera.registers["Framerate"] = 40
        assert unsaved.names == ["IntegrationTime"]
        with pytest.raises(frames.UsageError, match="yes=True"):
            unsaved.save()
        camera.do("save", yes=True)
        camera.registers["Framerate"] = 20
        assert unsaved.names == ["Framerate"]
        unsaved.save(yes=True)
        assert unsaved.names == [] and unsaved.lost() == {}


def test_a_restart_loses_values_which_can_be_written_again(camera):
    with tasks.UnsavedSettings(camera) as unsaved:
        camera.registers["IntegrationTime"] = 500
        camera.do("reboot", yes=True)
        wait_until(lambda: camera.linked and not unsaved.names)
        assert unsaved.lost() == {"IntegrationTime": "500 µs"}
        unsaved.rewrite().run()
        assert camera.registers["IntegrationTime"] == 500
        assert unsaved.lost() == {} and unsaved.names == ["IntegrationTime"]


def test_a_device_without_a_memory_says_so():
    with devices.open("sim://vm-050") as module, tasks.UnsavedSettings(module) as unsaved:
        assert not unsaved.can_save
        with pytest.raises(frames.UsageError, match="Save a profile"):
            unsaved.save(yes=True)
