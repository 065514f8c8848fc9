"""A camera that gives no table has its lens learned before its first frames."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from tofstudio import devices, frames, tasks
from tofstudio.app.cli.dispatch import main
from tofstudio.devices.addresses import open_driver
from tofstudio.devices.kit import lenses
from tofstudio.devices.tof.camera import Camera
from tofstudio.devices.tof.capture_identity import CapturedIdentities
from tofstudio.devices.tof.protocol.control import ControlRequest
from tofstudio.frames.lens import Lens

TIM = "sim://tim-up-19k-s3-eth?scene=wall:1500&lens_table=refuse&noise=off"


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    monkeypatch.setattr(lenses, "TRY_S", 30)
    monkeypatch.setattr(lenses, "TRY_FRAMES", 3)


def bend_mm(frame):
    return np.abs(frames.points_mm(frame)[frame["valid"]][:, 2] - 1500).max()


def format_writes(camera):
    written = []
    camera.registers.changed.connect(lambda change: written.append(change.after))
    return written


def test_the_first_frame_is_flat_and_the_lens_is_learned_once():
    for expected in ([72, 0], []):
        with devices.open(TIM) as camera:
            written = format_writes(camera)
            camera.status()
            assert not written
            taken = list(islice(camera.frames(30), 4))
            assert written == expected and {each.meta["format"] for each in taken} == {0}
            assert bend_mm(taken[0]) <= 2


@pytest.mark.parametrize("case", ["forbidden", "triggered", "shared stream"])
def test_nothing_is_written_where_it_could_disturb(case, monkeypatch):
    with devices.open(TIM + "&learn=no" if case == "forbidden" else TIM) as camera:
        if case == "triggered":
            camera.registers["Mode0.VideoMode"] = 0
        if case == "shared stream":
            monkeypatch.setattr(Camera, "streams_only_here", False)
        written = format_writes(camera)
        camera.frames()
        assert not written and camera.lenses.current.approximate
        assert ("lens-missing" in camera.notices.current) == (case != "forbidden")


def test_half_dark_views_leave_the_picture_running_and_add_up():
    for dark in (np.s_[:, :70], np.s_[:, 90:]):
        driver = open_driver(TIM)

        def darkened(timeout_s, read=driver.read, dark=dark):
            if (frame := read(timeout_s)) is None:
                return None
            reason = frame.reason.copy()
            reason[dark] = 1
            return replace(frame, reason=reason)

        driver.read = darkened
        with devices.Device(driver) as camera:
            frame = next(camera.frames(30))
            assert frame.meta["format"] == 0
            if dark == np.s_[:, :70]:
                assert "3D still needs" in camera.notices.current["lens-missing"].text
                assert not frames.can_make_points(frame)
    assert bend_mm(frame) <= 2 and not frame.lens.pixels_without_ray


def test_a_camera_that_refuses_the_format_shows_its_picture(monkeypatch):
    driver = open_driver(TIM)
    write = driver.link.write

    def refusing(address, word, **options):
        if (address, word) == (4, 72):
            raise devices.DeviceError("Refused.")
        write(address, word, **options)

    monkeypatch.setattr(driver.link, "write", refusing)
    with devices.Device(driver) as camera:
        assert next(camera.frames(30)).lens.approximate
        assert "3D still needs" in camera.notices.current["lens-missing"].text


def test_a_home_that_cannot_be_written_still_gives_a_flat_wall(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TOFSTUDIO_HOME", str(tmp_path / "file" / "home"))
    with devices.open(TIM) as camera:
        assert bend_mm(next(camera.frames(30))) <= 2
        assert "not kept" in camera.notices.current["lens"].text


def test_a_recording_uses_the_kept_lens_unless_it_has_a_true_one(tmp_path):
    tasks.record(TIM + "&learn=no", tmp_path / "old.mcap", frames=2)
    tasks.record(TIM, tmp_path / "new.mcap", frames=2)
    with devices.open(tmp_path / "old.mcap") as old:
        assert bend_mm(old.playback[0]) <= 2
    frames.write_lens(Lens.pinhole((120, 160), 60, approximate=False), tmp_path / "narrow.bin")
    tasks.load_lens(TIM, tmp_path / "narrow.bin", keep=True)
    with devices.open(tmp_path / "new.mcap") as new:
        assert bend_mm(new.playback[0]) <= 2


def test_factory_settings_allow_learning_on_a_shared_stream(monkeypatch):
    monkeypatch.setattr(Camera, "streams_only_here", False)
    driver = open_driver(TIM)
    with devices.Device(driver) as camera:
        driver.simulator.registers["Status.FactorySettings"] = 1
        assert driver.lenses.unasked.why_not_unasked() == ""
        camera.registers["ImageDataFormat"] = 96
        assert "other computers" in driver.lenses.unasked.why_not_unasked()


def test_the_command_exports_a_flat_wall(tmp_path):
    assert main(["export", TIM, str(tmp_path / "wall.npz")]) == 0
    with devices.open(tmp_path / "wall.npz") as exported:
        assert bend_mm(exported.playback[0]) <= 2


def test_the_window_shows_a_flat_wall(studio):
    workspace = studio.open(TIM)
    studio.until(lambda: (cloud := workspace.views.get("cloud")) and cloud.frame)
    assert bend_mm(workspace.views["cloud"].frame) <= 2


def test_a_served_camera_is_learned_by_its_server():
    with tasks.serve(TIM, port=0) as server, devices.open(server.address) as remote:
        assert bend_mm(next(remote.frames(30))) <= 2


def test_a_capture_knows_its_camera_from_the_replies_in_it():
    identities = CapturedIdentities()
    for address, word in ((0x6, b"\x79\x5c"), (0xC, b"\x00\x02"), (0xD, b"\x00\x01")):
        assert identities.of("10.0.0.1") == ("", "")
        identities.note("10.0.0.1", ControlRequest.read(address, 1).reply(data=word).encode())
    assert identities.of("10.0.0.1") == ("tim-up-19k-s3-eth", "65538")
    assert identities.of("10.0.0.2") == ("", "")


def test_flashing_a_lens_replaces_the_kept_one(tmp_path, hurry):
    narrow = Lens.pinhole((120, 160), 60, approximate=False)
    frames.write_lens(narrow, tmp_path / "narrow.bin")
    with devices.open(TIM) as camera:
        next(camera.frames(30))
        tasks.Flash(camera, tmp_path / "narrow.bin", kind="lens").run(yes=True)
    assert np.abs(tasks.current_lens(TIM).rays - narrow.rays).max() < 1e-3
