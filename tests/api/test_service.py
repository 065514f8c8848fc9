"""Discovery, the doctor, network settings and firmware, as a script uses them."""

import random
import threading

import pytest

from support.hurry import hurried
from support.lab import Lab, Remote
from tofstudio import devices, frames, tasks
from tofstudio.devices.kit.firmware import UpdateStep

TIM = "sim://tim-up-19k-s3-eth?scene=wall&noise=off"


@pytest.fixture
def camera():
    with devices.open(TIM) as camera, hurried():
        yield camera


@pytest.fixture
def file(tmp_path):
    (tmp_path / "firmware.ldr").write_bytes(random.Random(0).randbytes(4000))
    return str(tmp_path / "firmware.ldr")


def test_cameras_are_discovered_and_examined():
    with Lab() as lab:
        camera, script = lab.camera("argos3d-p310"), Remote(lab.host)
        camera.set(Mode0_VideoMode=0)
        script("from tofstudio import tasks")
        found = script("[(each.address, each.model, each.serial) for each in tasks.discover()]")
        assert found == [["tcp://192.168.0.10", "argos3d-p310", camera.serial]]
        assert script("[each.key for each in tasks.diagnose() if each.is_fault]") == ["trigger-mode"]


def test_fault_of_an_open_camera_is_mended_only_on_request():
    with devices.open(TIM) as camera:
        camera.registers["Mode0.VideoMode"] = "off"
        assert "trigger-mode" in [each.key for each in tasks.diagnose(camera)]
        assert camera.registers["Mode0.VideoMode"] == 0
        findings = tasks.diagnose(camera, fix=True)
        assert findings[0].key == "fixed" and not any(each.is_fault for each in findings)
        assert camera.registers["Mode0.VideoMode"] == 1


def test_any_other_device_is_tried():
    with devices.open("sim://vm-050") as device:
        assert [each.key for each in tasks.diagnose(device)] == ["ok"]


def test_network_change_is_checked_asked_about_and_saved(camera):
    for wrong in ({"ip": "192.168.0.255"}, {"netmask": 24}):
        with pytest.raises(frames.UsageError):
            tasks.NetworkChange(camera, **wrong)
    change = tasks.NetworkChange(camera, ip="10.1.0.7", mask=16, gateway="none")
    with pytest.raises(frames.UsageError, match="yes=True"):
        change.run()
    assert str(tasks.network_settings(camera).ip) == "192.168.0.10"
    assert change.run(yes=True).reached
    assert str(tasks.network_settings(camera).subnet) == "10.1.0.0/16"


def test_flash_needs_a_yes_and_restores_the_settings(camera, file):
    camera.registers["IntegrationTime"] = 321
    flash = tasks.Flash(camera, file, restore=True)
    with pytest.raises(frames.UsageError, match="yes=True"):
        flash.run()
    result = flash.run(yes=True, progress=frames.Progress(lambda *_: 1 / 0))  # which must not end an update
    assert result.confirmed and "1.6.1" in result.text and "Saved" in result.restored
    assert camera.registers["IntegrationTime"] == 321


@pytest.mark.parametrize(
    "wrong", [{"kind": "app"}, {"kind": "generic"}, {"flash_address": 0}, {"bank": "spi"}]
)
def test_flash_refuses_options_that_do_not_fit(camera, file, wrong):
    with pytest.raises(frames.UsageError):
        tasks.Flash(camera, file, **wrong)


def test_cancel_just_before_the_run_leaves_the_camera_alone(camera, file):
    flash, progress = tasks.Flash(camera, file), frames.Progress()
    progress.cancel()
    with pytest.raises(frames.Cancelled, match="Nothing was written"):
        flash.run(yes=True, progress=progress)
    assert (flash.result.confirmed, flash.result.step) == (False, UpdateStep.BACKUP)
    assert camera.info.firmware == "1.6.0"


@pytest.mark.parametrize(("step", "finished"), [(UpdateStep.TRANSFER, False), (UpdateStep.WRITE, True)])
def test_closing_cancels_an_update_where_that_is_safe_and_else_waits(camera, file, step, finished):
    flash, closer = tasks.Flash(camera, file), threading.Thread(target=camera.close)

    def close_at_the_step(*_):
        if flash.result.step is step and closer.ident is None:
            closer.start()
            progress.sleep(30)  # until the closing cancels

    progress = frames.Progress(close_at_the_step)
    if finished:
        assert flash.run(yes=True, progress=progress).confirmed
    else:
        with pytest.raises(frames.Cancelled, match="runs its old firmware"):
            flash.run(yes=True, progress=progress)
    closer.join()
    assert camera.closed
