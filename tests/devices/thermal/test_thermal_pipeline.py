"""PHYTEC's pipeline: finding it, setting it up, and undoing what its kernel driver overwrites."""

import ctypes
import errno
import json
import sys

import numpy as np
import pytest

from support.thermal import Bench, slope
from tofstudio import devices
from tofstudio.devices.thermal import media
from tofstudio.devices.thermal.simulator.board import SimulatedBoard, failure
from tofstudio.frames import UsageError

DEPTH = "OUTPUT_CONTROL.TemperatureResolution"
METERING, MODE = "CONTROL2.AutoScaleMetering", "CONTROL2.AutoScaleMode"
WINDOW = {"TEMP_WINDOW_MAX": 3232, "TEMP_WINDOW_MIN": 2832}


@pytest.fixture
def boot(monkeypatch):
    if sys.platform != "linux":
        pytest.skip("hardware addresses need Linux")
    from support.thermal_kernel import Booted

    return lambda scene=None, **how: Booted(monkeypatch, slope() if scene is None else scene, **how)


def true(frame, truth):
    exact = frame.shape == truth.shape and frame["valid"].all()
    return exact and np.abs(frame["temperature"] - truth).max() <= frame.meta["step_k"] + 1e-4


def test_requests_are_those_of_the_kernel_headers():
    """As gcc computes them from Linux 6.1's media.h and v4l2-subdev.h, with -m64 and -m32."""
    links = {8: 0xC0287C02, 4: 0xC01C7C02}[ctypes.sizeof(ctypes.c_void_p)]
    assert (0xC1007C01, links, 0xC0347C03) == (media.ENUM_ENTITIES, media.ENUM_LINKS, media.SETUP_LINK)
    assert (media.SET_PAD_FORMAT, media.SET_PAD_SELECTION) == (0xC0585605, 0xC040563E)
    assert (media.EntityDesc.pads.offset, media.EntityDesc.major.offset, media.PadFormat.code.offset) == (
        52,
        72,
        16,
    )


@pytest.mark.parametrize(("kernel", "port", "address"), [("imx6", 0, 0x4A), ("imx6-4.x", 1, 0x5E)])
@pytest.mark.parametrize("bits", [8, 10, 12])
def test_after_boot_one_command_without_options_gives_true_temperatures(
    boot, cli, tmp_path, bits, kernel, port, address
):
    boot(kernel=kernel, port=port, address=address)
    if bits != 10:  # the depth after boot
        cli("set", "thermal://", f"{DEPTH}={bits} bit")
    cli("export", "thermal://", str(tmp_path / "a.npz"))
    found = np.load(tmp_path / "a.npz")
    assert found["valid"].all() and (found["depth_bits"] == bits).all()
    assert (
        np.abs(found["temperature"] - slope()).max()
        <= found["step_k"].max() + 1e-4
        < 17.1 / (2**bits - 1) + 1e-4
    )


def test_the_readings_go_on_after_a_recording(boot, cli, tmp_path):
    booted = boot()
    cli("record", "thermal://", str(tmp_path / "a.mcap"), "--frames", "2")
    booted.module.scene = lambda *_: np.full((32, 32), 50.05)
    booted.clock.sleep(1)
    assert json.loads(cli("get", "thermal://", "TEMP_MEAN", "--json").stdout) == {"TEMP_MEAN": 3232}


def test_readings_that_another_program_left_frozen_are_called_old_until_a_stream_starts(boot):
    booted = boot()
    booted.module.write_word_data(0x4A, 0x02, 0x0201, True)
    with devices.open("thermal://") as module:
        assert "readings are old" in module.notices.current["idle"].text
        assert true(next(module.frames(60)), slope()) and not module.notices.current


@pytest.mark.parametrize("address", ["thermal:///dev/video4?i2c=2&address=0x4a", "thermal:///dev/video4"])
def test_a_named_node_gets_its_pipeline_and_rows_that_it_pads_are_cut(boot, address):
    boot(slope(64, 80))
    with devices.open(address) as module:
        module.registers["RES_X"], module.registers["OFFSET_X"] = 50, 9
        assert true(next(module.frames(60)), slope(64, 80)[:, 9:59])


def test_a_bus_without_a_node_still_means_registers_alone(boot):
    boot(address=0x5A)
    with devices.open("thermal://?i2c=2") as module:
        assert "0x5a" in module.info.details["Bus"] and "no video node" in module.silence()


def test_no_module_two_modules_and_no_permission_are_explained(boot, monkeypatch):
    board = boot().board
    with pytest.raises(devices.DeviceError, match=r"no thermal module at address 0x4e.*overlay"):
        devices.open("thermal://?address=0x4e")
    names_in = board.names_in
    with monkeypatch.context() as patch:
        patch.setattr(board, "names_in", lambda folder: [*names_in(folder), "1-004a"])
        with pytest.raises(UsageError, match=r"2 thermal.*thermal://\?i2c=1.*thermal:///dev/video4\?i2c=2"):
            devices.open("thermal://")
        devices.open("thermal:///dev/video4").close()

    def refuse(*_):
        raise failure(errno.EACCES)

    monkeypatch.setattr(board, "request", refuse)
    with pytest.raises(devices.DeviceError, match="No permission to open /dev/media0"):
        devices.open("thermal://")


def test_links_and_a_crop_that_another_program_left_are_replaced():
    bench = Bench(scene=slope(), start=False)
    board = bench.driver.capability(SimulatedBoard)
    board.links |= {link: True for link in board.links if link not in board.route}
    board.corner = (8, 8)
    bench.driver.start()
    assert true(bench.frame(), slope())


def test_a_port_in_use_is_named_and_its_settings_stay():
    bench = Bench(start=False)
    bench.driver.capability(SimulatedBoard).streaming = True
    with pytest.raises(devices.DeviceError, match="Another program"):
        bench.driver.start()
    assert bench.registers.read("CONTROL1") == 0x0103


@pytest.mark.parametrize("board", ["imx6", "imx6-4.x", "plain"])
def test_depth_size_and_offsets_change_live(board):
    bench = Bench(f"sim://vm-050?dead=0&board={board}", slope())
    bench.frame()
    bench.set({"RES_X": 16, "RES_Y": 10, "OFFSET_X": 9, "OFFSET_Y": 3})
    for raw, bits in enumerate((8, 10, 12)):
        bench.set({DEPTH: raw})
        frame = bench.frame()
        assert frame.meta["depth_bits"] == bits and true(frame, slope()[3:13, 9:25])
    assert true(bench.settled({"OFFSET_X": 16}), slope()[3:13, 16:])


@pytest.mark.parametrize(
    ("board", "name", "bad", "words"),
    [
        ("imx6", DEPTH, 4, "cannot carry 16 bits"),
        ("imx6-4.x", "RES_X", 20, "offers 32×32"),
        ("imx6", "RES_Y", 4, "under 8×8"),
    ],
)
def test_a_format_that_the_board_cannot_take_is_explained_and_can_be_put_right(board, name, bad, words):
    bench = Bench(f"sim://vm-050?dead=0&board={board}", slope())
    good = bench.registers.read(name)
    bench.set({name: bad})
    assert bench.driver.read(0.2) is None and words in bench.driver.silence()
    assert bench.registers.read_values([name, "CONTROL1"]) == {name: bad, "CONTROL1": 0x0103}
    assert true(bench.settled({name: good}), slope()) and not bench.driver.notices.current


def test_sixteen_bits_are_advised_against():
    registers = Bench(start=False).registers
    assert "Choose 12 bits" in registers.review([(registers.map.find(DEPTH), 4)])[0].text


def test_every_register_survives_start_and_stop_and_the_first_frame_has_the_settings(monkeypatch):
    monkeypatch.setattr("tofstudio.devices.thermal.functions.POWER_PAUSE_S", 0)
    bench = Bench(scene=slope(), start=False)
    bench.driver.actions["switch-timing"].run()
    bench.set({METERING: 0, **WINDOW, "CONTROL2.StrobeMode": 1, "CONTROL3.FlipImage": 0, "CONTROL4": 0x1234})
    bench.set({"OUTPUT_CONTROL.InterfaceAccuracy": 1, "RES_X": 16, "OFFSET_X": 4})
    names = [each.name for each in bench.registers.map.registers if each.writable]
    before = bench.registers.read_values(names)
    bench.driver.start()
    assert true(bench.frame(), slope()[:, ::-1][:, 4:20])
    assert bench.registers.read_values(names) == before
    bench.driver.close()
    bench.driver._bus.reopen()
    assert bench.registers.read_values(names) == before


@pytest.mark.parametrize(("mode", "action"), [(1, "hardware-trigger"), (2, "trigger")])
def test_no_frame_comes_before_a_trigger(mode, action):
    bench = Bench(scene=slope(), start=False)
    bench.set({"CONTROL2.SnapshotMode": mode, "CONTROL3.FlipImage": 0})
    bench.clock.sleep(1)
    bench.driver.start()
    assert bench.driver.read(5) is None
    bench.driver.actions[action].run()
    assert true(bench.frame(), slope()[:, ::-1]) and bench.driver.read(5) is None


def test_a_trigger_straight_after_a_new_format_gives_its_one_frame():
    bench = Bench(scene=slope(), start=False)
    bench.set({"CONTROL2.SnapshotMode": 2})
    bench.driver.start()
    bench.set({DEPTH: 2})
    bench.driver.actions["trigger"].run()
    frame = bench.frame()
    assert frame.meta["depth_bits"] == 12 and true(frame, slope()) and bench.driver.read(5) is None


@pytest.mark.parametrize("obeyed", ["both", "metering", "mode"])
@pytest.mark.parametrize("way", [METERING, MODE])
def test_either_way_fixes_the_window_whichever_the_module_obeys_and_lets_it_go_again(way, obeyed):
    bench = Bench(f"sim://vm-050?dead=0&fixed={obeyed}", slope())
    frame = bench.settled({way: 0, **WINDOW})
    assert true(frame, slope()) and (frame.meta["window_min_c"], frame.meta["window_max_c"]) == (10.05, 50.05)
    assert bench.settled({way: 1}).meta["window_max_c"] < 36 and bench.registers.read("CONTROL2") == 0x1100


def test_a_window_that_could_not_be_tried_out_is_watched():
    bench = Bench("sim://vm-050?dead=0&fixed=mode", lambda number: slope() + number)
    bench.set({"CONTROL1.SensorEnableSampling": 0, METERING: 0})
    bench.settled({"CONTROL1.SensorEnableSampling": 1})
    assert bench.registers.read(MODE) == 0 and "again" in bench.driver.notices.current["window"].text
