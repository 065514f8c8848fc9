"""Playback shows each frame's own temperatures, and no starting value as current."""

import json
from pathlib import Path

import numpy as np
import pytest

from tofstudio import devices, tasks
from tofstudio.devices.registers.access import MemoryBus, Registers
from tofstudio.devices.registers.loader import load_map
from tofstudio.devices.tof.control.health import readings
from tofstudio.widgets.tools.device import DevicePanel


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    """The recording of a camera that warms up fast, and the temperature of its LEDs in each frame's header."""
    path = tmp_path_factory.mktemp("warm") / "warm.mcap"
    tasks.record("sim://argos3d-p310?scene=wall&speed=1000", path, frames=25)
    with devices.open(path) as run:
        celsius = [frame.meta["led_temp_c"] for frame in run.playback]
    assert celsius[-1] >= celsius[0] + 2
    return path, celsius


def status(device):
    return {reading.label: reading.text for reading in device.status()}


def test_registers_and_status_follow_the_frames(warm):
    path, celsius = warm
    with devices.open(path) as run:
        assert run.registers["UpTime"] >= 0
        for _, expected in zip(run.frames(), celsius, strict=True):
            assert run.registers["LedboardTemp"] / 100 == pytest.approx(expected, abs=0.5)
            assert status(run)["Illumination"] == f"{expected} °C"
        with pytest.raises(devices.DeviceError, match="for this frame"):
            run.registers["UpTime"]
        assert run.registers["IntegrationTime"] == 1500


def test_get_and_info_read_any_frame(cli, warm):
    path, celsius = warm
    assert json.loads(cli("get", path, "LedboardTemp", "--at", 25, "--json").stdout) == {
        "LedboardTemp": celsius[-1] * 100
    }
    told = json.loads(cli("info", path, "--at", 20, "--json").stdout)["status"]
    assert (told["at_frame"], told["illumination"]) == ("20", f"{celsius[19]} °C")
    assert "--at is for files" in cli("info", "sim://vm-050", "--at", 2, status=2).stderr


def test_the_window_shows_the_frame_and_plots_the_recording(desk, warm):
    path, celsius = warm
    workspace = desk.open(str(path), tools=["device", "registers"])
    playback, model = workspace.session.device.playback, workspace.session.registers
    browser = workspace.show_dock("registers")
    playback.play(False)
    playback.seek(0)
    desk.until(lambda: playback.position == 0)
    model.refresh(["UpTime"])
    desk.until(lambda: model.value("UpTime") is not None)
    playback.seek(-1)
    desk.until(lambda: (model.value("LedboardTemp"), model.value("UpTime")) == (celsius[-1] * 100, None))
    panel = workspace.show_dock("device").findChild(DevicePanel)
    desk.until(
        lambda: (
            "Illumination" in (values := panel.status.values)
            and values["Illumination"].text() == f"{celsius[-1]} °C"
        )
    )
    workspace.show_dock("registers")
    browser.tree.setCurrentItem(browser.tree.rows["LedboardTemp"])
    browser.watch.trigger()
    trace = workspace.docks["watch"].content().traces["LedboardTemp"]
    desk.until(lambda: trace.values and trace.cursor_line.value() == playback.time_at(-1))
    assert list(trace.times_s) == [playback.time_at(index) for index in range(25)]
    assert list(trace.values) == pytest.approx(celsius, abs=0.5)


@pytest.mark.parametrize("name", ["recording-v1.mcap", "recording-v2.mcap"])
def test_released_recordings_tell_their_frames_temperatures(name):
    with devices.open(Path(__file__).parents[1] / "fixtures" / name) as run:
        *_, last = run.frames()
        assert status(run)["ToF sensor"] == f"{last.meta['main_temp_c']} °C"
        assert run.registers["MainboardTemp"] / 100 == pytest.approx(last.meta["main_temp_c"], abs=0.5)


def test_a_thermal_recording_has_each_frames_readings(tmp_path):
    scenes = 20 + np.linspace(0, 1, 32 * 32).reshape(32, 32) * np.arange(5, 65, 3)[:, None, None]
    np.savez(tmp_path / "scene.npz", temperature=scenes)
    tasks.record(f"sim://vm-050?scene={tmp_path / 'scene.npz'}", tmp_path / "run.mcap", frames=6)
    highest = set()
    with devices.open(tmp_path / "run.mcap") as run:
        entry = run.registers.map.find("TEMP_MAX")
        for frame in run.frames():
            if frame["valid"].all():
                highest.add(celsius := entry.physical(run.registers["TEMP_MAX"]))
                assert celsius == pytest.approx(frame["temperature"].max(), abs=0.5)
    assert len(highest) > 1


@pytest.mark.parametrize(("bootloader", "text"), [(1, "–"), (0, "0.0 °C")])
def test_a_bootloader_has_no_temperatures(bootloader, text):
    known = load_map("argos3d-p310")
    words = {entry.address: 0 for entry in known.registers}
    words |= known.find("Status.Bootloader").insert(words, bootloader)
    assert [each.text for each in readings(Registers(known, MemoryBus(words)))[:3]] == [text] * 3
