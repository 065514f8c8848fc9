import json

import numpy as np
import pytest
from plyfile import PlyData

from support.tof_stream import free_port
from tofstudio.devices.tof.simulator.simulator import Simulator
from tofstudio.frames.formats.lens_files import write_lens
from tofstudio.frames.lens import Lens

WALL = "sim://argos3d-p310?scene=wall:1500&lens_table=refuse&learn=no"


@pytest.fixture
def run(cli, monkeypatch, tmp_path):
    """Runs a command in this process, in a folder that holds two lens files."""
    monkeypatch.chdir(tmp_path)
    write_lens(Lens.pinhole((120, 160), 20, approximate=False), "narrow.bin")
    write_lens(Lens.pinhole((24, 32), 20), "small.bin")
    return cli


def source(run, address, *options):
    return json.loads(run("lens", address, "--json", *options).stdout)["source"]


def said(result):
    return result.stdout + result.stderr


def half_angle_deg(path):
    points = PlyData.read(path)["vertex"]
    return np.degrees(np.arctan(np.max(points["x"] / points["z"])))


def test_learning_loading_and_forgetting_last_from_command_to_command(run):
    assert "approximate" in run("lens", WALL).stderr
    assert source(run, WALL, "--learn", "--save", "learned.yaml") == "learned"
    assert "approximate" not in run("export", WALL, "a.ply").stderr
    assert source(run, WALL, "--load", "learned.yaml") == "file"
    assert "32×24" in run("lens", WALL, "--load", "small.bin", status=1).stderr
    assert source(run, WALL) == "file"
    assert source(run, WALL, "--forget", "--save", "guess.bin") == "typical"
    run("lens", WALL, "--load", "guess.bin")
    assert "are approximate" in run("lens", WALL).stderr, "a guess stays one when it is saved and kept"


@pytest.mark.parametrize(
    "command",
    [
        ["export", WALL, "a.ply"],
        ["record", WALL, "a.mcap", "--frames", 1],
        ["quality", WALL, "--frames", 2],
        ["sweep", WALL, "IntegrationTime", "800", "--frames", 2],
    ],
    ids=lambda command: command[0],
)
def test_commands_say_once_that_figures_are_approximate_unless_given_a_lens(run, tmp_path, command):
    assert said(run(*command, "--approximate-lens")).count("are approximate") == 1
    assert "approximate" not in said(run(*command, "--force", "--lens-file", "narrow.bin"))
    assert "32×24" in run(*command, "--force", "--lens-file", "small.bin", status=1).stderr
    assert source(run, WALL) == "typical"


def test_a_recording_has_its_lens_and_takes_another(run):
    run("record", "sim://argos3d-p310?scene=wall", "a.mcap", "--frames", 1)
    assert source(run, "a.mcap") == "camera"
    run("export", "a.mcap", "own.ply")
    run("export", "a.mcap", "other.ply", "--lens-file", "narrow.bin")
    run("record", "a.mcap", "b.mcap", "--lens-file", "narrow.bin")
    run("export", "b.mcap", "copy.ply")
    assert half_angle_deg("own.ply") > 40
    assert [half_angle_deg("other.ply"), half_angle_deg("copy.ply")] == pytest.approx([10, 10], abs=0.1)
    assert "--lens-file" in run("lens", "a.mcap", "--load", "narrow.bin", status=2).stderr
    assert "Only a ToF camera" in run("lens", "a.mcap", "--learn", status=2).stderr


def test_a_device_without_depth_has_no_lens(run):
    assert (
        "no depth images"
        in run("export", "sim://vm-050", "a.npz", "--lens-file", "narrow.bin", status=2).stderr
    )


def test_a_bare_stream_takes_a_lens_file(run):
    port = free_port()
    with Simulator("argos3d-p310", scene="wall") as simulator:
        simulator.start_with({"Eth0UdpStreamIp0": 1, "Eth0UdpStreamIp1": 0x7F00, "Eth0UdpStreamPort": port})
        assert source(run, f"stream://127.0.0.1:{port}") == "pinhole"
        run("export", f"stream://127.0.0.1:{port}", "a.ply", "--lens-file", "narrow.bin")
    assert half_angle_deg("a.ply") == pytest.approx(10, abs=0.1)


def test_the_windows_lens_file_waits_for_a_frame_and_a_bad_one_is_a_notice(run, studio, tmp_path):
    assert "Add an address" in run("--lens-file", "narrow.bin", status=2).stderr
    workspace = studio.open(WALL)
    driver = workspace.session.device
    driver.lenses.load_later(tmp_path / "narrow.bin")
    studio.frame(workspace, lambda frame: frame.lens and frame.lens.detail == "narrow.bin")
    driver.lenses.load_later(tmp_path / "small.bin")
    studio.until(lambda: "lens" in driver.notices.current)
    assert "32×24" in driver.notices.current["lens"].text and driver.lenses.current.detail == "narrow.bin"
