"""A served device, used through public names as if it were local."""

import logging
from itertools import islice

import pytest

from support.serving import assert_same_frame
from support.waiting import wait_until
from tofstudio import devices, frames, tasks
from tofstudio.devices import kit
from tofstudio.devices.addresses import demos


@pytest.fixture(scope="module")
def server():
    with tasks.serve("sim://argos3d-p310?scene=wall", port=0) as served:
        yield served


@pytest.fixture
def camera(server):
    with devices.open(server.address) as device:
        yield device


@pytest.mark.parametrize("model", demos())
def test_each_simulator_keeps_the_contract_with_frames_equal_bit_for_bit(model):
    with tasks.serve(f"sim://{model}" + "?laser=on" * (model == "m2df-isa"), port=0) as server:
        local, sent = server.device, []
        local.subscribe(sent.append)
        kit.check_contract(server.address, timeout_s=30)
        with devices.open(server.address) as remote:
            for frame in islice(remote.frames(30), 3):
                key = frame.counter, frame.host_time_ns, frame.meta
                twins = wait_until(lambda: [f for f in sent if (f.counter, f.host_time_ns, f.meta) == key])  # noqa: B023
                assert_same_frame(frame, twins[0])
            assert remote.info == local.info
            assert [
                repr(vars(e) | {"hazards": sorted(e.hazards), "fields": 0}) for e in remote.registers.map
            ] == [repr(vars(e) | {"hazards": sorted(e.hazards), "fields": 0}) for e in local.registers.map]
            assert remote.registers.map.panels == local.registers.map.panels
            assert (list(remote.actions), list(remote.readouts)) == (
                list(local.actions),
                list(local.readouts),
            )
            assert {each.label for each in remote.status()} & {each.label for each in local.status()}


def test_writes_are_checked_read_back_and_heard_by_every_client(server, camera, caplog):
    with devices.open(server.address) as other:
        mine, theirs = [], []
        camera.registers.changed.connect(mine.append)
        other.registers.changed.connect(theirs.append)
        camera.registers["IntegrationTime"] = "0.8 ms"
        assert [change.after for change in mine] == [800] == [server.device.registers["IntegrationTime"]]
        assert wait_until(lambda: theirs)[0].describe() == mine[0].describe()
    assert any("IntegrationTime" in each.summary for each in camera.log.since()[0])
    with pytest.raises(devices.UsageError, match="read-only"):
        camera.registers.write("UpTime", 1)
    camera.registers["IntegrationTime"] = 5000
    assert "raises the heat" in caplog.text
    camera.registers["IntegrationTime"] = 800
    with pytest.raises(devices.UsageError, match="yes=True"):
        camera.do("save")


def test_a_listener_may_send_requests(camera):
    heard = []
    camera.registers.changed.connect(lambda change: heard.append(camera.registers[change.entry.name]))
    camera.registers["IntegrationTime"] = 700
    assert heard == [700]


def test_readouts_and_notices_are_the_servers(server, camera):
    heat, own = camera.readouts["heat"], server.device.readouts["heat"]
    held = camera.registers.read_values(heat.needs)
    assert heat.compute(held) == own.compute(held)
    camera.registers["IntegrationTime"] = 650
    assert camera.readouts["unsaved"].compute({}) == server.device.readouts["unsaved"].compute({})
    wanted = held | {"IntegrationTime": 9000}
    wait_until(lambda: heat.compute(wanted) == own.compute(wanted))
    server.device.notices.post("test", "Mind the step.", kit.Level.WARNING)
    assert wait_until(lambda: camera.notices.current.get("test")).level is kit.Level.WARNING
    server.device.notices.withdraw("test")
    wait_until(lambda: "test" not in camera.notices.current)


def test_a_capture_gives_the_frames_of_its_trigger(camera):
    camera.registers["Mode0.VideoMode"] = "off"
    try:
        first, second = camera.capture(30), camera.capture(30)
    finally:
        camera.registers["Mode0.VideoMode"] = "on"
    assert len(first) == len(second) == 1 and second[0].counter == first[0].counter + 1


def test_profiles_sweeps_and_recordings_work_and_hold_no_token(server, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    with devices.open(server.address) as camera:
        camera.registers["IntegrationTime"] = 900
        tasks.save_profile(camera, tmp_path / "a.toml")
        camera.registers["IntegrationTime"] = 600
        tasks.ProfileLoad(camera, tmp_path / "a.toml").run()
        tasks.record(camera, tmp_path / "a.mcap", frames=3)
        tasks.Sweep(camera, "IntegrationTime", [400, 500], frames=2).run().save_report(tmp_path / "a.html")
        assert camera.registers["IntegrationTime"] == 900
        said = f"{camera.address} {camera!r} {server!r} {camera.info} {caplog.text}"
    with devices.open(tmp_path / "a.mcap") as played:
        assert len(list(played.frames())) == 3 and played.registers["IntegrationTime"] == 900
        said += str(played.info)
    token = server.address.partition("token=")[2]
    assert token not in said and not any(token.encode() in each.read_bytes() for each in tmp_path.iterdir())


def test_the_lens_is_the_servers_until_the_user_learns_one(server, camera):
    assert tasks.current_lens(camera) == server.device.lenses.current
    before = camera.registers["ImageDataFormat"]
    assert tasks.LensLearning(camera).run().source == "learned"
    assert camera.registers["ImageDataFormat"] == before


def test_an_update_says_where_it_can_be_done(camera, tmp_path):
    with pytest.raises(devices.UsageError, match="Stop the server"):
        tasks.Flash(camera, tmp_path / "a.ldr")


def test_a_read_only_server_shows_everything_and_changes_nothing(server):
    with tasks.serve(server.device, port=0, read_only=True) as shown, devices.open(shown.address) as camera:
        before = camera.registers["IntegrationTime"]
        assert camera.registers.read_only and next(camera.frames(30))["valid"].any()
        for change in (
            lambda: camera.registers.write("IntegrationTime", 333),
            lambda: camera.do("clear-status"),
        ):
            with pytest.raises(devices.UsageError, match="--read-only"):
                change()
    assert server.device.registers["IntegrationTime"] == before


def test_a_served_recording_plays_from_its_start(camera, tmp_path):
    tasks.record(camera, tmp_path / "a.mcap", frames=3)
    with tasks.serve(tmp_path / "a.mcap", port=0) as server, devices.open(server.address) as remote:
        for index, frame in enumerate(islice(remote.frames(30), 4)):
            assert_same_frame(frame, server.device.playback[index % 3])
        assert frames.points_mm(frame).shape == (120, 160, 3)
