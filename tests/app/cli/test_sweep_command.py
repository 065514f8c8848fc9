import json
import signal
import subprocess
import sys

import pytest

from support.waiting import wait_until
from tofstudio.devices.tof.simulator.simulator import Simulator


@pytest.fixture
def simulator(request):
    with Simulator(getattr(request, "param", "argos3d-p310"), scene="wall") as simulator:
        yield simulator


def sweep(cli, simulator, *arguments):
    return json.loads(cli("sweep", simulator.address, *arguments, "--frames", 5, "--json").stdout)


@pytest.mark.parametrize("simulator", ["argos3d-p310", "tim-up-19k-s3-eth"], indirect=True)
def test_longer_exposure_is_recommended_and_the_camera_is_restored(cli, simulator, tmp_path):
    before = simulator.registers["IntegrationTime"]
    found = sweep(
        cli, simulator, "IntegrationTime", "250", "500", "9000", "--report", tmp_path / "für uns.html"
    )
    short, long, hot = found["steps"]
    assert long["amplitude"] == pytest.approx(2 * short["amplitude"], rel=0.02)
    assert (found["recommended"], hot["frames"]) == (500, 0)
    assert simulator.registers["IntegrationTime"] == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["für uns.csv", "für uns.html"]


def test_higher_frequency_has_less_noise(cli, simulator):
    low, high = sweep(cli, simulator, "ModulationFrequency", "10", "30", "MHz")["steps"]
    assert low["temporal_noise_mm"] == pytest.approx(3 * high["temporal_noise_mm"], rel=0.15)
    assert simulator.registers["ModulationFrequency"] == 2000


@pytest.mark.parametrize("simulator", ["tim-up-19k-s3-eth"], indirect=True)
def test_only_the_first_frame_of_a_burst_is_measured(cli, simulator):
    simulator.registers["IntTimeSeq1"] = 100
    simulator.registers["NofSequ"] = 2
    found = sweep(cli, simulator, "IntegrationTime", "200", "400")
    assert found["steps"][1]["amplitude"] == pytest.approx(2 * found["steps"][0]["amplitude"], rel=0.02)
    assert "bursts" in found["notes"][0]
    assert "bursts" in cli("quality", simulator.address, "--frames", 6).stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_camera_is_restored_when_the_command_is_ended(simulator, tmp_path, name):
    arguments = [
        "sweep",
        simulator.address,
        "IntegrationTime",
        "200..1400 step 10",
        "--frames",
        "10",
        "--report",
        tmp_path / "a.html",
    ]
    command = [sys.executable, "-m", "tofstudio", *arguments]

    def heed_signal():  # a test run in the background, or under nohup, would pass on that it ignores it
        signal.signal(getattr(signal, name), signal.SIG_DFL)

    with subprocess.Popen(command, stdin=subprocess.DEVNULL, preexec_fn=heed_signal) as process:
        try:
            wait_until(lambda: simulator.registers["IntegrationTime"] in range(210, 1300), 60)
            process.send_signal(getattr(signal, name))
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert simulator.registers["IntegrationTime"] == 1500
    assert "The sweep stopped after" in (tmp_path / "a.html").read_text("utf-8")


def test_existing_report_is_refused_before_the_camera_is_touched(cli, simulator, tmp_path):
    (tmp_path / "a.csv").write_text("mine")
    result = cli("sweep", simulator.address, "IntegrationTime", "--report", tmp_path / "a.html", status=1)
    assert "a.csv already exists" in result.stderr
    assert not simulator.requests


def test_sources_that_cannot_be_swept_say_so(cli, shared):
    recording = shared / "vectors" / "v3_dist_amp_40x30.bltstream"
    assert "Open a camera" in cli("sweep", recording, "IntegrationTime", status=2).stderr
