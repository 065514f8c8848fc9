"""What `info`, `get`, `set`, `registers`, `do` and `profile` do, as a script does it."""

import pytest

from tofstudio import devices, tasks


@pytest.fixture
def camera():
    with devices.open("sim://argos3d-p310") as camera:
        yield camera


def test_a_script_reads_identity_status_and_registers(camera):
    assert camera.info.model == "argos3d-p310"
    assert any("°C" in reading.text for reading in camera.status())
    assert camera.registers["0x000A"] == dict(camera.registers)["Framerate"] == 40


def test_several_writes_are_checked_together_before_any_is_made(camera):
    with pytest.raises(devices.UsageError, match="1 µs to 25000 µs"):
        tasks.RegisterWrite(camera, {"Framerate": 5, "IntegrationTime": "99 ms"})
    with pytest.raises(devices.UsageError, match="yes=True"):
        tasks.RegisterWrite(camera, {"Framerate": 5, "IpAddress": "127.0.0.9"}).run()
    write = tasks.RegisterWrite(camera, {"IntegrationTime": "3 ms", "Framerate": 5, "Mode0.VideoMode": False})
    assert not write.cautions, "the lower rate makes up for the longer exposure"
    assert camera.registers["Framerate"] == 40
    assert [(change.before, change.after) for change in write.run()] == [(1500, 3000), (40, 5), (1, 0)]


def test_an_action_with_a_warning_needs_a_yes(camera):
    camera.registers["Framerate"] = 5
    with pytest.raises(devices.UsageError, match="yes=True"):
        camera.do("load-factory")
    assert camera.do("load-factory", yes=True) and camera.registers["Framerate"] == 40


def test_a_profile_is_saved_compared_loaded_and_undone(camera, tmp_path):
    path = str(tmp_path / "bench.toml")
    assert "Argos3D-P310" in repr(tasks.save_profile(camera, path))
    with pytest.raises(devices.FileError, match="already exists"):
        tasks.save_profile(camera, path)
    camera.registers["Framerate"] = 5
    differing = [row for row in tasks.compare_profile(camera, tasks.read_profile(path)) if row.differs]
    assert repr(differing) == "[<Comparison of Framerate: 40 Hz in the file, 5 Hz in the device>]"
    load = tasks.ProfileLoad(camera, path, network=False)
    assert camera.registers["Framerate"] == 5 and not load.result.complete
    assert load.run().complete and camera.registers["Framerate"] == 40
    load.undo()
    assert camera.registers["Framerate"] == 5
