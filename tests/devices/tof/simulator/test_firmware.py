"""What the registers set off."""

import time

import numpy as np
import pytest

from support.simulated_tof import MODELS, P310, TIM, centre, depth_mm
from support.waiting import wait_until
from tofstudio.devices.registers.entry import Keep
from tofstudio.devices.tof.protocol.packets import HEADER, PacketHeader, packet_checksum
from tofstudio.devices.tof.simulator.simulator import Simulator

SAVE, LOAD, LOAD_FACTORY, ERASE = 0xDD9E, 0x9E20, 0x909A, 0xC2AE


def execute(camera, command):
    camera["CmdExec"] = command
    return wait_until(lambda: camera["CmdExecResult"])


def power_cycle(camera):
    camera.simulator.cut_power()
    camera.simulator.restore_power()
    wait_until(lambda: camera.simulator.state == "firmware")


def calibrate(camera, code):
    camera["CalibrationCommand"] = code
    wait_until(lambda: not camera["Status.Calibrating"])
    return camera["CalibrationExtended.State"]


@pytest.mark.parametrize("model", MODELS)
def test_new_camera_has_the_manuals_defaults(model):
    with Simulator(model) as simulator:
        for entry in simulator.model.map.registers:
            if entry.default is not None and not entry.name.startswith(("Eth0Mac", "TempDevTemperature")):
                assert simulator.registers[entry.name] == entry.default, entry.name


@pytest.mark.parametrize("model", MODELS)
def test_no_value_in_any_setting_stops_the_simulator(bench, model):
    camera = bench(model, "room")
    camera["Mode1"] = 0x0888
    skipped = ("Mode0", "MaxLedTemp", "CommKeepAliveTimeout", "Eth0UdpStreamStride")
    for word in (0xFFFF, 0, 0x8000):
        for entry in camera.registers.map.registers:
            if entry.writable and not entry.is_command and entry.keep is not Keep.NETWORK:
                if entry.name in (*skipped, "NofSequ", "TriggerDelay", "Mode1"):
                    continue
                camera.link.write(entry.address, word)
                if not entry.name.startswith(("TempDev", "UserDefined")):
                    assert camera.frame().shape == (120, 160)


@pytest.mark.parametrize("model", MODELS)
def test_only_saved_settings_outlast_a_power_cut(bench, model):
    camera = bench(model)
    camera["IntegrationTime"] = 700
    assert execute(camera, SAVE) == 1
    camera["Framerate"] = 7
    power_cycle(camera)
    assert (camera["IntegrationTime"], camera["Status.FactorySettings"]) == (700, 0)
    assert camera["Framerate"] != 7
    execute(camera, LOAD_FACTORY)
    assert camera["IntegrationTime"] != 700
    execute(camera, LOAD)
    assert camera["IntegrationTime"] == 700
    execute(camera, ERASE)
    power_cycle(camera)
    assert camera["IntegrationTime"] != 700 and camera["Status.FactorySettings"]


def test_flash_command_needs_its_password(bench):
    camera = bench()
    camera.link.write(0x0033, SAVE)
    assert wait_until(lambda: camera["CmdExecResult"]) != 1
    assert camera.simulator.flash.settings is None


@pytest.mark.parametrize(("model", "second_read"), [(P310, 0), (TIM, 1)])
def test_result_clears_on_read_where_the_manual_says_so(bench, model, second_read):
    camera = bench(model)
    assert execute(camera, SAVE) == 1
    assert camera["CmdExecResult"] == second_read


@pytest.mark.parametrize(
    ("settings", "interval_us"),
    [
        ({"Framerate": 20}, 50_000),
        ({"IntegrationTime": 20_000}, 84_000),
        ({"FilterMedianConfig.Iterations": 26}, 60_000),
        ({"Eth0UdpStreamStride": 3}, 75_000),
    ],
)
def test_frame_interval_follows_rate_exposure_filters_and_stride(bench, settings, interval_us):
    camera = bench()
    for name, value in (settings | {"Mode0.VideoMode": 1}).items():
        camera[name] = value
    # A busy computer can only make it longer.
    assert np.diff([camera.receive().timestamp_us for _ in range(8)]).min() == pytest.approx(
        interval_us, abs=2
    )


@pytest.mark.parametrize(
    ("name", "value"), [("Eth0Config.Streaming", 0), ("Eth0UdpStreamStride", 0), ("Mode0.Sleep", 1)]
)
def test_stream_can_be_switched_off(bench, name, value):
    camera = bench()
    camera[name] = value
    camera["Mode0.Trigger"] = 1
    assert not camera.datagrams()


def test_packets_carry_a_checksum_on_request(bench):
    camera = bench()
    camera["Eth0Config.IgnoreCrc"] = 0
    camera["Mode0.Trigger"] = 1
    datagram = camera.datagrams()[0]
    header = PacketHeader(*HEADER.unpack_from(datagram))
    assert (header.flags, header.checksum) == (0, packet_checksum(datagram))


def test_each_trigger_gives_one_frame_after_its_delay(bench):
    camera = bench()
    assert not camera.datagrams()
    first = camera.frame()
    camera["TriggerDelay"] = 200
    began_s = time.monotonic()
    camera.simulator.hardware_trigger()
    assert camera.receive().counter == first.counter + 1
    assert time.monotonic() - began_s >= 0.19
    assert not camera.datagrams() and not camera["Mode0.Trigger"]


def test_frame_counter_wraps(bench):
    camera = bench()
    camera.simulator.registers["FrameCounter"] = 0xFFFE
    assert [camera.frame().counter for _ in range(3)] == [0xFFFF, 0, 1]


def test_burst_has_two_exposures(bench):
    camera = bench(TIM)
    camera["NofSequ"], camera["IntTimeSeq1"], camera["ImageDataFormat"] = 2, 1000, 96
    frames = [camera.frame(), camera.receive()]
    assert [frame.meta["integration_time_us"] for frame in frames] == [500, 1000]


def test_trigger_output_follows_its_polarity_delay_and_switch(bench):
    camera = bench(TIM)
    camera["TriggerConfig.Polarity"], camera["TriggerOutDelay"] = 1, 30
    camera.frame()
    edges = list(camera.simulator.board.trigger_output)
    (start_s, during), (end_s, after) = edges[-2:]
    assert (during, after) == (False, True) and end_s - start_s > 0.03
    camera["TriggerConfig.OutputOff"] = 1
    camera.frame()
    assert list(camera.simulator.board.trigger_output) == edges


def test_automatic_exposure_reaches_its_target_in_bounded_steps_and_obeys_the_weights(bench):
    camera = bench()
    for n in range(7):
        camera[f"AecAvgWeight{n}"] = 0
    camera["AecAvgWeight3.Area13"], camera["AecTintStepMax"], camera["Mode1.Aec"] = 15, 20, 1
    frames = [camera.frame() for _ in range(25)]
    times = np.array([frame.meta["integration_time_us"] for frame in frames])
    assert (np.abs(np.diff(times)) / times[:-1]).max() == pytest.approx(0.2, abs=0.005)
    assert frames[-1]["amplitude"][48:72, 64:96].mean() == pytest.approx(700, rel=0.02)
    camera["AecAvgWeight3.Area13"], camera["AecAvgWeight0.Area1"] = 0, 15
    assert [camera.frame() for _ in range(25)][-1]["amplitude"][:24, :32].mean() == pytest.approx(
        700, rel=0.02
    )
    camera["AecTintMax"] = 200
    assert [camera.frame() for _ in range(2)][-1].meta["integration_time_us"] == 200


@pytest.mark.parametrize("count", [32, 7, 1])
def test_segments_hold_the_extremes_of_their_part_of_the_frame(bench, count):
    camera = bench(P310, "room")
    camera["SegmentCount"], camera["TopRow"], camera["BottomRow"], camera["Mode1"] = count, 40, 99, 0x0080
    frame = camera.frame()
    band = np.ma.array(frame["distance"], mask=~frame["valid"])[40:100]
    for n in range(count):
        part = band[:, n * 160 // count : (n + 1) * 160 // count]
        assert (camera[f"SegMinDistance{n}"], camera[f"SegMaxDistance{n}"]) == (part.min(), part.max())


def test_segments_report_over_and_underexposure_and_steady_their_minima(bench):
    camera = bench()
    camera["Mode1.MinMax"] = 1
    for _ in range(5):
        camera.frame()
    camera["IntegrationTime"] = 20_000
    assert [camera.frame() and camera["SegMinDistance16"] > 0 for _ in range(3)] == [True, True, False]
    camera["IntegrationTime"] = 20
    camera.frame()
    assert camera["SegMaxDistance16"] == 0xFFFF


def test_segment_rows_and_angles_follow_each_other(bench):
    camera = bench()
    assert camera["TopOpeningAngle"] == camera["VerticalFov"] // 2
    camera["TopOpeningAngle"], camera["BottomRow"] = 0, 59
    assert (camera["TopRow"], camera["BottomOpeningAngle"]) == (60, 0)


@pytest.mark.parametrize(("model", "module"), [(P310, 2), (TIM, 0)])
@pytest.mark.parametrize(("config", "share"), [(0b111, 1), (0b011, 0.75), (0b110, 0.5)])
def test_light_follows_the_illumination_switches(bench, model, module, config, share):
    camera = bench(model)
    full = centre(camera.frame()["amplitude"]).mean()
    camera[f"TempDevConfig{module}"] = config
    assert centre(camera.frame()["amplitude"]).mean() / full == pytest.approx(share, rel=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_leds_warm_with_exposure_and_cool_without(bench, model):
    camera = bench(model)
    start = camera["LedboardTemp"]
    wait_until(lambda: camera["LedboardTemp"] < start - 2)
    camera["IntegrationTime"], camera["Mode0.VideoMode"] = 20_000, 1
    wait_until(lambda: camera["LedboardTemp"] > start + 20)


@pytest.mark.parametrize("model", MODELS)
def test_frames_stop_above_the_led_limit_and_return_below_it(bench, model):
    camera = bench(model)
    camera.simulator.set_led_temperature(120)
    camera["Mode0.Trigger"] = 1
    assert camera["Status.LedOverTemperature"] and not camera.datagrams()
    camera.simulator.set_led_temperature(60)
    assert camera.frame().meta["led_temp_c"] == pytest.approx(60, abs=2)


def test_inputs_cannot_be_written_and_outputs_can(bench):
    camera = bench()
    camera.simulator.board.inputs = 0b10
    camera.link.write(0x00D0, 0x0501)
    assert camera["IOstate0"] == 0x0502


def test_offset_calibration_makes_the_centre_read_the_target_or_says_why_not(bench):
    camera = bench()
    camera["RealWorldXcoordinate"] = 1400
    assert calibrate(camera, 19) == 161
    assert depth_mm(camera.frame()) == pytest.approx(1400, abs=3)
    camera["ImageDataFormat"] = 24
    assert calibrate(camera, 19) == 246 and camera["CalibrationExtended.Error"]
    camera["ModulationFrequency"] = 1234
    assert calibrate(camera, 19) == 248


def test_erased_calibration_stays_missing_across_a_power_cut_until_it_is_made_again(bench):
    camera = bench(TIM)
    calibrate(camera, 16)
    power_cycle(camera)
    assert camera["Status.CalibrationMissing"] and camera["CalibrationExtended.NoFppn"]
    calibrate(camera, 13)
    assert not camera["Status.CalibrationMissing"]


def test_saved_watchdog_sleeps_after_its_reboot_until_it_is_fed(bench, hurry):
    camera = bench()
    simulator = camera.simulator
    simulator.flash.settings = simulator.board.factory.settings() | {0x004E: 1}
    camera["CommKeepAliveTimeout"] = 1
    wait_until(lambda: simulator.boots == 2)
    wait_until(lambda: camera["UpTime"] >= 2)
    assert simulator.boots == 2
    camera["CommKeepAliveReset"] = 0xCA82
    wait_until(lambda: simulator.boots == 3)


def test_watchdog_test_reboots_only_with_its_password(bench):
    camera = bench()
    camera.link.write(0x01C0, 2)
    assert camera.simulator.state == "firmware"
    camera["TestConfig.WatchdogTest"] = 1
    wait_until(lambda: camera.simulator.boots == 2)
