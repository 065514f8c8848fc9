import json
import os
import runpy
import signal
import socket
import subprocess
import sys

import pytest
from PIL import Image

from support.bench_device import BenchDevice
from support.camera_process import STUDIO
from support.waiting import wait_until
from tofstudio import __version__
from tofstudio.app.cli import terminal
from tofstudio.app.cli.dispatch import command_names
from tofstudio.devices import Device
from tofstudio.devices.tof.simulator.simulator import Simulator


@pytest.fixture
def camera():
    with Simulator("argos3d-p310") as simulator:
        yield simulator


def test_info_says_who_the_camera_is(cli, camera):
    info = json.loads(cli("info", camera.address, "--json").stdout)
    assert (info["model"], info["serial"]) == ("argos3d-p310", str(camera.registers["SerialNumber"]))
    assert "°C" in cli("info", camera.address).stdout


def test_get_gives_raw_values_by_name_field_and_address(cli, camera):
    output = cli("get", camera.address, "integrationtime", "Mode0.VideoMode", "0x000A", "--json").stdout
    assert json.loads(output) == {"integrationtime": 1500, "Mode0.VideoMode": 1, "0x000A": 40}


def test_set_writes_values_as_typed(cli, camera):
    output = cli("set", camera.address, "IntegrationTime=0,8", "ms", "framerate=0x14").stdout
    assert output.splitlines() == ["IntegrationTime = 800 µs", "Framerate = 20 Hz"]
    assert (camera.registers["IntegrationTime"], camera.registers["Framerate"]) == (800, 20)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("IntegrationTime=99ms", "1 µs to 25000 µs"),
        ("IntegrationTim=5", "Did you mean IntegrationTime"),
        ("Status=1", "read-only"),
        ("IpAddress=127.0.0.9", "--yes"),
    ],
)
def test_set_writes_nothing_if_one_assignment_is_wrong(cli, camera, second, message):
    assert message in cli("set", camera.address, "Framerate=5", second, status=2).stderr
    assert camera.registers["Framerate"] == 40


def test_a_script_is_warned_of_heat_and_goes_on(cli, camera):
    assert cli("set", camera.address, "IntegrationTime=3000").stderr.count("Warning") == 1
    assert camera.registers["IntegrationTime"] == 3000


def test_set_stops_at_a_value_that_the_device_does_not_take(cli, monkeypatch):
    driver = BenchDevice()
    driver.bus.ceilings[0x000A] = 45
    monkeypatch.setattr(terminal, "open_device", lambda *_: Device(driver))
    result = cli("set", "bench://1", "IntegrationTime=9", "Framerate=50", "TriggerDelay=1", status=1)
    assert not result.stdout and "the device took 45 Hz" in result.stderr
    assert driver.bus.writes == [(0x0005, 9), (0x000A, 50), (0x000A, 40), (0x0005, 1500)]


def test_each_notice_is_printed_once_from_opening_to_closing(cli, monkeypatch):
    def talkative(*_):
        driver = BenchDevice()
        driver.notices.post("opening", "It is \x1bold.")
        driver.notices.post("again", "It is \x1bold.")
        driver.close = lambda: driver.notices.post("closing", "The laser may still be on.")
        return Device(driver)

    monkeypatch.setattr(terminal, "open_device", talkative)
    for _ in range(2):
        assert cli("get", "bench://1", "Framerate").stderr == "It is ?old.\nThe laser may still be on.\n"


def test_the_program_starts_as_a_module(monkeypatch, capsys):
    module = "tofstudio"
    monkeypatch.setattr(sys, "argv", [module, "--version"])
    with pytest.raises(SystemExit) as ended:
        runpy.run_module(module, run_name="__main__")
    assert (ended.value.code, capsys.readouterr().out) == (0, f"ToF Studio {__version__}\n")


def test_profile_save_diff_and_load(cli, camera, tmp_path):
    path = tmp_path / "a.toml"
    cli("profile", "save", camera.address, path)
    assert "already exists" in cli("profile", "save", camera.address, path, status=1).stderr
    camera.registers["Framerate"], camera.registers["DistOffset0"] = 5, 9
    differences = json.loads(cli("profile", "diff", camera.address, path, "--json").stdout)
    assert differences["Framerate"] == {"file": 40, "device": 5, "default": 40} and len(differences) == 2
    assert "calibration settings: DistOffset0" in cli("profile", "load", camera.address, path).stdout
    assert (camera.registers["Framerate"], camera.registers["DistOffset0"]) == (40, 9)
    assert "for the Argos3D-P310" in cli("profile", "load", "sim://vm-050", path, status=1).stderr


def test_an_unreachable_camera_is_status_1_with_one_message(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        result = cli("info", f"tcp://127.0.0.1:{unused.getsockname()[1]}", status=1)
    assert result.stdout == "" and "127.0.0.1" in result.stderr and result.stderr.count("\n") == 1


def test_help_lists_each_command_and_a_misspelt_one_gets_a_hint(cli):
    listing = cli("--help").stdout
    assert all(f"\n  {name} " in listing for name in command_names())
    assert "Did you mean record" in cli("recrod", status=2).stderr


@pytest.mark.parametrize("scale", [1, 2])
def test_the_demo_saves_a_screenshot_at_the_screens_resolution(cli_process, tmp_path, scale):
    cli_process(
        "--demo", "--screenshot", tmp_path / "a.png", env=os.environ | {"QT_SCALE_FACTOR": str(scale)}
    )
    picture = Image.open(tmp_path / "a.png")
    assert picture.width >= 1000 and len(picture.getcolors(1 << 24)) > 500


@pytest.mark.skipif(sys.platform != "linux", reason="X11")
def test_without_a_display_the_window_says_so(cli):
    bare = dict.fromkeys(("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"), "")
    assert "no display" in cli("--demo", status=1, env=bare).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
def test_a_terminated_window_gives_the_stream_back(camera):
    before = camera.registers["StreamAddress"]
    with subprocess.Popen([*STUDIO, camera.address]) as window:
        try:
            wait_until(lambda: camera.registers["StreamAddress"] != before, 60)
            window.send_signal(signal.SIGTERM)
            assert window.wait(60) == 0
        finally:
            window.kill()
    assert camera.registers["StreamAddress"] == before


def test_output_that_nobody_reads_shows_in_the_status_alone():
    reader, writer = os.pipe()
    os.close(reader)
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    command = [*STUDIO, "get", "sim://vm-050", "TEMP_MIN"]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=buffered, timeout=120)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.parametrize(
    ("extension", "library", "command"),
    [
        ("_ssl", "libssl.so.3", ["serve", "sim://vm-050"]),
        ("_sqlite3", "libsqlite3.so.0", ["info", "empty.db3"]),
    ],
)
def test_a_missing_system_library_is_named(cli_process, tmp_path, extension, library, command):
    """The portable archive takes these from the system. The words are those of Linux's loader."""
    cause = f"{library}: cannot open shared object file: No such file or directory"
    (tmp_path / "empty.db3").touch()
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "class Without:\n"
        "    def find_spec(self, name, *_):\n"
        f"        if name == {extension!r}: raise ImportError({cause!r})\n"
        "sys.meta_path.insert(0, Without())\n"
    )
    result = cli_process(*command, status=1, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert f"cannot be loaded ({cause}). Install" in result.stderr
